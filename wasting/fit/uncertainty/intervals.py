"""From an estimate and its limits to draws, and from draws back to limits.

There is one law: two half-normals that meet at the estimate and pass through the limits, on a scale
that suits the value.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wasting.kernels.plan import two_half_normals


class Scale(NamedTuple):
    forward: Callable[[np.ndarray], np.ndarray]
    back: Callable[[np.ndarray], np.ndarray]


LINEAR = Scale(np.asarray, np.asarray)
LOG = Scale(np.log, np.exp)


def logit_scale() -> Scale:
    from scipy.special import expit, logit

    return Scale(logit, expit)


class Interval(NamedTuple):
    estimate: float
    lower: float
    upper: float

    def about_median(self, scores: np.ndarray, z: float, scale: Scale) -> np.ndarray:
        """Draws for standard normal `scores`. They reach the limits at scores of ±`z`."""
        centre, lower, upper = scale.forward(np.array(self))
        return scale.back(centre + two_half_normals(scores / z, centre - lower, upper - centre))


def count_limits(share: np.ndarray, size: np.ndarray, level: float) -> np.ndarray:
    """Of a proportion in a sample, as [2, ...]. The counts need not be whole.

    These are Jeffreys' limits, which hold the truth as often as they claim. Near 0 and 1 they are
    no narrower than the exact limits for a count of none or all (Brown, Cai and DasGupta 2001).
    """
    from scipy.special import betaincinv

    tail, cases = (1 - level) / 2, share * size
    lower, upper = (betaincinv(cases + 0.5, size - cases + 0.5, x) for x in (tail, 1 - tail))
    all_found = tail ** (1 / size)
    lower = np.minimum(np.minimum(lower, all_found), share)
    return np.array([lower, np.maximum(np.maximum(upper, 1 - all_found), share)])


def limit_shares(level: float) -> tuple[float, float]:
    """The shares of the draws that lie below an interval's two limits."""
    return (1 - level) / 2, (1 + level) / 2


def limits(draws: np.ndarray, level: float) -> np.ndarray:
    """Over the last axis, as [2, ...]."""
    return np.quantile(draws, limit_shares(level), axis=-1, method="hazen")


def with_limits(values: np.ndarray, valid: np.ndarray, level: float) -> np.ndarray:
    """The estimate and its limits as [3, ...], from a last axis of the estimate and then draws."""
    figures = np.full((3, *values.shape[:-1]), np.nan)
    if valid[0]:
        figures[0] = values[..., 0]
        if valid[1:].sum() > 1:
            figures[1:] = limits(values[..., 1:][..., valid[1:]], level)
    return figures
