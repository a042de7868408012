"""Which parameter drives an output's spread: from binned means, or by Sobol's indices."""

import math
from typing import NamedTuple

import numpy as np

from wasting.fit.pooling import critical_value

# Sobol's indices need independent inputs. The draws that remain after some have failed are not, so
# past this share of lost draws no index is given.
MOST_LOST_SHARE = 0.05


class Curve(NamedTuple):
    x: np.ndarray
    y: np.ndarray


class BinnedEffect(NamedTuple):
    """Of one parameter on one output."""

    first_order: float  # the share of the output's variance that lies between the bins
    means: Curve  # of the parameter and of the output, in each bin


def first_order(counts: np.ndarray, sums: np.ndarray, variance: float, draws: int | None) -> float:
    """From an output's counts and sums in a parameter's bins.

    `draws` is how many random values the parameter takes, or None if they are listed.
    """
    if not 0 < variance < math.inf:
        return math.nan
    counts, sums, points = counts[counts > 0], sums[counts > 0], counts.sum()
    share = counts @ (sums / counts - sums.sum() / points) ** 2 / (points * variance)
    if draws is not None and draws > len(counts):
        # Bins of random draws explain some variance by chance.
        units = min(draws, points)
        share = max(0, 1 - (1 - share) * (units - 1) / max(units - len(counts), 1))
    return float(min(share, 1))


class SobolEffects(NamedTuple):
    """Of all parameters on one output. Each array is [estimate or limit, parameter]."""

    first_order: np.ndarray
    total: np.ndarray
    failed_draws: int  # in which some point has no finite result
    withheld: bool  # because so many failed


def _indices(by_block: np.ndarray, level: float) -> np.ndarray:
    blocks = by_block[by_block[:, 0] > 0].T
    count, whole = blocks.shape[1], blocks.sum(axis=1, keepdims=True)
    if count < 2:
        return np.full((3, len(blocks) - 3), np.nan)
    sums = np.hstack([whole, whole - blocks])
    with np.errstate(invalid="ignore", over="ignore"):
        means = sums / sums[0]
        variance = means[2] - means[1] ** 2
        # An output that never changes has a variance that is only rounding.
        indices = means[3:] / np.where(variance > 1e-9 * means[2], variance, np.nan)
        error = np.sqrt((count - 1) * indices[:, 1:].var(axis=1)) * critical_value(level, count - 1)
    return indices[:, 0] + np.outer([0, -1, 1], error)


def sobol_effects(
    by_block: np.ndarray, draws: int, level: float, *, always: bool = False
) -> SobolEffects:
    """From one output's sums, as [block, term]. The limits are by a jackknife over the blocks."""
    failed, figures = draws - round(by_block[:, 0].sum()), _indices(by_block, level)
    if withheld := failed > MOST_LOST_SHARE * draws and not always:
        figures[:] = np.nan
    first_order, total = np.split(figures, 2, axis=1)
    return SobolEffects(first_order, total, failed, withheld)
