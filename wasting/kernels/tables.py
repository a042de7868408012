"""Looking up and adding to flat tables, in the form that is fastest on each kind of device.

On a CPU, XLA fuses a look-up with the arithmetic around it, and then vectorises none of it. It also
can't compile a scatter into a loop that runs as one function (`engine/blocks.py`). A GPU has
neither trouble, and gets the plain operations. Every index must be within its table.
"""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.experimental.xla_metadata import set_xla_metadata


def _as_a_call(function: Callable[..., Array], *arguments: Array, **requests: str) -> Array:
    return set_xla_metadata(jax.jit(function)(*arguments), inlineable="false", **requests)


def apart(function: Callable[..., Array], *arguments: Array) -> Array:
    """The function's result. A CPU stores its arguments first, and does not work them out again."""
    return lax.platform_dependent(*arguments, cpu=partial(_as_a_call, function), default=function)


def _take(table: Array, index: Array) -> Array:
    return table.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def take(table: Array, index: Array) -> Array:
    # Flattening in the loop that works the index out, or in the look-up, would slow either.
    unsigned = apart(lambda index: index.astype(jnp.uint32), index)
    return apart(_take, table, unsigned.ravel()).reshape(index.shape)


def _add_in_turn(table: Array, index: Array, amounts: Array) -> Array:
    """Down each column, because a row's entries often meet, and each would wait for the last."""
    read = partial(lax.dynamic_slice, allow_negative_indices=False)

    def add_column(column: Array, table: Array) -> Array:
        for row in range(len(index)):
            slot, amount = (read(x, (jnp.uint32(row), column), (1, 1))[0] for x in (index, amounts))
            start = (slot[0].astype(jnp.uint32),)
            added = read(table, start, (1,)) + amount
            table = lax.dynamic_update_slice(table, added, start, allow_negative_indices=False)
        return table

    return lax.fori_loop(jnp.uint32(0), jnp.uint32(index.shape[1]), add_column, table)


def _scatter(table: Array, index: Array, amounts: Array) -> Array:
    return table.at[index].add(amounts, mode="promise_in_bounds", wrap_negative_indices=False)


def add_at(table: Array, index: Array, amounts: Array) -> Array:
    """The table with the amounts added at the indices. Both are matrices of few rows."""
    on_cpu = partial(_as_a_call, _add_in_turn, xla_cpu_small_call="true")
    return lax.platform_dependent(table, index, amounts, cpu=on_cpu, default=_scatter)
