"""Tables of areas: population, prevalence, coverage and admissions, with what is known of each."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from wasting.errors import InputError
from wasting.io.areas.area_columns import AREA_NAMES, DEATH_RATES, OVER_100, columns_of
from wasting.io.areas.populations import CHILDREN
from wasting.io.files.formats import TableLike
from wasting.io.headers import spaced
from wasting.io.schema import Column, ReadOptions, fold, header_key, keys_of
from wasting.io.tables import candidates, reader
from wasting.io.tables.candidates import Role
from wasting.io.tables.table import Table
from wasting.messages import column_option

# The sets of counts that can stand in for a proportion.
_COUNTED = {
    "prevalence": [("prevalence_cases", "prevalence_n")],
    "coverage": [("coverage_cases", "coverage_n"), ("coverage_cases", "cases_out")],
}
_CAN_BE_ABSENT = (
    *("year", "condition", "survey", "child_share", CHILDREN, "period_months"),
    *("k", "multiplier", "duration_months", "pcode"),
)
_WHOLE = re.compile(r"(all|nation\w*|countrywide|whole|entire|tou[st]|toutes?)\b")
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
__all__ = ["AREA_NAMES", "DEATH_RATES", "read_areas"]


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


def _check_limits(table: Table, name: str, given: pd.DataFrame) -> None:
    value, lower, upper = (given[name + side] for side in ("", "_lower", "_upper"))
    table.reject(lower.isna() != upper.isna(), f"{name} has one limit and not the other")
    table.reject(
        (lower > value) | (value > upper),
        f"{name}_lower, {name} and {name}_upper are not in rising order",
    )


def _leave_out_wholes(table: Table) -> None:
    """A row such as `National` is a total only if the others add up to it."""
    frame = table.frame
    if "population" not in table:
        return
    keys = [frame[name] for name in ("year", "condition") if name in table] or np.zeros(len(frame))
    people = frame["population"].groupby(keys, observed=True)
    others = people.transform("sum") - frame["population"]
    whole = (people.transform("size") > 2) & ((others - frame["population"]).abs() < 1e-3 * others)
    named = (
        frame["area"].astype(object).map(lambda x: bool(_WHOLE.match(fold(str(x))))).astype(bool)
    )
    for mask, text in (
        (whole & named, "is the sum of the other rows, and is not counted"),
        (whole & ~named, "has the other rows' population. If it is their total, name it so"),
    ):
        table.notices += [f"{table.name}: {area} {text}." for area in frame["area"][mask][:3]]
    table.leave_out(whole & named, "total row")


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
    ours = {key: c.name for c in columns if c.name != "area" for key in keys_of(c)}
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


def read_areas(
    areas: TableLike,
    options: ReadOptions,
    *,
    required: Sequence[str],
    optional: Sequence[str],
    by: Sequence[str],
    condition: str = "sam",
    bare: bool = True,
) -> Table:
    """The frame has every column of the quantities named, empty where the file lacks it.

    A header may start with the condition, as in mam_coverage. Without `bare`, it has to.
    """
    known = columns_of(condition, bare=bare)
    columns = [column for name in ("area", *required, *optional) for column in known[name]]
    needs: list[tuple[str, ...]] = [("area",)]
    for name in required:
        forms = [(name,), *_COUNTED.get(name, [])]
        if name == "population":
            forms.append((CHILDREN,))
        needs = [(*have, *form) for have in needs for form in forms]
    table = reader.read_table(areas, columns, options, needs=needs, by=by)
    _settle_columns(table, required)
    keys = [f"by:{name}" for name in by]
    reader.leave_out_totals(table, "area", *keys)
    if table.frame.empty:
        raise InputError(f"{table.name} has no areas, only a total.", file=table.name)
    _leave_out_wholes(table)
    # A quantity that has its counts beside it may be empty in some rows.
    plain = [name for name in required if f"{name}_cases" not in table]
    table.check("area", "year", "condition", *keys, *plain)
    others = (c.name for c in columns if c.name not in plain and c.kind != "label")
    table.check(*dict.fromkeys(others), required=False)
    table.raise_faults()
    frame = table.frame.reindex(columns=list(dict.fromkeys([c.name for c in columns] + keys)))
    for name in (*required, *optional):
        if name in _COUNTED:
            _from_counts(table, name, frame)
        if name in required:
            table.reject(frame[name].isna(), f"there is no {name}, nor counts that give it")
        if f"{name}_lower" in frame:
            _check_limits(table, name, frame)
    table.raise_faults()
    table.report_repeats(
        [*keys, *(name for name in ("area", "year", "condition") if name in table)]
    )
    table.frame = frame.astype({"area": object})
    _report_unread(table, columns, condition, bare=bare)
    return table
