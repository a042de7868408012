"""A plan's arithmetic for each area and in total, over one set of joint draws."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from wasting.fit.planning import deaths
from wasting.fit.planning.caseload import expected_cases
from wasting.fit.planning.totals import SurveyError, Total
from wasting.fit.uncertainty.distributions import Distribution
from wasting.jobs.planning.area_draws import AreaDraws
from wasting.jobs.planning.plan.areas import Draft
from wasting.jobs.planning.plan.k import PlanK
from wasting.jobs.surveys.risk.gains import WELL_NOURISHED
from wasting.terms import MONTHS_IN_YEAR, TOTAL

ALL = "all"
INPUTS = ("prevalence", "k", "coverage", "population", "death_rate", "risk_ratios", "cost")
OF_EVERYONE = ("children", "all_deaths")  # figures that do not depend on prevalence
Key = tuple[str, str, str]  # scenario, condition, area
Figures = dict[str, Any]


@dataclass(frozen=True)
class PlanModel:
    """With no sampler, each figure is its estimate."""

    inputs: Draft
    k: Mapping[str, PlanK]  # by condition
    scenarios: Mapping[str, Mapping[str, Distribution | None]]
    costs: Mapping[str, Distribution]
    with_deaths: bool
    death_rate: Distribution | None  # for areas with none of their own

    def _once(self, sampler: AreaDraws | None) -> dict[Any, Any]:
        """What the areas share, drawn once."""
        written: dict[tuple[str, ...], Distribution] = {
            ("cost", c): x for c, x in self.costs.items()
        }
        for scenario, levels in self.scenarios.items():
            written |= {("coverage", scenario, c): x for c, x in levels.items() if x is not None}
        if self.death_rate is not None:
            written["death_rate",] = self.death_rate
        drawn = {key: sampler.of(x, *key) if sampler else x.value for key, x in written.items()}
        # All ratios come from the same few cohorts, so they rise and fall together.
        return {**drawn, "score": sampler.scores("risk_ratios") if sampler else 0.0}

    def _area(
        self, rows: Mapping[str, Any], once: Mapping[Any, Any], sampler: AreaDraws | None
    ) -> Iterator[tuple[Key, Figures]]:
        def drawn(row: Any, name: str) -> Any:
            key = (row.stream if name == "prevalence" else row.area,)
            return getattr(row, name) if sampler is None else sampler.of_row(row, name, key)

        def ratio(row: Any, comparison: str) -> Any:
            return np.exp(
                getattr(row, f"log_{comparison}") + getattr(row, f"se_{comparison}") * once["score"]
            )

        first, months = rows["sam"], self.inputs.document.content.months
        population, prevalences = (
            drawn(first, "population"),
            {group: drawn(row, "prevalence") for group, row in rows.items()},
        )
        if self.with_deaths:
            rate = (
                once["death_rate",] * first.death_unit
                if np.isnan(first.death_rate)
                else drawn(first, "death_rate")
            )
            rates = deaths.group_rates(
                rate, prevalences, {g: ratio(row, WELL_NOURISHED) for g, row in rows.items()}
            )
        for condition, source in self.k.items():
            row, prevalence = rows[condition], prevalences[condition]
            own = {
                "population": population,
                "prevalence": prevalence,
                "coverage": drawn(row, "coverage"),
            }
            k = (
                source.source.rows["k"][row.Index]
                if sampler is None
                else source.draws(sampler, row, own)
            )
            for scenario in self.scenarios:
                coverage = once.get(("coverage", scenario, condition), own["coverage"])
                figures = expected_cases(population, prevalence, coverage, k, months)._asdict() | {
                    "children": population
                }
                figures |= (
                    {"cost": figures["caseload"] * once["cost", condition]}
                    if condition in self.costs
                    else {}
                )
                if self.with_deaths:
                    years, treated = months / MONTHS_IN_YEAR, ratio(row, "treated")
                    figures |= {
                        "all_deaths": population * rate * years,
                        "deaths": figures["prevalent"] * rates[condition] * years,
                    }
                    figures["deaths_averted"] = deaths.averted(figures["deaths"], coverage, treated)
                    figures["deaths_averted_by_admissions"] = deaths.averted_by_admissions(
                        figures["caseload"], rates[condition], treated
                    )
                means = np.mean(coverage), source.source.rows["k"][row.Index]
                weight = expected_cases(row.population, 1, *means, months).caseload
                stream = "prevalence" in self.inputs.document.content.shared or row.stream
                figures["centring"] = SurveyError(weight, row.prevalence, prevalence, stream)
                yield (scenario, condition, row.area), figures

    def figures(self, sampler: AreaDraws | None) -> Iterator[tuple[Key, Figures]]:
        """Each area's, then each condition's total, then the total of both conditions."""
        once, groups = self._once(sampler), self.inputs.rows
        sums: dict[Key, Total] = defaultdict(Total)
        for rows in zip(*(frame.itertuples() for frame in groups.values()), strict=True):
            for (scenario, condition, area), figures in self._area(
                dict(zip(groups, rows, strict=True)), once, sampler
            ):
                error = figures.pop("centring")
                sums[scenario, condition, TOTAL].add(figures, error)
                yield (scenario, condition, area), figures
        totals = {
            key: total.centred() | {n: x for n, x in total.sums.items() if n in OF_EVERYONE}
            for key, total in sums.items()
        }
        yield from totals.items()
        for scenario in self.scenarios if len(self.k) > 1 else ():
            sam, mam = (totals[scenario, condition, TOTAL] for condition in self.k)
            both = {name: sam[name] + mam[name] for name in sam.keys() & mam.keys()}
            yield (
                (scenario, ALL, TOTAL),
                both | {name: sam[name] for name in OF_EVERYONE if name in sam},
            )

    def totals(self, sampler: AreaDraws | None) -> dict[tuple[str, str], Figures]:
        return {key[:2]: figures for key, figures in self.figures(sampler) if key[2] == TOTAL}
