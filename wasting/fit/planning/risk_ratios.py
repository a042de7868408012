"""Each part of a survey's mean log risk ratio, which borrows from the whole survey."""

from typing import NamedTuple

import numpy as np

from wasting.fit import spread

# Before the data: children's log ratios have an SD of a quarter of their mean, with the weight of
# four children; and the parts' means differ by about a tenth.
_CHILD_SD, _CHILD_WEIGHT, _PART_SD = 0.25, 4, 0.1


class Borrowed(NamedTuple):
    """The last value of each array is for a place that has no part of the survey."""

    difference: np.ndarray  # from the whole survey's mean
    sd: np.ndarray
    whole_sd: float  # the sampling error of that mean


def borrow(values: np.ndarray, weights: np.ndarray, part: np.ndarray, parts: int) -> Borrowed:
    """From each wasted child's log ratio, sample weight and part. Clusters are not allowed for."""
    whole = np.average(values, weights=weights)
    total = np.bincount(part, weights, parts + 1)
    seen = total > 0
    size = total**2 / np.maximum(np.bincount(part, weights**2, parts + 1), 1e-300)
    mean = np.bincount(part, weights * (values - whole), parts + 1) / np.where(seen, total, 1)
    squares = len(values) * np.average((values - whole - mean[part]) ** 2, weights=weights)
    scale = max(abs(whole), 1e-6)
    child_variance = (squares + _CHILD_WEIGHT * (_CHILD_SD * scale) ** 2) / (
        len(values) - seen.sum() + _CHILD_WEIGHT
    )
    whole_sd = float(np.sqrt(child_variance * (weights @ weights)) / weights.sum())
    if parts == 1:
        return Borrowed(np.zeros(2), np.zeros(2), whole_sd)
    between = spread.of_values(mean[seen], child_variance / size[seen], scale=_PART_SD * scale)
    tau2 = between.variances[:, None]
    own_weight = tau2 * size / (tau2 * size + child_variance)
    variance = between.chances @ ((1 - own_weight) * tau2)
    return Borrowed(between.chances @ own_weight * mean, np.sqrt(variance), whole_sd)
