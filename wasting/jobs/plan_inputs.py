"""What a plan knows of each area: population, prevalence, coverage, mortality and risk ratios."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from wasting import published
from wasting.errors import InputError, suggestion
from wasting.fit import distributions
from wasting.fit.distributions import Distribution
from wasting.io.areas import DEATH_RATES, read_areas
from wasting.io.plan_file import PlanFile
from wasting.io.schema import ReadOptions, fold, header_key
from wasting.io.toml import Document
from wasting.jobs import area_draws, mortality
from wasting.jobs.caseload import children_of
from wasting.jobs.declare import JOBS
from wasting.jobs.gains import WELL_NOURISHED
from wasting.jobs.options import ShareReading
from wasting.jobs.prevalence import prevalence
from wasting.jobs.risk import risk
from wasting.report import display
from wasting.report.result import Result
from wasting.terms import OK

CURRENT = "current"
GROUPS = ("sam", "mam")
_LIMITS = ["prevalence", "prevalence_lower", "prevalence_upper"]
_READING = tuple(ShareReading.__annotations__)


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


def _read_areas(inputs: Inputs) -> None:
    document, content = inputs.document, inputs.document.content
    path, first = document.path("areas", content.areas), inputs.conditions[0]
    reading: dict[str, Any] = {}
    for name, given in content.reading.items():
        try:
            if name not in _READING:
                raise ValueError(f"one of {', '.join(_READING)}")
            reading[name] = JOBS["caseload"].parameters[name].option.parse(given)
        except (ValueError, TypeError) as error:
            raise document.error(f"reading.{name}", f"expected {error}") from None
    optional = (
        "prevalence",
        "coverage",
        "admissions",
        "child_share",
        "survey",
        "period_months",
        *DEATH_RATES,
    )
    for group in sorted(GROUPS, key=lambda name: name != first):
        general = {
            k: v
            for k, v in reading.get("column", {}).items()
            if group == first or k.startswith(("area", "population", "child", "survey", "deaths"))
        }
        how: Any = {
            "required": ("population",),
            "optional": optional,
            "by": (),
            "condition": group,
            "bare": group == first,
        }
        table = read_areas(path, replace(ReadOptions(**reading), column=general), **how)
        by = content.survey.by if content.survey else None
        if "survey" not in table.origins and header_key(by or "") in filter(
            None, map(header_key, table.unread)
        ):
            table = read_areas(
                path, replace(ReadOptions(**reading), column=general | {"survey": str(by)}), **how
            )
        table.reject(table.frame["area"].duplicated(), "an earlier row has this area")
        table.raise_faults()
        rows = area_draws.with_limits(children_of(table, content.child_share), 0.95)
        inputs.rows[group] = rows.assign(condition=group, stream=rows["area"]).reset_index(
            drop=True
        )
        inputs.notices += table.notices
        inputs.excluded += [table.excluded] * (group == first)


def _survey_names(inputs: Inputs, known: list[str]) -> pd.Series:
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
        _survey_names(inputs, list(names))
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


def _death_rates(inputs: Inputs) -> Distribution | None:
    """Sets each area's own rate as deaths a child-year, and returns the rate for the others."""
    content, general = inputs.document.content, []
    own = pd.DataFrame(
        np.nan, inputs.rows["sam"].index, ["death_rate", "death_rate_lower", "death_rate_upper"]
    )
    for name, (unit, most) in DEATH_RATES.items():
        given = unit * inputs.rows["sam"][[name, f"{name}_lower", f"{name}_upper"]].set_axis(
            own.columns, axis=1
        )
        general += [(name, unit, most)] * (getattr(content, name) is not None)
        if len(general) > 1 or (given["death_rate"].notna() & own["death_rate"].notna()).any():
            raise inputs.document.error(name, "the death rate is given in two units. Keep one")
        own = own.mask(given["death_rate"].notna(), given, axis=0)
    inputs.rows = {group: rows.join(own) for group, rows in inputs.rows.items()}
    for name, unit, most in general:
        inputs.rows = {g: rows.assign(death_unit=unit) for g, rows in inputs.rows.items()}
        return inputs.value(name, getattr(content, name), most)
    if own["death_rate"].isna().any() and own["death_rate"].notna().any():
        raise inputs.document.error(
            "areas",
            f"{display.listing(inputs.rows['sam']['area'][own['death_rate'].isna()])} has no death "
            "rate. Give one, or a general one in the plan",
        )
    return None


def _gain(inputs: Inputs) -> tuple[float, ...]:
    gain, named = inputs.document.content.gain, published.roodman_2022()["gains"]
    if isinstance(gain, str) and gain in named:
        return tuple(named[gain])
    if (
        not isinstance(gain, Mapping)
        or sorted(gain) != sorted(GROUPS)
        or any(type(x) not in (int, float) or not 0 <= x <= 5 for x in gain.values())
    ):
        raise inputs.document.error(
            "gain",
            f"expected {' or '.join(named)}, or gains in WHZ such as {{ mam = 0.8, sam = 1.3 }}",
        )
    return gain["mam"], gain["sam"]


def _survey_ratios(inputs: Inputs, **options: Any) -> dict[Any, tuple[float, float]]:
    """By part of the survey (empty for all), group and comparison: the log ratio and error."""
    survey, found = inputs.document.content.survey, {}
    assert survey is not None
    path = inputs.document.path("survey.file", survey.file)
    for by in dict.fromkeys([None, survey.by]):
        result = inputs.run(
            "survey",
            risk,
            path,
            by=by,
            gain={"treated": _gain(inputs)},
            **options,
            **survey.reading,
        )
        for row in result.table[result.table["status"] == OK].itertuples():
            found[row.survey if by else "", row.group, row.comparison] = (
                np.log(row.ratio),
                row.log_se,
            )
    inputs.notices += result.notices
    inputs.sources += result.sources
    inputs.device = result.device
    return found


def _ratios(inputs: Inputs, **options: Any) -> None:
    content, (mam, sam) = inputs.document.content, _gain(inputs)
    found = _survey_ratios(inputs, **options) if content.survey else {}
    own = _survey_names(inputs, [key[0] for key in found if key[0]])
    borrowed = []
    for group, rows in inputs.rows.items():
        for comparison in (WELL_NOURISHED, "treated"):
            general = found.get(("", group, comparison))
            if general is None:
                if not isinstance(content.gain, str):
                    raise inputs.document.error(
                        "gain",
                        f"a gain of your own needs a survey with {group.upper()} children, by WHZ",
                    )
                ratio, error = published.roodman_2022()["burkina_faso"][group][
                    content.gain if comparison == "treated" else comparison
                ]
                general = np.log(ratio), error / ratio
                borrowed.append(group.upper())
            rows[[f"log_{comparison}", f"se_{comparison}"]] = np.array(
                [found.get((name, group, comparison), general) for name in own]
            )
    if borrowed:
        inputs.sources.append(published.roodman_2022()["source"])
        inputs.notices.append(
            f"No surveyed children have {' or '.join(dict.fromkeys(borrowed))} by WHZ, so those "
            "risk ratios are Roodman's for Burkina Faso."
        )
    if content.survey and content.survey.definition != "whz":
        inputs.notices.append(
            "Risk ratios are for children who are wasted by WHZ, and are applied to cases by "
            "another definition."
        )
    inputs.assumptions.append(
        f"Treatment is taken to act only by raising WHZ, by {mam:g} in MAM and {sam:g} in SAM. "
        "Risk ratios are over "
        "each area's surveyed children, or the whole survey's where it has none, and hold for "
        f"oedema too. {mortality.ASSOCIATIONS}"
    )


def mortality_of(inputs: Inputs, **options: Any) -> tuple[bool, Distribution | None]:
    """Whether deaths can be estimated, and the death rate of areas that have none of their own."""
    general = _death_rates(inputs)
    if general is None and inputs.rows["sam"]["death_rate"].isna().all():
        inputs.notices.append(
            f"Deaths are not estimated. For them, give {' or '.join(DEATH_RATES)}, at ages 6 to 59 "
            "months."
        )
        return False, None
    for group, rows in inputs.rows.items():
        if rows["prevalence"].isna().any():
            raise inputs.document.error(
                "areas",
                "deaths are split among SAM, MAM and the rest, so every area needs "
                f"{group}_prevalence, or a survey",
            )
    if (over := inputs.rows["sam"]["prevalence"] + inputs.rows["mam"]["prevalence"] > 1).any():
        raise inputs.document.error(
            "areas",
            "SAM and MAM add up to over 100% in "
            f"{display.listing(inputs.rows['sam']['area'][over])}",
        )
    _ratios(inputs, **options)
    return True, general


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
    _read_areas(inputs)
    _fill_prevalence(inputs)
    for group in inputs.conditions:
        if (lacking := inputs.rows[group]["prevalence"].isna()).any():
            raise document.error(
                "areas",
                f"{display.listing(inputs.rows[group]['area'][lacking])} has no "
                f"{group}_prevalence. Give it, or a [survey]",
            )
    return inputs
