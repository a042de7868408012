"""Moves a forecast's draws until their chances would have been true in the past. It imports no JAX.

This is conformal quantile regression (Romano, Patterson and Candès 2019), on the square root of an
area's admissions over one order's months. A past forecast's error at the level p is

    (√reported − its quantile at p) / its width,

and the quantile at p of those errors is the shift that would have made the level p true. Areas
share their errors, so the shift is trusted by the number of separate periods, and not of areas.

It is trusted slowly, most of all in the tails. Food that is sent can't be taken back, so a shift
that leaps after one bad season fills the stores just when the need falls. A margin stands in for
what has not been learnt yet, and falls with the square root of the periods.
"""

from typing import NamedTuple

import numpy as np

from wasting.fit.division import ratio
from wasting.fit.planning.orders.store import quantile

LEVELS = np.array([0.05, 0.25, 0.5, 0.65, 0.8, 0.9, 0.95, 0.99])
_MIDDLE, _USUAL, _HIGH = 2, 4, 5  # among the levels. A width is from the first to the last
FEWEST_ERRORS = 30  # with fewer, nothing is corrected
# In separate periods: what the model counts for against the shift at the usual level, and against
# any other level's difference from that shift.
MODEL_COUNTS_FOR, SHAPE_COUNTS_FOR = 4, 20
MARGIN = 0.3  # widths, after one period


class Errors(NamedTuple):
    origins: np.ndarray  # each is the number of months that were known
    values: np.ndarray  # [origin, area, level]; NaN where the forecast can't be judged


def _marks(totals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The quantiles of the root as [..., level], and the width as [..., 1]."""
    marks = np.sqrt(np.moveaxis(quantile(totals, LEVELS), 0, -1))
    return marks, marks[..., [_HIGH]] - marks[..., [_MIDDLE]]


def errors_of(origins: np.ndarray, totals: np.ndarray, reported: np.ndarray) -> Errors:
    """From draws as [origin, area, draw]. An area that expects no child teaches nothing."""
    marks, width = _marks(totals)
    # Any forecast from here up rounds to a number of children that is enough.
    enough = np.sqrt((reported - 0.5).clip(min=0))[..., None]
    values = ratio(enough - marks, width)
    values[marks[..., _MIDDLE] < 1] = np.nan
    return Errors(origins, values)


def shifts_from(errors: Errors, last_origin: int, months: int) -> np.ndarray | None:
    """By level, from the forecasts up to `last_origin`. None if they are too few."""
    known = np.isfinite(errors.values[..., 0]) & (errors.origins <= last_origin)[:, None]
    if known.sum() < FEWEST_ERRORS:
        return None
    found = quantile(errors.values[known].T, LEVELS).diagonal()
    periods = (known.any(axis=1).sum() + months - 1) / months
    own = (found - found[_USUAL]) * periods / (periods + SHAPE_COUNTS_FOR)
    return (found[_USUAL] + own) * periods / (periods + MODEL_COUNTS_FOR) + MARGIN / periods**0.5


def factors(totals: np.ndarray, shifts: np.ndarray | None) -> np.ndarray:
    """What each draw of [area, draw] is multiplied by. The draws keep their order."""
    if shifts is None:
        return np.ones_like(totals)
    order, count = np.argsort(totals, axis=1), totals.shape[1]
    by_rank = np.interp(np.arange(1, count + 1) / (count + 1), LEVELS, shifts)
    roots = np.sqrt(np.take_along_axis(totals, order, axis=1)) + _marks(totals)[1] * by_rank
    moved = np.empty_like(totals)
    np.put_along_axis(moved, order, np.sort(roots.clip(min=0), axis=1) ** 2, axis=1)
    return ratio(moved, totals, 1)
