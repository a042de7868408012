"""Runs a model over a design on an engine, and gives its points or only their summary."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial, reduce
from typing import Any, NamedTuple

import jax
import numpy as np

from wasting.engine import Engine, pad, padded_size
from wasting.engine.chunks import next_multiple
from wasting.fit.sweep import programs
from wasting.fit.sweep.design import Design, on_device
from wasting.fit.sweep.model import Answers, DeviceModel, HostModel, Recipe, Values
from wasting.fit.sweep.summary import Points, Summary
from wasting.kernels.sweep.sums import Bins, Sums
from wasting.terms import OK

_CPU_TILE_CELLS = 2**16  # points × columns
_CPU_TILES_AT_ONCE = 4  # where the points leave the device, so that a call is worth its cost
_LEAST_TILE, _MOST_TILE = 2**11, 2**22
_CELL_BYTES = 160  # the working memory of the draws and the sums, for each column of a point
_LEAST_DRAWS_IN_TILE = 64
_MOST_IN_A_RUN = 2**24  # points, so that a device can count them in 32 bits


class Sweep(NamedTuple):
    """All that decides the results at a point."""

    design: Design
    model: DeviceModel | HostModel
    recipe: Recipe

    def tile(self, budget_bytes: int, *, on_cpu: bool) -> int:
        """How many points the device takes at once."""
        columns = len(self.design.names) + len(self.recipe.outputs)
        own_bytes = self.model.point_bytes if isinstance(self.model, DeviceModel) else 0
        if on_cpu:
            most = max(_CPU_TILE_CELLS // max(columns, 8), _LEAST_TILE)
        else:
            most = min(budget_bytes // (own_bytes + _CELL_BYTES * columns), _MOST_TILE)
        together = self.design.points_per_draw if self.design.sobol else 1
        least = _LEAST_DRAWS_IN_TILE if on_cpu else 1
        return together * padded_size(most // together // 2 + 1, least)


def _in_float32(data: Any) -> Any:
    return jax.tree.map(lambda x: x.astype(np.float32) if x.dtype.kind == "f" else x, data)


class Sweeper:
    """Valid inside the engine's block. `on_cpu` says which kind of device to shape the work for."""

    def __init__(self, engine: Engine, sweep: Sweep, *, on_cpu: bool | None = None) -> None:
        self.design, self.model, self.recipe = self.sweep = sweep
        self.engine, self._engine = engine, replace(engine, float32=False)  # Sums need float64.
        on_cpu = engine.devices[0].platform == "cpu" if on_cpu is None else on_cpu
        self._tile = sweep.tile(engine.budget_bytes, on_cpu=on_cpu)
        self._large_tile = self._tile * (_CPU_TILES_AT_ONCE if on_cpu else 1)
        self._sobol_terms = 3 + 2 * len(self.design.names) if self.design.sobol else 0
        # An item fills a device, so the engine gives each device one at a time.
        self._options: dict[str, Any] = {"item_bytes": engine.budget_bytes, "small_loops": True}
        layout, tables = on_device(self.design)
        names, data = tuple(self.design.names), ()
        self._program = programs.Program(
            layout=layout,
            names=names,
            recipe=self.recipe,
            model=None,
            block=0,
            one_function=False,
            float32=False,
        )
        if isinstance(self.model, DeviceModel):
            data = jax.tree.map(np.asarray, self.model.data)
            self._program = self._program._replace(
                model=self.model.function,
                block=self.model.block if on_cpu else 0,
                one_function=self.model.one_function and on_cpu,
                float32=engine.float32,
            )
        self._tables, self._data = engine.put(
            (tables, _in_float32(data) if engine.float32 else data)
        )

    def _tiles(self, numbers: np.ndarray) -> programs.Tile:
        size, count = self._large_tile, len(numbers)
        used = np.minimum(count - np.arange(0, count, size), size).astype(np.int32)
        engine, whole = self._engine, None
        for items, tiles in engine.stream(
            programs.sweep_points,
            (pad(numbers, size * len(used)).reshape(-1, size).T, used),
            self._tables,
            self._data,
            program=self._program,
            **self._options,
        ):
            if whole is None:
                whole = jax.tree.map(lambda x: np.empty((*x.shape[:-2], count), x.dtype), tiles)
            for array, part in zip(jax.tree.leaves(whole), jax.tree.leaves(tiles), strict=True):
                for place, item in enumerate(range(items.start, items.stop)):
                    array[..., item * size : (item + 1) * size] = part[..., : used[item], place]
        assert whole is not None
        return whole

    def points(self, numbers: range | np.ndarray) -> Points:
        """The values and the results of these points."""
        if isinstance(numbers, range):
            numbers = np.arange(numbers.start, numbers.stop, dtype=float)
        values, outputs, failure = self._tiles(numbers.astype(float, copy=False))
        if isinstance(self.model, DeviceModel):
            return Points.of(values, outputs, failure, self.recipe.causes(self.model.causes))
        on_host = partial(self.model.function, self.engine)
        causes: list[str] = []

        def model(inputs: Values) -> Answers:
            answers, own_causes = on_host(inputs)
            causes.extend(own_causes)
            return answers

        by_name, failure = self.recipe.results(
            dict(zip(self.design.names, values, strict=True)), model
        )
        outputs = np.array(list(by_name.values()))
        return Points.of(values, outputs, failure, self.recipe.causes(causes))

    def _runs(self, points: range, most: int) -> Iterator[range]:
        """Runs of whole tiles where possible. None spans two blocks of a Sobol design."""
        block = self.design.draws_per_block * self.design.points_per_draw
        start, most = points.start, next_multiple(most, self._tile)
        while start < points.stop:
            stop = min(start + most, (start // block + 1) * block, points.stop)
            yield range(start, stop)
            start = stop

    def _summary(self, sums: Sums, item: int, run: range, statuses: Counter[str]) -> Summary:
        block = run.start // (self.design.draws_per_block * self.design.points_per_draw)
        return Summary.of(Sums(*(x[..., item] for x in sums)), block, statuses)

    def summary_of(self, points: Points, first: int, bins: Bins) -> Summary:
        """Of points that are at hand, and whose numbers run on from `first`."""
        size = self._large_tile
        runs = list(self._runs(range(first, first + points.size), size))
        batch = np.full((len(runs), len(points.values) + len(points.outputs), size), np.nan)
        for tile, run in zip(batch, runs, strict=True):
            own = slice(run.start - first, run.stop - first)
            tile[: len(points.values), : len(run)] = points.values[:, own]
            tile[len(points.values) :, : len(run)] = points.outputs[:, own]
        engine = self._engine
        chunks = engine.stream(
            programs.sums_of_points,
            tuple(np.split(np.moveaxis(batch, 0, -1), [len(points.values)])),
            bins,
            sobol_terms=self._sobol_terms,
            **self._options,
        )
        each = (
            self._summary(sums, item, run, Counter())
            for items, sums in chunks
            for item, run in enumerate(runs[items])
        )
        return reduce(Summary.merged, each)._replace(statuses=points.counts())

    def summaries(self, parts: Sequence[range], bins: Bins, at_once: int) -> Iterator[Summary]:
        """Of each part in turn, with no point leaving the device. A call takes `at_once` points."""
        if isinstance(self.model, HostModel) or not parts:
            yield from (self.summary_of(self.points(part), part.start, bins) for part in parts)
            return
        by_part = [list(self._runs(part, min(at_once, _MOST_IN_A_RUN))) for part in parts]
        runs, causes = list(itertools.chain(*by_part)), self.recipe.causes(self.model.causes)
        engine = self._engine
        chunks = engine.stream(
            programs.whole_sweep,
            (np.array([x.start for x in runs], float), np.array(list(map(len, runs)), np.int32)),
            self._tables,
            self._data,
            bins,
            program=self._program,
            tile=self._tile,
            sobol_terms=self._sobol_terms,
            causes=len(causes),
            **self._options,
        )

        def statuses(failures: np.ndarray, points: int) -> Counter[str]:
            counts = Counter({OK: points - int(failures.sum())})
            for code in np.flatnonzero(failures):
                counts[causes[code]] += int(failures[code])
            return counts

        each = (
            self._summary(sums, item, run, statuses(failures[1:, item], len(run)))
            for items, (sums, failures) in chunks
            for item, run in enumerate(runs[items])
        )
        for own in by_part:
            yield reduce(Summary.merged, itertools.islice(each, len(own)))
