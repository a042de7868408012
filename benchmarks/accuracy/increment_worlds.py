"""How often plan's intervals for a scale-up hold the truth.

python -m benchmarks.accuracy.increment_worlds

Each world has true prevalences, coverages, k, a death rate, costs and risk ratios. The plan is
given surveys of the first two, and estimates of the next three that err as their limits say. The
true risk ratios are drawn from the plan's law, so this tests how errors are carried to the answer,
and not that law. They hide most other errors, so the study is also run with the ratios known.
"""

import itertools
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

from wasting.fit.uncertainty.intervals import limit_shares
from wasting.jobs.planning.plan import tables
from wasting.jobs.planning.plan.draft import plan_settings
from wasting.jobs.planning.plan.estimate import STOCK_CHANCES, PlanEstimate, simulation_of
from wasting.jobs.planning.plan.read import PlanInputs, read_plan

CHILDREN, CASES = 600, 100  # in each area's surveys of prevalence and of coverage
K, COST = {"sam": 3.6, "mam": 2.5}, {"sam": 120, "mam": 45}
DEATH_RATE, LOG_SD = 0.014, 0.15  # the SD is of each estimate of 1 + k, a cost or the death rate
PREVALENCE, COVERAGE = {"sam": (0.01, 0.04), "mam": (0.06, 0.12)}, (0.25, 0.5)
SCENARIOS = {"up": {"sam": 0.8, "mam": 0.7}, "down": {"sam": 0.1, "mam": 0.1}}
_SIDES = np.exp(np.array([0, -1.96, 1.96]) * LOG_SD)


def _estimated(truth: float, random: np.random.Generator, less: float = 0) -> dict[str, float]:
    values = truth * np.exp(random.normal(0, LOG_SD)) * _SIDES - less
    return dict(zip(("value", "lower", "upper"), values.tolist(), strict=True))


def _surveyed(name: str, truth: np.ndarray, size: int, random: np.random.Generator) -> dict:
    found = random.binomial(size, truth)
    lower, upper = stats.beta.ppf([[0.025], [0.975]], found + 0.5, size - found + 0.5)
    return {name: found / size, f"{name}_lower": lower * (found > 0), f"{name}_upper": upper}


def _with_known_ratios(inputs: PlanInputs) -> PlanInputs:
    def known(risks):
        both = (x._replace(setting_sd=0 * x.setting_sd) for x in risks[:2])
        return type(risks)(*both, risks.streams)

    conditions = {n: replace(x, risks=known(x.risks)) for n, x in inputs.model.conditions.items()}
    return replace(inputs, model=replace(inputs.model, conditions=conditions))


def true_increments(world: dict, ratios: dict, offered: dict) -> tuple[np.ndarray, np.ndarray]:
    """The added cost and deaths averted, as [condition, area]."""
    children, prevalence = world["children"], world["prevalence"]
    well = DEATH_RATE / (1 + sum(prevalence[x] * (ratios[x][0] - 1) for x in K))
    left, costs, averted = children * DEATH_RATE, [], []
    for name in K:
        more = children * prevalence[name] * (1 + K[name]) * (offered[name] - world[name])
        saved = more * -np.expm1(-well * ratios[name][0]) * (1 - 1 / ratios[name][1])
        limited = (more > 0) & (saved > 0)
        saved = np.where(limited, left * -np.expm1(-saved / (children * DEATH_RATE)), saved)
        left = left - limited * saved
        costs.append(COST[name] * more)
        averted.append(saved)
    return np.array(costs), np.array(averted)


def _holds(cost: np.ndarray, averted: np.ndarray, sign: int, rows: pd.DataFrame) -> float:
    truth = np.where(sign * averted > 0, cost / averted, np.inf)
    _, lower, upper = rows[list(tables.INCREMENTAL)].to_numpy().T
    has_one = ~np.isnan(lower)  # an area whose survey found no case has none
    return ((lower <= truth) & (truth <= upper))[has_one].mean() if has_one.any() else np.nan


def world_and_plan(areas: int, seed: int, draws: int = 2000) -> tuple[dict, PlanInputs]:
    random = np.random.default_rng([areas, seed])
    world = {
        "children": np.round(random.lognormal(np.log(49_000), 0.5, areas)),
        "prevalence": {name: random.uniform(*span, areas) for name, span in PREVALENCE.items()},
        **{name: random.uniform(*COVERAGE, areas) for name in K},
    }
    columns = {"area": [f"area {n}" for n in range(areas)], "population": world["children"]}
    for name in K:
        columns |= _surveyed(f"{name}_prevalence", world["prevalence"][name], CHILDREN, random)
        columns |= _surveyed(f"{name}_coverage", world[name], CASES, random)
    file = {
        "areas": pd.DataFrame(columns),
        "conditions": list(K),
        "k": {name: _estimated(1 + k, random, less=1) for name, k in K.items()},
        "deaths_per_1000_per_year": _estimated(1000 * DEATH_RATE, random),
        "cost_per_child": {name: _estimated(cost, random) for name, cost in COST.items()},
        "scenarios": SCENARIOS,
    }
    world["setting"] = random.normal()
    return world, read_plan(file, plan_settings(draws=draws, seed=seed, device="cpu", quiet=True))


def held_in(world: dict, inputs: PlanInputs) -> dict[str, float]:
    ratios = {
        name: [np.exp(x.estimate + world["setting"] * x.setting_sd) for x in condition.risks[:2]]
        for name, condition in inputs.model.conditions.items()
    }
    with simulation_of(inputs) as plan:  # as the job does, less its tables of drivers and of k
        by_area = plan.area_quantiles([*limit_shares(0.95), *STOCK_CHANCES.values()])
        estimate = PlanEstimate(plan.estimates, by_area, plan.totals(), {}, {}, "cpu")
    table, held = tables.main_table(inputs, estimate), {}
    priced = tables.cost_per_death_table(inputs, estimate, table[table["area"] == "total"])
    for (scenario, offered), sign in zip(SCENARIOS.items(), (1, -1), strict=True):
        cost, averted = true_increments(world, ratios, offered)
        rows, whole = (x[x["scenario"] == scenario] for x in (table, priced))
        limits = whole[["added_averted_lower", "added_averted_upper"]].iloc[-1]
        held[f"{scenario}_deaths"] = limits.iloc[0] <= averted.sum() <= limits.iloc[1]
        held[f"{scenario}_total"] = _holds(cost.sum(), averted.sum(), sign, rows.tail(1))
        own = rows[rows["area"] != "total"]
        held[f"{scenario}_areas"] = _holds(cost.ravel(), averted.ravel(), sign, own)
    return held


def main(runs: int = 600) -> None:
    rows = []
    for areas, seed in itertools.product((1, 10, 100), range(runs)):
        world, plan = world_and_plan(areas, seed)
        for ratios, inputs in (("drawn", plan), ("known", _with_known_ratios(plan))):
            rows.append({"ratios": ratios, "areas": areas, **held_in(world, inputs)})
    print(f"Percent held by the 95% interval, in {runs} runs")
    print((100 * pd.DataFrame(rows).groupby(["ratios", "areas"]).mean()).round(1).to_string())


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
