"""A plan's figures, their limits in each area, and the draws of its totals."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from wasting.fit.planning.blocks import engine_if_needed
from wasting.fit.planning.figures import Estimates
from wasting.fit.planning.people_in_need import need_limits
from wasting.fit.planning.simulation import Simulation, TotalDraws
from wasting.fit.uncertainty.draws import ScoreTable
from wasting.fit.uncertainty.intervals import limit_shares
from wasting.jobs.planning.plan.fading import compared_models
from wasting.jobs.planning.plan.read import PlanInputs

STOCK_CHANCES = {"stock_80": 0.8, "stock_95": 0.95}
# With fewer areas × draws than this, NumPy is done before JAX has started.
LEAST_CELLS_FOR_ENGINE = 10**6


@dataclass(frozen=True)
class Alternative:
    """The plan under another k, or another fading."""

    estimates: Estimates
    totals: TotalDraws
    area_quantiles: np.ndarray | None = None  # only for the two k that are set side by side


@dataclass(frozen=True)
class PlanEstimate:
    estimates: Estimates
    # [scenario, programme, figure, area, share]: the two limits, and then the stocks' quantiles.
    area_quantiles: np.ndarray
    totals: TotalDraws
    totals_if_known: dict[str, TotalDraws]  # by the input that is held at its estimate
    other_k: dict[tuple[str, str], Alternative]  # by condition and source
    other_fading: dict[str, Alternative]
    need_limits: np.ndarray  # of the people in need and the target, as `need_limits` gives them
    device: str


@contextmanager
def simulation_of(inputs: PlanInputs, *, needs_engine: bool = True) -> Iterator[Simulation]:
    settings, model = inputs.settings, inputs.model
    is_small = len(model.names) * settings.draws < LEAST_CELLS_FOR_ENGINE or not needs_engine
    with engine_if_needed(settings.device, is_small=is_small, quiet=settings.quiet) as engine:
        yield Simulation(model, ScoreTable(settings.seed, settings.draws), engine, settings.quiet)


def estimate_plan(inputs: PlanInputs) -> PlanEstimate:
    settings, model = inputs.settings, inputs.model
    shares = [*limit_shares(settings.level), *STOCK_CHANCES.values()]
    with simulation_of(inputs) as plan:
        area_quantiles, totals = plan.area_quantiles(shares), plan.totals()
        totals_if_known = {
            name: plan.totals(known=[name]) for name in model.uncertain_inputs() if name != "cost"
        }
        if "cost" in model.uncertain_inputs():
            totals_if_known["cost"] = totals._replace(cost_of_one=plan.cost_draws(known=["cost"]))
        other_k = {}
        for condition, sources in inputs.k_sources.items():
            for name, source in list(sources.items())[1:]:
                other = replace(plan, model=inputs.with_k(condition, source))
                is_shown = source.is_forecast or name == inputs.beside_reports(condition)
                by_area = other.area_quantiles(shares) if is_shown else None
                other_k[condition, name] = Alternative(other.estimates, other.totals(), by_area)
        other_fading = {}
        for name, faded in compared_models(model).items():
            other = replace(plan, model=faded)
            other_fading[name] = Alternative(other.estimates, other.totals())
        in_need = need_limits(plan, inputs.target, inputs.regions[0], shares[:2])
    device = plan.engine.device_name if plan.engine else inputs.remarks.device
    return PlanEstimate(
        estimates=plan.estimates,
        area_quantiles=area_quantiles,
        totals=totals,
        totals_if_known=totals_if_known,
        other_k=other_k,
        other_fading=other_fading,
        need_limits=in_need,
        device=device,
    )
