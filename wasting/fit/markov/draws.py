"""Draws of a Markov model's inputs, area by area, and an account of those that fail."""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np

from wasting.fit.markov.model import Markov
from wasting.fit.sweep.model import Array, Values
from wasting.fit.uncertainty.point_sets import PointSet
from wasting.kernels.markov import Flow
from wasting.terms import OK


class Failure(NamedTuple):
    labels: tuple[str, ...]  # such as the area and the scenario
    cause: str


@dataclass
class DrawTally:
    made: int = 0
    scaled: int = 0  # by `scaled_to_fit`
    failures: Counter[Failure] = field(default_factory=Counter)

    def record(self, statuses: np.ndarray, *labels: str) -> None:
        self.made += len(statuses)
        for cause, count in Counter(statuses[statuses != OK]).items():
            self.failures[Failure(labels, cause)] += count


class Block(NamedTuple):
    """The points of some areas. An area's first point is its estimates, and the rest are draws."""

    areas: np.ndarray
    area_of_point: np.ndarray
    values: dict[str, np.ndarray]
    scaled: int  # draws, by `scaled_to_fit`

    def points_by_area(self) -> Iterator[tuple[int, np.ndarray]]:
        points = np.arange(len(self.area_of_point)).reshape(len(self.areas), -1)
        return zip(self.areas, points, strict=True)


class Exit(NamedTuple):
    """A probability of leaving a state."""

    name: str
    drawn: bool
    series: int | None  # of its monthly factor


Exits: TypeAlias = tuple[tuple[Exit, ...], ...]  # of each state that has a drawn one


def drawn_exits(model: Markov, drawn: Collection[str]) -> Exits:
    def exit_of(flow: Flow) -> Exit:
        name = model.names[flow.parameter]
        return Exit(name, name in drawn, flow.series)

    states = range(len(model.states))
    by_state = (tuple(map(exit_of, model.exits_by_probability(state))) for state in states)
    return tuple(exits for exits in by_state if any(each.drawn for each in exits))


def scaled_to_fit(
    by_state: Exits, values: Values, held: Values, series: Array
) -> tuple[dict[str, Array], Array]:
    """Where a state's probabilities pass 1, the drawn ones are scaled down. Also says where.

    `series` is [month, series]. The arrays may be JAX's or NumPy's.
    """
    values, first = dict(values), next(iter(values.values()))
    xp = first.__array_namespace__()
    scaled = xp.zeros(len(first), bool)
    for exits in by_state:
        totals = dict.fromkeys((True, False), xp.zeros_like(first)[None])
        for name, drawn, own in exits:
            probability = xp.asarray(values.get(name, held[name])).reshape(1, -1)
            factor = 1 if own is None else series[:, own, None]
            totals[drawn] = totals[drawn] + factor * probability
        over = (totals[True] + totals[False] > 1) & (totals[True] > 0)
        room = xp.maximum(1 - totals[False], 0) / xp.where(over, totals[True], 1)
        scale = xp.where(over, room, 1).min(axis=0)
        values |= {each.name: values[each.name] * scale for each in exits if each.drawn}
        scaled |= scale < 1
    return values, scaled


def scaled_in_area(
    model: Markov, area: int, values: Values, drawn: Collection[str]
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    held = dict(zip(model.names, model.data.values[:, area], strict=True))
    return scaled_to_fit(drawn_exits(model, drawn), values, held, model.data.series[..., area])


def _area_draws(model: Markov, area: int, count: int, seed: int) -> dict[str, np.ndarray]:
    own = model.own[area]
    shared = {name: value for name, value in model.shared.items() if name not in own}
    of_all_areas = PointSet({}, shared, count, seed=seed)
    of_this_area = PointSet({}, own, count, seed=seed, stream=(model.areas[area],))
    return of_all_areas.values(range(count)) | of_this_area.values(range(count))


def blocks(model: Markov, draws: int, seed: int, most_points: int) -> Iterator[Block]:
    """All areas in turn, as many at once as fit in `most_points`, and at least one."""
    uncertain = model.uncertain
    size = 1 + draws if uncertain else 1
    at_once = max(1, most_points // size)
    for first in range(0, len(model.areas), at_once):
        areas = np.arange(first, min(first + at_once, len(model.areas)))
        area_of_point = areas.repeat(size)
        values = {n: model.data.values[model.names.index(n), area_of_point] for n in uncertain}
        scaled = 0
        for place, area in enumerate(areas.tolist()):
            drawn = _area_draws(model, area, draws, seed) if uncertain else {}
            if drawn:
                drawn, where = scaled_in_area(model, area, drawn, model.distributions(area))
                scaled += where.sum()
            for name in drawn.keys() & uncertain:
                values[name][place * size + 1 : (place + 1) * size] = drawn[name]
        yield Block(areas, area_of_point, values, scaled)
