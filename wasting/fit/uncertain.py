"""Draws of a quantity of which only an estimate and an interval are known.

Each function takes standard normal scores, and passes through the given limits at ±`z`.
"""

import math
from typing import Any

import numpy as np

from wasting.fit.distributions import two_piece


def about_mean(
    estimate: Any, lower: Any, upper: Any, scores: np.ndarray, z: float, most: float = math.inf
) -> np.ndarray:
    """Two half-normals, joined so that the estimate is the mean, and cut at 0 and `most`.

    For survey estimates, whose sum over many areas has to stay centred on the estimates' sum.
    """
    pull = 1 / (math.sqrt(2 * math.pi) * z)
    centre = (estimate - pull * (lower + upper)) / (1 - 2 * pull) if pull < 0.45 else estimate
    return np.clip(two_piece(np.clip(centre, lower, upper), lower, upper, scores / z), 0, most)


def k_draws(k: Any, lower: Any, upper: Any, scores: np.ndarray, z: float) -> np.ndarray:
    """Two half-normals in log(1 + k), with the estimate as the median, and cut at 0."""
    logs = two_piece(np.log1p(k), np.log1p(lower), np.log1p(upper), scores / z)
    return np.maximum(np.expm1(logs), 0)


def limits(draws: np.ndarray, level: float) -> np.ndarray:
    """Over the last axis, as [2, ...]."""
    return np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=-1, method="hazen")
