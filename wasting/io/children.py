"""Survey files to children aged 6 to 59 months, with WHO z-scores, survey by survey."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from wasting.errors import InputError
from wasting.io import anthropometry, layouts, reader
from wasting.io.formats import TableLike, existing_file, open_source
from wasting.io.groups import group_codes
from wasting.io.reader import check_units
from wasting.io.schema import ReadOptions, header_key
from wasting.io.source import Source
from wasting.io.table import Table, join_excluded

AGES_MONTHS = (6, 60)  # from, and under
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


def _choose_columns(
    source: Source, options: ChildOptions, *, design: bool
) -> tuple[layouts.Layout, reader.Matches, reader.Matches]:
    """The layout, every column found, and those among them that the analysis uses."""
    keys = [header_key(header) for header in source.headers]
    layout = layouts.recognise(keys)
    old = [h for h, key in zip(source.headers, keys, strict=True) if key in layout.nchs]
    unused = {"muac_mm"} | (set() if design else {"stratum"})
    found = reader.match(source, [c for c in layout.columns if c.name not in unused], options)
    if "whz" in found and source.headers[found["whz"][1]] in old:
        raise InputError(
            f"{source.name}: {source.headers[found['whz'][1]]} is a z-score on the old NCHS "
            "reference, not the WHO standard. Give the WHO score, or weight and height."
        )
    measures = [("whz",)] * (not options.recompute_whz) + [
        (
            "weight_kg",
            "height_cm",
        )
    ]
    try:
        used = [*reader.require(source, found, *measures)]
    except InputError as error:
        if not old:
            raise
        raise InputError(
            f"{error} {old[0]} is on the old NCHS reference and can't serve."
        ) from None
    used += reader.require(source, found, ("age_months",), ("birth_date", "date"))
    sexes = [("sex",), ("female",)]
    used += reader.require(source, found, *(sexes[::-1] if "female" in options.column else sexes))
    used += ["whz_flag"] if "whz" in used else ["position"]
    used += ["oedema", "sample_weight", "survey_code", "slept_here", "stratum"]
    used += ["child", "household", "cluster"] if "child" in found else ["cluster"] * design
    return layout, found, {name: found[name] for name in used if name in found}


def _load(
    source: Source, options: ChildOptions, by: Sequence[str], *, design: bool
) -> tuple[layouts.Layout, reader.Matches, Table]:
    """Weight, height and dates are read only if the stored score or age turns out to lack."""
    layout, found, used = _choose_columns(source, options, design=design)
    grouping = reader.group_columns(source, found, by)
    table = reader.load(source, used | grouping, options, strict=options.strict)
    check_units(table)
    needed = dict(used)
    if (
        "whz" in used
        and table.frame["whz"].isna().all()
        and {"weight_kg", "height_cm"} <= set(found)
    ):
        needed = _choose_columns(source, replace(options, recompute_whz=True), design=design)[2]
    if (
        "age_months" in used
        and table.frame["age_months"].isna().any()
        and {"birth_date", "date"} <= set(found)
    ):
        needed |= {name: found[name] for name in ("birth_date", "date")}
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
    if "slept_here" in table:
        table.leave_out(table.frame["age_months"].isna(), "not among the children measured")
        table.leave_out(table.frame["slept_here"] != 1, "did not sleep in the household (hv103)")
    elif layout.name.startswith("DHS"):
        table.leave_out(table.frame["age_months"].isna(), "not among the children measured")
    if "birth_date" in table:
        days = (table.frame["date"] - table.frame["birth_date"]).dt.days
        dated = days / anthropometry.DAYS_PER_MONTH
        table.frame = table.frame.assign(
            age_months=table.frame.get("age_months", dated).fillna(dated)
        )
        if "age_months" not in table.origins:
            table.check("birth_date", "date")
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
    if severe := int((mask & (whz < anthropometry.SAM_WHZ)).sum()):
        table.notices.append(
            f"{table.name}: {flags.upper()} flags removed {severe:,} severe case(s)."
        )
    rule = "beyond ±5" if flags == "who" else "more than 3 from the survey's mean"
    table.leave_out(mask, f"{flags.upper()} flag: WHZ {rule}")


def _clean(table: Table, layout: layouts.Layout, options: ChildOptions, *, design: bool) -> None:
    _keep_eligible(table, layout)
    table.check(*(name for name in table.origins if name.startswith("by:")), "survey_code")
    if "child" in table:
        table.report_repeats([c for c in ("cluster", "household", "child") if c in table])
    table.check("oedema", required=False)
    if "oedema" in table:
        table.leave_out(table.frame["oedema"] == 1, "oedema: SAM, but WHZ does not measure it")
    table.check("sex", "female", "sample_weight")
    if "sex" in table:
        table.frame = table.frame.assign(female=table.frame["sex"])
    if "sample_weight" in table:
        table.leave_out(table.frame["sample_weight"] == 0, "sample weight is zero")
    else:
        table.frame = table.frame.assign(sample_weight=1.0)
    for column in ("cluster", "stratum") if design else ():
        if column in table and table.frame[column].isna().all():
            table.frame = table.frame.drop(columns=column)
        elif column in table:
            table.check(column)
    _score(table, options)
    table.raise_faults()
    _flag(table, options.flags)


def _assumptions(table: Table, layout: layouts.Layout, options: ChildOptions) -> str:
    origins = table.origins
    rule = "at 24 months" if options.length_rule == "age" else "at 87 cm"
    score = f"WHZ from weight and height (WHO 2006, tables switched {rule})"
    if "whz" in origins:
        score = f"WHZ as stored in {origins['whz'].header}"
    weight = "no sample weight, so children count equally"
    if "sample_weight" in origins:
        weight = f"weighted by {origins['sample_weight'].header}"
    recognised = f"{layout.name} layout; " * (layout is not layouts.PLAIN_LAYOUT)
    ages = [
        origins[name].header for name in ("age_months", "birth_date", "date") if name in origins
    ]
    oedema = "" if "oedema" in origins else "; no oedema column"
    return f"{table.name}: {recognised}{score}; age from {', '.join(ages)}; {weight}{oedema}."


def _file_names(tables: Sequence[TableLike]) -> list[str]:
    """Each file's stem, or its whole path where stems repeat."""
    paths = {i: t for i, t in enumerate(tables) if not isinstance(t, pd.DataFrame)}
    for file, count in Counter(existing_file(p).resolve() for p in paths.values()).items():
        if count > 1:
            raise InputError(f"{file.name} is given {count} times. Give each file once.")
    stems = Counter(Path(path).stem for path in paths.values())
    names = ["survey"] if len(tables) == 1 else [f"survey {i + 1}" for i in range(len(tables))]
    for i, path in paths.items():
        names[i] = Path(path).stem if stems[Path(path).stem] == 1 else str(path)
    return names


def read_surveys(
    tables: Sequence[TableLike], options: ChildOptions, *, by: Sequence[str], design: bool
) -> Surveys:
    """Each file, DHS survey code or `by` value is a survey. `design` reads clusters and strata."""
    known = reader.known_keys(_ALL_COLUMNS, options) | set(map(header_key, by))
    found: list[tuple[str, str, pd.DataFrame]] = []
    excluded, notices, assumptions = [], [], []
    for given, file_name in zip(tables, _file_names(tables), strict=True):
        source = open_source(given, known, options, frame_name=file_name)
        layout, grouping, table = _load(source, options, by, design=design)
        # A DHS code names the survey, unless there is only one and `by` names its parts.
        codes = table.frame["survey_code"].nunique() if "survey_code" in table else 0
        keys = ["survey_code"] * (codes > bool(by)) + list(grouping)
        numbers, labels = group_codes(table.frame, keys)
        table.frame = table.frame.assign(survey=numbers)
        _clean(table, layout, options, design=design)
        kept = ["whz", "age_months", "female", "sample_weight"]
        kept += [column for column in ("cluster", "stratum") if design and column in table]
        children, rows = table.frame[kept], table.frame.groupby("survey").indices
        for number, label in enumerate(labels):
            members = children if len(labels) == 1 else children.take(rows.get(number, []))
            found.append((file_name, " / ".join(label), members))
        if not by and "survey" in map(header_key, source.headers):
            notices.append(f"{table.name} is taken as one survey. To split it, give --by survey.")
        excluded.append(table.excluded)
        notices += table.notices
        assumptions.append(_assumptions(table, layout, options))
    repeats = Counter(label for _, label, _ in found)
    qualify = bool(by) and len(tables) > 1
    surveys = [
        Survey(
            f"{file} / {label}" if label and (qualify or repeats[label] > 1) else label or file,
            kids,
        )
        for file, label, kids in found
    ]
    return Surveys(surveys, join_excluded(excluded), notices, assumptions)
