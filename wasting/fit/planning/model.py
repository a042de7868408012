"""What a plan knows of its areas, as estimates with limits. Each array has a value an area."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from wasting.fit.incidence.k_across_areas import KLaw
from wasting.fit.planning.fading import Fading
from wasting.fit.uncertainty.distributions import Distribution
from wasting.terms import MONTHS_IN_YEAR

INPUTS = (
    *("prevalence", "k", "year_to_year", "coverage", "population"),
    *("death_rate", "risk_ratios", "fading", "cost"),
)
Names = Sequence[str]  # of streams: areas with one name share their error


class Measured(NamedTuple):
    estimate: np.ndarray
    lower: np.ndarray  # NaN where the estimate is taken as known
    upper: np.ndarray
    streams: Names
    level: float = 0.95
    most: float = np.inf

    @property
    def varies(self) -> bool:
        return bool((self.lower < self.upper).any())


class SameSurveys(NamedTuple):
    """How far the plan's surveys are those from which k was found, and what was admitted then."""

    prevalence: np.ndarray  # from 0 to 1
    coverage: np.ndarray
    treated_cases: np.ndarray  # admissions over coverage, for the plan's population
    years: np.ndarray  # that the admissions are for
    noise: np.ndarray  # the SD of the log of `treated_cases`, less what the plan's draws hold
    coverage_variance: np.ndarray  # of the log of the plan's coverage


class YearToYear(NamedTuple):
    """SDs of the log of next year's caseload over last year's."""

    shared: float
    own: np.ndarray
    # In place of both: a forecast's own draws of that log, as [area, draw].
    drawn: np.ndarray | None = None

    @property
    def varies(self) -> bool:
        return bool(self.shared or self.own.any() or self.drawn is not None)


@dataclass(frozen=True)
class AreaK:
    law: KLaw
    streams: Names
    own_streams: Names
    # How log(1 + k) moves with the normal scores of the plan's own surveys.
    by_prevalence: np.ndarray | float = 0.0
    by_coverage: np.ndarray | float = 0.0
    same_surveys: SameSurveys | None = None
    year_to_year: YearToYear | None = None


class LogRatio(NamedTuple):
    estimate: np.ndarray
    setting_sd: np.ndarray  # how far a new setting may be from the cohorts' mean
    sampling_sd: np.ndarray


class RiskRatios(NamedTuple):
    to_well_nourished: LogRatio
    to_treated: LogRatio
    streams: Names  # of the sampling error


@dataclass(frozen=True)
class Condition:
    """SAM or MAM. One that is not treated has no coverage or k, but has its share of the deaths."""

    prevalence: Measured
    coverage: Measured | None = None
    k: AreaK | None = None
    risks: RiskRatios | None = None
    correlation: np.ndarray | float = 0.0  # of its survey error with the first condition's
    target: np.ndarray | None = None  # for coverage; NaN where an area has none of its own


class DeathRates(NamedTuple):
    """In deaths a child-year."""

    own: Measured  # NaN where the area has none
    general: Distribution
    general_unit: float


@dataclass(frozen=True)
class PlanModel:
    names: Names  # one of its own for each area
    population: Measured
    conditions: Mapping[str, Condition]
    months: float
    # By scenario, the coverage of each condition that does not keep the areas' own.
    scenarios: Mapping[str, Mapping[str, Distribution]] = field(default_factory=lambda: {"": {}})
    death_rates: DeathRates | None = None
    costs: Mapping[str, Distribution] = field(default_factory=dict)
    floors: Collection[str] = ()  # the scenarios that lower no area's coverage
    with_targets: str | None = None  # the floor in which an area's own target comes first
    fading: Fading | None = None  # None if a treated child keeps the gain

    @property
    def years(self) -> float:
        return self.months / MONTHS_IN_YEAR

    @property
    def has_increments(self) -> bool:
        """Whether the first scenario is the areas' own coverage, and others follow it."""
        return len(self.scenarios) > 1 and not next(iter(self.scenarios.values()))

    def uncertain_inputs(self) -> list[str]:
        """The names, among INPUTS, of those that differ from draw to draw."""
        conditions, rates = self.conditions.values(), self.death_rates
        ks = [condition.k for condition in conditions if condition.k]
        offered = [value for scenario in self.scenarios.values() for value in scenario.values()]
        coverages = [condition.coverage for condition in conditions if condition.coverage]
        changes = [k.year_to_year for k in ks if k.year_to_year]
        varies = {
            "prevalence": any(condition.prevalence.varies for condition in conditions),
            "k": any((k.law.below + k.law.above + k.law.own_sd).any() for k in ks),
            "year_to_year": any(change.varies for change in changes),
            "coverage": any(x.varies for x in coverages) or any(x.varies for x in offered),
            "population": self.population.varies,
            "death_rate": rates is not None and (rates.general.varies or rates.own.varies),
            "risk_ratios": rates is not None,
            "fading": self.fading is not None and self.fading.months.varies,
            "cost": any(cost.varies for cost in self.costs.values()),
        }
        return [name for name in INPUTS if varies[name]]

    @property
    def treated(self) -> list[str]:
        return [name for name, condition in self.conditions.items() if condition.k is not None]
