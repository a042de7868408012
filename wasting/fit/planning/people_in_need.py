"""Limits for the people in need and for the target, in each area and region and in all."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wasting.fit.planning.simulation import CASELOAD, Simulation, quantiles
from wasting.fit.uncertainty.distributions import Distribution

IN_NEED, TARGET = range(2)


def need_limits(
    plan: Simulation, scenario: str, regions: np.ndarray | None, sides: Sequence[float]
) -> np.ndarray:
    """The people in need are the caseload at full coverage. `regions` has a code for each area.

    As [place, IN_NEED or TARGET, programme, side]. The places are the areas, any regions, and the
    total. Two programmes are followed by their sum.
    """
    model, count = plan.model, len(plan.model.names)
    everyone = dict.fromkeys(model.treated, Distribution(1.0))
    scenarios = {f"all of {scenario}": everyone, scenario: model.scenarios[scenario]}
    both = replace(plan, model=replace(model, scenarios=scenarios, death_rates=None))

    def limits(draws: np.ndarray) -> np.ndarray:
        if len(model.treated) > 1:
            draws = np.concatenate([draws, draws.sum(axis=1, keepdims=True)], axis=1)
        return quantiles(draws.astype(np.float32), sides)

    groupings = [np.arange(count)] if regions is None else [np.arange(count), regions]
    found = [limits(draws) for groups in groupings for _, draws in both.group_caseloads(groups)]
    return np.array([*found, limits(both.totals().figures[:, :, CASELOAD])])
