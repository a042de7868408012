"""The duration of an untreated episode by maximum likelihood, for a batch of series."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import numpy as np
from scipy import special

from wasting.engine import Engine, keys, padded_size
from wasting.fit.pooling import critical_value
from wasting.kernels import duration as kernel
from wasting.kernels.duration import COVERAGE_GRID, DAYS_GRID, Intervals, Prediction, Series

DAYS = np.arange(DAYS_GRID[0], DAYS_GRID[1] + 1.0)
MEAN_RANDOM_COVERAGE = 0.5
MISFIT = 0.01  # a fit this unlikely widens the cohort interval
# Cases leave at most this many times as fast without treatment as with it. At the grid's 7 days, a
# daily step then still leaves some.
_MOST_UNTREATED_PACE = 6

# Durations as [point, series], to the log-likelihood and the coverage at each.
Curve = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


class Fits(NamedTuple):
    """One value a series. A limit beyond the grid is NaN."""

    days: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    coverage: np.ndarray
    loglik: np.ndarray
    chi2: np.ndarray  # of the counts about the fit, under a followed cohort's covariance
    degrees: np.ndarray
    fit_p: np.ndarray


class _CohortCheck(NamedTuple):
    scale: float  # the estimate's variance, over what independent binomials imply
    chi2: float
    degrees: int


def stack(
    visits: Sequence[np.ndarray],
    treated_days: np.ndarray | float,
    coverage: np.ndarray | float | None = None,
) -> Series:
    """Each series is [visit, column], with day, children, cases, new_cases and treated."""
    length = padded_size(max(map(len, visits)), 8) - 1
    columns = np.zeros((5, length, len(visits)))
    for number, rows in enumerate(visits):
        columns[:, : len(rows) - 1, number] = np.c_[np.diff(rows[:, 0]), rows[1:, 1:]].T
    least, most = COVERAGE_GRID if coverage is None else (coverage, coverage)
    return Series(
        start=np.array([rows[0, 2] for rows in visits], float),
        treated_days=np.full(len(visits), treated_days, float),
        least_coverage=np.full(len(visits), least, float),
        most_coverage=np.full(len(visits), most, float),
        intervals=Intervals(*columns),
    )


def mean_duration(days: np.ndarray, coverage: np.ndarray, treated_days: np.ndarray) -> np.ndarray:
    """Of all episodes, treated or not: 1/r."""
    return 1 / kernel.leaving_rate(days, coverage, treated_days)


def _at(values: np.ndarray, index: np.ndarray) -> np.ndarray:
    return np.take_along_axis(values, index[None], axis=0)[0]


def _peak(curve: Curve, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Duration, log-likelihood and coverage at the top, from a finer grid and a parabola."""
    centre = DAYS[values.argmax(axis=0)]
    days = np.linspace(np.maximum(centre - 1, DAYS[0]), np.minimum(centre + 1, DAYS[-1]), len(DAYS))
    fine, coverage = curve(days)
    best = fine.argmax(axis=0)
    before, after = np.maximum(best - 1, 0), np.minimum(best + 1, len(DAYS) - 1)
    rise = _at(fine, after) - _at(fine, before)
    bend = 2 * _at(fine, best) - _at(fine, after) - _at(fine, before)
    shift = np.where(after - before == 2, rise / np.maximum(2 * bend, 1e-300), 0)

    def moved(values: np.ndarray) -> np.ndarray:
        return _at(values, best) + shift * (_at(values, after) - _at(values, before)) / 2

    return moved(days), _at(fine, best) + shift * rise / 4, moved(coverage)


def _limits(curve: Curve, values: np.ndarray, peak: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """The outermost durations at which the curve reaches `floor`."""
    reached = np.where(values >= floor, DAYS[:, None], peak)
    inner = np.minimum(reached.min(axis=0), peak), np.maximum(reached.max(axis=0), peak)
    outer = np.clip([np.ceil(inner[0]) - 1, np.floor(inner[1]) + 1], *DAYS_GRID)
    days = np.linspace(outer, inner, len(DAYS) // 2, axis=1)
    fine = curve(days.reshape(len(DAYS), -1))[0].reshape(days.shape) - floor
    return np.array([_crossing(*side) for side in zip(days, fine, strict=True)])


def _crossing(days: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """Where the heights first reach zero, coming from outside. NaN if that is beyond the grid."""
    reached = heights >= 0
    inside = np.where(reached.any(axis=0), reached.argmax(axis=0), len(days) - 1)
    outside = np.maximum(inside - 1, 0)
    rise = _at(heights, inside) - _at(heights, outside)
    share = -_at(heights, outside) / np.maximum(rise, 1e-300)
    limit = _at(days, outside) + np.clip(share, 0, 1) * (days[1] - days[0])
    return np.where((inside == 0) & np.isin(days[0], DAYS_GRID), np.nan, limit)


def _percentiles(log_density: np.ndarray, level: float) -> np.ndarray:
    mass = special.softmax(log_density, axis=0)
    edges, tails = np.r_[DAYS - 0.5, DAYS[-1] + 0.5], [(1 - level) / 2, (1 + level) / 2]
    return np.transpose([np.interp(tails, np.r_[0, each.cumsum()], edges) for each in mass.T])


def _check_cohort(series: Series, predicted: Prediction, number: int, free: bool) -> _CohortCheck:
    """One series of the batch, under the covariance of a followed cohort's counts.

    A followed cohort's cases are last visit's that stayed, and the counted new ones that did.
    So they vary less than a binomial, and their errors persist from visit to visit.
    """
    seen = series.intervals
    count = int(np.count_nonzero(seen.children[:, number]))
    visits = np.s_[:count, number]
    cases = predicted.cases[visits]
    old, new = predicted.old_staying[visits], predicted.new_staying[visits]
    variance = np.r_[series.start[number], cases[:-1]] * old * (1 - old)
    variance = np.maximum(variance + seen.new_cases[visits] * new * (1 - new), 0.25)
    # Errors at visits, to the independent shocks that make them.
    whiten = (np.eye(count) - np.diag(old[1:], -1)) / np.sqrt(variance)[:, None]

    parameters = 2 if free else 1  # the duration, and coverage if it is estimated
    slopes = predicted.slopes[:count, :parameters, number]
    slopes = slopes / np.maximum(np.abs(slopes).max(axis=0), 1e-300)
    weighted = slopes.T / np.maximum(cases * (1 - cases / seen.children[visits]), 0.25)
    bread = np.linalg.pinv(weighted @ slopes, rcond=1e-12)
    influence = np.linalg.solve(whiten.T, bread[0] @ weighted)
    scale = influence @ influence / bread[0, 0] if bread[0, 0] > 0 else 1.0

    shocks, design = whiten @ (seen.cases[visits] - cases), whiten @ slopes
    residuals = shocks - design @ np.linalg.lstsq(design, shocks, rcond=None)[0]
    return _CohortCheck(scale, residuals @ residuals, count - parameters)


@dataclass(frozen=True)
class Estimator:
    engine: Engine
    series: Series
    steps: str = "exact"
    new_cases: str = "all"

    def _map(
        self,
        function: Callable[..., object],
        batch: object,
        *shared: np.ndarray,
        item_bytes: int | None = None,
        **options: Hashable,
    ) -> Any:
        # Seven grids of 100 coverages, and a row of durations for each visit.
        item_bytes = item_bytes or 8 * len(DAYS) * (7 * 100 + len(self.series.intervals.days))
        options |= {"steps": self.steps, "new_cases": self.new_cases, "label": "Fitting"}
        return self.engine.map(function, batch, *shared, item_bytes=item_bytes, **options)

    def _everywhere(self, days: np.ndarray) -> np.ndarray:
        return np.broadcast_to(days[:, None], (len(days), len(self.series.start)))

    @property
    def constant(self) -> np.ndarray:
        """The binomial coefficients, which the kernels leave out."""
        n, k = self.series.intervals.children, self.series.intervals.cases
        return (special.gammaln(n + 1) - special.gammaln(k + 1) - special.gammaln(n - k + 1)).sum(0)

    def ever(self, *, treated: bool) -> np.ndarray:
        """Whether each series has an interval with treatment, or has one without."""
        seen = self.series.intervals
        return ((seen.treated == treated) & (seen.children > 0)).any(axis=0)

    def take(self, numbers: Sequence[int] | np.ndarray) -> "Estimator":
        return replace(self, series=jax.tree.map(lambda x: x[..., numbers], self.series))

    def _with_coverage(self, least: np.ndarray, most: np.ndarray) -> "Estimator":
        return replace(self, series=self.series._replace(least_coverage=least, most_coverage=most))

    def with_no_coverage(self, mask: np.ndarray) -> "Estimator":
        """With coverage held at zero in these series."""
        least, most = self.series.least_coverage, self.series.most_coverage
        return self._with_coverage(np.where(mask, 0, least), np.where(mask, 0, most))

    def with_any_coverage(self) -> "Estimator":
        least, most = (np.full(len(self.series.start), end) for end in COVERAGE_GRID)
        return self._with_coverage(least, most)

    def surface(self) -> np.ndarray:
        """The log-likelihood as [coverage, duration, series]."""
        return self._map(kernel.grid, self.series, DAYS) + self.constant

    def grid_maxima(self) -> tuple[np.ndarray, np.ndarray]:
        even = kernel.evenly_spaced(self.series.intervals)
        return self._map(kernel.grid_maxima, self.series, DAYS, small_loops=True, even=even)

    def predicted(self, days: np.ndarray, coverage: np.ndarray) -> Prediction:
        return self._map(kernel.prediction, (self.series, np.stack([days, coverage])))

    def runs(self, days: np.ndarray, runs: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
        """Approach 2's curve at [point, series], and cases [visit, run, series] at the first."""
        intervals = self.series.intervals
        total = np.ceil(intervals.days).sum(axis=0).max()
        length = padded_size(int(total) + kernel.DAYS_IN_STEP, 256)
        draws = keys.uniforms(seed, "coverage", draws=range(length * runs)).reshape(length, runs)
        nodes = kernel.nodes_needed(total)
        longest = (intervals.days * (intervals.treated > 0)).max()
        return self._map(
            kernel.random_coverage,
            (self.series, days),
            draws,
            nodes=nodes,
            most_blocks=padded_size(int(np.ceil(longest / kernel.DAYS_IN_STEP)), 4),
            item_bytes=8 * runs * (4 * len(DAYS) + 2 * len(intervals.days) * nodes),
        )

    def _fit(
        self,
        curve: Curve,
        free: np.ndarray,
        density: Callable[[np.ndarray], np.ndarray],
        interval: str,
        level: float,
    ) -> Fits:
        values = curve(self._everywhere(DAYS))[0]
        days, top, coverage = _peak(curve, values)
        predicted = self.predicted(days, coverage)
        checks = [_check_cohort(self.series, predicted, i, free[i]) for i in range(len(days))]
        scale, chi2, degrees = np.transpose(checks)
        fit_p = special.chdtrc(np.where(degrees > 0, degrees, np.nan), chi2)
        drop = np.full_like(top, critical_value(level) ** 2 / 2)
        if interval == "cohort":
            some = np.maximum(degrees, 1)
            widened = special.stdtrit(some, (1 + level) / 2) ** 2 / 2 * chi2 / some
            drop = scale * np.where(fit_p < MISFIT, widened, drop)
        limits = _limits(curve, values, days, top - drop)
        if interval == "percentile":
            limits = np.where(np.isnan(limits), np.nan, _percentiles(density(values), level))
        return Fits(
            days=days,
            lower=limits[0],
            upper=limits[1],
            coverage=coverage,
            loglik=top + self.constant,
            chi2=chi2,
            degrees=degrees,
            fit_p=fit_p,
        )

    def _profile(self, guesses: np.ndarray) -> Curve:
        """From a guess of the best coverage at each of DAYS."""

        def curve(days: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            nearest = np.take_along_axis(guesses, np.round(days - DAYS[0]).astype(int), axis=0)
            return self._map(kernel.profile, (self.series, days, nearest))

        return curve

    def joint(self, interval: str, level: float) -> Fits:
        """Approach 1: duration and coverage on the grid, then refined."""

        def density(_: np.ndarray) -> np.ndarray:
            numbers = np.arange(len(self.series.start))
            parts = (self.take(part).surface() for part in np.split(numbers, numbers[64::64]))
            return np.hstack([special.logsumexp(part, axis=0) for part in parts])

        free = self.series.least_coverage < self.series.most_coverage
        return self._fit(self._profile(self.grid_maxima()[1]), free, density, interval, level)

    def while_treated(self, untreated_days: np.ndarray, interval: str, level: float) -> Fits:
        """The mean duration of all episodes while treatment ran, whatever the coverage was.

        It is the same model with the two kinds of interval exchanged. Cases leave at 1/days while
        treatment runs, and at (1 − c)/days where it does not. So c is no coverage here: it stands
        for the untreated duration, of which `untreated_days` is a first guess.
        """
        seen, free = self.series.intervals, self.ever(treated=False)
        least, most = free * (1.0 - _MOST_UNTREATED_PACE), free * COVERAGE_GRID[1]
        series = Series(
            start=self.series.start,
            treated_days=np.full(len(free), np.inf),
            least_coverage=least,
            most_coverage=most,
            intervals=seen._replace(treated=1.0 - seen.treated),
        )
        grid = self._everywhere(DAYS)
        first_guesses = np.clip(1 - grid / untreated_days, least, most)
        guesses = self._map(kernel.profile, (series, grid, first_guesses))[1]
        exchanged = replace(self, series=series)
        return exchanged._fit(
            exchanged._profile(guesses), free, lambda values: values, interval, level
        )

    def random_coverage(self, interval: str, level: float, runs: int, seed: int) -> Fits:
        """Approach 2: coverage is uniform on each day of each run."""

        def curve(days: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            return self.runs(days, runs, seed)[0], np.full(days.shape, MEAN_RANDOM_COVERAGE)

        free = np.zeros(len(self.series.start), bool)
        return self._fit(curve, free, lambda values: values, interval, level)
