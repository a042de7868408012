"""Sobol's indices from a design's results, taken in pieces of any size."""

import numpy as np

from wasting.fit.pooling import critical_value
from wasting.fit.uncertainty.point_sets import SOBOL_BLOCKS, PointSet


class SobolIndices:
    """Saltelli's first-order and Jansen's total estimator, with a jackknife over the blocks."""

    def __init__(self, design: PointSet) -> None:
        self._design, self._centre = design, None
        self._sums = np.zeros((3 + 2 * len(design.distributions), SOBOL_BLOCKS))
        self.failed = 0  # draws in which some point has no result

    def add(self, first_point: int, results: np.ndarray) -> None:
        """`results` are those of whole draws, with NaN for a failure."""
        rows = results.reshape(-1, self._design.points_per_draw)
        draw = first_point // rows.shape[1] + np.arange(len(rows))
        good = np.isfinite(rows).all(axis=1)
        self.failed += int((~good).sum())
        if not good.any():
            return
        if self._centre is None:
            self._centre = rows[good, :2].mean()
        a, b, *mixed = (rows[good] - self._centre).T
        terms = [np.ones_like(a), (a + b) / 2, (a * a + b * b) / 2]
        terms += [b * (x - a) for x in mixed] + [(x - a) ** 2 / 2 for x in mixed]
        block = draw[good] // self._design.draws_per_block
        self._sums += [np.bincount(block, term, SOBOL_BLOCKS) for term in terms]

    def estimates(self, level: float) -> np.ndarray:
        """As [first-order or total, estimate or limit, parameter]. NaN if nothing varies."""
        blocks = self._sums[:, self._sums[0] > 0]
        count, whole = blocks.shape[1], blocks.sum(axis=1, keepdims=True)
        if count < 2:
            return np.full((2, 3, len(self._design.distributions)), np.nan)
        sums = np.hstack([whole, whole - blocks])
        means = sums / sums[0]
        variance = means[2] - means[1] ** 2
        indices = means[3:] / np.where(variance > 0, variance, np.nan)
        error = np.sqrt((count - 1) * indices[:, 1:].var(axis=1)) * critical_value(level, count - 1)
        with_limits = indices[:, 0] + np.outer([0, -1, 1], error)
        return with_limits.reshape(3, 2, -1).swapaxes(0, 1)
