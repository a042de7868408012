"""What a plan knows of each area: population, prevalence and coverage."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from wasting.errors import InputError, suggestion
from wasting.fit.surveys.prevalence import Prevalence
from wasting.fit.uncertainty import distributions
from wasting.fit.uncertainty.distributions import Distribution
from wasting.io.areas import DEATH_RATES, read_areas
from wasting.io.children import ChildOptions, open_file
from wasting.io.plan_file import PlanFile
from wasting.io.schema import fold, header_key
from wasting.io.source import Source
from wasting.io.toml import Document, options_under
from wasting.jobs import kinds
from wasting.jobs.areas import children_of, conditions_of
from wasting.jobs.declare import options_of, record_of
from wasting.jobs.planning import area_draws
from wasting.jobs.surveys.prevalence.describe import (
    case_definition,
    prevalence_notices,
    sample_design,
)
from wasting.jobs.surveys.prevalence.estimate import estimate_prevalence
from wasting.jobs.surveys.prevalence.read import PrevalenceSettings, read_prevalence
from wasting.report import display
from wasting.terms import OK

CURRENT = "current"
GROUPS = ("sam", "mam")
_LIMITS = ["prevalence", "prevalence_lower", "prevalence_upper"]
_OF_BOTH = ("area", "population", "child", "survey", "deaths", "design")
_ONE_ROW = (
    "A plan has one row an area, under a name of its own, with columns such as sam_prevalence and "
    "mam_prevalence."
)


@dataclass(frozen=True)
class PlanSettings:
    draws: int
    seed: int
    level: float
    device: str
    quiet: bool


@dataclass
class Draft:
    """A plan while it is being read: what is known so far, and what has to be said of it."""

    document: Document[PlanFile]
    settings: PlanSettings
    rows: dict[str, pd.DataFrame] = field(default_factory=dict)  # by group, a row an area
    assumptions: list[str] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    sources: list[str] = field(default_factory=list)
    excluded: list[pd.DataFrame] = field(default_factory=list)
    device: str = "cpu"

    @property
    def conditions(self) -> list[str]:
        return [name for name in GROUPS if name in self.document.content.conditions]

    @cached_property
    def survey_file(self) -> Source:
        survey = self.document.content.survey
        assert survey is not None
        path = self.document.path("survey.file", survey.file)
        with self.under("survey"):
            reading = record_of(ChildOptions, options_of("prevalence", survey.reading))
            return open_file(path, reading, self.survey_by)

    @property
    def survey_by(self) -> tuple[str, ...]:
        survey = self.document.content.survey
        return kinds.NAMES.parse(survey.by) if survey and survey.by else ()

    def value(self, key: str, written: Any, most: float = np.inf) -> Distribution:
        try:
            return distributions.parse(written, 0, most)
        except ValueError as error:
            raise self.document.error(key, error) from None

    @contextmanager
    def under(self, key: str) -> Iterator[None]:
        """Another job's complaints are placed at this key of the plan."""
        try:
            yield
        except InputError as error:
            raise type(error)(str(self.document.error(key, error))) from None


def in_words(value: Distribution) -> str:
    limits = value.quantile(np.array([0.025, 0.975])) if value.varies else (np.nan, np.nan)
    return display.interval(value.value, *limits)


def _read_areas(inputs: Draft) -> None:
    document, content = inputs.document, inputs.document.content
    path, first = document.path("areas", content.areas), inputs.conditions[0]
    optional = (
        "prevalence",
        "coverage",
        "admissions",
        "child_share",
        "survey",
        "period_months",
        "condition",
        *DEATH_RATES,
    )
    for group in sorted(GROUPS, key=lambda name: name != first):
        general = {
            ours: theirs
            for ours, theirs in content.reading.column.items()
            if group == first or ours.startswith(_OF_BOTH)
        }
        how: Any = {
            "required": ("population",),
            "optional": optional,
            "by": (),
            "condition": group,
            "bare": group == first,
        }
        table = read_areas(path, replace(content.reading.options, column=general), **how)
        by = content.survey.by if content.survey else None
        if "survey" not in table.origins and header_key(by or "") in filter(
            None, map(header_key, table.unread)
        ):
            table = read_areas(
                path, replace(content.reading.options, column=general | {"survey": str(by)}), **how
            )
        table.reject(table.frame["area"].duplicated(), "an earlier row has this area", _ONE_ROW)
        if group == first and "condition" in table.origins:
            other = conditions_of(table, None) != first
            table.reject(other, f"condition is not {first}", _ONE_ROW)
        table.raise_faults()
        rows = area_draws.with_limits(children_of(table, content.child_share), 0.95)
        inputs.rows[group] = rows.assign(condition=group, stream=rows["area"]).reset_index(
            drop=True
        )
        inputs.notices += table.notices
        inputs.notices += [
            f"{table.name}: the column {header} is not read. The plan's own k is used."
            for header in table.unread
            if header_key(header) in ("k", "kfactor", f"{group}k", "multiplier", "durationmonths")
        ]
        if group == first:
            inputs.excluded.append(table.excluded)


def survey_names(inputs: Draft, known: list[str]) -> pd.Series:
    """The part of the survey that stands for each area; empty where there is none."""
    rows, by_name = inputs.rows["sam"], {fold(name): name for name in known}
    return (
        rows["survey"]
        .astype(object)
        .fillna(rows["area"])
        .map(lambda name: by_name.get(fold(name), ""))
    )


def _fill_prevalence(inputs: Draft) -> None:
    survey = inputs.document.content.survey
    if survey is None or all(rows["prevalence"].notna().all() for rows in inputs.rows.values()):
        return
    file, written = inputs.survey_file, survey.model_dump(exclude={"file", "reading"})
    with inputs.under("survey"):
        given = options_of("prevalence", written | survey.reading)
        settings, reading = record_of(PrevalenceSettings, given), record_of(ChildOptions, given)
        children = read_prevalence(file, settings, inputs.survey_by, reading)
    estimate = estimate_prevalence(children)
    inputs.notices += prevalence_notices(children, estimate)
    inputs.excluded.append(children.children.excluded)
    if survey.by is None and len(estimate.groups) > 1:
        raise inputs.document.error(
            "survey", "the file holds several surveys. Name the column that tells them apart in by"
        )
    names = [part.label[-1] if survey.by else "all" for part in estimate.groups]
    own = survey_names(inputs, names) if survey.by else pd.Series("all", inputs.rows["sam"].index)
    for group, rows in inputs.rows.items():
        surveyed = pd.DataFrame(
            [
                (name, *part.prevalence[group])
                for name, part in zip(names, estimate.groups, strict=True)
                if part.status == OK
            ],
            columns=["name", *Prevalence._fields],
        ).set_index("name")
        lacking = rows["prevalence"].isna()
        if (lost := lacking & ~own.isin(surveyed.index)).any():
            area = rows["area"][lost].iloc[0]
            raise inputs.document.error(
                "survey",
                f"it gives no prevalence for {display.listing(rows['area'][lost])}. It has "
                f"estimates for {display.listing(surveyed.index, 10) or 'nowhere'}. "
                "Name each area's part of it in a column survey, or give its "
                f"{group}_prevalence.{suggestion(area, list(surveyed.index))}",
            )
        rows.loc[lacking, _LIMITS] = surveyed.loc[
            own[lacking], ["prevalence", "lower", "upper"]
        ].to_numpy()
        rows.loc[lacking, "stream"] = "survey " + own[lacking]
    inputs.assumptions += [
        "Prevalence is from the survey, unless the table of areas has it. "
        + case_definition(settings),
        sample_design(children, estimate),
        children.how_read,
    ]


def scenarios_of(inputs: Draft) -> dict[str, dict[str, Distribution | None]]:
    """Each scenario's coverage by condition, where None is each area's own."""
    document, conditions = inputs.document, inputs.conditions
    covered = {name: inputs.rows[name]["coverage"].notna() for name in conditions}
    scenarios: dict[str, dict[str, Distribution | None]] = {}
    if any(rows.any() for rows in covered.values()) or not document.content.scenarios:
        scenarios[CURRENT] = dict.fromkeys(conditions)
    for name, written in document.content.scenarios.items():
        if name == CURRENT:
            raise document.error(
                f"scenarios.{name}", "this name is for the areas' own coverage. Choose another"
            )
        each = (
            written
            if isinstance(written, Mapping) and set(written) <= set(GROUPS)
            else dict.fromkeys(conditions, written)
        )
        for group in set(each) - set(conditions):
            raise document.error(f"scenarios.{name}.{group}", "is not among the plan's conditions")
        scenarios[name] = {
            c: inputs.value(f"scenarios.{name}", each[c], 1) if c in each else None
            for c in conditions
        }
    for group, has in covered.items():
        if not has.all() and any(levels[group] is None for levels in scenarios.values()):
            raise document.error(
                "areas",
                f"{display.listing(inputs.rows[group]['area'][~has])} has no {group}_coverage. "
                "Give it for every area, or for none and name [scenarios]",
            )
    return scenarios


def read_draft(document: Document[PlanFile], settings: PlanSettings) -> Draft:
    inputs = Draft(document, settings, notices=[*filter(None, [document.content.note])])
    with options_under("reading"):
        _read_areas(inputs)
    with options_under("survey.reading"):
        _fill_prevalence(inputs)
    for group in inputs.conditions:
        if (lacking := inputs.rows[group]["prevalence"].isna()).any():
            raise document.error(
                "areas",
                f"{display.listing(inputs.rows[group]['area'][lacking])} has no "
                f"{group}_prevalence. Give it, or a [survey]",
            )
    return inputs
