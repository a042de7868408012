"""Runs the plan's arithmetic on a device, for blocks of areas that fit its memory."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from wasting.kernels import plan
from wasting.kernels.batch import each
from wasting.kernels.plan import Drawn, Draws, Populations, Shared


def _draw(areas: Populations, shared: Shared, table: Array) -> Draws:
    """`table` holds every stream's normal scores."""

    def window(start: Array) -> Array:
        count = shared.death_rate.shape[0]
        return lax.dynamic_slice(table, (start,), (count,), allow_negative_indices=False)

    def drawn() -> Draws:
        return plan.draw(areas, shared, jax.vmap(window))

    def nothing() -> Draws:
        return jax.tree.map(jnp.zeros_like, jax.eval_shape(drawn))

    # The branch is always taken. It makes XLA store the draws, which it would otherwise compute
    # again for every figure.
    return lax.cond(areas.ceiling[0] >= 0, drawn, nothing)


def plan_areas(blocks: Populations, shared: Shared, table: Array) -> Drawn:
    """Each area's draws. `blocks` is [area, item]."""
    return each(lambda areas: plan.area_draws(_draw(areas, shared, table), shared), blocks)


def plan_totals(strips: Populations, shared: Shared, table: Array) -> Drawn:
    """The draws summed over each item's areas. `strips` is [block, area, item]."""

    def block(areas: Populations) -> Drawn:
        return plan.total_draws(_draw(areas, shared, table), shared)

    def strip(blocks: Populations) -> Drawn:
        return jax.tree.map(lambda sums: sums.sum(axis=0), lax.map(block, blocks))

    # A GPU would otherwise sum over the areas with only 10 bits.
    with jax.default_matmul_precision("highest"):
        return each(strip, strips)
