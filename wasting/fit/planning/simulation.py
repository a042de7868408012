"""Draws of a plan: each area's quantiles, and the draws of totals."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from wasting.fit.planning import increments
from wasting.fit.planning.blocks import Blocks
from wasting.fit.planning.drawn_inputs import Input, inputs_by_row
from wasting.fit.planning.figures import Estimates, at_estimates
from wasting.fit.planning.model import PlanModel
from wasting.fit.planning.parameters import Parameters
from wasting.fit.uncertainty.draws import ScoreTable
from wasting.kernels import plan as kernel

if TYPE_CHECKING:
    from wasting.engine import Engine

# The figures that are drawn. The last two are the average and the incremental cost of a death.
CASELOAD, DEATHS_AVERTED, COST_OF_EACH, COST_OF_EACH_ADDED = range(4)
_ROUNDING = 1e-5


@lru_cache(maxsize=8)
def _ranks(shares: tuple[float, ...], count: int) -> tuple[np.ndarray, np.ndarray]:
    """The two draws about each quantile, and how far it lies beyond the first."""
    beyond, below = np.modf(np.clip(np.array(shares) * count - 0.5, 0, count - 1))
    return np.minimum(below.astype(int)[:, None] + [0, 1], count - 1), beyond


def quantiles(draws: np.ndarray, shares: Sequence[float]) -> np.ndarray:
    """Hazen's, over the last axis, as [..., share]. A sort is faster than NumPy's selection."""
    ranks, beyond = _ranks(tuple(shares), draws.shape[-1])
    ends = np.sort(draws, axis=-1)[..., ranks].astype(float)
    return ends[..., 0] + beyond * (ends[..., 1] - ends[..., 0])


def is_endless(limit: kernel.Array) -> kernel.Array:
    """Whether a quantile is among the draws that avert no death, or next to one."""
    return limit > kernel.NO_END / 1e6


def around(estimate: np.ndarray, limits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The limits, which are [..., side], made to hold the estimate and cleared of rounding."""
    lower, upper = np.moveaxis(limits, -1, 0)
    upper = np.where(is_endless(upper), np.inf, upper)
    lower = np.where(lower < estimate - _ROUNDING * abs(estimate), lower, estimate)
    return lower, np.where(upper > estimate + _ROUNDING * abs(estimate), upper, estimate)


class TotalDraws(NamedTuple):
    figures: np.ndarray  # [scenario, programme, figure, draw]: the caseload, and any deaths averted
    cost_of_one: np.ndarray  # [programme, draw]: of a treatment, or NaN

    def cost(self, scenario: int, programmes: Sequence[int]) -> np.ndarray:
        caseloads = self.figures[scenario, programmes, CASELOAD]
        return (caseloads * self.cost_of_one[programmes]).sum(axis=0)

    def added(self, scenario: int, programmes: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        """The cost and the deaths averted, less those of the first scenario in the same draw."""
        averted = self.figures[:, programmes, DEATHS_AVERTED].sum(axis=1)
        cost = self.cost(scenario, programmes) - self.cost(0, programmes)
        return cost, averted[scenario] - averted[0]

    def of(self, scenario: int, programmes: Sequence[int]) -> np.ndarray:
        """Summed over these programmes, as [figure, draw], with COST_OF_EACH where it is known."""
        summed = self.figures[scenario, programmes].sum(axis=0)
        cost = self.cost(scenario, programmes)
        if len(summed) == 1 or np.isnan(cost).any():
            return summed
        return np.vstack([summed, kernel.cost_of_each(cost, summed[DEATHS_AVERTED])])


@dataclass(frozen=True)
class Simulation:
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

    def _blocks(
        self, parameters: Parameters, order: np.ndarray, known: Collection[str] = ()
    ) -> Blocks:
        areas, shared = parameters.areas(self.estimates.ceiling, known), parameters.shared(known)
        return Blocks(*Blocks.arranged(areas, shared, order), self.table, self.engine, self.quiet)

    @cached_property
    def _directions(self) -> np.ndarray:
        """Of the change from the first scenario, as [scenario, programme, area]."""
        cost, averted = self.estimates.figures.cost, self.estimates.figures.deaths_averted
        added = increments.added(cost, cost[0]), increments.added(averted, averted[0])
        return increments.direction_of(*added).astype(np.float32)

    @cached_property
    def _cost_of_one(self) -> np.ndarray:
        return self.cost_draws().astype(np.float32)

    def _incremental(
        self, block: kernel.Drawn, areas: np.ndarray, shares: Sequence[float]
    ) -> np.ndarray:
        """The quantiles of COST_OF_EACH_ADDED, as [scenario, programme, 1, area, share]."""
        directions = self._directions[..., areas, None]
        found = np.full((*directions.shape[:2], 1, len(areas), len(shares)), np.nan)
        for scenario, place in np.argwhere(np.isfinite(directions).any(axis=(2, 3))):
            own, today = block[scenario][place], block[0][place]
            cost = (own[CASELOAD] - today[CASELOAD]) * self._cost_of_one[place]
            averted = own[DEATHS_AVERTED] - today[DEATHS_AVERTED]
            each = increments.cost_per_death(cost, averted, directions[scenario, place])
            found[scenario, place, 0] = quantiles(each, shares)
        return found

    def area_quantiles(self, shares: Sequence[float]) -> np.ndarray:
        """As [scenario, programme, figure, area, share]."""
        blocks = self._blocks(Parameters(self.model, self.table), self._order)
        parts, start = [], 0
        for block in blocks.area_draws():
            part = np.array(
                [[[quantiles(x, shares) for x in own] for own in scenario] for scenario in block]
            )
            if self.model.has_increments and self.model.death_rates:
                areas = self._order.take(start + np.arange(part.shape[-2]), mode="clip")
                part = np.concatenate([part, self._incremental(block, areas, shares)], axis=2)
            parts.append(part)
            start += part.shape[-2]
        return np.concatenate(parts, axis=-2)[..., np.argsort(self._order), :]

    def area_draws(self) -> np.ndarray:
        """The caseload and any deaths averted, as [scenario, programme, figure, area, draw]."""
        blocks = self._blocks(Parameters(self.model, self.table), self._order)
        parts: list[np.ndarray] = [
            np.array(block)[:, :, :COST_OF_EACH] for block in blocks.area_draws()
        ]
        return np.concatenate(parts, axis=-2)[..., np.argsort(self._order), :]

    def _inputs(self, parameters: Parameters, rows: np.ndarray) -> dict[Input, np.ndarray]:
        blocks = self._blocks(parameters, self._order).input_draws()
        by_area = ((self._order[places], draws) for places, draws in blocks)
        return inputs_by_row(self.model, self.estimates.figures, by_area, rows)

    def area_inputs(self) -> dict[Input, np.ndarray]:
        """Those behind `area_draws`, as [area, draw]."""
        return self._inputs(Parameters(self.model, self.table), np.arange(len(self._order)))

    def total_inputs(self, groups: np.ndarray | None = None) -> dict[Input, np.ndarray]:
        """Those behind `totals` or, with `groups`, behind `group_draws`. As [total, draw]."""
        groups = np.zeros(len(self._order), int) if groups is None else groups
        return self._inputs(Parameters(self.model, self.table, groups), groups)

    def shared_draws(self) -> kernel.Shared:
        return self._for_total.shared()

    def totals(self, known: Collection[str] = ()) -> TotalDraws:
        """With the `known` inputs at their estimates."""
        total = self._blocks(self._for_total, self._order, known).total_draws()
        # A total of rare cases can fall just under 0. Deaths averted under 0 are harm, and stay.
        treats_anyone = total[:, :, [CASELOAD]] > 0
        return TotalDraws(np.where(treats_anyone, total, 0), self.cost_draws(known))

    def cost_draws(self, known: Collection[str] = ()) -> np.ndarray:
        """Of one treatment, as [programme, draw]."""
        has_cost = np.array([[name in self.model.costs] for name in self.model.treated])
        return np.where(has_cost, self._for_total.shared(known).cost, np.nan)

    def group_caseloads(self, groups: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """Each group of areas in turn, and the draws of its sums: [scenario, programme, draw]."""
        order = self._order[np.argsort(groups[self._order], kind="stable")]
        parameters = Parameters(self.model, self.table, groups)
        left, total = np.bincount(groups), np.zeros(())
        blocks = (
            np.array([[own[CASELOAD] for own in scenario] for scenario in block])
            for block in self._blocks(parameters, order).area_draws()
        )
        caseloads = (area for block in blocks for area in np.moveaxis(block, 2, 0))
        for group, caseload in zip(groups[order], caseloads, strict=False):
            total = total + caseload
            left[group] -= 1
            if not left[group]:
                yield group, np.maximum(total, 0)
                total = np.zeros(())

    def group_draws(self, groups: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """Of the first scenario and programme."""
        return ((group, draws[0, 0]) for group, draws in self.group_caseloads(groups))

    def group_quantiles(self, groups: np.ndarray, shares: Sequence[float]) -> np.ndarray:
        """Of `group_draws`, as [group, share]."""
        by_group = np.full((groups.max() + 1, len(shares)), np.nan)
        for group, draws in self.group_draws(groups):
            by_group[group] = quantiles(draws, shares)
        return by_group
