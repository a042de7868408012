"""From an estimate and its limits to draws, and from draws back to limits.

There is one law: two half-normals, on some scale, that pass through the limits. What differs is
the scale, and whether the estimate is the median or the mean.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Scale(NamedTuple):
    forward: Callable[[np.ndarray], np.ndarray]
    back: Callable[[np.ndarray], np.ndarray]


LINEAR = Scale(np.asarray, np.asarray)
LOG = Scale(np.log, np.exp)
LOG_OF_ONE_PLUS = Scale(np.log1p, np.expm1)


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
        return scale.back(
            centre + scores / z * np.where(scores < 0, centre - lower, upper - centre)
        )

    def about_mean(self, scores: np.ndarray, z: float) -> np.ndarray:
        """The same on a linear scale, with the median moved until the estimate is the mean.

        For survey estimates, whose sum over many areas has to stay centred on the estimates' sum.
        """
        pull, median = 1 / (math.sqrt(2 * math.pi) * z), self.estimate
        if pull < 0.45:
            median = (self.estimate - pull * (self.lower + self.upper)) / (1 - 2 * pull)
        median = min(max(median, self.lower), self.upper)
        return self._replace(estimate=median).about_median(scores, z, LINEAR)


def limits(draws: np.ndarray, level: float) -> np.ndarray:
    """Over the last axis, as [2, ...]."""
    return np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=-1, method="hazen")
