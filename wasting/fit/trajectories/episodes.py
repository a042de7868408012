"""Prevalence, new cases and relapse among children who are screened at an even interval.

These run in NumPy, so that a caseload from a survey's mean and SD needs no JAX.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from wasting.kernels.trajectories.movement import Movement, share_below, share_falling
from wasting.terms import MONTHS_IN_YEAR

RELAPSE_MONTHS = 6
_LINES, _FEWEST_SWINGS, _MOST_SWINGS = 129, 49, 401  # points of the two grids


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


class Repeats(NamedTuple):
    """Each has a value for each line."""

    first_share: np.ndarray  # of a year's new episodes: those of a child who had none before in it
    relapse: np.ndarray  # of the children seen to recover: those below again in RELAPSE_MONTHS


def _normal_weights(points: np.ndarray, mean: np.ndarray | float, sd: float) -> np.ndarray:
    return np.exp(-(((points - mean) / sd) ** 2) / 2)


def _first_falls(
    children: np.ndarray, moves: np.ndarray, below: np.ndarray, visits: float
) -> np.ndarray:
    """By line: those who are seen below it within so many visits. A part of one counts in part."""
    total = np.zeros(len(below))
    for visit in range(math.ceil(visits)):
        children = children @ moves
        falling = children * below
        total += min(visits - visit, 1) * falling.sum(axis=1)
        children = children - falling
    return total


def repeats(
    movement: Movement, lines: np.ndarray, shares: np.ndarray, gap_months: float
) -> Repeats:
    """`lines` is [line, age], measured from the curve, and `shares` is each age's weight.

    The curve is held still. Children are followed on a grid of the swing, once for each distance
    of the line from their own level, and the results are averaged over levels and ages.
    """
    level_sd, swing_sd, months, error_sd, _, further_sd = map(float, movement)
    kept = math.exp(-gap_months / months)
    step_sd = swing_sd * math.sqrt(1 - kept**2)
    count = np.clip(math.ceil(12 * swing_sd / min(step_sd, error_sd)), _FEWEST_SWINGS, _MOST_SWINGS)
    swings, spacing = np.linspace(-6 * swing_sd, 6 * swing_sd, count, retstep=True)
    moves = _normal_weights(swings, kept * swings[:, None], max(step_sd, 0.1 * spacing))
    moves /= moves.sum(axis=1, keepdims=True)
    reach = 7 * math.hypot(swing_sd, error_sd, further_sd)
    distances, width = np.linspace(-reach, reach, _LINES, retstep=True)
    # A curve that is narrower than its grid's spacing could fall between two points.
    error_sd, level_sd = max(error_sd, 0.6 * spacing), max(level_sd, 0.6 * width)
    of_errors = movement._replace(level_sd=0, swing_sd=0, error_sd=error_sd)
    below = share_below(of_errors, distances[:, None] - swings, ndtr)
    weights = shares @ _normal_weights(distances, lines[..., None], level_sd)

    everyone, visits = _normal_weights(swings, 0, swing_sd), MONTHS_IN_YEAR / gap_months
    well, recovered = everyone * (1 - below), (everyone * below) @ moves * (1 - below)
    firsts, each_visit = (weights @ _first_falls(well, moves, below, n) for n in (visits, 1))
    again = weights @ _first_falls(recovered, moves, below, RELAPSE_MONTHS / gap_months)
    with np.errstate(invalid="ignore"):
        return Repeats(firsts / (visits * each_visit), again / (weights @ recovered.sum(axis=1)))
