"""What a plan knows of each area: population, prevalence and coverage."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from wasting.errors import InputError, suggestion
from wasting.fit.uncertainty import distributions
from wasting.fit.uncertainty.distributions import Distribution
from wasting.io.areas import DEATH_RATES, read_areas
from wasting.io.plan_file import PlanFile
from wasting.io.schema import fold, header_key
from wasting.io.toml import Document, options_under
from wasting.jobs.areas import children_of, conditions_of
from wasting.jobs.planning import area_draws
from wasting.jobs.surveys.prevalence.job import prevalence
from wasting.report import display
from wasting.report.result import Result
from wasting.terms import OK

CURRENT = "current"
GROUPS = ("sam", "mam")
_LIMITS = ["prevalence", "prevalence_lower", "prevalence_upper"]
_OF_BOTH = ("area", "population", "child", "survey", "deaths", "design")
_ONE_ROW = (
    "A plan has one row an area, under a name of its own, with columns such as sam_prevalence and "
    "mam_prevalence."
)


@dataclass
class Inputs:
    document: Document[PlanFile]
    rows: dict[str, pd.DataFrame] = field(default_factory=dict)  # by group, a row an area
    assumptions: list[str] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    sources: list[str] = field(default_factory=list)
    excluded: list[pd.DataFrame] = field(default_factory=list)
    device: str = "cpu"

    @property
    def conditions(self) -> list[str]:
        return [name for name in GROUPS if name in self.document.content.conditions]

    def take_in(self, result: Result) -> Result:
        self.notices += result.notices
        self.sources += result.sources
        self.excluded.append(result.excluded)
        self.document.inputs.extend(result.inputs)
        return result

    def value(self, key: str, written: Any, most: float = np.inf) -> Distribution:
        try:
            return distributions.parse(written, 0, most)
        except ValueError as error:
            raise self.document.error(key, error) from None

    def run(self, key: str, job: Any, *files: Any, **options: Any) -> Result:
        """Another job, whose complaints are placed in the plan."""
        try:
            return job(*files, **options)
        except InputError as error:
            raise self.document.error(key, error) from None


def in_words(value: Distribution) -> str:
    limits = value.quantile(np.array([0.025, 0.975])) if value.varies else (np.nan, np.nan)
    return display.interval(value.value, *limits)


def _read_areas(inputs: Inputs) -> None:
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
        inputs.excluded += [table.excluded] * (group == first)


def survey_names(inputs: Inputs, known: list[str]) -> pd.Series:
    """The part of the survey that stands for each area; empty where there is none."""
    rows, by_name = inputs.rows["sam"], {fold(name): name for name in known}
    return (
        rows["survey"]
        .astype(object)
        .fillna(rows["area"])
        .map(lambda name: by_name.get(fold(name), ""))
    )


def _fill_prevalence(inputs: Inputs) -> None:
    survey = inputs.document.content.survey
    if survey is None or all(rows["prevalence"].notna().all() for rows in inputs.rows.values()):
        return
    options = survey.model_dump(exclude={"file", "reading"}) | survey.reading
    result = inputs.take_in(
        inputs.run(
            "survey", prevalence, inputs.document.path("survey.file", survey.file), **options
        )
    )
    table = result.table
    if survey.by is None and len(table) > 3:
        raise inputs.document.error(
            "survey", "the file holds several surveys. Name the column that tells them apart in by"
        )
    names = (
        table.iloc[:, table.columns.get_loc("condition") - 1]
        if survey.by
        else pd.Series("all", table.index)
    )
    own = (
        survey_names(inputs, list(names))
        if survey.by
        else pd.Series("all", inputs.rows["sam"].index)
    )
    for group, rows in inputs.rows.items():
        found = table.set_index(names)[
            lambda t, g=group: (t["condition"] == g) & (t["status"] == OK)
        ]
        lacking = rows["prevalence"].isna()
        if (lost := lacking & ~own.isin(found.index)).any():
            area = rows["area"][lost].iloc[0]
            raise inputs.document.error(
                "survey",
                f"it gives no prevalence for {display.listing(rows['area'][lost])}. It has "
                f"estimates for {display.listing(found.index, 10) or 'nowhere'}. "
                "Name each area's part of it in a column survey, or give its "
                f"{group}_prevalence.{suggestion(area, list(found.index))}",
            )
        rows.loc[lacking, _LIMITS] = found.loc[
            own[lacking], ["prevalence", "lower", "upper"]
        ].to_numpy()
        rows.loc[lacking, "stream"] = "survey " + own[lacking]
    inputs.assumptions += [
        f"Prevalence is from the survey, unless the table of areas has it. {result.assumptions[0]}",
        *result.assumptions[2:],
    ]


def scenarios_of(inputs: Inputs) -> dict[str, dict[str, Distribution | None]]:
    """Each scenario's coverage by condition, where None is each area's own."""
    document, conditions = inputs.document, inputs.conditions
    covered = {name: inputs.rows[name]["coverage"].notna() for name in conditions}
    found: dict[str, dict[str, Distribution | None]] = {}
    if any(rows.any() for rows in covered.values()) or not document.content.scenarios:
        found[CURRENT] = dict.fromkeys(conditions)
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
        found[name] = {
            c: inputs.value(f"scenarios.{name}", each[c], 1) if c in each else None
            for c in conditions
        }
    for group, has in covered.items():
        if not has.all() and any(levels[group] is None for levels in found.values()):
            raise document.error(
                "areas",
                f"{display.listing(inputs.rows[group]['area'][~has])} has no {group}_coverage. "
                "Give it for every area, or for none and name [scenarios]",
            )
    return found


def read(document: Document[PlanFile]) -> Inputs:
    inputs = Inputs(document, notices=[*filter(None, [document.content.note])])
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
