"""Draws of a plan, block by block: each area's quantiles, and the draws of totals.

Draws are in single precision. Its error is 1e-7, and that of 10,000 draws is 1e-2.
"""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wasting.engine.progress import Progress
from wasting.fit.planning.figures import Estimates, at_estimates
from wasting.fit.planning.model import PlanModel
from wasting.fit.planning.parameters import Parameters
from wasting.fit.uncertainty.draws import ScoreTable
from wasting.kernels import plan as kernel

if TYPE_CHECKING:
    from wasting.engine import Engine

CASELOAD, DEATHS_AVERTED, COST_OF_EACH = range(3)  # the figures that are drawn
_HOST_CELLS = 2**15  # areas × draws in one block, which then stays in the processor's cache
_CELL_BYTES = 256
_ROUNDING = 1e-5
Tree = TypeVar("Tree")
Arithmetic = Callable[[kernel.Areas, kernel.Shared, kernel.Scores], list[list[list[np.ndarray]]]]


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


def quantiles(draws: np.ndarray, shares: Sequence[float]) -> np.ndarray:
    """Hazen's, over the last axis, as [..., share]. A sort is faster than NumPy's selection."""
    ordered, count = np.sort(draws, axis=-1), draws.shape[-1]
    place = np.clip(np.array(shares) * count - 0.5, 0, count - 1)
    below = place.astype(int)
    low, high = (ordered[..., i].astype(float) for i in (below, np.minimum(below + 1, count - 1)))
    return low + (place - below) * (high - low)


def around(estimate: np.ndarray, limits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The limits, which are [..., side], made to hold the estimate and cleared of rounding."""
    lower, upper = np.moveaxis(limits, -1, 0)
    upper = np.where(upper > kernel.NO_END / 1e6, np.inf, upper)
    lower = np.where(lower < estimate * (1 - _ROUNDING), lower, estimate)
    return lower, np.where(upper > estimate * (1 + _ROUNDING), upper, estimate)


class TotalDraws(NamedTuple):
    figures: np.ndarray  # [scenario, programme, figure, draw]: the caseload, and any deaths averted
    cost_of_one: np.ndarray  # [programme, draw]: of a treatment, or NaN

    def of(self, scenario: int, programmes: Sequence[int]) -> np.ndarray:
        """Summed over these programmes, as [figure, draw], with COST_OF_EACH where it is known."""
        figures = self.figures[scenario, programmes]
        cost = (figures[:, CASELOAD] * self.cost_of_one[programmes]).sum(axis=0)
        summed = figures.sum(axis=0)
        if len(summed) == 1 or np.isnan(cost).any():
            return summed
        return np.vstack([summed, kernel.cost_of_each(cost, summed[DEATHS_AVERTED])])


@dataclass(frozen=True)
class Simulation:
    """With no engine it runs in NumPy, which is quicker than starting JAX for a small plan."""

    model: PlanModel
    table: ScoreTable
    engine: "Engine | None" = None
    quiet: bool = True

    @cached_property
    def estimates(self) -> Estimates:
        return at_estimates(self.model)

    @cached_property
    def _order(self) -> np.ndarray:
        """By name, so that no sum depends on the order of the rows."""
        return np.argsort(self.model.names, kind="stable")

    @cached_property
    def _for_total(self) -> Parameters:
        return Parameters(self.model, self.table, np.zeros(len(self.model.names), int))

    def _on_host(
        self, arithmetic: Arithmetic, areas: kernel.Areas, shared: kernel.Shared
    ) -> Iterator[tuple[slice, list[list[list[np.ndarray]]]]]:
        windows = sliding_window_view(self.table.values, self.table.count)
        size = max(1, _HOST_CELLS // self.table.count)
        with Progress(quiet=self.quiet).task("Drawing", len(areas.ceiling)) as progress:
            for start in range(0, len(areas.ceiling), size):
                rows = slice(start, start + size)
                yield (
                    rows,
                    arithmetic(_leaves(itemgetter(rows), areas), shared, windows.__getitem__),
                )
                progress.advance(size)

    def _on_engine(
        self, engine: "Engine", arithmetic: Arithmetic, areas: kernel.Areas, shared: kernel.Shared
    ) -> Iterator[tuple[slice, list[list[list[np.ndarray]]]]]:
        from wasting.engine import pad, padded_size
        from wasting.kernels.plan_blocks import plan_blocks

        count = len(areas.ceiling)
        area_bytes = _CELL_BYTES * self.table.count * max(1, len(self.model.scenarios) // 3)
        size = min(padded_size(engine.budget_bytes // area_bytes + 1) // 2, padded_size(count)) or 1
        padded = -(-count // size) * size
        # An area whose ceiling is 0 adds nothing to a total.
        areas = areas._replace(ceiling=np.pad(areas.ceiling, (0, padded - count)))
        blocks = _leaves(lambda values: pad(values, padded).reshape(-1, size).T, areas)
        for items, figures in engine.stream(
            plan_blocks,
            blocks,
            shared,
            self.table.values,
            item_bytes=size * area_bytes,
            label="Drawing",
            small_loops=True,
            figures=arithmetic,
        ):
            for place, item in enumerate(range(items.start, items.stop)):
                one = _leaves(itemgetter((..., place)), figures)
                yield slice(item * size, (item + 1) * size), one

    def _blocks(
        self,
        arithmetic: Arithmetic,
        parameters: Parameters,
        order: np.ndarray,
        known: Collection[str] = (),
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Each block's areas, and its figures as [scenario, programme, figure, ...]."""
        areas = parameters.areas(self.estimates.ceiling, known)
        areas = _leaves(lambda values: _single(values[order]), areas)
        shared = _leaves(_single, parameters.shared(known))
        if self.engine is None:
            blocks = self._on_host(arithmetic, areas, shared)
        else:
            blocks = self._on_engine(self.engine, arithmetic, areas, shared)
        for rows, figures in blocks:
            yield order[rows], np.array(figures)

    def area_quantiles(self, shares: Sequence[float]) -> np.ndarray:
        """As [scenario, programme, figure, area, share]."""
        parameters = Parameters(self.model, self.table)
        parts = [
            quantiles(draws[..., : len(rows), :], shares)
            for rows, draws in self._blocks(kernel.area_draws, parameters, self._order)
        ]
        return np.concatenate(parts, axis=-2)[..., np.argsort(self._order), :]

    def totals(self, known: Collection[str] = ()) -> TotalDraws:
        """With the `known` inputs at their estimates."""
        total = np.zeros(())
        for _, draws in self._blocks(kernel.total_draws, self._for_total, self._order, known):
            total = total + draws.astype(float)
        return TotalDraws(np.maximum(total, 0), self.cost_draws(known))

    def cost_draws(self, known: Collection[str] = ()) -> np.ndarray:
        """Of one treatment, as [programme, draw]."""
        has_cost = np.array([[name in self.model.costs] for name in self.model.treated])
        return np.where(has_cost, self._for_total.shared(known).cost, np.nan)

    def group_quantiles(self, groups: np.ndarray, shares: Sequence[float]) -> np.ndarray:
        """Of the first caseload, summed over each group of areas, as [group, share]."""
        order = self._order[np.argsort(groups[self._order], kind="stable")]
        parameters = Parameters(self.model, self.table, groups)
        by_group = np.full((groups.max() + 1, len(shares)), np.nan)
        left, total = np.bincount(groups), np.zeros(self.table.count)
        for rows, draws in self._blocks(kernel.area_draws, parameters, order):
            for group, caseload in zip(groups[rows], draws[0, 0, CASELOAD], strict=False):
                total += caseload
                left[group] -= 1
                if not left[group]:
                    by_group[group] = quantiles(np.maximum(total, 0), shares)
                    total[:] = 0
        return by_group
