"""The model's parameters, and the chance that a child crosses a line between two visits.

With a visit every Δ months, a line c and a prevalence P:

    k = (12/Δ) · Pr(WHZ(t) ≥ c and WHZ(t + Δ) < c) / P

Given which of two visits have the further error, their WHZ is a normal pair. For standard scores
a and b with a correlation r (Drezner and Wesolowsky 1990):

    Pr(X < a and Y < b) = Φ(a) Φ(b) + ∫ exp(−(a² − 2ab sin θ + b²)/(2 cos² θ)) dθ/2π

over θ from 0 to asin r. Every function takes JAX or NumPy arrays, and this module imports no JAX.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

Array: TypeAlias = Any  # of JAX or of NumPy
NormalCdf: TypeAlias = Callable[[Array], Array]  # Φ, from the library of the arrays
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)


class Movement(NamedTuple):
    """How a child's WHZ moves about the curve for its age. The SDs are in WHZ."""

    level_sd: Array  # of the part that lasts
    swing_sd: Array  # of the part that comes and goes
    swing_months: Array  # τ: over this time, the swing's correlation falls to 0.37
    error_sd: Array  # of the part that is new at each visit
    further_share: Array = 0.0  # of the visits, whose error has a further part
    further_sd: Array = 0.0  # of that part


def variance(movement: Movement) -> Array:
    """Of WHZ among the children of one age."""
    usual = movement.level_sd**2 + movement.swing_sd**2 + movement.error_sd**2
    return usual + movement.further_share * movement.further_sd**2


def covariance(movement: Movement, gap_months: Array) -> Array:
    """Of one child's WHZ at two different visits."""
    kept = gap_months.__array_namespace__().exp(-gap_months / movement.swing_months)
    return movement.level_sd**2 + movement.swing_sd**2 * kept


def correlation(movement: Movement, gap_months: Array) -> Array:
    return covariance(movement, gap_months) / variance(movement)


def knot_weights(knots: Sequence[Array], age: Array) -> list[Array]:
    """Each knot's share in the curve at these ages. The knots must rise."""
    xp = age.__array_namespace__()
    pairs = itertools.pairwise(knots)
    passed = [xp.clip((age - first) * (1 / (last - first)), 0, 1) for first, last in pairs]
    passed = [xp.ones_like(age), *passed, xp.zeros_like(age)]
    return [before - after for before, after in itertools.pairwise(passed)]


def curve(knots: Sequence[Array], means: Sequence[Array], age: Array) -> Array:
    """The mean WHZ at these ages, from its values at the knots."""
    return sum(x * mean for x, mean in zip(knot_weights(knots, age), means, strict=True))


def _branches(movement: Movement) -> list[tuple[Array, Array]]:
    """The share of visits without and with the further error, and the SD of their WHZ."""
    usual = movement.level_sd**2 + movement.swing_sd**2 + movement.error_sd**2
    return [
        (1 - movement.further_share, usual**0.5),
        (movement.further_share, (usual + movement.further_sd**2) ** 0.5),
    ]


def share_below(movement: Movement, line: Array, cdf: NormalCdf) -> Array:
    """Pr(WHZ < line), where the line is measured from the curve."""
    return sum(share * cdf(line / sd) for share, sd in _branches(movement))


def _from_correlation(a: Array, b: Array, r: Array) -> Array:
    """Pr(X < a and Y < b) − Φ(a) Φ(b), by Gauss's rule."""
    xp = r.__array_namespace__()
    a, b, widest = (x[..., None] for x in xp.broadcast_arrays(a, b, xp.asin(r)))
    shape = (*[1] * (a.ndim - 1), -1)
    nodes, weights = (xp.asarray(x.reshape(shape), dtype=r.dtype) for x in (_NODES, _WEIGHTS))
    sine = xp.sin(widest * (nodes + 1) / 2)
    density = xp.exp(-((a - b) ** 2 / (2 * (1 - sine)) + a * b) / (1 + sine))
    return xp.sum(widest * weights * density, axis=-1) / (4 * math.pi)


def share_falling(
    movement: Movement, first: Array, second: Array, gap_months: Array, cdf: NormalCdf
) -> Array:
    """Pr(WHZ ≥ first, and WHZ < second after the gap). The lines are measured from the curve."""
    shared, total = covariance(movement, gap_months), 0
    for share, sd in _branches(movement):
        for later_share, later_sd in _branches(movement):
            a, b = first / sd, second / later_sd
            falling = cdf(-a) * cdf(b) - _from_correlation(a, b, shared / (sd * later_sd))
            total = total + share * later_share * falling
    return total
