"""Survey files to children aged 6 to 59 months, with WHO z-scores, survey by survey."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from wasting.errors import InputError, MissingColumn
from wasting.io import anthropometry, layouts, reader
from wasting.io.formats import TableLike, existing_file, open_source
from wasting.io.groups import group_codes
from wasting.io.reader import check_units
from wasting.io.schema import ReadOptions, header_key
from wasting.io.source import Source
from wasting.io.table import Table, join_excluded
from wasting.terms import AGES_MONTHS, DAYS_PER_MONTH

WHO_FLAG, SMART_FLAG = 5.0, 3.0
_ALL_COLUMNS = (*layouts.PLAIN, *(column for layout in layouts.LAYOUTS for column in layout.own))


@dataclass(frozen=True)
class ChildOptions(ReadOptions):
    flags: str = "who"
    length_rule: str = "age"
    recompute_whz: bool = False


@dataclass(frozen=True)
class Survey:
    """`children` has whz, age_months, female and sample_weight, and any cluster and stratum."""

    name: str
    children: pd.DataFrame


@dataclass(frozen=True)
class Surveys:
    surveys: list[Survey]
    excluded: pd.DataFrame
    notices: list[str]
    assumptions: list[str]


class Opened(NamedTuple):
    table: Table
    labels: list[tuple[str, ...]]  # of each survey: any DHS code, then the `by` values
    assumption: str


class Needs(NamedTuple):
    """What an analysis reads."""

    design: bool  # clusters and strata
    whz: bool = True
    muac: bool = False
    age_and_sex: bool = True  # if not, age is read where there is one, and sex only for scoring


class _Chosen(NamedTuple):
    layout: layouts.Layout
    present: reader.Matches  # every column of ours that the file has
    used: reader.Matches  # those among them that the analysis uses


def _whz_columns(
    source: Source, layout: layouts.Layout, present: reader.Matches, options: ChildOptions
) -> list[str]:
    old = [header for header in source.headers if header_key(header) in layout.nchs]
    if "whz" in present:
        _, position = present["whz"]
        if source.headers[position] in old:
            raise InputError(
                f"{source.name}: {source.headers[position]} is a z-score on the old NCHS "
                "reference, not the WHO standard. Give the WHO score, or weight and height."
            )
    stored = [] if options.recompute_whz else [("whz",)]
    try:
        used = reader.require(source, present, *stored, ("weight_kg", "height_cm"))
    except MissingColumn as error:
        if not old:
            raise
        raise MissingColumn(
            f"{error} {old[0]} is on the old NCHS reference and can't serve."
        ) from None
    return [*used, "whz_flag" if "whz" in used else "position"]


def _choose_columns(source: Source, options: ChildOptions, needs: Needs) -> _Chosen:
    layout = layouts.recognise([header_key(header) for header in source.headers])
    wanted = {"muac_mm": needs.muac, "stratum": needs.design}
    present = reader.match(source, [c for c in layout.columns if wanted.get(c.name, True)], options)
    used = _whz_columns(source, layout, present, options) if needs.whz else []
    if needs.muac:
        used += reader.require(source, present, ("muac_mm",))
    ages: list[tuple[str, ...]] = [("age_months",), ("birth_date", "date")]
    if not needs.age_and_sex:
        ages.append(())  # no column at all will do
    used += reader.require(source, present, *ages)
    if needs.age_and_sex or "weight_kg" in used:
        sexes = [("female",), ("sex",)] if "female" in options.column else [("sex",), ("female",)]
        used += reader.require(source, present, *sexes)
    used += ["oedema", "sample_weight", "survey_code", "slept_here", "stratum"]
    if "child" in present:
        used += ["child", "household", "cluster"]
    elif needs.design:
        used.append("cluster")
    return _Chosen(layout, present, {name: present[name] for name in used if name in present})


def _load(
    source: Source, options: ChildOptions, by: Sequence[str], needs: Needs
) -> tuple[layouts.Layout, reader.Matches, Table]:
    """Weight, height and dates are read only if the stored score or age turns out to lack."""
    layout, present, used = _choose_columns(source, options, needs)
    grouping = reader.group_columns(source, present, by)
    table = reader.load(source, used | grouping, options, strict=options.strict)
    check_units(table)
    needed = dict(used)
    no_scores = "whz" in used and table.frame["whz"].isna().all()
    if no_scores and {"weight_kg", "height_cm"} <= set(present):
        needed = _choose_columns(source, replace(options, recompute_whz=True), needs).used
    lacks_ages = "age_months" in used and table.frame["age_months"].isna().any()
    if lacks_ages and {"birth_date", "date"} <= set(present):
        needed |= {name: present[name] for name in ("birth_date", "date")}
    if needed != used:
        table = reader.load(source, needed | grouping, options, strict=options.strict)
        check_units(table)
    unread = [header for header in source.headers if "edem" in header_key(header).replace("œ", "e")]
    if unread and "oedema" not in table and "oedema" not in options.column:
        table.notices.append(
            f"{table.name}: {unread[0]} is not read. If it is oedema, give --column oedema=NAME."
        )
    return layout, grouping, table


def _keep_eligible(table: Table, layout: layouts.Layout) -> None:
    if layout.name.startswith("DHS") and "age_months" in table:
        table.leave_out(table.frame["age_months"].isna(), "not among the children measured")
    if "slept_here" in table:
        table.leave_out(table.frame["slept_here"] != 1, "did not sleep in the household (hv103)")
    if "birth_date" in table:
        days = (table.frame["date"] - table.frame["birth_date"]).dt.days
        dated = days / DAYS_PER_MONTH
        table.frame = table.frame.assign(
            age_months=table.frame.get("age_months", dated).fillna(dated)
        )
        if "age_months" not in table.origins:
            table.check("birth_date", "date")
    if "age_months" not in table:
        table.notices.append(
            f"{table.name} has no ages, so every child is taken to be 6 to 59 months old."
        )
        return
    table.check("age_months")
    age = table.frame["age_months"]
    if age.max() < AGES_MONTHS[0]:
        table.notices.append(f"{table.name}: every age is under 6. Ages must be months, not years.")
    elif len(age) > 30 and age.min() == age.max():
        table.notices.append(
            f"{table.name}: every child is {age.min():g} months old. Is that an age?"
        )
    table.leave_out((age < AGES_MONTHS[0]) | (age >= AGES_MONTHS[1]), "age outside 6 to 59 months")


def score(frame: pd.DataFrame, length_rule: str) -> pd.Series:
    """WHZ from weight_kg, height_cm, female, age_months and any position."""
    names = ["weight_kg", "height_cm", "female", "age_months", "position"]
    weight, height, female, age, position = frame.reindex(columns=names).to_numpy(float).T
    age = age if length_rule == "age" else np.full_like(age, np.nan)
    return pd.Series(anthropometry.whz(weight, height, female, age, position), frame.index)


def flagged(whz: pd.Series, survey: pd.Series, flags: str) -> pd.Series:
    if flags == "smart":
        return (whz - whz.groupby(survey).transform("mean")).abs() > SMART_FLAG
    return whz.abs() > (WHO_FLAG if flags == "who" else np.inf)


def _score(table: Table, options: ChildOptions) -> None:
    if "whz_flag" in table:
        table.leave_out(table.frame["whz_flag"] != 0, "flagged in the survey (WHZFLAG)")
    table.check("whz", "weight_kg", "height_cm")
    if "whz" in table:
        return
    table.check("position", required=False)
    frame = table.frame = table.frame.assign(whz=score(table.frame, options.length_rule))
    table.reject(
        frame["whz"].isna() & frame[["weight_kg", "height_cm", "female"]].notna().all(axis=1),
        "height is outside the WHO table for the child's age",
    )


def _flag(table: Table, flags: str) -> None:
    whz = table.frame["whz"]
    mask = flagged(whz, table.frame["survey"], flags)
    severe = int((mask & (whz < anthropometry.SAM_WHZ)).sum())
    if severe:
        table.notices.append(
            f"{table.name}: {flags.upper()} flags removed {severe:,} severe case(s)."
        )
    rule = "beyond ±5" if flags == "who" else "more than 3 from the survey's mean"
    table.leave_out(mask, f"{flags.upper()} flag: WHZ {rule}")


def open_file(
    given: TableLike, options: ChildOptions, by: Sequence[str], name: str = "survey"
) -> Source:
    """A survey's file, which several analyses can then read without opening it again."""
    known = reader.known_keys(_ALL_COLUMNS, options) | set(map(header_key, by))
    return open_source(given, known, options, frame_name=name)


def open_survey(
    given: TableLike | Source,
    options: ChildOptions,
    by: Sequence[str],
    needs: Needs,
    name: str = "survey",
) -> Opened:
    """One file's eligible children, each numbered by survey in the column `survey`."""
    source = given if isinstance(given, Source) else open_file(given, options, by, name)
    layout, grouping, table = _load(source, options, by, needs)
    # A DHS code names the survey, unless there is only one and `by` names its parts.
    codes = table.frame["survey_code"].nunique() if "survey_code" in table else 0
    keys = list(grouping)
    if codes > 1 or (codes == 1 and not by):
        keys.insert(0, "survey_code")
    numbers, labels = group_codes(table.frame, keys)
    table.frame = table.frame.assign(survey=numbers)
    if not by and "survey" in map(header_key, source.headers):
        table.notices.append(f"{table.name} is taken as one survey. To split it, give --by survey.")
    _keep_eligible(table, layout)
    table.check(*grouping, "survey_code")
    if "child" in table:
        table.report_repeats([c for c in ("cluster", "household", "child") if c in table])
    if "oedema" in table and len(table.origins["oedema"].invalid):
        odd = table.origins["oedema"].invalid
        table.notices.append(
            f"{table.name}: {len(odd):,} row(s) have an oedema code such as "
            f"{str(odd.iloc[0])[:20]!r}. If that is a grade, those children have SAM: write y."
        )
    table.check("oedema", required=False)
    return Opened(table, labels, _assumption(table, layout, options))


def check_sex(table: Table) -> None:
    table.check("sex", "female")
    if "sex" in table:
        table.frame = table.frame.assign(female=table.frame["sex"])


def check_sampling(table: Table, *, design: bool) -> None:
    table.check("sample_weight")
    if "sample_weight" in table:
        table.leave_out(table.frame["sample_weight"] == 0, "sample weight is zero")
    else:
        table.frame = table.frame.assign(sample_weight=1.0)
    if not design:
        return
    for column in ("cluster", "stratum"):
        if column in table and table.frame[column].isna().all():
            table.frame = table.frame.drop(columns=column)
        elif column in table:
            table.check(column)


def check_whz(table: Table, options: ChildOptions) -> None:
    """Leave only the children who have a usable score."""
    _score(table, options)
    table.raise_faults()
    _flag(table, options.flags)


def _assumption(table: Table, layout: layouts.Layout, options: ChildOptions) -> str:
    origins = table.origins
    ages = [origins[c].header for c in ("age_months", "birth_date", "date") if c in origins]
    parts = []
    if layout is not layouts.PLAIN_LAYOUT:
        parts.append(f"{layout.name} layout")
    if "whz" in origins:
        parts.append(f"WHZ as stored in {origins['whz'].header}")
    elif "weight_kg" in origins:
        rule = "at 24 months" if ages and options.length_rule == "age" else "at 87 cm"
        parts.append(f"WHZ from weight and height (WHO 2006, tables switched {rule})")
    if "muac_mm" in origins:
        parts.append(f"MUAC from {origins['muac_mm'].header}")
    parts.append(f"age from {', '.join(ages)}" if ages else "no ages")
    if "sample_weight" in origins:
        parts.append(f"weighted by {origins['sample_weight'].header}")
    else:
        parts.append("no sample weight, so children count equally")
    if "oedema" not in origins:
        parts.append("no oedema column")
    return f"{table.name}: {'; '.join(parts)}."


def _file_names(tables: Sequence[TableLike | Source]) -> list[str]:
    """Each file's stem, or its whole path where stems repeat."""
    paths = {i: t for i, t in enumerate(tables) if not isinstance(t, pd.DataFrame | Source)}
    for file, count in Counter(existing_file(p).resolve() for p in paths.values()).items():
        if count > 1:
            raise InputError(f"{file.name} is given {count} times. Give each file once.")
    stems = Counter(Path(path).stem for path in paths.values())
    names = ["survey"] if len(tables) == 1 else [f"survey {i + 1}" for i in range(len(tables))]
    for i, path in paths.items():
        names[i] = Path(path).stem if stems[Path(path).stem] == 1 else str(path)
    return names


class _Part(NamedTuple):
    """One survey of a file."""

    file: str
    label: str  # empty where the survey is the whole file
    children: pd.DataFrame


def _named(parts: Sequence[_Part], *, with_file: bool) -> list[Survey]:
    """A label that several files have is always led by its file."""
    repeats = Counter(part.label for part in parts)
    surveys = []
    for part in parts:
        name = part.label or part.file
        if part.label and (with_file or repeats[part.label] > 1):
            name = f"{part.file} / {part.label}"
        surveys.append(Survey(name, part.children))
    return surveys


def read_surveys(
    tables: Sequence[TableLike | Source], options: ChildOptions, *, by: Sequence[str], design: bool
) -> Surveys:
    """Each file, DHS survey code or `by` value is a survey. `design` reads clusters and strata."""
    parts: list[_Part] = []
    excluded, notices, assumptions = [], [], []
    for given, file_name in zip(tables, _file_names(tables), strict=True):
        table, labels, assumption = open_survey(given, options, by, Needs(design), file_name)
        if "oedema" in table:
            table.leave_out(table.frame["oedema"] == 1, "oedema: SAM, but WHZ does not measure it")
        check_sex(table)
        check_sampling(table, design=design)
        check_whz(table, options)
        kept = ["whz", "age_months", "female", "sample_weight"]
        kept += [column for column in ("cluster", "stratum") if design and column in table]
        children, rows = table.frame[kept], table.frame.groupby("survey").indices
        for number, label in enumerate(labels):
            members = children if len(labels) == 1 else children.take(rows.get(number, []))
            parts.append(_Part(file_name, " / ".join(label), members))
        excluded.append(table.excluded)
        notices += table.notices
        assumptions.append(assumption)
    surveys = _named(parts, with_file=bool(by) and len(tables) > 1)
    return Surveys(surveys, join_excluded(excluded), notices, assumptions)
