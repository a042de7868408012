"""How much of a series is level, surge, season and noise: the shapes that the reports weigh."""

import itertools
from functools import cache
from typing import NamedTuple

import numpy as np

from wasting.terms import MONTHS_IN_YEAR

WINDOW = 60  # the months of history that are used
# The candidates. Variances are relative to the noise's.
LEVEL_STEPS = (0.003, 0.01, 0.03, 0.1, 0.3)
SURGES = (0.1, 0.3, 1, 3, 10)
SURGE_LEFT_AFTER_A_MONTH = (0.6, 0.8, 0.9)
SEASONS = (0.02, 0.1, 0.5, 2.5, 12)
_SEASON = -2  # its place among the components
_UNKNOWN_LEVEL = 1e4


class Candidates(NamedTuple):
    mixes: np.ndarray  # [shape, component], scaled so that a year's change has variance 1
    inverses: np.ndarray  # of each L, as [shape, month, month]
    log_diagonals: np.ndarray  # of each L


@cache
def _components(months: int) -> np.ndarray:
    time = np.arange(months)
    lag = np.abs(time[:, None] - time)
    season = np.exp(-4 * np.sin(np.pi * lag / MONTHS_IN_YEAR) ** 2)
    surges = [left**lag for left in SURGE_LEFT_AFTER_A_MONTH]
    return np.array([np.minimum(time[:, None], time), *surges, season, lag == 0], float)


def covariance(mixes: np.ndarray, months: int) -> np.ndarray:
    return np.tensordot(mixes, _components(months), 1) + _UNKNOWN_LEVEL


def factors(mixes: np.ndarray, months: int) -> np.ndarray:
    """L for each mix."""
    return np.linalg.cholesky(covariance(mixes, months))


@cache
def candidates() -> Candidates:
    each_surge = np.eye(len(SURGE_LEFT_AFTER_A_MONTH))
    grid = itertools.product(LEVEL_STEPS, SURGES, each_surge, SEASONS)
    mixes = np.array([[level, *(surge * kind), season, 1] for level, surge, kind, season in grid])
    change = np.repeat([-1, 1], MONTHS_IN_YEAR) / MONTHS_IN_YEAR
    mixes /= (mixes @ (_components(len(change)) @ change @ change))[:, None]
    lower = factors(mixes, WINDOW)
    return Candidates(mixes, np.linalg.inv(lower), np.log(np.diagonal(lower, axis1=1, axis2=2)))


def season_of(mix: np.ndarray, ratios: np.ndarray) -> np.ndarray:
    """The 12 months after a series, each over the average month, by the season alone."""
    months, known = len(ratios), np.flatnonzero(np.isfinite(ratios))
    if not np.any(ratios > 0):
        return np.ones(MONTHS_IN_YEAR)
    roots = np.sqrt(ratios[known])
    weights = np.linalg.solve(covariance(mix, months)[np.ix_(known, known)], roots - 1)
    swing = mix[_SEASON] * _components(months + MONTHS_IN_YEAR)[_SEASON][months:, known] @ weights
    season = (roots.mean() + swing - swing.mean()) ** 2
    return season / season.mean()
