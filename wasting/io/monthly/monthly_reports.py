"""A programme's routine monthly reports."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from wasting.counts import counted
from wasting.io.files.formats import TableLike
from wasting.io.files.paths import last_name
from wasting.io.files.source import Source
from wasting.io.monthly import periods
from wasting.io.monthly.blank_zeros import drop_unfilled, settle_blanks
from wasting.io.monthly.counts import Sought
from wasting.io.monthly.layouts import open_reports, widen
from wasting.io.monthly.report_problems import problems_of
from wasting.io.monthly.year_to_date import settle_cumulative
from wasting.io.places import pcodes, place_headers
from wasting.io.places.place_headers import PLACES
from wasting.io.schema import Column, ReadOptions, header_key
from wasting.io.tables import candidates, reader
from wasting.io.tables.candidates import Role
from wasting.io.tables.groups import first_rows, numbered
from wasting.io.tables.table import Origin, Table
from wasting.io.tidy import dividers
from wasting.io.tidy.dividers import CONDITION
from wasting.io.tidy.meanings import COMPLICATED, MAM, SAM, meaning_of
from wasting.io.tidy.rows import (
    Rows,
    fill_merged_cells,
    keep_condition,
    leave_out_totals,
    tidy_rows,
)
from wasting.messages import option

_COUNTS = {
    "in_treatment": (
        "beginning of month",
        "start of month",
        "opening",
        "opening_stock",
        "start",
        "total beginning of month",
        "debut du mois",
        "total debut de mois",
    ),
    "admissions": (
        "new admissions",
        "admission",
        "new admission",
        "admitted",
        "total admissions",
        "nouvelles admissions",
        "admis",
    ),
    "cured": ("recovered", "gueris"),
    "died": ("death", "deaths", "deces", "decedes"),
    "defaulted": ("default", "defaults", "defaulter", "defaulters", "abandons"),
    "not_responding": (
        "non responder",
        "non responders",
        "non response",
        "non recovered",
        "non repondants",
    ),
    "transferred": ("transfers", "transferred out", "referred", "transferts"),
    "discharged": ("total discharge", "total discharges", "total exits", "total sorties"),
}
OUTCOMES = ["cured", "died", "defaulted", "not_responding", "transferred"]
_NO_COUNT = r"\b(rate|taux|pct|percent\w*|cause|reason|in|entrants?)$|^(pct|taux)\b"
_EXITS = (
    Role("died", "count of deaths", r"death|\b(died|dead|deces|deced\w+|obitos?)\b", _NO_COUNT),
    Role(
        "defaulted",
        "count of defaulters",
        r"default|abandon|abscond|drop ?out|\b(lost|ltfu|perdus?)\b",
        rf"{_NO_COUNT}|return|readmi",
    ),
    Role(
        "not_responding",
        "count of non-responders",
        r"\b(non|not|no) ?(respon|repon|recover|cured|gueri)",
        _NO_COUNT,
    ),
    Role("transferred", "count of transfers out", r"transfer|\brefer", _NO_COUNT),
)
COLUMNS = (
    *place_headers.COLUMNS,
    *pcodes.COLUMNS,
    *dividers.COLUMNS,
    Column("month", "code", ("mois", "date", "period", "periode")),
    Column("year", aliases=("annee",), low=1300, high=2200),
    *(Column(name, aliases=aliases, low=0, high=1e9) for name, aliases in _COUNTS.items()),
)


class MonthlyReports(NamedTuple):
    table: Table  # `month` is a count of months, and `place` names who reported
    by: list[str]  # as asked, led by the larger places where a name recurs in them
    keys: list[str]  # those columns in the frame
    problems: pd.DataFrame


def _grouping(table: Table, by: Sequence[str], places: list[str]) -> tuple[list[str], list[str]]:
    names, keys = list(by), [f"by:{name}" for name in by]
    asked = {header_key(table.origins[key].header) for key in keys}
    chosen = [place for place in places if header_key(table.origins[place].header) in asked]
    if not chosen:
        return names, keys
    for larger in reversed(places[: places.index(chosen[-1])]):
        recurs = table.frame.groupby(keys, observed=True)[larger].nunique() > 1
        if recurs.any():
            header = table.origins[larger].header
            table.notices.append(
                f"{table.name}: {counted(recurs.sum(), 'name', 'recur')} in more than one "
                f"{header}, so those places are kept apart."
            )
            names, keys = [header, *names], [larger, *keys]
    return names, keys


def _place_names(table: Table, labels: Sequence[str]) -> pd.Categorical:
    named = {table.origins[column].header: column for column in labels}
    for timing in {"month", "year"} & set(table.origins):
        named.pop(table.origins[timing].header, None)
    columns = list(named.values())
    if not columns:
        return pd.Categorical([""])[np.zeros(len(table.frame), int)]
    places = numbered(table.frame, columns)
    firsts = table.frame[columns].take(first_rows(places)).to_numpy(object).astype(str).tolist()
    return pd.Categorical([" / ".join(row) for row in firsts])[places.to_numpy()]


def _heed_title(table: Table, source: Source, wanted: str | None) -> None:
    """Where no row and no header names the condition. A file's name is only a hint."""
    if (
        CONDITION in table
        or wanted == MAM
        or meaning_of(table.origins["admissions"].header).condition
    ):
        return
    if meaning_of(source.title[:500]).condition == MAM and wanted is None:
        table.frame = table.frame.assign(
            **{CONDITION: pd.Categorical([MAM])[np.zeros(len(table.frame), int)]}
        )
        table.origins = {**table.origins, CONDITION: Origin.made(CONDITION)}
        table.notices.append(
            f"{table.name} is read as MAM, since its title or its sheet's name says so. If that is "
            "wrong, give " + option("condition", SAM) + "."
        )
    elif MAM in (meaning_of(x[:500]).condition for x in (source.title, last_name(table.name))):
        table.notices.append(
            f"{table.name} is read as SAM, but its name or title suggests MAM. If it is for MAM, "
            "give " + option("condition", MAM) + "."
        )


def read_counts(
    reports: TableLike,
    options: ReadOptions,
    *,
    needs: Sequence[str],
    uses: Sequence[str] = tuple(_COUNTS),
    further: Sequence[Column] = (),
    by: Sequence[str] = (),
    condition: str | None = None,
    blanks: str = "auto",
) -> Table:
    """A row a report, in which `month` is a count of months and `place` names who reported.

    The job `needs` some counts and `uses` others if they are there. A bad cell in any other count
    is only empty. `further` declares counts of the job's own. If the reports say which condition
    they are for, the table has a column `condition`, whatever the `condition` that is wanted.
    """
    own = [column.name for column in further]
    sought = Sought(
        columns=(*COLUMNS, *further), needs=needs, uses=(*uses, *own), by=by, condition=condition
    )
    source, options, table = open_reports(reports, options, sought)
    fill_merged_cells(table)
    leave_out_totals(table, "month")
    periods.leave_out_other_periods(table)
    if "element" in table:
        widen(table, options, sought)
    checked = {name: table.origins[name] for name in ("year", *uses) if name in table}
    reader.check_units(replace(table, origins=checked))
    places, groups = [name for name in PLACES if name in table], [f"by:{name}" for name in by]
    are_no_reports = table.reasons
    table.check("month", "year", *places, *groups)
    table.check(*uses, required=False)
    periods.count_months(table, source, options)
    table.report_losses(are_no_reports, {})
    counts = [name for name in dict.fromkeys(["admissions", *_COUNTS, *own]) if name in table]
    flows = [name for name in counts if name != "in_treatment"]
    rows = Rows(counts=counts, labels=[*groups, periods.IS_EXTRA_DAYS], condition=condition)
    tidy_rows(table, source, options, rows)
    table.raise_faults()
    labels = [name for name in (*PLACES, CONDITION, *groups) if name in table]
    table.frame = table.frame.assign(place=_place_names(table, labels))
    periods.add_extra_days(table, ["place", "month"], flows)
    settle_cumulative(table, ["place"], flows, options.counts)
    _heed_title(table, source, condition)
    if blanks != "zero":
        drop_unfilled(table, OUTCOMES, needs)
    counts, outcomes, used = ([n for n in of if n in table] for of in (_COUNTS, OUTCOMES, uses))
    settle_blanks(table, counts, outcomes, [n for n in used if n != "discharged"], blanks)
    return table


def read_reports(
    reports: TableLike, options: ReadOptions, *, by: Sequence[str], condition: str, blanks: str
) -> MonthlyReports:
    """Those of one condition, unless the conditions are among the groups."""
    needs = ("in_treatment", "admissions", "cured")
    table = read_counts(reports, options, needs=needs, by=by, condition=condition, blanks=blanks)
    grouped = {table.origins[f"by:{name}"].header for name in by}
    if CONDITION in table and table.origins[CONDITION].header not in grouped:
        keep_condition(table, SAM if condition == COMPLICATED else condition)
    for role in _EXITS:
        if role.name not in options.column:
            candidates.report(table, role, table.unread, rivals=False)
    places, outcomes = ([name for name in names if name in table] for names in (PLACES, OUTCOMES))
    problems = problems_of(table.frame, outcomes)
    problems["row"] = table.row_of(problems["row"].to_numpy())
    return MonthlyReports(table, *_grouping(table, by, places), problems)
