"""How far true values differ between places, when each is measured with error.

With a few places the data say little, and an estimate of the spread is often 0 or huge. So the
spread τ gets a weak half-normal prior, and results are averaged over its posterior.
"""

from typing import NamedTuple

import numpy as np

_NODES = 32
_REACH = 6  # of the grid, in units of the prior's scale
_NEWTON_STEPS = 60
_LARGEST_COUNT = 1e8


class Spread(NamedTuple):
    variances: np.ndarray  # a grid of τ²
    chances: np.ndarray

    @property
    def mean_variance(self) -> float:
        return float(self.chances @ self.variances)


NO_SPREAD = Spread(np.zeros(1), np.ones(1))


def _grid(scale: float) -> tuple[np.ndarray, np.ndarray]:
    """Values of τ², closest together near 0, and the log of their prior chances."""
    places = (np.arange(_NODES) + 0.5) / _NODES
    tau = _REACH * scale * places**2
    return tau**2, np.log(places) - (tau / scale) ** 2 / 2


def _posterior(variances: np.ndarray, log_chances: np.ndarray) -> Spread:
    chances = np.exp(log_chances - log_chances.max())
    kept = chances > 1e-9
    return Spread(variances[kept], chances[kept] / chances[kept].sum())


def of_values(values: np.ndarray, error_variances: np.ndarray, *, scale: float) -> Spread:
    """For values with normal errors. `scale` is the prior's."""
    variances, log_prior = _grid(scale)
    weights = 1 / (variances[:, None] + error_variances)
    total = weights.sum(axis=1)
    misfit = (weights * (values - (weights @ values / total)[:, None]) ** 2).sum(axis=1)
    restricted = (np.log(weights).sum(axis=1) - np.log(total) - misfit) / 2
    return _posterior(variances, log_prior + restricted)


def of_counts(
    counts: np.ndarray,
    expected: np.ndarray,
    error_variances: np.ndarray,
    groups: np.ndarray,
    *,
    scale: float,
) -> Spread:
    """For counts that are Poisson with mean `expected` × e^η.

    η is normal about its group's mean, with variance τ² plus its own error's. `groups` are codes
    from 0, in rising order. Each η, and each group's mean, is integrated out by Laplace's method.
    """
    variances, log_prior = _grid(scale)
    starts = np.flatnonzero(np.diff(groups, prepend=-1))
    shrunk = _LARGEST_COUNT / np.maximum(np.maximum(counts, expected), _LARGEST_COUNT)
    counts, expected = counts * shrunk, expected * shrunk

    def by_group(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, starts, axis=-1)

    # A group with no case at all would have no finite mean.
    counts = counts + 0.5 * expected / by_group(expected)[groups]
    precision = 1 / (variances[:, None] + error_variances)
    mean = np.log(by_group(counts) / by_group(expected))
    eta = np.broadcast_to(
        np.log((counts + 1) / (expected + np.exp(-mean[groups]))), precision.shape
    )
    for _ in range(_NEWTON_STEPS):
        fitted = expected * np.exp(eta)
        own = eta + (counts - fitted) / fitted  # each η as its own count has it
        weights = fitted * precision / (fitted + precision)
        mean = by_group(weights * own) / by_group(weights)
        step = (fitted * own + precision * mean[:, groups]) / (fitted + precision) - eta
        eta = eta + np.minimum(step, 1)
        if np.abs(step).max() < 1e-7:
            break
    log_ratio = eta + np.log(expected / counts)
    terms = (
        counts * (log_ratio - np.expm1(log_ratio))
        - precision * (eta - mean[:, groups]) ** 2 / 2
        - np.log1p(fitted / precision) / 2
    )
    restricted = terms.sum(axis=1) - np.log(by_group(weights)).sum(axis=1) / 2
    return _posterior(variances, log_prior + restricted)
