"""Draws the cohort."""

from dataclasses import dataclass

from wasting.engine import open_engine
from wasting.fit.mortality.simulation import CohortRecipe, SyntheticCohort, simulate_cohort
from wasting.jobs.mortality.simulate.read import SimulateInputs, SimulateSettings


@dataclass(frozen=True)
class SimulateEstimate:
    settings: SimulateSettings
    cohort: SyntheticCohort
    device: str


def estimate_simulate(inputs: SimulateInputs, settings: SimulateSettings) -> SimulateEstimate:
    indicator = inputs.indicator
    recipe = CohortRecipe(
        children=settings.children,
        episodes=settings.visits - 1,
        visit_months=settings.visit_months,
        variable=indicator.variable,
        mean=inputs.measurements.mean / indicator.per_variable,
        sd=inputs.measurements.sd / indicator.per_variable,
        correlation=settings.correlation,
    )
    with open_engine(settings.device, quiet=settings.quiet) as engine:
        cohort = simulate_cohort(engine, inputs.truth, recipe, settings.seed)
    return SimulateEstimate(settings, cohort, engine.device_name)
