"""A plan file, with the survey and the sources of k that it names."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from wasting.errors import Faults, InputError, for_each
from wasting.fit.planning.model import Condition, PlanModel
from wasting.fit.uncertainty.distributions import Distribution
from wasting.io.areas.area_columns import TARGET
from wasting.io.places.identity import Place
from wasting.io.settings.keys import options_under
from wasting.io.settings.plan_file import PlanFile
from wasting.io.settings.toml import Document, read_toml
from wasting.jobs.kinds import TomlLike
from wasting.jobs.planning.k_by_area import KSource
from wasting.jobs.planning.measured import measured
from wasting.jobs.planning.plan.areas import error_correlation, read_areas_of
from wasting.jobs.planning.plan.death_rates import death_rates_of
from wasting.jobs.planning.plan.draft import GROUPS, Draft, PlanSettings, Remarks
from wasting.jobs.planning.plan.fading import fading_months, fading_of
from wasting.jobs.planning.plan.k import sources_of
from wasting.jobs.planning.plan.risk_ratios import risk_ratios_of
from wasting.jobs.planning.plan.scenarios import scenarios_of
from wasting.jobs.planning.plan.supplies import Product, products_of
from wasting.messages import settings_key
from wasting.report.draws import check_size


@dataclass(frozen=True, kw_only=True)
class PlanInputs:
    file: PlanFile
    model: PlanModel
    rows: dict[str, pd.DataFrame]  # by condition: each area's figures, as read or as surveyed
    k_sources: dict[str, dict[str, KSource]]  # by condition and name; the first is the one used
    remarks: Remarks
    paths: tuple[str, ...]  # of the files that the plan led to
    settings: PlanSettings
    places: list[Place]
    first_month: int | None  # as a count of months
    target: str  # the scenario of the people-in-need sheet
    products: list[Product]

    @property
    def pcodes(self) -> dict[str, str]:
        """By area, for those that have one."""
        return {place.label: place.pcode for place in self.places if place.pcode}

    @property
    def regions(self) -> tuple[np.ndarray | None, list[str]]:
        """Each area's region as a code, and their names. Areas with none form one of their own."""
        names = self.rows["sam"]["region"].astype(object)
        if names.isna().all():
            return None, []
        codes, distinct = pd.factorize(names.fillna("no region"))
        return codes, list(distinct)

    def k_used(self, condition: str) -> KSource:
        return next(iter(self.k_sources[condition].values()))

    def beside_reports(self, condition: str) -> str | None:
        """The source of k that is set beside the reports, if the condition has any."""
        sources = self.k_sources[condition]
        if not any(source.is_forecast for source in sources.values()):
            return None
        others = [name for name, source in sources.items() if not source.is_forecast]
        own = [name for name in others if not sources[name].sources]
        return others[0] if not self.k_used(condition).is_forecast or not own else own[0]

    def with_k(self, condition: str, source: KSource) -> PlanModel:
        """The plan for one condition's caseload alone, under another source of k."""
        alone = _condition(self.rows[condition], source, self.file)
        return replace(self.model, conditions={condition: alone}, death_rates=None)


def _condition(rows: pd.DataFrame, source: KSource | None, file: PlanFile) -> Condition:
    prevalence = measured(rows, "prevalence", list(rows["stream"]), file.shared)
    if source is None:
        return Condition(prevalence)
    if source.coverage is not None:
        rows = rows.assign(coverage=source.coverage)
    coverage = measured(rows, "coverage", list(rows["area"]), file.shared)
    target = rows[TARGET].to_numpy(float) if TARGET in rows else None
    return Condition(prevalence, coverage, source.k, target=target)


def read_plan(plan: TomlLike, settings: PlanSettings) -> PlanInputs:
    inputs = plan_of(read_toml(plan, PlanFile), settings)
    if settings.draws_for == "all":
        check_size(settings.draws * len(inputs.model.scenarios) * (len(inputs.model.names) + 1))
    return inputs


def _costs(draft: Draft) -> dict[str, Distribution]:
    written = draft.document.content.cost_per_child
    names = [name for name in written if name in draft.conditions]
    costs = for_each(names, lambda name: draft.value(f"cost_per_child.{name}", written[name]))
    return dict(zip(names, costs, strict=True))


def plan_of(document: Document[PlanFile], settings: PlanSettings) -> PlanInputs:
    draft = Draft(document, settings)
    file = draft.document.content
    draft.remarks.notices.extend(draft.document.notices)
    if file.note:
        draft.remarks.notices.append(file.note)
    faults = Faults()
    with faults.noted():
        costs = _costs(draft)
    with faults.noted():
        products = products_of(draft)
    with faults.noted():
        fades = fading_months(draft)
    first_month = draft.first_month
    try:
        read_areas_of(draft)
    except InputError as error:  # the other checks need the areas
        faults.add(error)
        faults.raise_any()
    with faults.noted():
        scenarios = scenarios_of(draft)
    sources = {}
    for condition in draft.conditions:
        with faults.noted():
            sources[condition] = sources_of(draft, condition)
    with faults.noted():
        death_rates = death_rates_of(draft)
    faults.raise_any()
    used = {condition: next(iter(named.values())) for condition, named in sources.items()}
    with options_under("survey.reading"):
        risks = risk_ratios_of(draft) if death_rates else {}
    conditions = {
        name: replace(
            _condition(draft.rows[name], used.get(name), file),
            risks=risks.get(name),
            correlation=error_correlation(draft),
        )
        for name in (GROUPS if death_rates else draft.conditions)
    }
    names = list(draft.rows["sam"]["area"])
    population = measured(draft.rows["sam"], "population", names, file.shared)
    model = PlanModel(
        names=names,
        population=population,
        conditions=conditions,
        months=file.months,
        scenarios=scenarios.coverage,
        floors=scenarios.floors,
        with_targets=scenarios.with_targets,
        death_rates=death_rates,
        costs=costs,
        fading=fading_of(draft, fades, risks),
    )
    every_k = (source for named in sources.values() for source in named.values())
    if file.screening_days and not any(source.screening_days for source in every_k):
        draft.remarks.notices.append(
            settings_key("screening_days") + " is not used. It is only for a k from trajectories."
        )
    paths = tuple(dict.fromkeys(draft.document.inputs))
    return PlanInputs(
        file=file,
        model=model,
        rows=draft.rows,
        k_sources=sources,
        remarks=draft.remarks,
        paths=paths,
        settings=settings,
        places=draft.places,
        first_month=first_month,
        target=scenarios.target,
        products=products,
    )
