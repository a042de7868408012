"""What a plan knows of each area: population, prevalence and coverage."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from wasting.counts import listed
from wasting.errors import suggestion
from wasting.fit.planning.prevalence_errors import correlation_in_survey, correlation_of_shares
from wasting.io.areas.area_columns import OF_ONE_CONDITION, OWN_K, TARGET, WHZ_SCORES, columns_of
from wasting.io.areas.area_tables import DEATH_RATES, read_areas
from wasting.io.headers import spaced
from wasting.io.places.labels import places_of
from wasting.io.places.pcodes import PCODE, pcodes_by_row
from wasting.io.places.place_headers import PLACES
from wasting.io.schema import header_key, keys_of
from wasting.io.settings.keys import notices_under, options_under
from wasting.io.surveys.children import ChildOptions
from wasting.io.tables.table import Table
from wasting.jobs.areas import children_of, conditions_of
from wasting.jobs.declare import options_of, record_of
from wasting.jobs.incidence.k_factor.records import sample_size
from wasting.jobs.planning.k_from_whz import COLUMNS as SCORES
from wasting.jobs.planning.measured import with_limits
from wasting.jobs.planning.plan.draft import GROUPS, Draft
from wasting.jobs.surveys.prevalence.describe import (
    case_definition,
    prevalence_notices,
    sample_design,
)
from wasting.jobs.surveys.prevalence.estimate import GroupPrevalence, estimate_prevalence
from wasting.jobs.surveys.prevalence.read import PrevalenceSettings, read_prevalence
from wasting.messages import column_option, our_column, settings_key
from wasting.terms import OK, SURVEYED

_LIMITS = ["prevalence", "prevalence_lower", "prevalence_upper"]
_OPTIONAL = (*SURVEYED, "admissions", "child_share", "survey", "period_months", "condition")
# By each quantity that is read apart, the columns that can give it.
READ_APART = {OWN_K: ("k", "multiplier"), TARGET: (TARGET,), WHZ_SCORES: tuple(SCORES)}
_OF_MUAC = re.compile(r"\b(muac|pb)\b")
_OF_BOTH = (*PLACES, PCODE, "part", "population", "child", "survey", "deaths", "design")
_ONE_ROW = (
    "A plan has one row for each area, with columns such as sam_prevalence and mam_prevalence. If "
    "two areas have one name, add a column region or pcode."
)
_FOR_MAM = "To plan for MAM alone, give " + settings_key("conditions", 'conditions = ["mam"]') + "."


def _named_columns(
    named: Mapping[str, str], group: str, *, is_first: bool
) -> tuple[dict[str, str], set[str]]:
    """A condition's part of [reading].column, and the keys of the headers named for the other."""
    plain, own, of_other = {}, {}, set()
    for ours, theirs in named.items():
        condition, _, name = ours.partition("_")
        if condition not in GROUPS or not name.startswith(OF_ONE_CONDITION):
            if is_first or ours.startswith(_OF_BOTH):
                plain[ours] = theirs
        elif condition == group:
            own[name] = theirs
        else:
            of_other.add(header_key(theirs))
    return plain | own, of_other


def _read_table(draft: Draft, group: str, *further: str) -> Table:
    """A header or a name in [reading].column that names no condition is of the plan's first."""
    content, is_first = draft.document.content, group == draft.conditions[0]
    path = draft.document.path("areas", content.areas)
    renamed, of_other = _named_columns(content.reading.column, group, is_first=is_first)
    declared = columns_of(group, bare=is_first)
    left = {x.name for name in READ_APART.keys() - set(further) for x in declared[name]}
    renamed = {ours: theirs for ours, theirs in renamed.items() if ours not in left}

    def read(column: dict[str, str]) -> Table:
        return read_areas(
            path,
            replace(content.reading.options, column=column),
            required=("population",),
            optional=(*_OPTIONAL, *DEATH_RATES, *further),
            by=(),
            condition=group,
            bare=is_first,
            read_apart=list(READ_APART),
        )

    table, by = read(renamed), content.survey.by if content.survey else None
    mended = {
        ours: ""
        for ours, origin in table.origins.items()
        if ours not in renamed
        and ours.startswith(OF_ONE_CONDITION)
        and header_key(origin.header) in of_other
    }
    if by and "survey" not in table.origins and header_key(by) in map(header_key, table.unread):
        mended["survey"] = by
    if mended:
        table = read(renamed | mended)
    table.reject(table.frame["area"].duplicated(), "an earlier row has this area", _ONE_ROW)
    if is_first and "condition" in table.origins:
        table.reject(
            conditions_of(table, None) != group,
            f"condition is not {group}",
            _FOR_MAM if set(table.frame["condition"]) == {"mam"} else _ONE_ROW,
        )
    table.raise_faults()
    return table


def table_with(draft: Draft, group: str, quantity: str) -> Table | None:
    """One of READ_APART, so that a fault in it does not stop a plan that can go without it."""
    if (group, quantity) not in draft.headers_apart:
        return None
    with options_under("reading"):
        table = _read_table(draft, group, quantity)
    return None if table.origins.keys().isdisjoint(READ_APART[quantity]) else table


def _note_unread(draft: Draft, group: str, table: Table) -> None:
    is_first = group == draft.conditions[0]
    named, _ = _named_columns(draft.document.content.reading.column, group, is_first=is_first)
    declared = columns_of(group, bare=is_first)
    apart: dict[str, str] = {}  # by a header's key, its quantity
    for quantity, names in READ_APART.items():
        keys = [key for x in declared[quantity] if x.name in names for key in keys_of(x)]
        apart |= dict.fromkeys(
            [*keys, *(header_key(named[x]) for x in names if x in named)], quantity
        )
    for header in table.unread:
        key = header_key(header)
        if key in apart:
            draft.headers_apart[group, apart[key]] = header
        elif key == "durationmonths":
            draft.remarks.notices.append(
                f"{table.name}: the column {header} is not read, because a plan takes k. That is "
                "12 divided by the duration in months."
            )
        elif key == f"{group}target" or (is_first and key == "target"):
            notice = (
                f"{table.name}: the column {header} is not read. If it is the coverage to reach, "
                "and not a number of children, give "
                + column_option(f"{group}_{TARGET}", header)
                + "."
            )
            draft.remarks.notices += notices_under("reading", [notice])


def _read_rows(draft: Draft) -> None:
    first, remarks = draft.conditions[0], draft.remarks
    for group in sorted(GROUPS, key=lambda name: name != first):
        table = _read_table(draft, group)
        rows = children_of(table, draft.document.content.child_share)
        rows = rows.assign(**{f"{name}_size": sample_size(rows, name, 0.95) for name in SURVEYED})
        header = table.origins.get("prevalence")
        rows = with_limits(rows, 0.95).assign(
            condition=group,
            stream=rows["area"],
            correlation=np.nan,
            all_ages=table.frame["population"],
            by_whz=not _OF_MUAC.search(spaced(header.header if header else "")),
        )
        draft.rows[group] = rows.reset_index(drop=True)
        if group == first:
            draft.places = places_of(rows.assign(pcode=pcodes_by_row(table, rows["area"])))
            remarks.excluded.append(table.excluded)
        remarks.notices += notices_under("reading", table.notices)
        _note_unread(draft, group, table)


def _estimate_survey(draft: Draft) -> list[GroupPrevalence]:
    """The parts of the survey that have an estimate."""
    survey, remarks = draft.document.content.survey, draft.remarks
    assert survey is not None
    file, written = draft.survey_file, survey.model_dump(exclude={"file", "reading"})
    with draft.under("survey"):
        # With the ages named, there is no advice to match a report's ages, which a plan must not.
        given = options_of(
            "prevalence", written | {"ages": "6-59"} | survey.reading | {"level": 0.95}
        )
        settings, reading = record_of(PrevalenceSettings, given), record_of(ChildOptions, given)
        children = read_prevalence(file, settings, draft.survey_by, reading)
    estimate = estimate_prevalence(children)
    if survey.by is None and len(estimate.groups) > 1:
        raise draft.document.error(
            "survey", "the file holds several surveys. Name the column that tells them apart in by"
        )
    remarks.notices += notices_under("survey.reading", prevalence_notices(children, estimate))
    remarks.excluded.append(children.children.excluded)
    remarks.assumptions += [
        "An area's prevalence is from the survey, unless the table of areas gives it. "
        + case_definition(settings),
        sample_design(children, estimate),
        children.how_read,
    ]
    return [part for part in estimate.groups if part.status == OK]


def _surveyed(parts: list[GroupPrevalence], group: str) -> pd.DataFrame:
    """A row a part."""
    figures = pd.DataFrame(
        [part.prevalence[group] for part in parts], columns=[*_LIMITS, "design_effect"]
    )
    size = np.array([part.children - 1 for part in parts]) / figures["design_effect"]
    return figures[_LIMITS].assign(
        prevalence_size=size.fillna(
            pd.Series(sample_size(figures.assign(prevalence_n=np.nan), "prevalence", 0.95))
        ),
        correlation=[correlation_in_survey(part.prevalence) for part in parts],
    )


def _matched_survey(draft: Draft) -> tuple[list[GroupPrevalence], list[str], np.ndarray]:
    """The survey's parts, their names, and each area's place among them or −1."""
    if draft.surveyed is None:
        draft.surveyed = _estimate_survey(draft)
    parts = draft.surveyed
    names = [part.label[-1] if draft.survey_by else "all" for part in parts]
    if draft.survey_by:
        draft.remarks.notices += draft.survey_matching(names).notices("the survey")
    return parts, names, draft.survey_parts(names) if parts else np.full(len(draft.places), -1)


def whz_scores(draft: Draft) -> pd.DataFrame:
    """Each area's mean and SD of WHZ: from the table, or else from the survey, or else NaN."""
    scores = pd.DataFrame(np.nan, draft.rows["sam"].index, list(SCORES))
    if (table := table_with(draft, draft.conditions[0], WHZ_SCORES)) is not None:
        scores[:] = table.frame[list(SCORES)].to_numpy(float)
    lacking = scores.isna().all(axis=1).to_numpy()
    if draft.document.content.survey is not None and lacking.any():
        with options_under("survey.reading"):
            parts, _, own = _matched_survey(draft)
        nothing = (np.nan, np.nan)
        found = [
            next(((x.mean, x.sd) for x in p.scores if x.measure == "whz"), nothing) for p in parts
        ]
        scores[lacking] = np.array([*found, nothing])[own[lacking]]
    return scores


def _fill_prevalence(draft: Draft) -> None:
    complete = all(rows["prevalence"].notna().all() for rows in draft.rows.values())
    if draft.document.content.survey is None or complete:
        return
    parts, names, own = _matched_survey(draft)
    for group, rows in draft.rows.items():
        lacking = rows["prevalence"].isna()
        if (lost := lacking & (own < 0)).any():
            raise draft.document.error(
                "survey",
                f"it gives no prevalence for {listed(rows['area'][lost])}. It has "
                f"estimates for {listed(names, most=10) or 'nowhere'}. "
                "Name each area's part of it in a column survey, or give its "
                f"{group}_prevalence.{suggestion(rows['area'][lost].iloc[0], names)}",
            )
        surveyed = _surveyed(parts, group).iloc[own[lacking]]
        rows.loc[lacking, list(surveyed)] = surveyed.to_numpy()
        rows.loc[lacking, "by_whz"] = draft.document.content.survey.definition == "whz"
        rows.loc[lacking, "stream"] = [f"survey {names[part]}" for part in own[lacking]]


def read_areas_of(draft: Draft) -> None:
    """Fills the draft's rows, with prevalence from the survey where the table has none."""
    with options_under("reading"):
        _read_rows(draft)
    with options_under("survey.reading"):
        _fill_prevalence(draft)
    for group in draft.conditions:
        if (lacking := draft.rows[group]["prevalence"].isna()).any():
            raise draft.document.error(
                "areas",
                f"{listed(draft.rows[group]['area'][lacking])} has no "
                + our_column(f"{group}_prevalence"),
                "Give it, or a " + settings_key("survey", "[survey]") + ".",
                _FOR_MAM
                if group == "sam" and draft.rows["mam"]["prevalence"].notna().all()
                else "",
            )


def error_correlation(draft: Draft) -> np.ndarray:
    """Of each area's errors in SAM and MAM prevalence, which one survey measured together."""
    sam, mam = (draft.rows[group] for group in GROUPS)
    counted = correlation_of_shares(sam["prevalence"].to_numpy(), mam["prevalence"].to_numpy())
    in_survey = np.where(sam["correlation"].isna(), counted, sam["correlation"])
    return np.where(sam["stream"] == mam["stream"], in_survey, 0)
