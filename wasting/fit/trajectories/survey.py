"""k with no cohort: from a survey's mean and SD of WHZ, and the movement seen in other cohorts.

Each cohort gives the swing and the error. The level, which lasts, takes the rest of the survey's
variance. The limits are for one more cohort like these: a t prediction interval for log k.
"""

from collections.abc import Sequence

import numpy as np

from wasting.fit.pooling import critical_value
from wasting.fit.trajectories.episodes import Band, new_cases, prevalence
from wasting.kernels.trajectories.movement import Movement, variance
from wasting.terms import MONTHS_IN_YEAR


def with_sd(movement: Movement, sd: np.ndarray | float) -> Movement:
    return movement._replace(level_sd=np.sqrt(sd**2 - variance(movement._replace(level_sd=0))))


def k_by_cohort(
    cohorts: Sequence[Movement], band: Band, mean: np.ndarray, sd: np.ndarray, gap_months: float
) -> np.ndarray:
    """As [cohort, area]."""
    movements, gap = [with_sd(cohort, sd) for cohort in cohorts], np.array(gap_months)
    each = [new_cases(x, band, mean, mean, gap) / prevalence(x, band, mean) for x in movements]
    return MONTHS_IN_YEAR / gap_months * np.array(each)


def k_with_limits(by_cohort: np.ndarray, level: float) -> np.ndarray:
    """k, lower and upper, as [area, 3]."""
    logs, count = np.log(by_cohort), len(by_cohort)
    half = critical_value(level, count - 1) * logs.std(axis=0, ddof=1) * np.sqrt(1 + 1 / count)
    return np.exp(logs.mean(axis=0)[:, None] + half[:, None] * np.array([0, -1, 1]))
