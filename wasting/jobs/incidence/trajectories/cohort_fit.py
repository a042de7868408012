"""One cohort's fit, with its parameters, its checks, and k at each screening interval."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.special import expit, logit

from wasting.engine import Engine
from wasting.fit.trajectories import episodes, repeats
from wasting.fit.trajectories.checks import DIFFERS, FEWEST_PAIRS, Check, checks_of
from wasting.fit.trajectories.cohort import Cohort, alike
from wasting.fit.trajectories.fitting import Fit, Limits, Model, fit_cohort
from wasting.jobs.incidence.trajectories.rows import (
    BANDS,
    FEWEST_CHILDREN,
    LEAST_SHARE,
    LINES,
    Parameter,
    Screening,
    TrajectoryStatus,
)
from wasting.kernels.trajectories.movement import Movement, correlation, variance
from wasting.terms import DAYS_PER_MONTH, MONTHS_IN_YEAR, OK

FEWEST_WITH_THREE_VISITS = 10
# Over a longer gap, a swing can come and go, and it then looks like an error.
LONGEST_GAP_MONTHS = 7
MOST_FROM_PENALTY = 0.5  # of a parameter's variance
_AGE_GROUPS = 4  # that are followed, for k_children and relapse
_LEAST_CHANGE = 0.005  # in WHZ, between most of two visits in a row


@dataclass(frozen=True)
class CohortFit:
    cohort: Cohort
    fit: Fit | None = None
    status: str = OK  # why there is no fit, or why its parts are not known
    checks: Sequence[Check] = field(default_factory=list)

    @property
    def own_days(self) -> float:
        return round(self.cohort.usual_gap * DAYS_PER_MONTH) or 1

    @property
    def differing(self) -> list[Check]:
        return [check for check in self.checks if check.verdict == DIFFERS]

    def _has_gaps_of(self, days: float) -> bool:
        near = alike(self.cohort.gaps, days / DAYS_PER_MONTH)
        return days == self.own_days or int(near.sum()) >= max(FEWEST_PAIRS, len(near) / 4)

    def _prevalence(self, model: Model, condition: str) -> np.ndarray:
        ages, shares = self.cohort.ages
        return episodes.prevalence(model.movement, BANDS[condition], model.mean_at(ages)) @ shares

    def _log_k(self, model: Model, condition: str, gap: float) -> np.ndarray:
        (ages, shares), band = self.cohort.starting_ages(gap), BANDS[condition]
        mean, later_mean = model.mean_at(ages), model.mean_at(ages + gap)
        new = episodes.new_cases(model.movement, band, mean, later_mean, np.array(gap)) @ shares
        yearly = MONTHS_IN_YEAR / gap * np.maximum(new, LEAST_SHARE**2)
        return np.log(yearly / self._prevalence(model, condition))

    def screening(self, condition: str, days: float) -> Screening:
        """Without k_children and relapse."""
        if self.fit is None:
            return Screening(condition, days, status=self.status)
        row = Screening(condition, days, float(self._prevalence(self.fit.model, condition)))
        if row.prevalence < LEAST_SHARE:
            return row._replace(status=TrajectoryStatus.NO_CASES.text)
        if self.status != OK and not self._has_gaps_of(days):
            return row._replace(status=self.status)
        limits = self.fit.limits(lambda x: self._log_k(x, condition, days / DAYS_PER_MONTH))
        if np.exp(limits.estimate) * row.prevalence < LEAST_SHARE:
            return row._replace(status=TrajectoryStatus.NO_CASES.text)
        # A model that misses only SAM's far tail may still serve for GAM and MAM.
        if any(check.condition != "sam" or condition == "sam" for check in self.differing):
            row = row._replace(status=TrajectoryStatus.POOR_FIT.text)
        k, lower, upper = map(float, np.exp(limits[:3]))
        return row._replace(k=k, lower=lower, upper=upper)

    def _followed(self, model: Model, gap: float, months: float) -> repeats.Followed:
        """Children who stay within the cohort's ages for so many months."""
        ages, shares = self.cohort.starting_ages(months)
        parts = np.array_split(np.arange(len(ages)), min(len(ages), _AGE_GROUPS))
        starts = np.array([np.average(ages[x], weights=shares[x]) for x in parts])
        lines, weights = np.array([*LINES.values()])[:, None], [shares[x].sum() for x in parts]
        return repeats.Followed(lambda t: lines - model.mean_at(starts + t), np.array(weights), gap)

    def screenings(self, days: float) -> list[Screening]:
        """For each of BANDS."""
        rows = {name: self.screening(name, days) for name in BANDS}
        if self.fit is not None and self.status == OK:
            model, gap = self.fit.model, days / DAYS_PER_MONTH
            firsts = repeats.first_share(model.movement, self._followed(model, gap, MONTHS_IN_YEAR))
            followed = self._followed(model, gap, gap + repeats.RELAPSE_MONTHS)
            relapses = repeats.relapse(model.movement, followed)
            for name, first_share, relapse in zip(LINES, firsts, relapses, strict=True):
                if np.isfinite(k := rows[name].k):
                    rows[name] = rows[name]._replace(k_children=k * first_share, relapse=relapse)
        return list(rows.values())

    def _parts(self, fit: Fit) -> Iterator[Parameter]:
        def scaled(model: Model) -> np.ndarray:
            share = model.movement.further_share
            return np.log(model.movement._replace(further_share=np.exp(logit(share))))[..., 0]

        for name, *own in zip(Movement._fields, *fit.limits(scaled), strict=True):
            limits, status = Limits(*own), self.status
            value, lower, upper = (expit if name == "further_share" else np.exp)(limits[:3])
            if status != OK:
                value = lower = upper = np.nan
            elif limits.from_penalty > MOST_FROM_PENALTY:
                status = TrajectoryStatus.POORLY_KNOWN.text
            yield Parameter(name, value, lower, upper, status)

    def parameters(self, *, has_ages: bool) -> list[Parameter]:
        if (fit := self.fit) is None:
            return []
        gap = np.array(self.own_days / DAYS_PER_MONTH)
        sd = np.exp(fit.limits(lambda x: np.log(variance(x.movement))[:, 0] / 2)[:3])
        usual = np.tanh(fit.limits(lambda x: np.arctanh(correlation(x.movement, gap))[:, 0])[:3])
        names = [f"mean_at_{knot:g}_months" if has_ages else "mean" for knot in fit.knots]
        means = zip(names, *fit.limits(lambda x: x.means[..., 0])[:3], strict=True)
        rest = [("total_sd", *sd), ("correlation_at_own_interval", *usual), *means]
        return [*self._parts(fit), *map(Parameter._make, ((*row, OK) for row in rest))]


def _why_no_fit(cohort: Cohort) -> TrajectoryStatus | None:
    if not len(cohort.whz):
        return TrajectoryStatus.NO_VISITS
    if np.count_nonzero(cohort.counts > 1) < FEWEST_CHILDREN:
        return TrajectoryStatus.FEW_CHILDREN
    changes = np.abs(np.diff(cohort.whz)[cohort.pairs(1)])
    return TrajectoryStatus.NO_CHANGE if np.median(changes) < _LEAST_CHANGE else None


def _whether_parts_show(cohort: Cohort) -> str:
    """This goes by the visits' times alone. A rule that went by how sure the fit is would let
    through just those fits that are sure by chance, and their limits would be too narrow."""
    if np.count_nonzero(cohort.counts > 2) < FEWEST_WITH_THREE_VISITS:
        return TrajectoryStatus.TWO_VISITS.text
    if np.mean(cohort.gaps <= LONGEST_GAP_MONTHS) < 1 / 4:
        return TrajectoryStatus.FAR_APART.text
    return OK


def fit_one(engine: Engine, cohort: Cohort, level: float) -> CohortFit:
    if (reason := _why_no_fit(cohort)) is not None:
        return CohortFit(cohort, status=reason.text)
    status = _whether_parts_show(cohort)
    if (fit := fit_cohort(engine, cohort, level, along_ridge=status == OK)) is None:
        return CohortFit(cohort, status=TrajectoryStatus.NO_MAXIMUM.text)
    return CohortFit(cohort, fit, status, checks_of(cohort, fit.model, LINES))
