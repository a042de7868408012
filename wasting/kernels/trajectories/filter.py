"""The likelihood of each child's visits: a Kalman filter over (level, swing).

Between two visits the swing's mean shrinks by φ = exp(−Δ/τ), and its variance moves towards the
swing's own by 1 − φ². At a visit, WHZ less its forecast is the surprise v. It has the variance
F₁ without the further error, and F₂ with it:

    likelihood = (1 − share) N(v; 0, F₁) + share N(v; 0, F₂)

Each branch would update the state in its own way. The two are merged by their means and
covariances, with w₁ and w₂ their chances given v, and G the state's covariance with WHZ:

    mean += G v m        covariance −= G Gᵀ (m − w₁w₂ v² (1/F₁ − 1/F₂)²)        m = w₁/F₁ + w₂/F₂

With no further error this is exact. The child is the last axis, and the state is unrolled.
"""

import math
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
from jax import Array, lax

from wasting.kernels.batch import Leaf
from wasting.kernels.special import bulk_exp, bulk_log
from wasting.kernels.trajectories.movement import Movement, curve


class Visits(NamedTuple):
    """Each is [visit, child], with a child's visits in order."""

    gap_months: Leaf  # since the visit before; any value of 0 or more for the first
    age_months: Leaf
    whz: Leaf  # NaN where there is no measurement


class _Variances(NamedTuple):
    """A movement, as the filter uses it."""

    swing: Array
    rate: Array  # 1/τ
    error: Array
    share: Array
    further: Array


class _State(NamedTuple):
    """What the visits so far say of a child's level and swing."""

    level: Array
    swing: Array
    level_variance: Array
    covariance: Array
    swing_variance: Array


_SoFar: TypeAlias = tuple[_State, Array]  # with the log-likelihood


def _begin(movement: Movement) -> tuple[_State, _Variances]:
    level, swing, months, error, share, further = movement
    zero = jnp.zeros_like(level)
    state = _State(zero, zero, level**2, zero, swing**2)
    return state, _Variances(swing**2, 1 / months, error**2, share, further**2)


def _after_gap(state: _State, of: _Variances, gap: Array) -> _State:
    kept = bulk_exp(-gap * of.rate)
    return state._replace(
        swing=kept * state.swing,
        covariance=kept * state.covariance,
        swing_variance=of.swing + kept * kept * (state.swing_variance - of.swing),
    )


def _after_visit(state: _State, of: _Variances, seen: Array, value: Array) -> tuple[_State, Array]:
    """`value` is WHZ less the curve. Also gives its log density, or 0 where it is not `seen`."""
    of_level = state.level_variance + state.covariance
    of_swing = state.covariance + state.swing_variance
    narrow_variance = of_level + of_swing + of.error
    wide_variance = narrow_variance + of.further
    narrow, wide = 1 / narrow_variance, 1 / wide_variance
    surprise = value - state.level - state.swing
    # Both densities are relative to the wide one, so neither can overflow.
    apart = surprise * surprise * (narrow - wide)
    first = (1 - of.share) * jnp.sqrt(narrow * wide_variance) * bulk_exp(-0.5 * apart)
    both = first + of.share
    chance = first / both
    mean = jnp.where(seen, wide + chance * (narrow - wide), 0)
    shrink = jnp.where(seen, mean - chance * (1 - chance) * apart * (narrow - wide), 0)
    log_density = 0.5 * (bulk_log(both * both * wide) - surprise * surprise * wide)
    after = _State(
        state.level + of_level * surprise * mean,
        state.swing + of_swing * surprise * mean,
        state.level_variance - of_level * of_level * shrink,
        state.covariance - of_level * of_swing * shrink,
        state.swing_variance - of_swing * of_swing * shrink,
    )
    return after, jnp.where(seen, log_density - 0.5 * math.log(2 * math.pi), 0)


def log_likelihood(movement: Movement, gap_months: Array, values: Array, seen: Array) -> Array:
    """By child. `values` is WHZ less the curve, and the movement has a value for each child."""
    state, of = _begin(movement)

    @jax.checkpoint  # To compute a step again is faster than to store its parts.
    def visit(so_far: _SoFar, now: tuple[Array, Array, Array]) -> tuple[_SoFar, None]:
        (state, total), (gap, value, is_seen) = so_far, now
        state, log_density = _after_visit(_after_gap(state, of, gap), of, is_seen, value)
        return (state, total + log_density), None

    (_, total), _ = lax.scan(visit, (state, state.level), (gap_months, values, seen))
    return total


def child_scores(visits: Visits, parameters: Array, knots: Array) -> tuple[Array, Array]:
    """Each child's log-likelihood, and its gradient as [parameter, child].

    The parameters are those of a `Movement`, and then the curve's mean at each knot.
    """
    seen, moving = ~jnp.isnan(visits.whz), len(Movement._fields)

    def by_child(*own: Array) -> Array:
        means = curve(list(knots), [x[None] for x in own[moving:]], visits.age_months)
        values = jnp.where(seen, visits.whz - means, 0)
        return log_likelihood(Movement(*own[:moving]), visits.gap_months, values, seen)

    # With a copy of the parameters for each child, no derivative is summed over children.
    value, pull = jax.vjp(by_child, *(jnp.full(seen.shape[-1], x) for x in parameters))
    return value, jnp.stack(pull(jnp.ones_like(value)))
