"""Runs the plan's kernel on blocks of areas, on the engine or in NumPy.

Draws are in single precision. Its error is 1e-7, and that of 10,000 draws is 1e-2.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from operator import itemgetter
from typing import TYPE_CHECKING, TypeVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wasting.engine.progress import Progress
from wasting.fit.uncertainty.draws import ScoreTable
from wasting.kernels import plan as kernel
from wasting.kernels.plan import Drawn

if TYPE_CHECKING:
    from wasting.engine import Engine

_HOST_CELLS = 2**15  # areas × draws in one block, which then stays in the processor's cache
_INPUT_BYTES, _OUTCOME_BYTES = 128, 32  # for one area and draw; the second is for each outcome
_STRIP = 16  # blocks that one call adds up, since a call costs about as much as a block
Tree = TypeVar("Tree")


@contextmanager
def engine_if_needed(device: str, *, is_small: bool, quiet: bool) -> Iterator["Engine | None"]:
    """Small work gets no engine, unless a GPU is asked for."""
    if is_small and device != "gpu":
        yield None
        return
    from wasting.engine import open_engine

    with open_engine(device, quiet=quiet) as engine:
        yield engine


def _leaves(change: Callable[[np.ndarray], np.ndarray], tree: Tree) -> Tree:
    """The same records, with every array changed."""
    if isinstance(tree, np.ndarray):
        return change(tree)  # type: ignore[return-value]
    if isinstance(tree, tuple | list):
        parts = [_leaves(change, part) for part in tree]
        return getattr(type(tree), "_make", type(tree))(parts)
    return tree


def _single(values: np.ndarray) -> np.ndarray:
    return values.astype(np.float32) if values.dtype.kind == "f" else values


@dataclass(frozen=True)
class Blocks:
    """With no engine it runs in NumPy, which is quicker than starting JAX for a small plan."""

    areas: kernel.Populations
    shared: kernel.Shared
    table: ScoreTable
    engine: "Engine | None"
    quiet: bool

    @staticmethod
    def arranged(
        areas: kernel.Populations, shared: kernel.Shared, order: np.ndarray
    ) -> tuple[kernel.Populations, kernel.Shared]:
        return _leaves(lambda values: _single(values[order]), areas), _leaves(_single, shared)

    @property
    def _count(self) -> int:
        return len(self.areas.ceiling)

    def input_draws(self) -> Iterator[tuple[slice, kernel.Draws]]:
        """Each block's areas and the draws of their inputs, always made in NumPy."""
        windows = sliding_window_view(self.table.values, self.table.count)
        size = max(1, _HOST_CELLS // self.table.count)
        with Progress(quiet=self.quiet).task("Drawing", self._count) as progress:
            for start in range(0, self._count, size):
                places = slice(start, start + size)
                block = _leaves(itemgetter(places), self.areas)
                yield places, kernel.draw(block, self.shared, windows.__getitem__)
                progress.advance(size)

    def _on_host(self, figures: Callable[[kernel.Draws, kernel.Shared], Drawn]) -> Iterator[Drawn]:
        return (figures(draws, self.shared) for _, draws in self.input_draws())

    def _on_engine(self, engine: "Engine", *, summed: bool) -> Iterator[Drawn]:
        from wasting.engine import pad, padded_size
        from wasting.kernels.plan_blocks import plan_areas, plan_totals

        outcomes = sum(map(len, self.shared.coverage))
        area_bytes = self.table.count * (_INPUT_BYTES + _OUTCOME_BYTES * outcomes)
        fitting = max(padded_size(engine.budget_bytes // area_bytes + 1) // 2, 1)
        size = min(fitting, padded_size(self._count))
        shape = (min(_STRIP, padded_size(self._count) // size), size) if summed else (size,)
        padded = self._count + -self._count % int(np.prod(shape))
        # An area whose ceiling is 0 adds nothing to a total.
        areas = self.areas._replace(ceiling=np.pad(self.areas.ceiling, (0, padded - self._count)))
        batch = _leaves(lambda x: np.moveaxis(pad(x, padded).reshape(-1, *shape), 0, -1), areas)
        given = batch, self.shared, self.table.values
        item_bytes = max(size * area_bytes, engine.budget_bytes)
        if summed:
            chunks = engine.stream(plan_totals, *given, item_bytes=item_bytes, small_loops=True)
        else:
            chunks = engine.stream(plan_areas, *given, item_bytes=item_bytes, small_loops=True)
        for items, figures in chunks:
            for item in range(items.stop - items.start):
                yield _leaves(itemgetter((..., item)), figures)

    def area_draws(self) -> Iterator[Drawn]:
        """Each block's, as [area, draw]. The last block may end with areas that are padding."""
        if self.engine is None:
            return self._on_host(kernel.area_draws)
        return self._on_engine(self.engine, summed=False)

    def total_draws(self) -> np.ndarray:
        """As [scenario, programme, figure, draw]."""
        if self.engine is None:
            parts = self._on_host(kernel.total_draws)
        else:
            parts = self._on_engine(self.engine, summed=True)
        return sum((np.array(part, float) for part in parts), np.zeros(()))
