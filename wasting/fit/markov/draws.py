"""Draws of a Markov model's inputs, area by area, and an account of those that fail."""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from wasting.fit.markov.model import Markov
from wasting.fit.uncertainty.point_sets import PointSet
from wasting.terms import OK


class Failure(NamedTuple):
    labels: tuple[str, ...]  # such as the area and the scenario
    cause: str


@dataclass
class DrawTally:
    made: int = 0
    scaled: int = 0  # by `scale_probabilities`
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
    scaled: int  # draws, by `scale_probabilities`

    def points_by_area(self) -> Iterator[tuple[int, np.ndarray]]:
        points = np.arange(len(self.area_of_point)).reshape(len(self.areas), -1)
        return zip(self.areas, points, strict=True)


def scale_probabilities(
    model: Markov, area: int, values: dict[str, np.ndarray], drawn: Collection[str]
) -> np.ndarray:
    """Where a state's probabilities pass 1, scale down the drawn ones in `values`. Says where."""
    scaled = np.zeros(len(next(iter(values.values()))), bool)
    for state in range(len(model.states)):
        exits = model.exits_by_probability(state)
        names = [model.names[flow.parameter] for flow in exits]
        if not any(name in drawn for name in names):
            continue
        drawn_total, held_total = np.zeros(()), np.zeros(())
        for flow, name in zip(exits, names, strict=True):
            probability = values.get(name, model.value(name, area))
            if flow.series is not None:
                probability = model.data.series[:, flow.series, area, None] * probability
            if name in drawn:
                drawn_total = drawn_total + probability
            else:
                held_total = held_total + probability
        if np.max(drawn_total + held_total) > 1:
            room = np.maximum(1 - held_total, 0) / np.maximum(drawn_total, 1e-300)
            by_month = np.atleast_2d(np.where(drawn_total > 0, np.minimum(room, 1), 1))
            scale = by_month.min(axis=0)
            values |= {name: values[name] * scale for name in names if name in drawn}
            scaled |= scale < 1
    return scaled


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
                scaled += scale_probabilities(model, area, drawn, model.distributions(area)).sum()
            for name in drawn.keys() & uncertain:
                values[name][place * size + 1 : (place + 1) * size] = drawn[name]
        yield Block(areas, area_of_point, values, scaled)
