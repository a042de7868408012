"""Runs the plan's arithmetic on a device. An item of the batch is a block of areas."""

from collections.abc import Callable
from typing import TypeVar

import jax
from jax import Array, lax

from wasting.kernels.batch import each
from wasting.kernels.plan import Areas, Scores, Shared

Figures = TypeVar("Figures")


def plan_blocks(
    blocks: Areas,
    shared: Shared,
    table: Array,
    *,
    figures: Callable[[Areas, Shared, Scores], Figures],
) -> Figures:
    """`blocks` is [area, block], and `table` holds every stream's normal scores."""
    draws = shared.death_rate.shape[0]

    def window(start: Array) -> Array:
        return lax.dynamic_slice(table, (start,), (draws,), allow_negative_indices=False)

    return each(lambda areas: figures(areas, shared, jax.vmap(window)), blocks)
