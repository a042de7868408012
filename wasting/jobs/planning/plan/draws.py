"""A plan's table of draws: a row for each draw and scenario, in total and perhaps by area."""

import numpy as np
import pandas as pd

from wasting.fit.planning.drawn_inputs import Input
from wasting.fit.planning.simulation import CASELOAD, DEATHS_AVERTED, Simulation
from wasting.fit.uncertainty.draws import inputs_and_outputs
from wasting.jobs.planning.plan.estimate import PlanEstimate, simulation_of
from wasting.jobs.planning.plan.read import PlanInputs
from wasting.jobs.planning.plan.tables import cartons_per_child
from wasting.kernels.plan import Floor
from wasting.report.draws import draws_frame
from wasting.terms import TOTAL


def _inputs(plan: Simulation, *, by_area: bool) -> dict[str, np.ndarray]:
    """Each broadcasts to [scenario, area, draw], where the last area is the total."""
    drawn = plan.total_inputs()
    if by_area:
        drawn = {of: np.vstack([x, drawn[of]]) for of, x in plan.area_inputs().items()}
    columns = {"_".join(filter(None, of)): values for of, values in drawn.items()}
    model, shared = plan.model, plan.shared_draws()
    for place, condition in enumerate(model.treated):
        if any(condition in x and x[condition].varies for x in model.scenarios.values()):
            today = drawn[Input(condition, "coverage")]
            offers = (offered[place] for offered in shared.coverage)
            levels = [x.level if isinstance(x, Floor) else x for x in offers]
            columns[f"{condition}_scenario_coverage"] = np.stack(
                [
                    today if level is None else np.broadcast_to(level, today.shape)
                    for level in levels
                ]
            )
        columns[f"{condition}_cost_per_child"] = shared.cost[place]
    if shared.fade is not None:
        columns["gain_fades_months"] = shared.fade.months
    return columns


def _outputs(
    inputs: PlanInputs, figures: np.ndarray, cost_of_one: np.ndarray
) -> dict[str, np.ndarray]:
    """From [scenario, programme, figure, area, draw]."""
    model = inputs.model
    by_condition = dict(zip(model.treated, np.moveaxis(figures, 1, 0), strict=True))
    caseloads = {name: own[:, CASELOAD] for name, own in by_condition.items()}
    measures = {"caseload": caseloads}
    if model.death_rates:
        measures["deaths_averted"] = {x: own[:, DEATHS_AVERTED] for x, own in by_condition.items()}
    prices = dict(zip(model.treated, cost_of_one, strict=True))
    measures["cost"] = {x: caseloads[x] * prices[x] for x in model.treated if x in model.costs}
    columns: dict[str, np.ndarray] = {}
    for measure, parts in measures.items():
        columns |= {f"{name}_{measure}": values for name, values in parts.items()}
        if len(parts) == len(model.treated):
            columns[measure] = np.sum(list(parts.values()), axis=0)
    food = cartons_per_child(inputs)
    return columns | {f"{name}_cartons": each * caseloads[name] for name, each in food.items()}


def plan_draws(inputs: PlanInputs, estimate: PlanEstimate) -> pd.DataFrame:
    """The estimate keeps only the totals' outputs. The rest is drawn again, from the same seed."""
    by_area, areas = inputs.settings.draws_for == "all", [TOTAL]
    figures = estimate.totals.figures[..., None, :]
    with simulation_of(inputs, needs_engine=by_area) as plan:
        if by_area:
            areas = [*inputs.model.names, TOTAL]
            figures = np.concatenate([plan.area_draws(), figures], axis=-2)
        drawn = _inputs(plan, by_area=by_area)
    outputs = _outputs(inputs, figures, estimate.totals.cost_of_one)
    labels = {"scenario": list(inputs.model.scenarios), "area": areas}
    return draws_frame(labels, *inputs_and_outputs(drawn, outputs))
