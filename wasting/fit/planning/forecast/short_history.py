"""The mean of a forecast from few reports. It imports no JAX.

Admissions are the square of a series x, so their mean is that of x squared, plus its variance.
After many reports, that variance is mostly the ups and downs that they show, and belongs in the
mean. After few, it is mostly doubt, which must widen the interval and leave the mean where it is.
"""

from typing import NamedTuple

import numpy as np

from wasting.fit.division import ratio
from wasting.fit.planning.forecast.parts import Parts

SHORT, LONG = 12, 18  # months of reports. From one to the other, the model's own mean takes over


class Seen(NamedTuple):
    """What the reports show of each series."""

    doubtful: np.ndarray  # from 0 to 1: how far any further variance is taken as doubt
    variance: np.ndarray  # of x
    half_child: np.ndarray  # as a value of x², over all its months


def seen_in(parts: Parts, months: int) -> Seen:
    """`months` are the programme's, since series learn their spread from each other."""
    known = np.isfinite(parts.ratios)
    reports, roots = known.sum(axis=1).clip(min=1), np.sqrt(np.where(known, parts.ratios, 0))
    variance = (roots**2).sum(axis=1) / reports - (roots.sum(axis=1) / reports) ** 2
    half_child = ratio(np.full(len(known), 0.5), parts.size * reports, 0)
    # However long a place has admitted nobody, its reports show no ups and downs.
    doubtful = np.where(roots.any(axis=1), np.interp(months, [SHORT, LONG], [1, 0]), 1)
    return Seen(doubtful, variance.clip(min=0), half_child)


def without_doubt(
    mean: np.ndarray, variance: np.ndarray, seen: Seen
) -> tuple[np.ndarray, np.ndarray]:
    """A mean for x, and a factor for its spread, that take the doubt out of the mean of x².

    The spread is cut only where a mean of 0 is not low enough. All are [month, series].
    """
    # Half a child keeps a place that has admitted nobody from being certain to stay so.
    shown = np.maximum(mean**2 + seen.variance, seen.half_child)
    doubt = (mean**2 + variance - shown).clip(min=0) * seen.doubtful
    square = mean**2 - doubt
    kept = 1 + ratio(square.clip(max=0), variance, 0)
    return np.sqrt(square.clip(min=0)), np.sqrt(kept).astype(np.float32)
