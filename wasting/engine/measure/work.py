"""The work that the engine does for a piece of code: its operations, and the bytes moved."""

import math
from collections.abc import Callable, Hashable, Mapping
from functools import lru_cache, partial
from typing import NamedTuple

import jax
import numpy as np
from jax import Array, lax

from wasting.engine import batching, chunks
from wasting.engine.chunks import Kernel, Tree
from wasting.engine.measure.operations import PRECISIONS, NotCountable, count_operations


class Work(NamedTuple):
    operations: Mapping[str, float]  # floating-point operations, by precision
    # Of the batch and the results, each once. Any way to do the work moves at least these.
    bytes_moved: float = math.nan


@lru_cache(maxsize=64)
def _counter(kernel: Kernel, static: tuple[tuple[str, Hashable], ...]) -> Callable[..., Array]:
    """The operations of each group of items. The groups are on the first axis."""
    bound = partial(kernel, **dict(static))

    def count_groups(groups: Tree, shared: Tree) -> Array:
        return lax.map(lambda group: count_operations(bound, group, *shared), groups)

    return jax.jit(count_groups)


def _operations_of(chunk: batching.FinishedChunk) -> np.ndarray:
    """Items are counted in the groups in which they ran, since a loop waits for its slowest item.

    Padding is no useful work, so its share of a group is left out.
    """
    used, together = jax.tree.leaves(chunk.batch)[0].shape[-1], chunk.items_together
    starts = np.arange(0, used, together)

    def in_groups(array: np.ndarray) -> np.ndarray:
        padded = chunks.pad(array, len(starts) * together)
        return np.moveaxis(padded.reshape(*array.shape[:-1], len(starts), together), -2, 0)

    counts = _counter(chunk.kernel, chunk.static)(
        jax.tree.map(in_groups, chunk.batch), chunk.shared
    )
    return np.minimum((used - starts) / together, 1) @ np.asarray(counts)


def work_of(run: Callable[[], object]) -> Work:
    """Calls `run`, and adds up the kernels that it starts from this thread."""
    seen: list[tuple[np.ndarray, int]] = []

    def add(chunk: batching.FinishedChunk) -> None:
        moved = sum(array.nbytes for array in jax.tree.leaves((chunk.batch, chunk.result)))
        seen.append((_operations_of(chunk), moved))

    with batching.watching(add):
        run()
    if not seen:
        raise NotCountable("it was not seen to run a kernel on the engine")
    operations, moved = zip(*seen, strict=True)
    return Work(dict(zip(PRECISIONS, np.sum(operations, 0).tolist(), strict=True)), sum(moved))
