"""A plan's figures at the estimates of all its inputs."""

from typing import NamedTuple

import numpy as np

from wasting.fit.planning.model import INPUTS, PlanModel
from wasting.fit.planning.parameters import Parameters
from wasting.fit.uncertainty.draws import ScoreTable
from wasting.kernels import plan as kernel
from wasting.kernels.incidence import GroupRisk, expected_cases
from wasting.terms import MONTHS_IN_YEAR


class Figures(NamedTuple):
    """Each is [scenario, programme, area, ...] and adds up over areas. NaN where not estimated."""

    children: np.ndarray
    prevalent: np.ndarray
    incident: np.ndarray
    burden: np.ndarray
    caseload: np.ndarray
    all_deaths: np.ndarray
    deaths: np.ndarray  # among the condition's prevalent cases
    deaths_averted: np.ndarray
    deaths_averted_by_admissions: np.ndarray  # with no limit on what a scenario adds
    deaths_averted_in_prevalent_cases: np.ndarray
    cost: np.ndarray


def estimates_as_draws(model: PlanModel) -> tuple[kernel.Draws, kernel.Shared]:
    """One draw, in which every input is at its estimate."""
    parameters, count = Parameters(model, ScoreTable(0, 1)), len(model.names)
    areas, shared = parameters.areas(np.full(count, np.inf), INPUTS), parameters.shared(INPUTS)
    return kernel.draw(areas, shared, lambda streams: np.zeros((count, 1))), shared


def figures_of(model: PlanModel, draws: kernel.Draws, shared: kernel.Shared) -> Figures:
    """As [scenario, programme, area, draw]."""
    treated = [group for group in draws.groups if group.k is not None]
    unknown = GroupRisk(np.array(np.nan), np.array(np.nan))
    risks = kernel.group_risks(draws, shared.fade) or [unknown] * len(treated)
    rate = np.nan if draws.death_rate is None else draws.death_rate

    def programme(place: int, outcome: kernel.Outcome) -> list[np.ndarray]:
        group, risk, months = treated[place], risks[place], shared.years * MONTHS_IN_YEAR
        cases = expected_cases(draws.population, group.prevalence, 1, group.k, months)
        deaths = cases.prevalent * risk.rate * shared.years
        cost = shared.cost[place] if model.treated[place] in model.costs else np.nan
        averted = deaths if outcome.deaths_averted is None else outcome.deaths_averted
        in_prevalent = deaths * outcome.coverage * risk.averted_share
        figures = Figures(
            children=draws.population,
            prevalent=cases.prevalent,
            incident=cases.incident,
            burden=outcome.burden,
            caseload=outcome.caseload,
            all_deaths=draws.population * rate * shared.years,
            deaths=deaths,
            deaths_averted=averted,
            deaths_averted_by_admissions=outcome.caseload * risk.averted_by_one_admission,
            deaths_averted_in_prevalent_cases=np.minimum(in_prevalent, averted),
            cost=outcome.caseload * cost,
        )
        return list(np.broadcast_arrays(*figures))

    scenarios = kernel.outcomes(draws, shared)
    values = np.array([[programme(*each) for each in enumerate(row)] for row in scenarios])
    return Figures(*np.moveaxis(values, 2, 0))


class Estimates(NamedTuple):
    figures: Figures  # [scenario, programme, area]
    prevalence: np.ndarray  # [programme, area]
    k: np.ndarray  # [programme, area]
    coverage: np.ndarray  # [scenario, programme, area]
    ceiling: np.ndarray  # [area]: no draw of a caseload is above this

    def at_ceiling(self, limit: np.ndarray) -> np.ndarray:
        return (limit >= self.ceiling * (1 - 1e-5)) & (self.ceiling > 0)


def at_estimates(model: PlanModel) -> Estimates:
    draws, shared = estimates_as_draws(model)
    figures = Figures(*(values[..., 0] for values in figures_of(model, draws, shared)))
    prevalence, k = np.swapaxes(
        [(x.prevalence, x.k) for x in draws.groups if x.k is not None], 0, 1
    )[..., 0]
    coverage = [[x.coverage[:, 0] for x in row] for row in kernel.outcomes(draws, shared)]
    # Every child is treated once a year.
    everyone = model.population.estimate * max(model.years, 1)
    ceiling = np.maximum(everyone, figures.caseload.max(axis=(0, 1)))
    return Estimates(figures, prevalence, k, np.array(coverage), ceiling)
