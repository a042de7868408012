"""A kernel's whole loop over a chunk as one compiled function, for a CPU.

XLA runs each fused group of operations as a call of its own, over a whole chunk. For a kernel of
many small steps, the calls and the passes over memory then cost more than the arithmetic. Here the
chunk is walked in blocks whose values stay in the processor's nearest cache, and XLA is asked to
compile that walk, with all the kernel's own loops, as one function.

The walk stops after the last item in use, so one compiled size of chunk serves every batch.
The request is not a stable part of XLA. Where it is ignored, results are the same but slower.
"""

import math
from collections.abc import Callable, Hashable
from functools import lru_cache, partial, reduce, wraps

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.experimental.xla_metadata import set_xla_metadata

from wasting.engine.chunks import Kernel, Tree

ALIGNMENT = 64  # bytes. JAX copies an array that does not start at a multiple of this


def _never(used: Array, arguments: Tree) -> Array:
    """False, in a way that reads every argument and that XLA can't foresee.

    XLA ends the whole process if its optimiser leaves an argument of the one function unread.
    """
    firsts = (x[(0,) * x.ndim].astype(bool) for x in jax.tree.leaves(arguments) if x.size)
    return reduce(jnp.logical_and, firsts, used < 0)


def walk(on_block: Kernel, block: int, batch: Tree, used: Array, *shared: Tree) -> Tree:
    """The results of the first `used` items, block by block. The others are not set."""
    batch, shared = jax.tree.map(lambda x: x if x.size else jnp.zeros_like(x), (batch, shared))
    count = jax.tree.leaves(batch)[0].shape[-1]
    size = math.gcd(count, block)
    on_block = jax.jit(on_block)  # so that it is traced once, for its shapes and for the loop

    def items_from(start: Array | int) -> Tree:
        take = partial(lax.dynamic_slice_in_dim, axis=-1, allow_negative_indices=False)
        return jax.tree.map(lambda x: take(x, start, size), batch)

    def next_block(number: Array, results: Tree) -> Tree:
        start = number * size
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
        results = jax.jit(partial(walk, partial(kernel, **static), block))(batch, used, *shared)
        return set_xla_metadata(results, xla_cpu_small_call="true", inlineable="false")

    del as_one_function.__wrapped__
    return as_one_function


def aligned_bytes(length: int, allocate: Callable[..., np.ndarray] = np.empty) -> np.ndarray:
    memory = allocate(length + ALIGNMENT, np.uint8)
    start = -memory.ctypes.data % ALIGNMENT
    return memory[start : start + length]


def with_room(array: np.ndarray, size: int, block: int) -> np.ndarray:
    """The array with a last axis of `size`. Only the last block in use is padded."""
    used = array.shape[-1]
    if used == size:
        return array
    memory = aligned_bytes(array.nbytes // used * size)
    roomy = memory.view(array.dtype).reshape(*array.shape[:-1], size)
    roomy[..., :used] = array
    roomy[..., used : used + block] = array[..., -1:]
    return roomy


def items_before_alignment(batch: Tree) -> int:
    """How many items to run as a first chunk, so that JAX need not copy the later ones.

    NumPy's large arrays mostly start alike, a few bytes past an aligned address.
    """
    largest = max(jax.tree.leaves(batch), key=lambda x: x.nbytes)
    return -largest.ctypes.data % ALIGNMENT // largest.itemsize if largest.ndim == 1 else 0
