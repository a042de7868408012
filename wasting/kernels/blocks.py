"""A kernel's whole loop over a chunk as one compiled function, for a CPU.

XLA runs each fused group of operations as a call of its own, over a whole chunk. For a kernel of
many small steps, the calls and the passes over memory then cost more than the arithmetic. Here the
chunk is walked in blocks whose values stay in the processor's nearest cache, and XLA is asked to
compile that walk, with all the kernel's own loops, as one function.

The walk stops after the last item in use, so one compiled size of chunk serves every batch.
The request is not a stable part of XLA. Where it is ignored, results are the same but slower.
"""

from collections.abc import Callable, Hashable
from functools import lru_cache, partial, reduce, wraps
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import custom_vmap
from jax.experimental.xla_metadata import set_xla_metadata

Tree: TypeAlias = Any  # arrays, nested in any tuples, records and dicts
Kernel: TypeAlias = Callable[..., Tree]

LEAST_ITEMS = 2**12  # A smaller batch stays in the cache with no walk.


def _never(used: Array, arguments: Tree) -> Array:
    """False, in a way that reads every argument and that XLA can't foresee.

    XLA ends the whole process if its optimiser leaves an argument of the one function unread.
    """
    firsts = (x[(0,) * x.ndim].astype(bool) for x in jax.tree.leaves(arguments) if x.size)
    return reduce(jnp.logical_and, firsts, used < 0)


def _walk(on_block: Kernel, block: int, batch: Tree, used: Array, *shared: Tree) -> Tree:
    batch, shared = jax.tree.map(lambda x: x if x.size else jnp.zeros_like(x), (batch, shared))
    count = jax.tree.leaves(batch)[0].shape[-1]
    size = min(count, block)
    on_block = jax.jit(on_block)  # so that it is traced once, for its shapes and for the loop

    def items_from(start: Array | int) -> Tree:
        take = partial(lax.dynamic_slice_in_dim, axis=-1, allow_negative_indices=False)
        return jax.tree.map(lambda x: take(x, start, size), batch)

    def next_block(number: Array, results: Tree) -> Tree:
        start = number * size  # XLA moves a last block back, if it would pass the end
        put = partial(lax.dynamic_update_slice_in_dim, axis=-1, allow_negative_indices=False)
        parts = on_block(items_from(start), *shared)
        return jax.tree.map(lambda whole, part: put(whole, part, start), results, parts)

    first = jax.tree.map(lambda x: jax.ShapeDtypeStruct((*x.shape[:-1], size), x.dtype), batch)
    shapes = jax.eval_shape(on_block, first, *shared)
    empty = jax.tree.map(lambda x: lax.empty((*x.shape[:-1], count), x.dtype), shapes)
    blocks = jnp.where(_never(used, (batch, shared)), 0, (used + size - 1) // size)
    return lax.fori_loop(0, blocks, next_block, empty)


@lru_cache(maxsize=64)
def in_blocks(kernel: Kernel, block: int) -> Kernel:
    """The kernel, run `block` items at a time. Its second argument is the number of items in use.

    XLA can't compile a scatter, a sort or a matrix product into such a function.
    """

    @wraps(kernel, assigned=("__name__",))
    def as_one_function(batch: Tree, used: Array, *shared: Tree, **static: Hashable) -> Tree:
        walk = jax.jit(partial(_walk, partial(kernel, **static), block))
        results = walk(batch, used, *shared)
        return set_xla_metadata(results, xla_cpu_small_call="true", inlineable="false")

    del as_one_function.__wrapped__
    return as_one_function


def blocked_under_vmap(kernel: Callable[[Tree, Tree], Tree], block: int) -> Kernel:
    """`kernel(batch, shared)`, for a program that has its own `jit` and `vmap`, and no engine.

    Each array of the batch and of the result is a vector. The axes that `vmap` adds are joined to
    that one, so that a CPU can walk all the items in blocks. Derivatives are those of the kernel.
    """

    def walked(batch: Tree, shared: Tree) -> Tree:
        used = lax.optimization_barrier(jnp.int32(jax.tree.leaves(batch)[0].size))
        return in_blocks(kernel, block)(batch, used, shared)

    @custom_vmap
    def joined(batch: Tree, shared: Tree) -> Tree:
        # With several devices the batch may be sharded, and one function can't span them.
        if jax.tree.leaves(batch)[0].size < LEAST_ITEMS or jax.device_count() > 1:
            return kernel(batch, shared)
        return lax.platform_dependent(batch, shared, cpu=walked, default=kernel)

    @joined.def_vmap
    def join(size: int, is_mapped: Tree, batch: Tree, shared: Tree) -> tuple[Tree, Tree]:
        if any(jax.tree.leaves(is_mapped[1])):
            axes = jax.tree.map(lambda mapped: 0 if mapped else None, tuple(is_mapped))
            results = jax.vmap(kernel, axes)(batch, shared)
        else:
            shape = size, jax.tree.leaves(batch)[0].shape[-1]
            flat = jax.tree.map(lambda x: jnp.broadcast_to(x, shape).ravel(), batch)
            results = jax.tree.map(lambda x: x.reshape(shape), joined(flat, shared))
        return results, jax.tree.map(lambda _: True, results)

    run = jax.custom_jvp(lambda batch, shared: joined(batch, shared))
    run.defjvp(partial(jax.jvp, kernel))
    return run
