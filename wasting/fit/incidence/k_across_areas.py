"""One model of k across areas. It imports no JAX.

An area admits A = N·P·C·(1 + k·t) children in t years. Its surveys find binomial counts of cases
and of covered cases. log(1 + k) is normal across areas with SD τ, and across an area's years.

The plain estimate A/(N·P̂·Ĉ) is too high on average, because 1/P̂ is, and it does not exist where no
case was found. So no estimate here divides by one area's count alone:

- The pooled 1 + k is a ratio of sums, ΣA / ΣN·P̂·Ĉ.
- Let x be an area's cases found, E those that its admissions imply at the pooled k, and ν = 1/τ².
  Its 1 + k is the pooled one times E/(x + 1 + ν) + ν/(x + ν). For Poisson counts that has the
  right mean at every prevalence, so a total is right whether or not prevalence has since changed.
  A posterior mean, which is often used, is right in only one of those two cases.

The added 1 is really 1 − 1/rows, so that one row keeps the plain estimate of Bulti et al. (2017).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wasting.fit import spread
from wasting.fit.pooling import critical_value
from wasting.fit.spread import NO_SPREAD, Spread
from wasting.kernels.incidence import multiplier

# Scales of the half-normal priors for the SD of log(1 + k). Published k run from 1.3 to 30, which
# is an SD of about 0.7 between countries. An area's years differ by about 0.4 in routine reports.
PRIOR_BETWEEN_AREAS = 0.5
PRIOR_BETWEEN_YEARS = 0.4
LEAST_CASES = 0.5  # stands in where no survey at all found a case
_Z = critical_value(0.95)
_TINY = 1e-12


class Records(NamedTuple):
    """A row an area and period. A sample size is infinite where its proportion is known."""

    area: np.ndarray  # codes from 0, with no gaps
    admissions: np.ndarray  # above 0
    years: np.ndarray
    population: np.ndarray  # above 0
    prevalence: np.ndarray
    prevalence_n: np.ndarray
    coverage: np.ndarray
    coverage_n: np.ndarray
    noise: np.ndarray  # the SD of the log of admissions / population

    def take(self, rows: np.ndarray) -> "Records":
        taken = Records(*(values[rows] for values in self))
        return taken._replace(area=np.unique(taken.area, return_inverse=True)[1])

    @classmethod
    def of_estimates(cls, area: np.ndarray, k: np.ndarray, log_se: np.ndarray) -> "Records":
        """Rows that say the same as estimates of a year's k with normal errors in log(1 + k)."""
        one, known = np.ones(len(k)), np.full(len(k), np.inf)
        return cls(
            area=area,
            admissions=1 + k,
            years=one,
            population=one,
            prevalence=one,
            prevalence_n=known,
            coverage=one,
            coverage_n=known,
            noise=log_se,
        )

    @property
    def informative(self) -> bool:
        """False if every row has a prevalence or a coverage that is known to be 0."""
        return bool(np.any(_one_case(self) * _coverage(self, 1) + self.prevalence * self.coverage))


class KLaw(NamedTuple):
    """What is known of each area's k for a year.

    A draw of log(1 + k) is log(1 + `k`) + `shift`, plus a score that areas may share times `below`
    or `above`, plus the area's own score times `own_sd`.
    """

    k: np.ndarray
    shift: np.ndarray
    below: np.ndarray
    above: np.ndarray
    own_sd: np.ndarray

    @classmethod
    def of_limits(cls, limits: np.ndarray, level: float) -> "KLaw":
        """From k, lower and upper as [area, 3]. k is the median, and with no limits it is known."""
        k, lower, upper = limits.T
        z, zero = critical_value(level), np.zeros(len(k))
        below = np.nan_to_num(np.log1p(k) - np.log1p(lower)) / z
        above = np.nan_to_num(np.log1p(upper) - np.log1p(k)) / z
        return cls(k, zero, below, above, zero)

    def take(self, rows: np.ndarray) -> "KLaw":
        return KLaw(*(values[rows] for values in self))

    def limits(self, level: float) -> np.ndarray:
        """As [2, area]."""
        sides = np.array([-np.hypot(self.below, self.own_sd), np.hypot(self.above, self.own_sd)])
        return np.expm1(np.log1p(self.k) + self.shift + critical_value(level) * sides)


@dataclass(frozen=True)
class Pooled:
    """The k for a year of all the rows together. It is negative if admissions are too few."""

    admissions: float
    covered: float  # the cases in treatment on the surveys' days, ΣN·P̂·Ĉ
    one_case: float  # what one more case found would add to that
    years: float  # the rows' mean period
    added: float  # cases added to the denominator

    def _k(self, covered: np.ndarray) -> np.ndarray:
        return (self.admissions / covered - 1) / self.years

    @property
    def _denominator(self) -> float:
        return max(self.covered + self.added * self.one_case, LEAST_CASES * self.one_case)

    @property
    def k(self) -> float:
        return float(self._k(np.array(self._denominator)))

    @property
    def cases(self) -> float:
        """How many cases a single survey would need to find to say as much."""
        return self.covered / self.one_case if self.one_case else np.inf

    def _covered_quantiles(self, shares: np.ndarray) -> np.ndarray:
        from scipy.special import gammaincinv

        if self.cases > 1 / _TINY:
            return np.full(len(shares), self.covered)
        return self.one_case * gammaincinv(self.cases + 0.5, shares)

    def limits(self, level: float) -> np.ndarray:
        """Jeffreys' limits for the cases found."""
        return self._k(self._covered_quantiles(np.array([1 + level, 1 - level]) / 2))

    def log_error(self) -> tuple[float, float, float]:
        """Of the log of the ratio of sums: its median, and its SD below and above."""
        low, middle, high = np.log(
            self._denominator / self._covered_quantiles(np.array([0.975, 0.5, 0.025]))
        )
        return middle, (middle - low) / _Z, (high - middle) / _Z


@dataclass(frozen=True)
class KModel:
    pooled: Pooled
    areas: KLaw  # for the year of the data; `between_years` is left out
    new_area: KLaw  # for one area that has no data
    own_weight: np.ndarray  # by area: how much of its own surveys' error is in its k
    between_areas: float  # τ²
    between_years: float  # a variance too; 0 unless some area has several rows
    real_share: float  # of the variance between areas' estimates, the part that is not error: I²


def _one_case(records: Records) -> np.ndarray:
    """The variance of a prevalence over its mean, which is about the prevalence of one case."""
    return (1 - records.prevalence) / records.prevalence_n


def _coverage(records: Records, added: float) -> np.ndarray:
    """With `added` covered cases more, so that its inverse has the right mean."""
    child = 1 / records.coverage_n
    return np.maximum((records.coverage + added * child) / (1 + added * child), child / 2)


def coverage_variance(coverage: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Of the log of a coverage from a sample of this size. It is finite with none covered."""
    child = 1 / size
    return (1 - coverage) * child / np.maximum(coverage + child, _TINY)


def _other_variance(records: Records) -> np.ndarray:
    """Of the log of everything but prevalence."""
    return coverage_variance(records.coverage, records.coverage_n) + records.noise**2


def pool(records: Records) -> Pooled:
    rows = len(records.area)
    added = 1 - 1 / rows
    covered = records.population * records.prevalence * records.coverage
    # Half a case, shared among the rows, gives a variance even where none was found.
    likely = records.prevalence + 0.5 * _one_case(records) / rows
    reach = records.population * _coverage(records, 0)
    weights = reach * likely
    variance = weights * reach * _one_case(records) + weights**2 * _other_variance(records)
    return Pooled(
        admissions=float(records.admissions.sum()),
        covered=float(covered.sum()),
        one_case=float(variance.sum() / weights.sum()),
        years=float(weights @ records.years / weights.sum()),
        added=added,
    )


class _Evidence(NamedTuple):
    """A survey's prevalence, beside the one that admissions imply at the pooled k."""

    surveyed: np.ndarray
    implied: np.ndarray
    one_case: np.ndarray
    variance: np.ndarray  # of the log of `implied`

    @property
    def usable(self) -> np.ndarray:
        return (self.implied > 0) & (self.surveyed + self.one_case > 0)


def _evidence(records: Records, k: float, added: float) -> _Evidence:
    treated = records.population * _coverage(records, added) * multiplier(k, records.years)
    implied = np.divide(records.admissions, treated, out=np.zeros(len(treated)), where=treated > 0)
    return _Evidence(records.prevalence, implied, _one_case(records), _other_variance(records))


def _spread(evidence: _Evidence, groups: np.ndarray, scale: float) -> Spread:
    rows = np.flatnonzero(evidence.usable)
    if not len(rows):
        return spread.of_values(np.zeros(1), np.ones(1), scale=scale)
    rows = rows[np.argsort(groups[rows], kind="stable")]
    surveyed, implied, one_case, variance = (values[rows] for values in evidence)
    size = 1 / np.maximum(one_case, _TINY)
    codes = np.unique(groups[rows], return_inverse=True)[1]
    return spread.of_counts(surveyed * size, implied * size, variance, codes, scale=scale)


def _by_area(rows: _Evidence, area: np.ndarray, between_years: float) -> _Evidence:
    """The mean of each area's usable rows."""

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(area, values * rows.usable)

    count = np.maximum(total(np.ones(len(area))), 1)
    share = rows.implied / np.maximum(total(rows.implied), _TINY)[area]
    return _Evidence(
        surveyed=total(rows.surveyed) / count,
        implied=total(rows.implied) / count,
        one_case=total(share * rows.one_case) / count,
        variance=total(share**2 * (rows.variance + between_years)),
    )


def _ratios(
    areas: _Evidence, centre: float, tau2: np.ndarray, added: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each area's ratio to the pooled k's multiplier, and its own data's weight, as [τ, area]."""
    usable = areas.usable
    surveyed, implied = np.where(usable, areas.surveyed, 1), np.where(usable, areas.implied, 1)
    scatter = np.maximum(tau2 + areas.variance, _TINY)
    prior = areas.one_case / scatter  # ν, as a prevalence
    trust = usable * tau2 / scatter
    own = implied / (surveyed + added * areas.one_case + prior) - centre * surveyed / (
        surveyed + prior
    )
    ratio = centre + trust * own
    error = areas.one_case * ratio / implied + areas.variance
    return ratio, usable * tau2 / np.maximum(tau2 + error, _TINY)


def _law(
    pooled: Pooled, ratio: np.ndarray, years: np.ndarray, shared: np.ndarray, own: np.ndarray
) -> KLaw:
    """From a ratio for a period, and the shared and own variances of its log, to a year's k."""
    k = np.maximum(ratio * multiplier(max(pooled.k, 0), years) - 1, 0) / years
    to_a_year = multiplier(k, years) / (years * multiplier(k))
    median, below, above = pooled.log_error()
    mean_sd = (below + above) / 2
    lean = (above - below) / (2 * mean_sd) if mean_sd else 0
    shared_sd, own_sd = to_a_year * np.sqrt(shared), to_a_year * np.sqrt(own)
    shift = to_a_year * median - own_sd**2 / 2
    return KLaw(k, shift, shared_sd * (1 - lean), shared_sd * (1 + lean), own_sd)


def fit_k(records: Records) -> KModel:
    """`records` must be informative."""
    pooled, area = pool(records), records.area
    count = int(area.max()) + 1
    rows = _evidence(records, max(pooled.k, 0), pooled.added)
    centre = 1 + min(pooled.k, 0) * pooled.years  # below 1 where the pooled k is negative
    between_years = 0.0
    if count < len(area):
        between_years = _spread(rows, area, PRIOR_BETWEEN_YEARS).mean_variance
    areas = _by_area(rows, area, between_years)
    between = _spread(areas, np.zeros(count, int), PRIOR_BETWEEN_AREAS)

    share = np.bincount(area, records.admissions) / pooled.admissions
    _, below, above = pooled.log_error()
    year_shares = records.admissions / pooled.admissions
    level = ((below + above) / 2) ** 2 + between_years * (year_shares @ year_shares)
    # One area pools to itself, so only a new area needs the spread.
    tau2, chances = between if count > 1 else NO_SPREAD
    tau2 = tau2[:, None]
    ratio, weight = _ratios(areas, centre, tau2, pooled.added)
    mean_ratio = chances @ ratio
    shared = chances @ ((1 - weight) ** 2 * (level + tau2 * (share @ share)))
    own = chances @ ((1 - weight) * tau2 + np.log(ratio / mean_ratio) ** 2)
    years = np.bincount(area, records.years) / np.bincount(area)

    spread_variance, one = between.mean_variance, np.ones(1)
    new_shared = level + spread_variance * (share @ share)
    mean_weight = chances @ weight
    return KModel(
        pooled=pooled,
        areas=_law(pooled, mean_ratio, years, shared, own),
        new_area=_law(
            pooled, centre * one, pooled.years * one, new_shared * one, spread_variance * one
        ),
        own_weight=mean_weight + (1 - mean_weight) * share,
        between_areas=spread_variance,
        between_years=between_years,
        real_share=float(mean_weight.mean()),
    )
