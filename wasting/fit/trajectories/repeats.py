"""Children who are cases more than once: first episodes in a year, and relapse.

Children are followed from visit to visit on a grid of their level and their swing. The error is
new at each visit, so each point of the grid has a chance of being seen below the line.
"""

import math
from collections.abc import Callable, Iterator
from itertools import count
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from wasting.fit.division import ratio
from wasting.kernels.trajectories.movement import Movement, share_below
from wasting.terms import MONTHS_IN_YEAR

RELAPSE_MONTHS = 6
_FEWEST_POINTS, _MOST_POINTS = 37, 301  # of each grid
_REACH = 6.5  # SDs
_STILL = 0.002  # in WHZ: a line that has moved less than this is not moved


class Followed(NamedTuple):
    """Children of a few ages, who are screened at an even interval."""

    # From the months since the first visit, each line less the curve, as [line, age].
    lines: Callable[[float], np.ndarray]
    shares: np.ndarray  # of each age
    gap_months: float


def _grid(sd: float, spacing: float) -> tuple[np.ndarray, np.ndarray, float]:
    """Points of a normal variable, their weights, and the spacing that they could be given."""
    points = np.clip(math.ceil(2 * _REACH * sd / spacing), _FEWEST_POINTS, _MOST_POINTS)
    scores, step = np.linspace(-_REACH, _REACH, points, retstep=True)
    return sd * scores, np.exp(-(scores**2) / 2), float(sd * step)


class _Grid:
    """Children are [line, age, level, swing]."""

    def __init__(self, movement: Movement, followed: Followed) -> None:
        level_sd, swing_sd, months, error_sd = map(float, movement[:4])
        kept = math.exp(-followed.gap_months / months)
        step_sd = swing_sd * math.sqrt(1 - kept**2)
        swings, of_swings, spacing = _grid(swing_sd, min(step_sd, error_sd))
        levels, of_levels, _ = _grid(level_sd, 0.5 * math.hypot(swing_sd, error_sd))
        # A curve that is narrower than the grid's spacing could fall between two points.
        step_sd, error_sd = max(step_sd, 0.1 * spacing), max(error_sd, 0.6 * spacing)
        moves = np.exp(-(((swings - kept * swings[:, None]) / step_sd) ** 2) / 2)
        self._moves = moves / moves.sum(axis=1, keepdims=True)
        self._errors = movement._replace(level_sd=0, swing_sd=0, error_sd=error_sd)
        self._whz, self._followed = levels[:, None] + swings, followed
        self.everyone = followed.shares[:, None, None] * np.outer(of_levels, of_swings)

    def moved(self, children: np.ndarray) -> np.ndarray:
        return np.asarray(children @ self._moves)

    def chances_below(self) -> Iterator[np.ndarray]:
        """At each visit in turn."""
        lines, below = np.array(np.inf), np.zeros(0)
        for visit in count():
            now = self._followed.lines(visit * self._followed.gap_months)
            if np.abs(now - lines).max() > _STILL:
                lines = now
                below = share_below(self._errors, lines[..., None, None] - self._whz, ndtr)
            yield below


def _total(children: np.ndarray) -> np.ndarray:
    return np.asarray(children.sum(axis=(1, 2, 3)))


def _weights(visits: float) -> np.ndarray:
    """Of the visits in a period. Where that is not a whole number, the last counts in part."""
    return np.minimum(visits - np.arange(math.ceil(visits)), 1)


def first_share(movement: Movement, followed: Followed) -> np.ndarray:
    """By line, of a year's new episodes: those of a child who had not yet been a case in it."""
    grid = _Grid(movement, followed)
    chances = grid.chances_below()
    never = well = grid.everyone * (1 - next(chances))
    firsts, episodes = np.zeros((2, len(well)))
    for weight, below in zip(_weights(MONTHS_IN_YEAR / followed.gap_months), chances, strict=False):
        never = grid.moved(never)
        firsts += weight * _total(never * below)
        episodes += weight * _total(grid.moved(well) * below)
        never, well = never * (1 - below), grid.everyone * (1 - below)
    return ratio(firsts, episodes, 0)


def relapse(movement: Movement, followed: Followed) -> np.ndarray:
    """By line, of the children who are seen to recover: those below it again in RELAPSE_MONTHS."""
    grid = _Grid(movement, followed)
    chances = grid.chances_below()
    well = grid.moved(grid.everyone * next(chances)) * (1 - next(chances))
    recovered, again = _total(well), np.zeros(len(well))
    for weight, below in zip(_weights(RELAPSE_MONTHS / followed.gap_months), chances, strict=False):
        well = grid.moved(well)
        again += weight * _total(well * below)
        well = well * (1 - below)
    return np.minimum(ratio(again, recovered, 0), 1)


def at_one_mean(lines: np.ndarray, gap_months: float) -> Followed:
    """Where the curve is flat. `lines` are measured from it."""
    return Followed(lambda _: lines[:, None], np.ones(1), gap_months)
