"""Weighted means of children's log risk ratios, for every parameter draw.

The exact path visits each child. The default path replaces the children in a panel of WHZ and age
by one Chebyshev grid, which all groups and comparisons share. Where a draw's error estimate on a
panel is too large, as where c crosses zero, that draw alone is redone on smaller panels, and in the
end on the children themselves.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from wasting.engine import padded_size
from wasting.fit.mortality.prediction import Predictor, dead_at_start
from wasting.fit.surveys import chebyshev

PANEL_WHZ = 1.5  # the widest panel
SUBPANELS = 8
MAX_DEPTH = 12
VISIT_BLOCK = 480  # with 4,096 draws, just within the CPU's budget
CALL_COST = 150_000  # the overhead of one call, in evaluations of the kernel

Range = tuple[float, float]


class Comparator(NamedTuple):
    """Each child's WHZ plus `value`, or `value` itself for every child where `fixed`."""

    value: float
    fixed: bool = False

    def of(self, whz: np.ndarray) -> np.ndarray:
        return np.full_like(whz, self.value) if self.fixed else whz + self.value


class Group(NamedTuple):
    """Children, whose weights sum to 1, and what to compare them with."""

    whz: np.ndarray
    age_months: np.ndarray
    female: np.ndarray
    weight: np.ndarray
    comparators: tuple[Comparator, ...]


@dataclass(slots=True)
class _Part:
    """Children of one sex in order of WHZ, who add `sign` × log risk to the sums in `rows`."""

    whz: np.ndarray
    age: np.ndarray
    moments: np.ndarray  # from chebyshev.age_moments; the first row is the weight
    female: int
    shift: float
    sign: float
    rows: range

    def __len__(self) -> int:
        return len(self.whz)

    def __getitem__(self, index: slice) -> "_Part":
        arrays = self.whz[index], self.age[index], self.moments[:, index]
        return _Part(*arrays, self.female, self.shift, self.sign, self.rows)


def _parts(groups: Sequence[Group], ages: Range) -> Iterator[_Part]:
    row = 0
    for group in groups:
        rows = range(row, row + len(group.comparators))
        row = rows.stop
        for female in (0, 1):
            members = np.flatnonzero(group.female == female)
            if len(members) == 0:
                continue
            order = members[np.argsort(group.whz[members])]
            whz, age = group.whz[order], group.age_months[order]
            moments = chebyshev.age_moments(age, group.weight[order], ages)
            yield _Part(whz, age, moments, female, 0.0, 1.0, rows)
            for index, (value, fixed) in enumerate(group.comparators):
                base = np.broadcast_to(0.0, whz.shape) if fixed else whz
                yield _Part(base, age, moments, female, value, -1.0, rows[index : index + 1])


def _whz_range(parts: list[_Part]) -> Range:
    return min(p.whz[0] + p.shift for p in parts), max(p.whz[-1] + p.shift for p in parts)


def _split_by_whz(parts: list[_Part], count: int) -> list[list[_Part]]:
    edges = np.linspace(*_whz_range(parts), count + 1)[1:-1]
    panels: list[list[_Part]] = [[] for _ in range(count)]
    for part in parts:
        if part.whz[0] == part.whz[-1]:
            panels[np.searchsorted(edges, part.whz[0] + part.shift, "right")].append(part)
            continue
        cuts = [0, *np.searchsorted(part.whz, edges - part.shift).tolist(), len(part)]
        for panel, (start, stop) in zip(panels, itertools.pairwise(cuts), strict=True):
            if stop > start:
                panel.append(part[start:stop])
    return [panel for panel in panels if panel]


def _split_by_age(parts: list[_Part], ages: Range) -> Iterator[tuple[list[_Part], Range]]:
    for younger in (True, False):
        masks = [(part.age <= sum(ages) / 2) == younger for part in parts]
        kept = [(p, m, p.age[m]) for p, m in zip(parts, masks, strict=True) if m.any()]
        if not kept:
            continue
        ends = min(age.min() for *_, age in kept), max(age.max() for *_, age in kept)
        half = []
        for part, mask, age in kept:
            moments = chebyshev.age_moments(age, part.moments[0, mask], ends)
            half.append(replace(part, whz=part.whz[mask], age=age, moments=moments))
        yield half, ends


def _blocks(parts: list[_Part], size: int) -> Iterator[list[_Part]]:
    block: list[_Part] = []
    room = size
    for part in parts:
        while len(part):
            block.append(part[:room])
            part, room = part[room:], room - len(block[-1])
            if room == 0:
                yield block
                block, room = [], size
    if block:
        yield block


def _rows(parts: list[_Part]) -> tuple[np.ndarray, list[slice]]:
    """The sums that these parts add to, and each part's place among them."""
    rows = sorted({row for part in parts for row in part.rows})
    place = {row: index for index, row in enumerate(rows)}
    return np.array(rows), [slice(place[p.rows[0]], place[p.rows[-1]] + 1) for p in parts]


class Averager:
    """Prepares the children once, to average them under any number of models and draws.

    Coefficients are [coefficient, model, draw], each model's first draw being its estimate. Means
    are [comparison, model, draw], with the comparisons in the order of the groups.
    """

    def __init__(self, groups: Sequence[Group]) -> None:
        self._ages = (
            min(g.age_months.min() for g in groups),
            max(g.age_months.max() for g in groups),
        )
        self._parts = list(_parts(groups, self._ages))
        self._count = sum(len(group.comparators) for group in groups)

    def exact(self, predictor: Predictor, coefficients: np.ndarray) -> np.ndarray:
        work = _Work(predictor, coefficients, self._count, tolerance=0.0, narrowest=4)
        work.visit(self._parts, None)
        return work.sums.reshape(-1, *coefficients.shape[1:])

    def interpolated(
        self, predictor: Predictor, coefficients: np.ndarray, *, tolerance: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The means, and their estimated errors as [model, draw]. `tolerance` is per panel."""
        work = _Work(predictor, coefficients, self._count, tolerance=tolerance, narrowest=16)
        low, high = _whz_range(self._parts)
        for panel in _split_by_whz(self._parts, max(1, math.ceil((high - low) / PANEL_WHZ))):
            work.interpolate(panel, self._ages, None, depth=0)
        shape = coefficients.shape[1:]
        return work.sums.reshape(-1, *shape), work.errors.reshape(shape)


class _Work:
    """Sums being gathered. `draws` picks among all the models' draws; None is every one."""

    def __init__(
        self,
        predictor: Predictor,
        coefficients: np.ndarray,
        count: int,
        *,
        tolerance: float,
        narrowest: int,
    ) -> None:
        size, models, self._per_model = coefficients.shape
        self._predictor, self._coefficients = predictor, coefficients.reshape(size, -1)
        self._tolerance, self._narrowest = tolerance, narrowest
        self.sums = np.zeros((count, models * self._per_model))
        self.errors = np.zeros(models * self._per_model)

    def _weights(self, points: int, sums: int) -> np.ndarray:
        return np.zeros((points, padded_size(sums, self._narrowest, 4)))

    def _chunks(
        self, draws: np.ndarray | None, columns: dict[str, np.ndarray], weights: np.ndarray
    ) -> Iterator[tuple[slice | np.ndarray, np.ndarray]]:
        chosen = self._coefficients if draws is None else self._coefficients[:, draws]
        for items, values in self._predictor.weighted(chosen, columns, weights):
            yield (items if draws is None else draws[items]), values

    def _add(self, rows: np.ndarray, draws: slice | np.ndarray, values: np.ndarray) -> None:
        if isinstance(draws, slice):
            for row, value in zip(rows, values, strict=False):
                self.sums[row, draws] += value
        else:
            self.sums[rows[:, None], draws] += values[: len(rows)]

    def visit(self, parts: list[_Part], draws: np.ndarray | None) -> None:
        points = sum(map(len, parts))
        # Few draws leave room for more children in a call.
        few = draws is not None or len(self.errors) <= 512
        size = VISIT_BLOCK * (8 if few and points > 4 * VISIT_BLOCK else 1)
        with self._predictor.engine.progress.task("Visiting children", points) as progress:
            for block in _blocks(parts, size):
                rows, places = _rows(block)
                weights = self._weights(size, len(rows))
                end = 0
                for part, place in zip(block, places, strict=True):
                    start, end = end, end + len(part)
                    weights[start:end, place] = part.sign * part.moments[0, :, None]
                columns = {
                    "whz": np.concatenate([part.whz + part.shift for part in block]),
                    "age_months": np.concatenate([part.age for part in block]),
                    "female": np.repeat([float(p.female) for p in block], [len(p) for p in block]),
                }
                for where, values in self._chunks(draws, columns, weights):
                    self._add(rows, where, values)
                progress.advance(end)

    def _acceptable(self, draws: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """Estimates within the tolerance, and as many draws as keep their root mean square so."""
        models, positions = np.divmod(draws, self._per_model)
        good = (positions == 0) & (errors <= self._tolerance)
        for model in np.unique(models):
            members = np.flatnonzero((models == model) & (positions > 0))
            order = members[np.argsort(errors[members])]
            good[order] = np.cumsum(errors[order] ** 2) <= self._tolerance**2 * len(order)
        return good

    def interpolate(
        self, parts: list[_Part], ages: Range, draws: np.ndarray | None, *, depth: int
    ) -> None:
        grid = chebyshev.Grid(_whz_range(parts), ages)
        rows, places = _rows(parts)
        probes = chebyshev.PROBES.shape[1]
        weights = self._weights(chebyshev.NODES, len(rows) + probes)
        weights[:, -probes:] = chebyshev.PROBES
        by_sex, mass = np.split(weights, 2), np.zeros(len(rows))
        for part, place in zip(parts, places, strict=True):
            collapsed = grid.weights(part.whz, part.shift, part.moments)
            by_sex[part.female][:, place] += part.sign * collapsed[:, None]
            mass[place] += collapsed.sum()

        chunks = list(self._chunks(draws, grid.nodes(), weights))
        probed = np.hstack([values[-probes:] for _, values in chunks])
        in_whz, in_age = mass.max() * chebyshev.tails(probed, smooth=draws is None)
        if draws is None:
            # On a panel this wide, c can dip below zero between two nodes without their showing it.
            mesh = chebyshev.mesh(_whz_range(parts), ages)
            dead = dead_at_start(self._predictor.model, self._coefficients, mesh)
            in_whz[dead.any(axis=0) & ~dead.all(axis=0)] = np.inf
        tried = np.arange(len(self.errors)) if draws is None else draws
        good = self._acceptable(tried, in_whz + in_age)
        self.errors[tried[good]] += (in_whz + in_age)[good]
        end = 0
        for where, values in chunks:
            start, end = end, end + values.shape[1]
            self._add(rows, where, values[: len(rows)] * good[start:end])

        def worth_splitting(failed: np.ndarray, pieces: int) -> bool:
            # A kink fails again in one of the pieces, so a split costs two rounds of calls.
            splitting = 2 * pieces * (chebyshev.NODES * len(failed) + CALL_COST)
            visiting = sum(map(len, parts)) * (len(failed) + CALL_COST / (8 * VISIT_BLOCK))
            return len(failed) > 0 and depth < MAX_DEPTH and visiting > splitting

        age_at_fault = (in_age > in_whz) & (ages[1] > ages[0])
        by_whz, by_age = tried[~good & ~age_at_fault], tried[~good & age_at_fault]
        if worth_splitting(by_whz, SUBPANELS):
            for panel in _split_by_whz(parts, SUBPANELS):
                self.interpolate(panel, ages, by_whz, depth=depth + 1)
        elif len(by_whz):
            self.visit(parts, by_whz)
        if worth_splitting(by_age, 2):
            for half, ends in _split_by_age(parts, ages):
                self.interpolate(half, ends, by_age, depth=depth + 1)
        elif len(by_age):
            self.visit(parts, by_age)
