"""plan's deaths averted, in a world where the truth is known.

python -m benchmarks.accuracy.deaths_world

Each month a child's WHZ is MEAN + ρ·(last month's − MEAN) + noise, with an SD of 1.1 overall. The
hazard of death is in proportion to exp(−slope × WHZ). Each month a share of the children under −3
is admitted, and gains 1.3. A child who dies is replaced by a new one. The steady state is solved on
a grid, with and without treatment, and each of plan's inputs is measured in it.
"""

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

import wasting
from wasting.fit.incidence.k_across_areas import KLaw
from wasting.fit.planning import model
from wasting.fit.planning.figures import Figures, at_estimates
from wasting.fit.uncertainty.distributions import Distribution

MEAN, SD, GAIN, STEP = -0.7, 1.1, 1.3, 0.02
DEATH_RATE = 0.01  # a year, of new children
CHILDREN, COST = 100_000, 100  # the cost is of an admission
PERIODS = (1, 3, 6, 12, 24)  # months
WITHIN = 1.5
EDGES = np.arange(-8, 6 + STEP / 2, STEP)
WHZ = EDGES[:-1] + STEP / 2
GROUPS = {"sam": WHZ < -3, "mam": (WHZ > -3) & (WHZ < -2)}


class Ratios(NamedTuple):
    """Of one-year risks."""

    to_well_nourished: float
    to_treated: float


class Inputs(NamedTuple):
    """What a planner would measure."""

    prevalence: dict[str, float]
    ratios: dict[str, Ratios]
    death_rate: float
    k: float
    coverage: float
    treated_today: bool


def normal_cells(means: np.ndarray, sd: float) -> np.ndarray:
    """The chance of each cell of the grid, for each mean."""
    chances = np.diff(special.ndtr((EDGES - means[:, None]) / sd))
    return chances / chances.sum(axis=1, keepdims=True)


@dataclass(frozen=True)
class World:
    rho: float
    slope: float
    share: float

    def chance_of_death(self, whz: np.ndarray) -> np.ndarray:
        """In one month."""
        relative = np.exp(-self.slope * (whz - MEAN) - (self.slope * SD) ** 2 / 2)
        return -np.expm1(-DEATH_RATE / 12 * relative)

    @cached_property
    def surviving(self) -> np.ndarray:
        """From each cell to each, in one month."""
        moves = normal_cells(MEAN + self.rho * (WHZ - MEAN), SD * np.sqrt(1 - self.rho**2))
        return (1 - self.chance_of_death(WHZ))[:, None] * moves

    def steady(self, share: float) -> tuple[np.ndarray, float]:
        """The children by cell just before a month's admissions, and the yearly death rate."""
        admitted = share * GROUPS["sam"]
        gained = np.roll(self.surviving, -round(GAIN / STEP), axis=0)
        month = (1 - admitted)[:, None] * self.surviving + admitted[:, None] * gained
        new_children = normal_cells(np.array([MEAN]), SD)[0]
        months_lived = np.linalg.solve(np.eye(len(WHZ)) - month.T, new_children)
        return months_lived / months_lived.sum(), 12 / months_lived.sum()

    @cached_property
    def untreated(self) -> tuple[np.ndarray, float]:
        return self.steady(0)

    @cached_property
    def treated(self) -> tuple[np.ndarray, float]:
        return self.steady(self.share)

    @property
    def deaths_averted(self) -> float:
        """The truth, in a year."""
        return CHILDREN * (self.untreated[1] - self.treated[1])

    @property
    def admissions(self) -> float:
        return CHILDREN * 12 * self.share * self.treated[0] @ GROUPS["sam"]

    def ratios(self, children: np.ndarray) -> dict[str, Ratios]:
        """As `risk` finds them: mean log ratios of an untreated child's risk in a year."""
        alive = np.ones(len(WHZ))
        for _ in range(12):
            alive = self.surviving @ alive
        log_risk = np.log1p(-alive)
        reference = np.interp(np.average(WHZ[WHZ > -2], weights=children[WHZ > -2]), WHZ, log_risk)
        others = reference, np.interp(WHZ + GAIN, WHZ, log_risk)
        return {
            name: Ratios(
                *(np.exp(np.average(log_risk - x, weights=children * cells)) for x in others)
            )
            for name, cells in GROUPS.items()
        }

    def inputs(self, *, treated_today: bool) -> Inputs:
        """k is the one that gives the programme's true admissions from today's prevalence."""
        children, death_rate = self.treated if treated_today else self.untreated
        prevalence = {name: float(children @ cells) for name, cells in GROUPS.items()}
        k = self.admissions / (CHILDREN * prevalence["sam"] * self.share) - 1
        return Inputs(prevalence, self.ratios(children), death_rate, k, self.share, treated_today)


WORLDS = [World(*x) for x in itertools.product((0.6, 0.8, 0.95), (0.5, 0.9), (0.2, 0.5, 0.8))]


def planned(inputs: Inputs, months: float = 12) -> Figures:
    """By plan's own arithmetic, with these ratios in place of the published ones."""
    names, zero, unknown = ["all"], np.zeros(1), np.full(1, np.nan)

    def known(value: float) -> model.Measured:
        return model.Measured(np.array([value], float), unknown, unknown, names)

    def risks(group: str) -> model.RiskRatios:
        both = (model.LogRatio(np.log([x]), zero, zero) for x in inputs.ratios[group])
        return model.RiskRatios(*both, names)

    k = model.AreaK(KLaw(np.array([inputs.k]), zero, zero, zero, zero), names, names)
    coverage_today = known(inputs.coverage if inputs.treated_today else 0)
    plan = model.PlanModel(
        names=names,
        population=known(CHILDREN),
        conditions={
            "sam": model.Condition(
                known(inputs.prevalence["sam"]), coverage_today, k, risks("sam")
            ),
            "mam": model.Condition(known(inputs.prevalence["mam"]), risks=risks("mam")),
        },
        months=months,
        scenarios={"programme": {"sam": Distribution(inputs.coverage)}},
        death_rates=model.DeathRates(known(inputs.death_rate), Distribution(0.0), 1.0),
    )
    return Figures(*(values.item() for values in at_estimates(plan).figures))


def over_the_truth(world: World) -> dict[str, float]:
    row = {}
    for name, treated_today in (("today", True), ("scale_up", False)):
        figures = planned(world.inputs(treated_today=treated_today))
        row[name] = figures.deaths_averted / world.deaths_averted
        row[f"{name}_floor"] = figures.deaths_averted_in_prevalent_cases / world.deaths_averted
    return row


def cost_per_death(inputs: Inputs, months: float, **keys: object) -> float:
    """From the whole job, which takes the published risk ratios unless `keys` has others."""
    area = {f"{name}_prevalence": share for name, share in inputs.prevalence.items()}
    if inputs.treated_today:
        area["sam_coverage"] = inputs.coverage
    file = {
        "areas": pd.DataFrame([{"area": "all", "population": CHILDREN, **area}]),
        "months": months,
        "k": inputs.k,
        "deaths_per_1000_per_year": 1000 * inputs.death_rate,
        "cost_per_child": {"sam": COST},
        "scenarios": {"programme": inputs.coverage},
        **keys,
    }
    return wasting.plan(file, draws=1000, quiet=True).table["cost_per_death_averted"].iloc[-1]


def with_fading(world: World, inputs: Inputs) -> dict[str, float]:
    """The whole job's cost per death, as the plan is told more of the world."""
    months = -1 / np.log(world.rho)
    fading = {"gain_fades_months": months}
    # The world has no ages, and its truth counts every later year.
    moving = {"level_sd": 0, "swing_sd": SD, "swing_months": months, "counted_months": 54}
    own = {name: {k: float(x) for k, x in r._asdict().items()} for name, r in inputs.ratios.items()}
    told = {
        "default": {},
        "fading": fading,
        "movement": fading | {"movement": moving},
        "own_ratios": fading | {"movement": moving, "risk_ratios": own},
    }
    return {name: cost_per_death(inputs, 12, **keys) for name, keys in told.items()}


def most_that_can_be_right(true_costs: pd.Series) -> int:
    """Of a plan that is not told the slope, whose answer is then the same for both slopes."""
    pairs = true_costs.groupby([[x.rho for x in WORLDS], [x.share for x in WORLDS]])
    return int(np.where(pairs.max() / pairs.min() <= WITHIN**2, 2, 1).sum())


def print_fading(true_costs: pd.Series) -> None:
    for name, treated_today in (("today's coverage", True), ("a scale-up from none", False)):
        rows = [with_fading(x, x.inputs(treated_today=treated_today)) for x in WORLDS]
        costs = pd.DataFrame(rows)
        ratios = costs.div(true_costs, axis=0)
        print(f"\nCost per death averted with a gain that fades, for {name}")
        print(costs.assign(truth=true_costs).round().join(ratios.round(2), rsuffix="/").to_string())
        print(f"Within {WITHIN}×:", (np.log(ratios).abs() <= np.log(WITHIN)).sum().to_dict())
    print(
        "The most that is possible with the same risk ratios:", most_that_can_be_right(true_costs)
    )


def main() -> None:
    rows = [
        {"rho": x.rho, "slope": x.slope, "share": x.share, "truth": x.deaths_averted}
        | over_the_truth(x)
        | {"true_cost": COST * x.admissions / x.deaths_averted}
        for x in WORLDS
    ]
    print("Deaths averted over the truth\n", pd.DataFrame(rows).round(3).to_string(index=False))
    for name, treated_today in (("today's coverage", True), ("a scale-up from none", False)):
        inputs = [world.inputs(treated_today=treated_today) for world in WORLDS]
        costs = pd.DataFrame([{m: cost_per_death(x, m) for m in PERIODS} for x in inputs])
        print(f"\nCost per death averted by months, for {name}\n", costs.round().to_string())
        change = (costs.max(axis=1) / costs.min(axis=1)).max() - 1
        print(f"Largest change with the period: {change:.1e}")
    print_fading(pd.DataFrame(rows)["true_cost"])


if __name__ == "__main__":
    main()
