"""How a batch is cut into chunks of a few fixed sizes."""

from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np

# Chunks hold 1, 8, 64, ... items, so a new batch size seldom compiles anything.
CHUNK_STEP = 8
# On a CPU, padding up to about this much working memory costs less than another compiled size.
FREE_PADDING_BYTES = 2**17
# A GPU with 400 GB/s passes over this much memory in 10 microseconds, which is about one launch.
GPU_FREE_PADDING_BYTES = 2**22

# Arrays, nested in any tuples, records and dicts. A kernel's own types don't describe its result
# here, because its JAX arrays come back as NumPy arrays.
Tree: TypeAlias = Any
Kernel: TypeAlias = Callable[..., Tree]
Chunk: TypeAlias = tuple[slice, int]  # its items, and the size to which it is padded


def padded_size(count: int, smallest: int = 1, step: int = 2) -> int:
    """The first of smallest, smallest × step, smallest × step², ... that holds `count`."""
    size = smallest
    while size < count:
        size *= step
    return size


def next_multiple(count: int, step: int) -> int:
    """The smallest multiple of `step` that holds `count`."""
    return -(-count // step) * step


def pad(array: np.ndarray, size: int) -> np.ndarray:
    """Lengthen the last axis by repeating its last item, which is valid input to any kernel."""
    missing = size - array.shape[-1]
    if missing == 0:
        return array
    return np.concatenate([array, np.repeat(array[..., -1:], missing, axis=-1)], axis=-1)


def largest_size(item_bytes: int, budget_bytes: int) -> int:
    return max(1, padded_size(budget_bytes // item_bytes + 1, 1, CHUNK_STEP) // CHUNK_STEP)


def fitted_chunks(count: int, item_bytes: int, budget_bytes: int) -> Iterator[Chunk]:
    """For a CPU: the largest chunks that are at least half full, or whose padding costs little."""
    largest = largest_size(item_bytes, budget_bytes)
    free = min(budget_bytes // 128, FREE_PADDING_BYTES)
    smallest = min(padded_size(free // item_bytes, 1, CHUNK_STEP), largest)
    start = 0
    while start < count:
        size = largest
        while size > smallest and size > 2 * (count - start):
            size //= CHUNK_STEP
        yield slice(start, min(start + size, count)), size
        start += size


def gpu_chunks(count: int, item_bytes: int, budget_bytes: int) -> Iterator[Chunk]:
    """For a GPU: as few chunks as the budget allows, and all of one size.

    There, one more launch or one more compiled size costs more than the padding.
    """
    smallest = largest_size(item_bytes, min(budget_bytes, GPU_FREE_PADDING_BYTES))
    size = min(padded_size(count, smallest, CHUNK_STEP), largest_size(item_bytes, budget_bytes))
    return equal_chunks(count, size, 0)


def equal_chunks(count: int, size: int, first: int) -> Iterator[Chunk]:
    """Chunks that are all padded to one size. Unless it is 0, the `first` items go alone."""
    for start in range(-(-first % size), count, size):
        yield slice(max(start, 0), min(start + size, count)), size
