"""Simulated worlds with a known k, in which planning figures can be set against the truth.

python -m benchmarks.accuracy.planning_worlds [AREAS ...]

Each run draws a world, surveys it, and estimates k from a year's admissions. Then new surveys are
made and the caseload is estimated, as `k-factor` and then `caseload --k` do. Or the same surveys
serve for a year that differs from the last, as in `plan` with k = "admissions". To be quick it
calls the estimators and not the jobs; a test holds that both give the same figures.
"""

import sys
from typing import NamedTuple

import numpy as np
import pandas as pd

from wasting.fit.incidence.k_across_areas import Records, fit_k
from wasting.fit.planning import k_from_admissions
from wasting.fit.planning.model import Condition, Measured, PlanModel
from wasting.fit.planning.simulation import CASELOAD, Simulation, around, quantiles
from wasting.fit.uncertainty.distributions import Distribution
from wasting.fit.uncertainty.draws import ScoreTable
from wasting.fit.uncertainty.intervals import count_limits
from wasting.io.settings.plan_file import OWN_CHANGE, SHARED_CHANGE

MEAN_K, COVERAGE_SAMPLE, SCALE_UP, DRAWS = 3.6, 100, 0.7, 1000
RUNS = {1: 600, 3: 600, 10: 600, 100: 300, 300: 200}
SURVEYS = {
    "0.5-4% of 300-900": ((0.005, 0.04), (300, 900)),
    "0.5% of 300": ((0.005, 0.005), (300, 300)),
    "4% of 900": ((0.04, 0.04), (900, 900)),
}
SHARES = (0.025, 0.975, 0.8)


class Design(NamedTuple):
    areas: int
    surveys: str
    spread: float  # the SD of log(1 + k) between areas
    next_year: str  # "new surveys", "new prevalence" with new surveys, or "same surveys"


class World(NamedTuple):
    population: np.ndarray
    prevalence: np.ndarray
    coverage: np.ndarray
    multiplier: np.ndarray
    sample: np.ndarray

    @property
    def admissions(self):
        return self.population * self.prevalence * self.coverage * self.multiplier

    def surveyed(self, random):
        """Prevalence and coverage, as two surveys find them."""
        return (
            random.binomial(self.sample, self.prevalence) / self.sample,
            random.binomial(COVERAGE_SAMPLE, self.coverage) / COVERAGE_SAMPLE,
        )


def draw_world(random, design):
    (low, high), (least, most) = SURVEYS[design.surveys]
    logs = random.normal(-(design.spread**2) / 2, design.spread, design.areas)
    return World(
        population=np.exp(random.normal(10.8, 0.5, design.areas)),
        prevalence=random.uniform(low, high, design.areas),
        coverage=random.uniform(0.25, 0.6, design.areas),
        multiplier=np.maximum((1 + MEAN_K) * np.exp(logs), 1),
        sample=random.integers(least, most + 1, design.areas),
    )


def estimate(world, last, now, seed):
    """The model of k, and the plan. With no new surveys in `now`, a year's change is drawn."""
    count = len(world.sample)
    area, names = np.arange(count), [f"{number:03}" for number in range(count)]
    sizes, none = np.full(count, float(COVERAGE_SAMPLE)), np.full(count, np.nan)
    figures = world.population, last[0], world.sample, last[1], sizes, np.zeros(count)
    records = Records(area, world.admissions, np.ones(count), *figures)
    model = fit_k(records)
    prevalence, coverage = now or last
    planned = k_from_admissions.Planned(
        names, area, world.population, prevalence, world.sample, coverage
    )
    stated = None if now else True
    same, coverage = k_from_admissions.same_surveys(model, records, records.noise, planned, stated)
    change, scenarios = None, {"current": {}}
    if not now:
        size = k_from_admissions.expected_admissions(model, same, planned)
        change = k_from_admissions.year_to_year(SHARED_CHANGE, OWN_CHANGE, size)
        scenarios["scale_up"] = {"sam": Distribution(SCALE_UP)}
    prevalence_limits = count_limits(planned.prevalence, world.sample, 0.95)
    condition = Condition(
        Measured(planned.prevalence, *prevalence_limits, names, most=1),
        Measured(coverage, *count_limits(planned.coverage, sizes, 0.95), names, most=1),
        k_from_admissions.area_k(model, same, planned, change),
    )
    population = Measured(world.population, none, none, names)
    plan = PlanModel(names, population, {"sam": condition}, 12, scenarios)
    return model, Simulation(plan, ScoreTable(seed, DRAWS))


def holds(estimate, drawn, truth):
    lower, upper = around(estimate, drawn[..., :2])
    return np.mean((lower <= truth) & (truth <= upper))


def one_run(random, design, seed):
    world = draw_world(random, design)
    last, now, then = world.surveyed(random), None, world
    if design.next_year == "new prevalence":
        then = world._replace(prevalence=draw_world(random, design).prevalence)
    truth = then.admissions
    if design.next_year == "same surveys":
        # Normal in logs and alike in all areas, which is not the law that the plan assumes.
        shocks = [random.normal(-(sd**2) / 2, sd, n) for sd, n in ((0.2, 1), (0.35, design.areas))]
        truth = truth * np.exp(shocks[0] + shocks[1])
    else:
        now = then.surveyed(random)
    model, plan = estimate(world, last, now, seed)
    true_k = world.admissions.sum() / (world.admissions / world.multiplier).sum() - 1
    caseloads, totals = plan.estimates.figures.caseload[:, 0], plan.totals().figures[:, 0, CASELOAD]
    areas, total = plan.area_quantiles(SHARES)[0, 0, CASELOAD], quantiles(totals[0], SHARES)
    lower, upper = model.pooled.limits(0.95)
    measures = {
        "k": model.pooled.k,
        "true k": true_k,
        "total": caseloads[0].sum(),
        "true total": truth.sum(),
        "k holds": lower <= true_k <= upper,
        "areas hold": holds(caseloads[0], areas, truth),
        "total holds": holds(caseloads[0].sum(), total, truth.sum()),
        "stock, areas": np.mean(truth <= areas[:, 2]),
        "stock, total": truth.sum() <= total[2],
    }
    if not now:
        measures["scale-up"] = caseloads[1].sum() / (world.admissions / world.coverage).sum()
    return measures


def study(design, runs):
    """Biases and coverages as proportions."""
    random = np.random.default_rng([design.areas, list(SURVEYS).index(design.surveys)])
    mean = pd.DataFrame([one_run(random, design, seed) for seed in range(runs)]).mean()
    biases = {f"{name} bias": mean[name] / mean[f"true {name}"] - 1 for name in ("k", "total")}
    biases["scale-up bias"] = mean.get("scale-up", np.nan) / SCALE_UP - 1
    return biases | dict(mean.filter(regex="hold|stock"))


def designs(areas):
    for surveys in SURVEYS:
        yield from (Design(areas, surveys, spread, "new surveys") for spread in (0, 0.4))
    for next_year in ("new prevalence", "same surveys"):
        yield Design(areas, next(iter(SURVEYS)), 0.4, next_year)


def main():
    rows = [
        design._asdict() | {name: 100 * x for name, x in study(design, RUNS[areas]).items()}
        for areas in map(int, sys.argv[1:] or RUNS)
        for design in designs(areas)
    ]
    print("In percent. Targets: biases within 3 from 10 areas up; 92 to 98 hold; stock 75 to 87.")
    print(pd.DataFrame(rows).round(1).to_string(index=False, na_rep=""))


if __name__ == "__main__":
    main()
