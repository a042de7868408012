"""A plan's figures, their limits in each area, and the draws of its totals."""

from dataclasses import dataclass

import numpy as np

from wasting.fit.planning.blocks import engine_if_needed
from wasting.fit.planning.figures import Estimates
from wasting.fit.planning.simulation import Simulation, TotalDraws
from wasting.fit.uncertainty.draws import ScoreTable
from wasting.fit.uncertainty.intervals import limit_shares
from wasting.jobs.planning.plan.read import PlanInputs

STOCK_CHANCES = {"stock_80": 0.8, "stock_95": 0.95}
# With fewer areas × draws than this, NumPy is done before JAX has started.
LEAST_CELLS_FOR_ENGINE = 10**6


@dataclass(frozen=True)
class UnderAnotherK:
    estimates: Estimates
    totals: TotalDraws
    area_quantiles: np.ndarray | None  # only for the two that are set side by side


@dataclass(frozen=True)
class PlanEstimate:
    estimates: Estimates
    # [scenario, programme, figure, area, share]: the two limits, and then the stocks' quantiles.
    area_quantiles: np.ndarray
    totals: TotalDraws
    totals_if_known: dict[str, TotalDraws]  # by the input that is held at its estimate
    other_k: dict[tuple[str, str], UnderAnotherK]  # by condition and source
    device: str


def estimate_plan(inputs: PlanInputs) -> PlanEstimate:
    settings, model = inputs.settings, inputs.model
    table = ScoreTable(settings.seed, settings.draws)
    shares = [*limit_shares(settings.level), *STOCK_CHANCES.values()]
    is_small = len(model.names) * settings.draws < LEAST_CELLS_FOR_ENGINE
    with engine_if_needed(settings.device, is_small=is_small, quiet=settings.quiet) as engine:
        plan = Simulation(model, table, engine, settings.quiet)
        area_quantiles, totals = plan.area_quantiles(shares), plan.totals()
        totals_if_known = {
            name: plan.totals(known=[name]) for name in model.uncertain_inputs() if name != "cost"
        }
        if "cost" in model.uncertain_inputs():
            totals_if_known["cost"] = totals._replace(cost_of_one=plan.cost_draws(known=["cost"]))
        other_k = {}
        for condition, sources in inputs.k_sources.items():
            for name, source in list(sources.items())[1:]:
                other = Simulation(inputs.with_k(condition, source), table, engine, settings.quiet)
                is_shown = source.is_forecast or name == inputs.beside_reports(condition)
                by_area = other.area_quantiles(shares) if is_shown else None
                other_k[condition, name] = UnderAnotherK(other.estimates, other.totals(), by_area)
    device = engine.device_name if engine else inputs.remarks.device
    return PlanEstimate(plan.estimates, area_quantiles, totals, totals_if_known, other_k, device)
