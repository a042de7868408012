"""A grid of Chebyshev nodes in (WHZ, age, sex) that stands in for any number of children.

If g is a polynomial of the grid's degree, Σ wᵢ g(childᵢ) = Σ Wₙ g(nodeₙ) exactly, with node weights
W that do not depend on g. What is left of a smooth g shows in its highest Chebyshev coefficients.
"""

import itertools

import numpy as np
from numpy.polynomial import chebyshev, polynomial

WHZ_NODES, AGE_NODES = 10, 10
NODES = 2 * WHZ_NODES * AGE_NODES
_BLOCK = 2560  # children whose powers fit the cache, and whose product BLAS keeps on one thread

# Nodes include both ends, so a kink just inside an edge is seen.
_WHZ, _AGE = chebyshev.chebpts2(WHZ_NODES), chebyshev.chebpts2(AGE_NODES)
_WHZ_FROM_MOMENTS = np.linalg.inv(polynomial.polyvander(_WHZ, WHZ_NODES - 1)).T
_AGE_FROM_MOMENTS = np.linalg.inv(polynomial.polyvander(_AGE, AGE_NODES - 1))


def _probes() -> np.ndarray:
    def top_four(nodes: np.ndarray) -> np.ndarray:
        return np.linalg.inv(chebyshev.chebvander(nodes, len(nodes) - 1))[-4:]

    sexes, whz_ends, age_ends = np.eye(2), np.eye(WHZ_NODES)[[0, -1]], np.eye(AGE_NODES)[[0, -1]]
    in_whz = np.einsum("ls,cz,la->szalc", sexes, top_four(_WHZ), age_ends)
    in_age = np.einsum("ls,lz,ca->szalc", sexes, whz_ends, top_four(_AGE))
    return np.hstack([in_whz.reshape(NODES, -1), in_age.reshape(NODES, -1)])


# [node, probe]: weights that return the four highest coefficients along two opposite edges of the
# grid, one for each sex; first in WHZ, then in age.
PROBES = _probes()


def tails(probed: np.ndarray, *, smooth: bool) -> np.ndarray:
    """Estimates of the interpolation error as [WHZ or age, draw], from [probe, draw].

    For a smooth function they are the next two coefficients, falling off as the last four do. A
    kink's coefficients fall slowly, and any two can be small by chance, so there all four count.
    """
    pairs = np.abs(probed).reshape(2, 2, 2, 2, -1).sum(axis=3)
    before, last = pairs[:, :, 0], pairs[:, :, 1]
    estimates = last * last / np.maximum(before, last + 1e-300)
    if not smooth:
        estimates[0] = before[0] + last[0]
    return estimates.max(axis=1)


def mesh(whz: tuple[float, float], age_months: tuple[float, float]) -> dict[str, np.ndarray]:
    """Points three times as close in WHZ as a grid's, at both ends of age, for both sexes."""
    return _points(np.linspace(*whz, 3 * WHZ_NODES), np.array(age_months))


def _points(whz: np.ndarray, age_months: np.ndarray) -> dict[str, np.ndarray]:
    female, whz, age_months = np.meshgrid([0.0, 1.0], whz, age_months, indexing="ij")
    return {"whz": whz.ravel(), "age_months": age_months.ravel(), "female": female.ravel()}


def _fill_powers(powers: np.ndarray, values: np.ndarray, ends: tuple[float, float]) -> None:
    """Multiply the first row by successive powers of the values, scaled to [−1, 1]."""
    low, high = ends
    scaled = values - (low + high) / 2
    scaled *= 2 / (high - low) if high > low else 0.0
    for previous, row in itertools.pairwise(powers):
        np.multiply(previous, scaled, out=row)


def age_moments(age: np.ndarray, weight: np.ndarray, ends: tuple[float, float]) -> np.ndarray:
    """[degree, child]: weight times powers of age, for every grid on that range of ages."""
    powers = np.empty((AGE_NODES, len(age)))
    powers[0] = weight
    _fill_powers(powers, age, ends)
    return powers


class Grid:
    def __init__(self, whz: tuple[float, float], age_months: tuple[float, float]) -> None:
        self._whz, self._age = whz, age_months

    def nodes(self) -> dict[str, np.ndarray]:
        return _points(np.interp(_WHZ, (-1, 1), self._whz), np.interp(_AGE, (-1, 1), self._age))

    def weights(self, whz: np.ndarray, shift: float, age_moments: np.ndarray) -> np.ndarray:
        """The weights on one sex's nodes that replace children at sorted `whz` + `shift`."""
        if whz[0] == whz[-1]:
            whz, age_moments = whz[:1], age_moments.sum(axis=1, keepdims=True)
        ends = self._whz[0] - shift, self._whz[1] - shift
        moments = np.zeros((WHZ_NODES, AGE_NODES))
        powers = np.ones((WHZ_NODES, min(len(whz), _BLOCK)))
        for start in range(0, len(whz), _BLOCK):
            block = whz[start : start + _BLOCK]
            _fill_powers(powers[:, : len(block)], block, ends)
            moments += powers[:, : len(block)] @ age_moments[:, start : start + _BLOCK].T
        return (_WHZ_FROM_MOMENTS @ moments @ _AGE_FROM_MOMENTS).ravel()
