"""A plan's totals at many values of its inputs, which take the place of its draws."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from wasting.fit.planning.figures import estimates_as_draws, figures_of
from wasting.fit.planning.model import PlanModel
from wasting.kernels import plan as kernel
from wasting.terms import MONTHS_IN_YEAR

Values = Mapping[str, np.ndarray]
_CELLS = 2**16  # areas × points at once


def outputs_of(model: PlanModel, food: Mapping[str, float]) -> list[str]:
    outputs = ["burden", "caseload"]
    if len(model.treated) > 1:
        outputs += [f"{condition}_caseload" for condition in model.treated]
    outputs += [f"{condition}_cartons" for condition in food]
    has_costs = set(model.costs) == set(model.treated)
    if has_costs:
        outputs.append("cost")
    if model.death_rates:
        outputs += ["deaths_averted", "cost_per_death_averted"] if has_costs else ["deaths_averted"]
    return outputs


def _changed(
    model: PlanModel, draws: kernel.Draws, shared: kernel.Shared, values: Values
) -> tuple[kernel.Draws, kernel.Shared]:
    """A value named for one condition comes before one that is named for none."""
    one = np.ones(len(next(iter(values.values()))))

    def given(condition: str, name: str, otherwise: np.ndarray | float) -> np.ndarray:
        return one * values.get(f"{condition}_{name}", values.get(name, otherwise))

    groups = []
    for name, group in zip(model.conditions, draws.groups, strict=True):
        group = group._replace(prevalence=group.prevalence * given(name, "prevalence_factor", 1))
        groups.append(group if group.k is None else group._replace(k=given(name, "k", group.k)))
    rate = draws.death_rate
    if "deaths_per_1000_per_year" in values:
        rate = values["deaths_per_1000_per_year"] / 1000
    population = draws.population * values.get("population_factor", one)
    places = list(enumerate(model.treated))
    offered = [
        values.get(f"{name}_coverage", values.get("coverage", shared.coverage[0][place]))
        for place, name in places
    ]
    return (
        draws._replace(population=population, groups=tuple(groups), death_rate=rate),
        shared._replace(
            years=values.get("months", model.months) / MONTHS_IN_YEAR,
            coverage=[offered],
            cost=np.array([given(x, "cost_per_child", shared.cost[i]) for i, x in places]),
        ),
    )


def totals_at(
    model: PlanModel, scenario: str, food: Mapping[str, float], values: Values
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Each of `outputs_of`, and the points at which some area has more cases than children."""
    model = replace(model, scenarios={scenario: model.scenarios[scenario]})
    estimates = estimates_as_draws(model)
    count, step = len(next(iter(values.values()))), max(1, _CELLS // len(model.names))
    sums, impossible = np.empty((4, len(model.treated), count)), np.empty(count, bool)
    for start in range(0, count, step):
        points = slice(start, start + step)
        draws, shared = _changed(model, *estimates, {name: x[points] for name, x in values.items()})
        figures = figures_of(model, draws, shared)
        added = figures.burden, figures.caseload, figures.cost, figures.deaths_averted
        sums[..., points] = [figure[0].sum(axis=1) for figure in added]
        too_prevalent = sum(group.prevalence for group in draws.groups) > 1
        everyone = draws.population * np.maximum(shared.years, 1)
        impossible[points] = np.any(too_prevalent | (figures.caseload[0] > everyone), axis=(0, 1))
    names = ("burden", "caseload", "cost", "deaths_averted")
    totals = dict(zip(names, sums.sum(axis=1), strict=True))
    for condition, caseload in zip(model.treated, sums[1], strict=True):
        totals[f"{condition}_caseload"] = caseload
        totals[f"{condition}_cartons"] = food.get(condition, np.nan) * caseload
    with np.errstate(divide="ignore", invalid="ignore"):
        totals["cost_per_death_averted"] = totals["cost"] / totals["deaths_averted"]
    return {name: totals[name] for name in outputs_of(model, food)}, impossible
