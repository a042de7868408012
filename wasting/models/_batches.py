"""Makes a large batch fast on a CPU, inside a caller's own `jit` and `vmap`."""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import custom_vmap

Tree: TypeAlias = Any  # arrays, nested in any tuples and records
# Of a batch, and of what all its points share. Each array of the batch and the result is a vector.
Kernel: TypeAlias = Callable[[Tree, Tree], Tree]

LARGE = 2**14  # points
_PIECE = 2**11  # points whose values stay in the processor's cache


def _count(batch: Tree) -> int:
    return int(jax.tree.leaves(batch)[0].shape[-1])


def kept_apart(kernel: Kernel, batch: Tree, shared: Tree) -> Tree:
    """The kernel's result, with none of the caller's operations joined into its passes.

    XLA joins nothing across a branch. This one is always taken, but XLA can't know that.
    """
    number = reduce(jnp.add, (x[0] for x in jax.tree.leaves(batch)))
    kernel = jax.jit(kernel)  # so that it is traced once for both branches

    def never(*given: Tree) -> Tree:
        return jax.tree.map(jnp.zeros_like, jax.eval_shape(kernel, *given))

    return lax.cond((number == 0) | (number != 0), kernel, never, batch, shared)


def in_pieces(kernel: Kernel, batch: Tree, shared: Tree) -> Tree:
    """The kernel's result, from a loop over pieces of a large batch."""
    count = _count(batch)
    kernel = jax.jit(kernel)  # so that it is traced once, for its shapes and for the loop

    def piece_from(start: Array | int) -> Tree:
        # XLA moves the last piece back, if it would pass the end.
        return kernel(
            jax.tree.map(lambda x: lax.dynamic_slice(x, [start], [_PIECE]), batch), shared
        )

    def add_piece(number: Array, results: Tree) -> Tree:
        put = partial(lax.dynamic_update_slice, start_indices=[number * _PIECE])
        return jax.tree.map(put, results, piece_from(number * _PIECE))

    empty = jax.tree.map(lambda x: lax.empty((count,), x.dtype), jax.eval_shape(piece_from, 0))
    return lax.fori_loop(0, -(-count // _PIECE), add_piece, empty)


def faster_if_large(kernel: Kernel, on_a_cpu: Kernel) -> Kernel:
    """The kernel, but a large batch on a CPU gets its values from `on_a_cpu`.

    The axes that `vmap` adds count as part of the batch. Derivatives are always the kernel's.
    """

    @custom_vmap
    def by_size(batch: Tree, shared: Tree) -> Tree:
        if _count(batch) < LARGE:
            return kernel(batch, shared)
        return lax.platform_dependent(batch, shared, cpu=on_a_cpu, default=kernel)

    @by_size.def_vmap
    def mapped(size: int, is_mapped: Tree, batch: Tree, shared: Tree) -> tuple[Tree, Tree]:
        if any(jax.tree.leaves(is_mapped[1])):
            axes = jax.tree.map(lambda has_axis: 0 if has_axis else None, tuple(is_mapped))
            results = jax.vmap(kernel, axes)(batch, shared)
        else:
            shape = size, _count(batch)
            flat = jax.tree.map(lambda x: jnp.broadcast_to(x, shape).ravel(), batch)
            results = jax.tree.map(lambda x: x.reshape(shape), by_size(flat, shared))
        return results, jax.tree.map(lambda _: True, results)

    run = jax.custom_jvp(lambda batch, shared: by_size(batch, shared))
    run.defjvp(partial(jax.jvp, kernel))
    return run
