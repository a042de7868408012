"""The one way to run a kernel over a batch.

A kernel is a pure function `kernel(batch, *shared, **static)`. The batch axis is the last axis of
every array in `batch` and in the result, and no item may affect another.
"""

import itertools
import math
from collections import deque
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np
from jax import Device
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from wasting.engine import blocks, chunks, devices
from wasting.engine.cache import compile_cache
from wasting.engine.chunks import Chunk, Kernel, Tree
from wasting.engine.progress import Progress
from wasting.errors import InputError
from wasting.messages import option

Done = TypeVar("Done")


class FinishedChunk(NamedTuple):
    """What a watcher is told. The arrays have the precision in which the kernel ran."""

    kernel: Kernel
    static: tuple[tuple[str, Hashable], ...]
    batch: Tree  # without its padding
    shared: tuple[Tree, ...]
    result: Tree
    items_together: int  # how many the kernel was given at once, with any padding


Watcher = Callable[[FinishedChunk], None]
_WATCHER: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


@contextmanager
def watching(watcher: Watcher) -> Iterator[None]:
    """Inside the block, tell `watcher` of each chunk that this thread asks of any engine."""
    token = _WATCHER.set(watcher)
    try:
        yield
    finally:
        _WATCHER.reset(token)


def _mesh(chosen: tuple[Device, ...]) -> Mesh:
    return Mesh(np.array(chosen), ("batch",))


@lru_cache(maxsize=256)
def _compiled(
    kernel: Kernel,
    static: tuple[tuple[str, Hashable], ...],
    chosen: tuple[Device, ...],
    small_loops: bool,
) -> Kernel:
    """With several devices, each runs the kernel on its shard of the batch, and none waits."""
    bound = partial(kernel, **dict(static))
    options: dict[str, int | str] = {}
    if chosen[0].platform == "cpu":
        # XLA otherwise uses half of an AVX-512 register. Other CPUs ignore this.
        options["xla_cpu_prefer_vector_width"] = 512
        if small_loops:
            options["xla_disable_hlo_passes"] = "cpu-parallel-task-assigner"
            # Short loops run no faster at the higher levels, which take thrice as long to compile.
            options["xla_backend_optimization_level"] = 1
    if len(chosen) == 1:
        return jax.jit(bound, compiler_options=options)

    def last_axis(x: jax.Array | jax.ShapeDtypeStruct) -> PartitionSpec:
        return PartitionSpec(*[None] * (x.ndim - 1), "batch")

    def sharded(batch: Tree, *shared: Tree) -> Tree:
        inputs = jax.tree.map(last_axis, batch), *[PartitionSpec()] * len(shared)
        outputs = jax.tree.map(last_axis, jax.eval_shape(bound, batch, *shared))
        on_shards = jax.shard_map(
            bound, mesh=_mesh(chosen), in_specs=inputs, out_specs=outputs, check_vma=False
        )
        return on_shards(batch, *shared)

    return jax.jit(sharded, compiler_options=options)


def _join(*pieces: np.ndarray) -> np.ndarray:
    return np.concatenate(pieces, axis=-1)


def _room_for(result: Tree, count: int) -> Tree:
    """Empty arrays like a chunk's result, for `count` items.

    They share one piece of memory, since the system hands over a large piece much faster.
    """
    parts, tree = jax.tree.flatten(result)
    lengths = [math.prod(part.shape[:-1]) * count * part.itemsize for part in parts]
    starts = [0, *itertools.accumulate(chunks.next_multiple(n, blocks.ALIGNMENT) for n in lengths)]
    memory = blocks.aligned_bytes(starts.pop())
    arrays = (
        memory[start : start + length].view(part.dtype).reshape(*part.shape[:-1], count)
        for part, start, length in zip(parts, starts, lengths, strict=True)
    )
    return jax.tree.unflatten(tree, arrays)


def _as(dtype: type, arrays: Tree) -> Tree:
    return jax.tree.map(lambda x: x.astype(dtype, copy=False) if x.dtype.kind == "f" else x, arrays)


def _out_of_memory(error: Exception) -> bool:
    # XLA has no type for this error.
    words = ("RESOURCE_EXHAUSTED", "Out of memory")
    return isinstance(error, MemoryError) or any(word in str(error) for word in words)


@contextmanager
def _settings(device: Device) -> Iterator[None]:
    """JAX keeps these by thread."""
    with jax.enable_x64(True), jax.default_device(device):
        yield


@dataclass(frozen=True)
class Engine:
    """Devices of one kind with a memory budget each. Valid inside its `open_engine` block."""

    devices: tuple[Device, ...]
    budget_bytes: int
    progress: Progress
    float32: bool = False
    # By compiled kernel: the chunk size that has been found to fit, after running out of memory.
    _fitting: dict[Kernel, int] = field(default_factory=dict)

    @property
    def device_name(self) -> str:
        kind, platform = self.devices[0].device_kind, self.devices[0].platform
        name = platform if kind == platform else f"{platform} ({kind})"
        return f"{len(self.devices)} × {name}" if len(self.devices) > 1 else name

    def put(self, arrays: Tree) -> Tree:
        """Move arrays to the devices once, where many calls will share them."""
        if len(self.devices) == 1:
            return jax.device_put(arrays, self.devices[0])
        return jax.device_put(arrays, NamedSharding(_mesh(self.devices), PartitionSpec()))

    def _chunk(self, run: Kernel, batch: Tree, shared: Tree, size: int, block: int) -> Tree:
        """The result for one chunk, padded to `size` on each device, or in halves if it must be."""
        used, width = jax.tree.leaves(batch)[0].shape[-1], len(self.devices)
        if size <= self._fitting.get(run, size):
            try:
                given = _as(np.float32, batch) if self.float32 else batch
                if block:
                    padded = jax.tree.map(lambda x: blocks.with_room(x, size, block), given)
                    result = run(padded, np.int32(used), *shared)
                else:
                    padded = jax.tree.map(lambda x: chunks.pad(x, size * width), given)
                    result = run(padded, *shared)
                result = jax.tree.map(lambda x: np.asarray(x)[..., :used], result)
                return _as(np.float64, result) if self.float32 else result
            except (MemoryError, RuntimeError, ValueError) as error:
                if not _out_of_memory(error):
                    raise
                if size == 1:
                    raise InputError(
                        f"One item of this work does not fit in the memory of {self.device_name}.",
                        "Free some, or use another " + option("device") + ".",
                    ) from error
                self._fitting[run] = min(size // 2, self._fitting.get(run, size))
        half = size // 2 * width
        parts = (
            jax.tree.map(lambda x, i=i: x[..., i : i + half], batch) for i in range(0, used, half)
        )
        halves = (self._chunk(run, part, shared, size // 2, block) for part in parts)
        return jax.tree.map(_join, *halves)

    def stream(
        self,
        kernel: Kernel,
        batch: Tree,
        *shared: Tree,
        item_bytes: int,
        label: str = "Computing",
        small_loops: bool = False,
        block: int = 0,
        **static: Hashable,
    ) -> Iterator[tuple[slice, Tree]]:
        """Yield each chunk's place in the batch and its result, as NumPy arrays.

        `item_bytes` is the kernel's working memory for one item. With `small_loops`, a CPU gives a
        chunk one core, since sharing out each of its many short loops costs more than it saves.
        With `block`, a power of 2, a CPU runs a chunk that many items at a time, as one compiled
        function: see `blocks`. A GPU gets the whole chunk at once, whatever these two say.
        """
        count, width = jax.tree.leaves(batch)[0].shape[-1], len(self.devices)
        largest = chunks.largest_size(item_bytes, self.budget_bytes)
        on_cpu = self.devices[0].platform == "cpu"
        whole_kernel, settings, watcher = kernel, tuple(sorted(static.items())), _WATCHER.get()
        if block and width == 1 and on_cpu:
            kernel, small_loops = blocks.in_blocks(kernel, block), True
            first = blocks.items_before_alignment(batch) if count > 2 * largest else 0
            pieces = chunks.equal_chunks(count, largest, first)
        else:
            block, cut = 0, chunks.fitted_chunks if on_cpu else chunks.gpu_chunks
            pieces = cut(-(-count // width), item_bytes, self.budget_bytes)
        run = _compiled(kernel, settings, self.devices, small_loops)
        shared = self.put(_as(np.float32, shared) if self.float32 else shared)

        def work(rows: slice, size: int) -> tuple[slice, Tree]:
            items = slice(rows.start * width, min(rows.stop * width, count))
            part = jax.tree.map(lambda x: x[..., items], batch)
            with _settings(self.devices[0]):
                result = self._chunk(run, part, shared, size, block)
                if watcher:
                    given, got = _as(np.float32, (part, result)) if self.float32 else (part, result)
                    together = math.gcd(size, block)  # with no blocks, this is the size
                    watcher(FinishedChunk(whole_kernel, settings, given, shared, got, together))
            return items, result

        with self.progress.task(label, count) as progress:
            for items, result in _in_order(work, pieces, devices.threads(self.devices[0])):
                yield items, result
                # A few chunks are mostly compilation, and say nothing of the time left.
                if count > chunks.CHUNK_STEP * (self.budget_bytes // item_bytes):
                    progress.advance(items.stop - items.start)

    def map(self, kernel: Kernel, batch: Tree, *shared: Tree, **options: Any) -> Tree:
        """The whole result of `stream`, for a batch that is not empty."""
        count, whole = jax.tree.leaves(batch)[0].shape[-1], None
        for items, result in self.stream(kernel, batch, *shared, **options):
            if whole is None:
                whole = _room_for(result, count)
            for array, part in zip(jax.tree.leaves(whole), jax.tree.leaves(result), strict=True):
                array[..., items] = part
        return whole


def _in_order(
    work: Callable[[slice, int], Done], pieces: Iterator[Chunk], threads: int
) -> Iterator[Done]:
    """A few chunks run at once, which fills the cores and hides the copies to and from a GPU."""
    first = list(itertools.islice(pieces, threads + 1))
    if len(first) < 2:
        yield from itertools.starmap(work, first)
        return
    with ThreadPoolExecutor(threads) as pool:
        running = deque(pool.submit(work, *chunk) for chunk in first)
        while running:
            finished = running.popleft().result()
            running.extend(pool.submit(work, *chunk) for chunk in itertools.islice(pieces, 1))
            yield finished


@contextmanager
def open_engine(
    device: str = "auto", *, quiet: bool = False, precision: str = "float64"
) -> Iterator[Engine]:
    """Enter float64 on the chosen devices. JAX's settings are as before when the block ends.

    With `float32`, kernels are handed that. Only those that follow their inputs' type should be.
    """
    chosen = devices.choose(device)
    budget = min(map(devices.budget_bytes, chosen))
    with compile_cache(), _settings(chosen[0]):
        yield Engine(chosen, budget, Progress(quiet=quiet), precision == "float32")
