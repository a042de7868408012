"""The one way to run a kernel over a batch.

A kernel is a pure function `kernel(batch, *shared, **static)`. The batch axis is the last axis of
every array in `batch` and in the result, and no item may affect another.
"""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import jax
import numpy as np

from wasting.engine import devices
from wasting.engine.cache import compile_cache
from wasting.engine.progress import Progress

# Chunks hold 1, 8, 64, ... items, so a new batch size seldom compiles anything.
CHUNK_STEP = 8


def padded_size(count: int, smallest: int = 1, step: int = 2) -> int:
    """The first of smallest, smallest × step, smallest × step², ... that holds `count`."""
    size = smallest
    while size < count:
        size *= step
    return size


def pad(array: np.ndarray, size: int) -> np.ndarray:
    """Lengthen the last axis by repeating its last item, which is valid input to any kernel."""
    missing = size - array.shape[-1]
    if missing == 0:
        return array
    return np.concatenate([array, np.repeat(array[..., -1:], missing, axis=-1)], axis=-1)


def _chunks(count: int, smallest: int, capacity: int) -> Iterator[tuple[slice, int]]:
    """Each chunk's items and padded size. Above the smallest size, a chunk is half full or more."""
    largest = max(1, padded_size(capacity + 1, 1, CHUNK_STEP) // CHUNK_STEP)
    smallest = min(smallest, largest)
    start = 0
    while start < count:
        size = largest
        while size > smallest and size > 2 * (count - start):
            size //= CHUNK_STEP
        yield slice(start, min(start + size, count)), size
        start += size


@lru_cache(maxsize=256)
def _compiled(kernel: Callable[..., Any], static: tuple[tuple[str, Hashable], ...]) -> Any:
    return jax.jit(partial(kernel, **dict(static)))


@dataclass(frozen=True)
class Engine:
    """A device with a memory budget. Valid inside the `open_engine` block that made it."""

    device: Any
    budget_bytes: int
    progress: Progress

    @property
    def device_name(self) -> str:
        kind, platform = self.device.device_kind, self.device.platform
        return platform if kind == platform else f"{platform} ({kind})"

    def put(self, arrays: Any) -> Any:
        """Move arrays to the device once, where many calls will share them."""
        return jax.device_put(arrays, self.device)

    def stream(
        self,
        kernel: Callable[..., Any],
        batch: Any,
        *shared: Any,
        item_bytes: int,
        label: str = "Computing",
        **static: Hashable,
    ) -> Iterator[tuple[slice, Any]]:
        """Yield each chunk's place in the batch and its result, as NumPy arrays.

        `item_bytes` is the kernel's working memory for one item.
        """
        count = jax.tree.leaves(batch)[0].shape[-1]
        run = _compiled(kernel, tuple(sorted(static.items())))
        shared = self.put(shared)
        # Padding a small remainder costs less than another compiled shape.
        capacity = self.budget_bytes // item_bytes
        chunks = _chunks(count, padded_size(capacity // 128, 1, CHUNK_STEP), capacity)

        def start(items: slice, size: int) -> tuple[slice, Any]:
            return items, run(jax.tree.map(lambda x: pad(x[..., items], size), batch), *shared)

        with self.progress.task(label, count) as progress:
            running = start(*next(chunks)) if count else None
            while running is not None:
                # The device works on the next chunk while the caller takes this one.
                (items, result), following = running, next(chunks, None)
                running = start(*following) if following else None
                used = items.stop - items.start
                yield items, jax.tree.map(lambda x, n=used: np.asarray(x)[..., :n], result)
                # A few chunks are mostly compilation, and say nothing of the time left.
                if count > CHUNK_STEP * capacity:
                    progress.advance(used)

    def map(self, kernel: Callable[..., Any], batch: Any, *shared: Any, **options: Any) -> Any:
        """The whole result of `stream`, for a batch that is not empty."""
        parts = [result for _, result in self.stream(kernel, batch, *shared, **options)]
        return jax.tree.map(lambda *pieces: np.concatenate(pieces, axis=-1), *parts)


@contextmanager
def open_engine(device: str = "auto", *, quiet: bool = False) -> Iterator[Engine]:
    """Enter float64 on the chosen device. JAX's settings are as before when the block ends."""
    chosen = devices.choose(device)
    with compile_cache(), jax.enable_x64(True), jax.default_device(chosen):
        yield Engine(chosen, devices.budget_bytes(chosen), Progress(quiet=quiet))
