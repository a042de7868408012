"""Each approach's fit to a batch of series, and whether it counts as an estimate."""

import math
from typing import NamedTuple

import numpy as np

from wasting.fit.incidence.duration import Estimator, Fits, mean_duration
from wasting.jobs.incidence.duration.read import CASES, NEW_CASES
from wasting.jobs.incidence.duration.settings import JOINT, RANDOM_COVERAGE, DurationSettings
from wasting.kernels.duration import COVERAGE_GRID, DAYS_GRID
from wasting.messages import option
from wasting.statuses import Status
from wasting.terms import DAYS_IN_YEAR, OK


class DurationStatus(Status):
    ONE_VISIT = (
        "one visit only",
        "Add later visits, or check that " + option("by") + " does not split the series.",
    )
    NO_CASES = (
        "no cases at the first visit, and no new ones",
        "Check the columns cases and new_cases, or join this series with another.",
    )
    NO_LIMITS = (
        "flat ridge: the likelihood does not rule out any duration",
        "The counts fit every duration about equally well. Use more children or more visits, or "
        "give " + option("coverage") + ".",
    )
    DAYS_ON_EDGE = (
        "the maximum is on the grid's edge, at 7 or 300 days",
        "Only durations from 7 to 300 days are searched. Check the days of the visits, and "
        "whether new_cases counts every episode that began (see " + option("new_cases") + ").",
    )
    COVERAGE_ON_EDGE = (
        "the maximum is on the grid's edge, at 0% or 99% coverage. Fix it with --coverage",
        "",
    )
    ONE_LIMIT = (
        "flat ridge: the interval runs past 7 or 300 days",
        "The table named fits has the best fit, and the one limit that could be found. Use more "
        "children or more visits, or give " + option("coverage") + ".",
    )
    NOT_IDENTIFIED = (
        "not identified: coverage never varies, so the data fix only the mean duration of all "
        "episodes. Give --coverage, or a column treated",
        "",
    )
    NEEDS_TREATED_DAYS = "needs --treated-days, the mean stay in treatment", ""


class DurationFit(NamedTuple):
    """What one approach reached on one series. It is an estimate only if the status is ok."""

    approach: str
    status: str
    duration_days: float = math.nan
    lower: float = math.nan
    upper: float = math.nan
    coverage: float = math.nan
    loglik: float = math.nan
    chi2: float = math.nan
    degrees: float = math.nan
    fit_p: float = math.nan
    mean_duration_days: float = math.nan  # of all episodes, while treatment ran
    # A year over that duration. The data may fix it where the status is not ok.
    k_to_plan: float = math.nan
    k_to_plan_lower: float = math.nan
    k_to_plan_upper: float = math.nan

    def _per_year(self, days: float) -> float:
        return DAYS_IN_YEAR / days if self.status == OK else math.nan

    @property
    def k(self) -> float:
        """NaN unless the status is ok, as are its limits."""
        return self._per_year(self.duration_days)

    @property
    def k_lower(self) -> float:
        return self._per_year(self.upper)

    @property
    def k_upper(self) -> float:
        return self._per_year(self.lower)

    @property
    def to_plan(self) -> tuple[float, float, float]:
        return self.k_to_plan, self.k_to_plan_lower, self.k_to_plan_upper


def series_status(visits: np.ndarray) -> str:
    """Ok for a series that can be fitted."""
    if len(visits) < 2:
        return DurationStatus.ONE_VISIT.text
    if visits[0, CASES] + visits[1:, NEW_CASES].sum() == 0:
        return DurationStatus.NO_CASES.text
    return OK


def fit_status(fits: Fits, *, free: np.ndarray | bool) -> np.ndarray:
    """The first cause that applies to each series. `free` marks where coverage was estimated."""
    open_ended = np.isnan([fits.lower, fits.upper])
    causes = {
        DurationStatus.NO_LIMITS.text: open_ended.all(axis=0),
        DurationStatus.DAYS_ON_EDGE.text: np.isin(fits.days, DAYS_GRID),
        DurationStatus.COVERAGE_ON_EDGE.text: free & np.isin(fits.coverage, COVERAGE_GRID),
        DurationStatus.ONE_LIMIT.text: open_ended.any(axis=0),
    }
    return np.select(list(causes.values()), list(causes), OK).astype(object)


def _record(approach: str, status: str, fits: Fits, number: int) -> DurationFit:
    return DurationFit(
        approach=approach,
        status=status,
        duration_days=float(fits.days[number]),
        lower=float(fits.lower[number]),
        upper=float(fits.upper[number]),
        loglik=float(fits.loglik[number]),
        chi2=float(fits.chi2[number]),
        degrees=int(fits.degrees[number]),
        fit_p=float(fits.fit_p[number]),
    )


def fit_joint(
    estimator: Estimator, settings: DurationSettings, *, coverage_known: bool
) -> list[DurationFit]:
    """A fit for each of the estimator's series."""
    treated, untreated = estimator.ever(treated=True), estimator.ever(treated=False)
    unknown = treated & (not coverage_known)
    # Where coverage is constant and unknown, zero makes the duration that of all episodes.
    not_identified = unknown & ~untreated
    held = estimator.with_no_coverage(not_identified | ~treated)
    fits = held.joint(settings.interval, settings.level)
    statuses = fit_status(fits, free=unknown & untreated)
    statuses[not_identified] = DurationStatus.NOT_IDENTIFIED.text
    coverage = np.where(not_identified, np.nan, fits.coverage)
    mean = mean_duration(fits.days, np.nan_to_num(coverage), estimator.series.treated_days)
    mean[np.isin(fits.days, DAYS_GRID)] = np.nan
    return [
        _record(JOINT, status, fits, number)._replace(
            coverage=float(coverage[number]), mean_duration_days=float(mean[number])
        )
        for number, status in enumerate(statuses)
    ]


def fit_random_coverage(estimator: Estimator, settings: DurationSettings) -> list[DurationFit]:
    """A fit for each of the estimator's series."""
    fits = estimator.random_coverage(
        settings.interval, settings.level, settings.runs, settings.seed
    )
    treated = estimator.ever(treated=True)
    records = []
    for number, status in enumerate(fit_status(fits, free=False)):
        record = _record(RANDOM_COVERAGE, status, fits, number)
        if treated[number] and settings.treated_days is None:
            record = DurationFit(
                RANDOM_COVERAGE, DurationStatus.NEEDS_TREATED_DAYS.text, degrees=record.degrees
            )
        records.append(record)
    return records
