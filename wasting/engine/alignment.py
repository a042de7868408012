"""Arrays that JAX can take from the host without a copy."""

from collections.abc import Callable

import jax
import numpy as np

from wasting.engine.chunks import Tree

ALIGNMENT = 64  # bytes. JAX copies an array that does not start at a multiple of this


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
