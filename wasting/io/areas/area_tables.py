"""Tables of areas: population, prevalence, coverage and admissions, with what is known of each."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from wasting.counts import listed
from wasting.errors import InputError
from wasting.io.areas.area_columns import DEATH_RATES, OVER_100, columns_of
from wasting.io.areas.area_headers import condition_named
from wasting.io.areas.layouts import load_areas
from wasting.io.areas.populations import CHILDREN
from wasting.io.files.formats import TableLike, open_source
from wasting.io.files.source import Source
from wasting.io.headers import spaced
from wasting.io.places import place_headers
from wasting.io.places.identity import short_key
from wasting.io.places.labels import with_labels
from wasting.io.places.pcodes import PCODE
from wasting.io.places.place_headers import PLACES
from wasting.io.schema import Column, ReadOptions, header_key, keys_of
from wasting.io.tables import candidates, reader
from wasting.io.tables.candidates import Role
from wasting.io.tables.groups import has_repeats, numbered
from wasting.io.tables.table import Table
from wasting.io.tidy.count_columns import Slot, stack, with_groups_above
from wasting.io.tidy.dividers import CONDITION, PART
from wasting.io.tidy.meanings import GAM, MAM, SAM
from wasting.io.tidy.rows import Rows, fill_merged_cells, leave_out_totals, tidy_rows
from wasting.messages import column_option
from wasting.terms import SURVEYED

# The sets of counts that can stand in for a proportion.
_COUNTED = {
    "prevalence": [("prevalence_cases", "prevalence_n")],
    "coverage": [("coverage_cases", "coverage_n"), ("coverage_cases", "cases_out")],
}
_COUNTS = ("population", "admissions")  # that add up over places
_CAN_BE_ABSENT = (
    *("year", "condition", "survey", "child_share", CHILDREN, "period_months"),
    *("k", "multiplier", "duration_months", "target_coverage", "pcode", "region", "site", "part"),
)
# Columns that a job can go without, and the headers that might be them.
_OPTIONAL_ROLES = (
    Role("prevalence", "prevalence", r"\bprev", r"\b(gam|mag|stunt\w*|previous|cases|n)\b"),
    Role("coverage", "coverage", r"coverage|couverture", r"vaccin|measles|vitamin|\b(cases|n)\b"),
    Role("admissions", "count of admissions", r"admissions|admitted|\badmis\b"),
    Role("design_effect", "design effect", r"\bdeff\b|design eff"),
    Role(
        "k",
        "k",
        r"\bicf\b|correction factor|incidence factor",
        remedy=" (or, if it is 1 + k, as multiplier)",
    ),
)
__all__ = ["DEATH_RATES", "read_areas"]


def _from_counts(table: Table, name: str, given: pd.DataFrame) -> None:
    """Fill a proportion from its counts, and set `NAME_n` to its effective sample size."""
    n, cases = given[f"{name}_n"], given[f"{name}_cases"]
    if name == "coverage":
        n = n.fillna(cases + given["cases_out"])
    remedy = OVER_100 if name == "coverage" else ""
    table.reject(cases > n, f"{name}_cases is more than {name}_n", remedy)
    counted = cases / n.where(n > 0)
    # A weighted estimate is not quite the count, but a slip of unit is far from it.
    table.reject(
        (given[name] - counted).abs() > 0.01 + 0.5 * np.minimum(given[name], counted),
        f"{name} and its counts disagree",
    )
    effect = given["design_effect"].fillna(1) if name == "prevalence" else 1
    given[name] = given[name].fillna(counted)
    given[f"{name}_n"] = np.maximum((n / effect).round(), 1)


def _check_limits(table: Table, name: str, given: pd.DataFrame, is_sound: np.ndarray) -> None:
    value, lower, upper = (given[name + side] for side in ("", "_lower", "_upper"))
    table.reject(
        (lower.isna() != upper.isna()) & is_sound, f"{name} has one limit and not the other"
    )
    table.reject(
        (lower > value) | (value > upper),
        f"{name}_lower, {name} and {name}_upper are not in rising order",
    )


def _report_optional(table: Table, columns: Sequence[Column], other: str, *, bare: bool) -> None:
    """`other` is the condition that is not being read."""
    if not bare:
        return
    sought = {column.name for column in columns}
    words = "sam|mas" if other == "sam" else "mam"
    unread = [h for h in table.unread if not re.search(rf"\b({words})\b", spaced(h))]
    for role in _OPTIONAL_ROLES:
        if role.name in sought and f"{role.name}_cases" not in table.origins:
            candidates.report(table, role, unread, rivals=False)


def _settle_columns(table: Table, required: Sequence[str]) -> None:
    """An empty optional column is an absent one, and a count of children can be the population."""
    table.drop_empty(*(name for name in _CAN_BE_ABSENT if name not in required))
    if CHILDREN in table and ("population" not in table or table.is_empty("population")):
        table.frame = table.frame.assign(population=table.frame[CHILDREN])
        table.origins = {**table.origins, "population": table.origins[CHILDREN]}
        table.drop(CHILDREN)


def _report_unread(table: Table, columns: Sequence[Column], condition: str, *, bare: bool) -> None:
    """Headers that look like ours, and were passed over."""
    ours = {key: c.name for c in columns if c.name not in PLACES for key in keys_of(c)}
    other = "mam" if condition == "sam" else "sam"
    limits = []
    for header in table.unread:
        name = ours.get(header_key(header), "")
        if name in table.origins:
            table.notices.append(
                f"{table.name}: {name} is from the column {table.origins[name].header}, and "
                f"{header} is not read. To change that, give " + column_option(name, header) + "."
            )
        elif bare and re.search(f"^(?!{other}).*(lower|lcl|upper|ucl)", header.lower()):
            limits.append(header)
    _report_optional(table, columns, other, bare=bare)
    if limits:
        table.notices.append(
            f"{table.name}: {', '.join(limits)} not read. If that is an interval, name it as in "
            + column_option("prevalence_lower")
            + "."
        )


def _tidy(table: Table, source: Source, options: ReadOptions, rows: Rows) -> None:
    fill_merged_cells(table)
    leave_out_totals(table)
    if table.frame.empty:
        raise InputError(f"{table.name} has no areas, only a total.", file=table.name)
    tidy_rows(table, source, options, rows)
    groups = [name for name in rows.labels if name.startswith("by:")]
    table.check("area", *groups)
    table.frame = with_labels(table.frame, groups, [x for x in ("year", CONDITION) if x in table])


def _check_figures(
    table: Table, columns: Sequence[Column], required: Sequence[str], optional: Sequence[str]
) -> None:
    """Gives the frame every one of the columns."""
    # A quantity that has its counts beside it may be empty in some rows.
    plain = [name for name in required if f"{name}_cases" not in table]
    table.check(*plain)
    others = (c.name for c in columns if c.name not in plain and c.kind != "label")
    table.check(*dict.fromkeys(others), required=False)
    frame = table.frame.reindex(
        columns=list(dict.fromkeys([*(c.name for c in columns), *table.frame]))
    )
    is_sound = ~frame.index.isin([row for x in table.origins.values() for row in x.invalid.index])
    for name in (*required, *optional):
        if name in _COUNTED:
            _from_counts(table, name, frame)
        if name in required and name not in plain:
            table.reject(
                frame[name].isna() & is_sound, f"there is no {name}, nor counts that give it"
            )
        if f"{name}_lower" in frame:
            _check_limits(table, name, frame, is_sound)
    table.raise_faults()
    table.frame = frame


def _report_spellings(table: Table, keys: Sequence[str]) -> None:
    """One area under two spellings would be counted twice."""
    frame = table.frame
    short = pd.Series(list(map(short_key, frame["area"].tolist())), frame.index)
    same = numbered(frame, [short, "region", *keys])
    if has_repeats(same) and (differ := frame["area"].groupby(same).transform("nunique") > 1).any():
        table.notices.append(
            f"{table.name}: {listed(frame['area'][differ])} may be one area, written in several "
            "ways. Each row is counted. If one is a copy, remove it."
        )


def read_areas(
    areas: TableLike,
    options: ReadOptions,
    *,
    required: Sequence[str],
    optional: Sequence[str],
    by: Sequence[str],
    condition: str | None = None,
    bare: bool = True,
    are_added: bool = True,
    read_apart: Sequence[str] = (),
) -> Table:
    """The frame has every column of the quantities named, empty where the file lacks it.

    A header may name the condition, as in mam_coverage. Without `bare`, it has to. With no
    `condition`, the headers set it. `are_added` says whether the job adds up an area's rows.
    The quantities that it will `read_apart` get no notice for not being read.
    """
    quantities = ("area", PCODE, CONDITION, *required, *optional)
    of_either = [
        x for each in (SAM, MAM) for name in quantities for x in columns_of(each, bare=bare)[name]
    ]
    known = reader.known_keys(of_either, options) | {
        *map(header_key, by),
        *place_headers.KEYS,
        SAM,
        MAM,
        GAM,
    }
    source = with_groups_above(open_source(areas, known, options), known)
    chosen = condition or condition_named(source, options)
    declared = columns_of(chosen, bare=bare)
    columns = [column for name in dict.fromkeys(quantities) for column in declared[name]]
    needs: list[tuple[str, ...]] = [("area",)]
    for name in required:
        forms = [(name,), *_COUNTED.get(name, []), *([(CHILDREN,)] if name == "population" else [])]
        needs = [(*have, *form) for have in needs for form in forms]
    placed = place_headers.with_place_headers(source, options, needs_area=True)
    table = load_areas(source, columns, placed, needs=needs, by=by, condition=chosen, bare=bare)
    _settle_columns(table, required)
    if chosen == MAM and condition is None and CONDITION not in table:
        stack(table, [Slot({CONDITION: MAM}, {})])
        table.notices.append(f"{table.name} is read as MAM, since its headers or its title say so.")
    keys = [f"by:{name}" for name in by]
    rows = Rows(
        counts=_COUNTS,
        rates=SURVEYED,
        labels=["year", *keys],
        condition=chosen,
        are_added=are_added,
    )
    _tidy(table, source, options, rows)
    _check_figures(table, columns, required, optional)
    keys += [name for name in ("area", "site", "year", CONDITION) if name in table.origins]
    if has_repeats(numbered(table.frame, [*keys, PART])):
        table.report_repeats(keys)
    _report_spellings(table, [name for name in keys if name != "area"])
    apart = {key for name in read_apart for x in declared[name] for key in keys_of(x)}
    unread = [header for header in table.unread if header_key(header) not in apart]
    _report_unread(replace(table, unread=unread), columns, chosen, bare=bare)
    return table
