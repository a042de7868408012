"""Weighted means of children's log risk ratios, for every parameter draw.

The exact path visits each child. The default path replaces the children in a panel of WHZ and age
by one Chebyshev grid, which all groups and comparisons share. Where a draw's error estimate on a
panel is too large, or its c crosses zero there, that draw alone is redone on smaller panels, and in
the end on the children themselves.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wasting.fit.mortality.prediction import Predictor, dead_at_start
from wasting.fit.surveys import chebyshev, visiting
from wasting.fit.surveys.chebyshev import Range
from wasting.fit.surveys.parts import Part, split_by_age, split_by_whz, whz_range

PANEL_WHZ = 5.6  # the widest panel
SUBPANELS = 4
MAX_DEPTH = 18
MESH_WHZ = 0.05  # the widest gap between the points at which c is tested
PART_COST = 3_000  # of placing one part on a grid, in evaluations of the kernel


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


def _parts(groups: Sequence[Group], ages: Range) -> Iterator[Part]:
    row = 0
    for group in groups:
        rows = slice(row, row + len(group.comparators))
        row = rows.stop
        for female in (0, 1):
            members = np.flatnonzero(group.female == female)
            if len(members) == 0:
                continue
            order = members[np.argsort(group.whz[members])]
            whz, age = group.whz[order], group.age_months[order]
            moments = chebyshev.age_moments(age, group.weight[order], ages)
            yield Part(
                whz=whz, age=age, moments=moments, female=female, shift=0.0, sign=1.0, rows=rows
            )
            for index, (value, fixed) in enumerate(group.comparators):
                base = np.broadcast_to(0.0, whz.shape) if fixed else whz
                own_row = slice(rows.start + index, rows.start + index + 1)
                yield Part(
                    whz=base,
                    age=age,
                    moments=moments,
                    female=female,
                    shift=value,
                    sign=-1.0,
                    rows=own_row,
                )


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
        flat = coefficients.reshape(len(coefficients), -1)
        in_runs = predictor.model.family == "mig" and flat.shape[1] > visiting.MANY_DRAWS
        visit = visiting.in_runs if in_runs else visiting.in_tables
        return visit(predictor, flat, self._parts, self._count).reshape(-1, *coefficients.shape[1:])

    def interpolated(
        self, predictor: Predictor, coefficients: np.ndarray, *, tolerance: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The means, and their estimated errors as [model, draw]. `tolerance` is per panel."""
        size, models, per_model = coefficients.shape
        work = _Work(predictor, coefficients.reshape(size, -1), per_model, self._count, tolerance)
        low, high = whz_range(self._parts)
        panels = split_by_whz(self._parts, max(1, math.ceil((high - low) / PANEL_WHZ)))
        draws = np.arange(models * per_model)
        sums, errors = work.over([(panel, self._ages) for panel in panels], draws, depth=0)
        return sums.reshape(-1, models, per_model), errors.reshape(models, per_model)


def _worth_splitting(parts: list[Part], draws: int, pieces: int) -> bool:
    children = sum(map(len, parts))
    # A kink fails again in one of the pieces, so a split costs two rounds of calls.
    calls = 2 * pieces * visiting.call_cost(chebyshev.NODES, draws)
    return draws > 0 and visiting.cost(children, draws) > calls + pieces * len(parts) * PART_COST


class _Sums(NamedTuple):
    values: np.ndarray  # [comparison, draw]
    errors: np.ndarray  # [draw]

    def replace(self, chosen: np.ndarray, values: np.ndarray, errors: np.ndarray | float) -> None:
        self.values[:, np.flatnonzero(chosen)], self.errors[chosen] = values, errors


@dataclass(frozen=True)
class _Work:
    """What all panels share. `draws` picks among all the models' draws."""

    predictor: Predictor
    coefficients: np.ndarray  # [coefficient, draw], model after model
    per_model: int  # draws, the estimate among them
    count: int  # of the sums
    tolerance: float

    def _crosses_zero(self, whz: Range, ages: Range, coefficients: np.ndarray) -> np.ndarray:
        """c can dip below zero between two nodes without their showing it."""
        mesh = chebyshev.mesh(whz, ages, max(16, math.ceil((whz[1] - whz[0]) / MESH_WHZ) + 1))
        dead = dead_at_start(self.predictor.model, coefficients, mesh)
        return np.asarray(dead.any(axis=0) & ~dead.all(axis=0))

    def _weights(self, grid: chebyshev.Grid, parts: list[Part]) -> tuple[np.ndarray, float]:
        """[node, column], the sums first and the probes last; and the most weight in any sum."""
        weights, mass = np.zeros(visiting.shared_shape(self.count)), np.zeros(self.count)
        weights[:, -chebyshev.PROBES :], by_sex = grid.probes(), np.split(weights, 2)
        collapsed = grid.weights(*zip(*(part.by_whz() for part in parts), strict=True))
        for part, own, total in zip(parts, collapsed, collapsed.sum(axis=1), strict=True):
            by_sex[part.female][:, part.rows] += part.sign * own[:, None]
            mass[part.rows] += total
        return weights, mass.max()

    def _on_grid(
        self, parts: list[Part], ages: Range, draws: np.ndarray, depth: int
    ) -> tuple[_Sums, np.ndarray]:
        """The sums on one grid, and for each draw whether its error is mostly in age."""
        whz, coefficients = whz_range(parts), self.coefficients.take(draws, axis=1)
        crosses = self._crosses_zero(whz, ages, coefficients)
        values, errors = np.empty((self.count, len(draws))), np.zeros((2, len(draws)))
        # On the first grid, so few draws cross that leaving them out would cost more than it saves.
        used = np.flatnonzero(~crosses) if depth else None
        if not crosses.all():
            axes = chebyshev.NARROW_AXES if depth else chebyshev.WIDE_AXES
            grid = chebyshev.Grid(whz, ages, axes)
            weights, mass = self._weights(grid, parts)
            chosen = coefficients if used is None else coefficients[:, used]
            for items, chunk in self.predictor.weighted(chosen, grid.nodes(), weights):
                where = items if used is None else used[items]
                values[:, where] = chunk[: self.count]
                tails = chebyshev.tails(chunk[-chebyshev.PROBES :], smooth=depth == 0)
                errors[:, where] = mass * np.array(tails)
        in_whz, in_age = errors
        in_whz[crosses] = np.inf
        return _Sums(values, in_whz + in_age), in_age > in_whz

    def _acceptable(self, draws: np.ndarray, errors: np.ndarray, depth: int) -> np.ndarray:
        """Estimates within the tolerance, and as many draws as keep their root mean square so.

        A small panel's few draws weigh little among all the model's, so they count as more.
        """
        models, positions = np.divmod(draws, self.per_model)
        good = errors <= self.tolerance
        for model in np.unique(models[~good]):
            own = (models == model) & (positions > 0)
            count = max(own.sum(), (self.per_model - 1) / 8**depth)
            spare = self.tolerance**2 * count - np.sum(errors[own & good] ** 2)
            beyond = np.flatnonzero(own & ~good)
            beyond = beyond[np.argsort(errors[beyond])]
            good[beyond] = np.cumsum(errors[beyond] ** 2) <= spare
        return good

    def _panel(self, parts: list[Part], ages: Range, draws: np.ndarray, depth: int) -> _Sums:
        sums, in_age = self._on_grid(parts, ages, draws, depth)
        failed = ~self._acceptable(draws, sums.errors, depth)
        # After the first grid, any split brings more nodes in age.
        by_age = failed & in_age & (depth > 0 and ages[1] > ages[0])
        by_whz = failed & ~by_age
        if depth < MAX_DEPTH and _worth_splitting(parts, int(by_whz.sum()), SUBPANELS):
            panels = [(panel, ages) for panel in split_by_whz(parts, SUBPANELS)]
            sums.replace(by_whz, *self.over(panels, draws[by_whz], depth + 1))
            failed &= ~by_whz
        if depth < MAX_DEPTH and _worth_splitting(parts, int(by_age.sum()), 2):
            halves = list(split_by_age(parts, ages))
            sums.replace(by_age, *self.over(halves, draws[by_age], depth + 1))
            failed &= ~by_age
        if failed.any():
            coefficients = self.coefficients[:, draws[failed]]
            visited = visiting.in_tables(self.predictor, coefficients, parts, self.count)
            sums.replace(failed, visited, 0.0)
        return sums

    def over(self, panels: list[tuple[list[Part], Range]], draws: np.ndarray, depth: int) -> _Sums:
        """The sums over panels, each given by its children and its range of ages."""
        values, errors = self._panel(*panels[0], draws, depth)
        for panel in panels[1:]:
            more = self._panel(*panel, draws, depth)
            values += more.values
            errors += more.errors
        return _Sums(values, errors)
