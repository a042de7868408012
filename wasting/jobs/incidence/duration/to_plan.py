"""The k to plan with, where the survey's prevalence is of a partly treated population.

Cases that leave at a rate r are replaced r times a day. Treatment shortens episodes, which lowers
prevalence and raises r, but does not change the number of new cases. So with that lower prevalence,
burden = N·P·(1 + k) needs k = 365.25·r: a year over the mean duration of all episodes.
"""

from collections.abc import Sequence

import numpy as np

from wasting.fit.incidence.duration import MEAN_RANDOM_COVERAGE, Estimator, mean_duration
from wasting.jobs.incidence.duration.fits import DurationFit, fit_status
from wasting.jobs.incidence.duration.settings import JOINT, DurationSettings
from wasting.terms import DAYS_IN_YEAR, OK


def _at_held_coverage(estimator: Estimator, fits: Sequence[DurationFit], held: float) -> np.ndarray:
    """Mean days and their limits as [3, series], which then follow from the untreated duration."""
    days = np.transpose([(fit.duration_days, fit.lower, fit.upper) for fit in fits])
    coverage = held * estimator.ever(treated=True)
    mean = mean_duration(days, coverage, estimator.series.treated_days)
    return np.where([fit.status == OK for fit in fits], np.where(coverage > 0, mean, days), np.nan)


def _mean_days(
    estimator: Estimator, fits: Sequence[DurationFit], settings: DurationSettings
) -> np.ndarray:
    """As [estimate or limit, series], and NaN where the data do not fix it."""
    if fits[0].approach != JOINT:
        return _at_held_coverage(estimator, fits, MEAN_RANDOM_COVERAGE)
    days = _at_held_coverage(estimator, fits, settings.coverage or 0)
    some_treated = estimator.ever(treated=True) & (settings.coverage != 0)
    needs_own_fit = some_treated & (np.isnan(days[0]) | (settings.coverage is None))
    if needs_own_fit.any():
        untreated_days = np.array([fit.duration_days for fit in fits])
        own = estimator.while_treated(untreated_days, settings.interval, settings.level)
        is_fixed = fit_status(own, free=False) == OK
        own_days = np.where(is_fixed, [own.days, own.lower, own.upper], np.nan)
        days = np.where(needs_own_fit, own_days, days)
    return days


def with_k_to_plan(
    estimator: Estimator, fits: Sequence[DurationFit], settings: DurationSettings
) -> list[DurationFit]:
    """`fits` are by one approach, for each of the estimator's series."""
    ks = (DAYS_IN_YEAR / _mean_days(estimator, fits, settings)).T.tolist()
    return [
        fit._replace(k_to_plan=k, k_to_plan_lower=lower, k_to_plan_upper=upper)
        for fit, (k, upper, lower) in zip(fits, ks, strict=True)
    ]
