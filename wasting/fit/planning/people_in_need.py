"""Limits for the people in need and for the target, in each area and region and in all."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wasting.fit.planning.simulation import CASELOAD, Simulation, quantiles
from wasting.fit.uncertainty.distributions import Distribution

IN_NEED, TARGET = range(2)


class NeedLimits(NamedTuple):
    """Each is [place, IN_NEED or TARGET, programme, side]. Two programmes have their sum last."""

    areas: np.ndarray
    regions: np.ndarray
    total: np.ndarray


def need_limits(
    plan: Simulation, scenario: str, regions: np.ndarray | None, sides: Sequence[float]
) -> NeedLimits:
    """The people in need are the caseload at full coverage. `regions` has a code for each area."""
    model, count = plan.model, len(plan.model.names)
    everyone = dict.fromkeys(model.treated, Distribution(1.0))
    scenarios = {f"all of {scenario}": everyone, scenario: model.scenarios[scenario]}
    both = replace(plan, model=replace(model, scenarios=scenarios, death_rates=None))

    def limits(draws: np.ndarray) -> np.ndarray:
        if len(model.treated) > 1:
            draws = np.concatenate([draws, draws.sum(axis=1, keepdims=True)], axis=1)
        return quantiles(draws.astype(np.float32), sides)

    def by_group(groups: np.ndarray) -> np.ndarray:
        return np.array([limits(draws) for _, draws in both.group_caseloads(groups)])

    total = limits(both.totals().figures[:, :, CASELOAD])[None]
    by_region = total[:0] if regions is None else by_group(regions)
    return NeedLimits(by_group(np.arange(count)), by_region, total)
