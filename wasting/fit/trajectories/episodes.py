"""Prevalence and new cases among children who are screened at an even interval.

These run in NumPy, so that a caseload from a survey's mean and SD needs no JAX.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from wasting.kernels.trajectories.movement import Movement, share_below, share_falling


class Band(NamedTuple):
    """A case has a WHZ under `upper`, and not under `lower`."""

    upper: float
    lower: float = -math.inf


def prevalence(movement: Movement, band: Band, mean: np.ndarray) -> np.ndarray:
    upper, lower = (share_below(movement, line - mean, ndtr) for line in band)
    return np.asarray(upper - lower)


def new_cases(
    movement: Movement, band: Band, mean: np.ndarray, later_mean: np.ndarray, gap_months: np.ndarray
) -> np.ndarray:
    """The share of children who are no case at one visit, and are one at the next."""

    def falling(first: float, second: float) -> np.ndarray:
        lines = first - mean, second - later_mean
        return np.asarray(share_falling(movement, *lines, np.asarray(gap_months), ndtr))

    upper, lower = band
    if math.isinf(lower):
        return falling(upper, upper)
    from_above = falling(upper, upper) - falling(upper, lower)
    not_from_below = falling(lower, upper) - falling(lower, lower)
    return from_above + prevalence(movement, band, later_mean) - not_from_below
