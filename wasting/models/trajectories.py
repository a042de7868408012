"""How a child's WHZ moves, and the k that follows for a screening interval.

    WHZ(child, t) = mean + level(child) + swing(child, t) + error

The level is normal and lasts. The swing's correlation over a gap Δ is exp(−Δ/swing_months). The
error is new at each visit. It is normal, and in a share of the visits it has a further normal part.
"""

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import ndtr
from jax.typing import ArrayLike

from wasting.errors import InputError
from wasting.kernels.trajectories import filter as kalman
from wasting.kernels.trajectories import movement as kernel
from wasting.kernels.trajectories.movement import Movement
from wasting.models._contract import (
    above_zero,
    all_of,
    check_type,
    float_type,
    floats,
    nan_unless,
    no_derivative_at,
    within,
)
from wasting.terms import DAYS_IN_YEAR, DAYS_PER_MONTH

__all__ = ["Movement", "correlation", "k", "log_likelihood", "prevalence"]

_MADE_BY = "trajectories.Movement(level_sd, swing_sd, swing_months, error_sd)"


def _is_valid(movement: Movement) -> Array:
    sds = (within(x, 0) for x in (movement.level_sd, movement.swing_sd, movement.further_sd))
    others = above_zero(movement.swing_months), above_zero(movement.error_sd)
    return all_of([*sds, *others, within(movement.further_share, 0, 1)])


def _arrays(movement: Movement, *others: ArrayLike) -> tuple[Movement, list[Array]]:
    check_type("movement", movement, Movement, _MADE_BY)
    arrays = floats(*movement, *others)
    return Movement(*arrays[: len(movement)]), arrays[len(movement) :]


@jax.jit
def _log_likelihood(movement: Movement, months: Array, whz: Array, mean: Array) -> Array:
    """The visit is the first axis."""
    seen = ~jnp.isnan(whz)
    # A visit with no measurement takes the time of the last that has one, or else of the first.
    place = jnp.arange(len(seen)).reshape(-1, *[1] * (seen.ndim - 1))
    latest = lax.cummax(jnp.where(seen, place, jnp.argmax(seen, axis=0)[None]))
    times = jnp.take_along_axis(jnp.where(seen, months, 0), latest, axis=0)
    gaps, values = jnp.diff(times, axis=0, prepend=times[:1]), jnp.where(seen, whz - mean, 0)
    # The filter measures both branches against the wide one, which must then have some share.
    unused = (movement.further_share == 0) & (movement.further_sd != 0)
    used = movement._replace(further_sd=jnp.where(unused, 0, movement.further_sd))
    total = kalman.log_likelihood(used, gaps, values, seen)
    valid = _is_valid(movement) & (within(gaps, 0) & within(values)).all(axis=0)
    inputs = *movement, times.sum(axis=0), values.sum(axis=0)
    return total + nan_unless(valid, *inputs) + no_derivative_at(unused, movement.further_share)


def log_likelihood(
    movement: Movement, months: ArrayLike, whz: ArrayLike, mean: ArrayLike = 0
) -> Array:
    """Of each child's visits. Its sum is the `loglik` of `wasting trajectories`.

        log L = Σ log((1 − further_share) N(v; 0, F) + further_share N(v; 0, F + further_sd²))

    v is a visit's WHZ less its forecast from the child's earlier visits, and F is the variance of
    that. They come from a Kalman filter, which merges the error's two branches after each visit.
    With no further error, this is exactly a multivariate normal density.

    Args:
        movement: Each field is a number, or has a value for each child.
        months: The time of each visit, as [..., visit]. It must not fall from visit to visit.
        whz: As [..., visit]. NaN marks a missed visit, and fills up a child who has fewer.
        mean: The mean WHZ for the child's age at each visit, such as `jnp.interp` gives.

    >>> movement = Movement(0.75, 0.5, 7, 0.12, further_share=0.1, further_sd=0.55)
    >>> print(f"{log_likelihood(movement, [6, 7, 9], [-1.2, -1.5, -0.8], mean=-0.9):.2f}")
    -2.32
    """
    check_type("movement", movement, Movement, _MADE_BY)
    dtype = float_type((movement, mean), otherwise=(months, whz))
    columns, given = floats(months, whz, mean, dtype=dtype), floats(*movement, dtype=dtype)
    if columns[0].ndim == 0 or columns[0].shape[-1] == 0:
        raise InputError("months and whz need one visit or more, along their last axis.")
    *children, visits = columns[0].shape
    shape = jnp.broadcast_shapes(tuple(children), given[0].shape)
    columns = [jnp.moveaxis(jnp.broadcast_to(x, (*shape, visits)), -1, 0) for x in columns]
    return _log_likelihood(Movement(*(jnp.broadcast_to(x, shape) for x in given)), *columns)


def correlation(movement: Movement, gap_months: ArrayLike) -> Array:
    """Of one child's WHZ at two different visits, which are 0 months apart or more.

        (level_sd² + swing_sd² exp(−gap_months/swing_months)) / the variance of WHZ

    >>> print(f"{correlation(Movement(0.75, 0.5, 7, 0.12, 0.1, 0.55), gap_months=12):.2f}")
    0.71
    """
    movement, (gap,) = _arrays(movement, gap_months)
    valid = _is_valid(movement) & within(gap, 0)
    return kernel.correlation(movement, gap) + nan_unless(valid, *movement, gap)


def prevalence(movement: Movement, mean: ArrayLike, line: ArrayLike = -2) -> Array:
    """The share of children who are below the line, at this mean WHZ.

        Pr(WHZ < line)

    >>> print(f"{prevalence(Movement(0.75, 0.5, 7, 0.12, 0.1, 0.55), mean=-0.94):.4f}")
    0.1256
    """
    movement, (mean, line) = _arrays(movement, mean, line)
    valid = _is_valid(movement) & within(line - mean)
    return kernel.share_below(movement, line - mean, ndtr) + nan_unless(
        valid, *movement, mean, line
    )


@jax.jit
def _k(movement: Movement, line: Array, days: Array) -> Array:
    falling = kernel.share_falling(movement, line, line, days / DAYS_PER_MONTH, ndtr)
    return DAYS_IN_YEAR / days * falling / kernel.share_below(movement, line, ndtr)


def k(
    movement: Movement, mean: ArrayLike, screening_days: ArrayLike, line: ArrayLike = -2
) -> Array:
    """The episodes that screening finds in a year, for each child below the line on one day.

        k = (365.25/Δ) Pr(WHZ(t) ≥ line and WHZ(t + Δ) < line) / Pr(WHZ < line)

    Args:
        movement: How WHZ moves.
        mean: The mean WHZ, which is the same at both visits.
        screening_days: Δ, above 0.
        line: −2 for GAM, or −3 for SAM.

    >>> movement = Movement(0.75, 0.5, 7, 0.12, further_share=0.1, further_sd=0.55)
    >>> print(f"{k(movement, mean=-0.94, screening_days=365.25 / 12):.2f}")
    3.17
    """
    movement, (mean, days, line) = _arrays(movement, mean, screening_days, line)
    valid = _is_valid(movement) & within(line - mean) & above_zero(days)
    return _k(movement, line - mean, days) + nan_unless(valid, *movement, mean, days, line)
