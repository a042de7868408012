"""A programme's routine monthly reports."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from wasting.counts import counted
from wasting.errors import InputError
from wasting.io.files.formats import TableLike, open_source
from wasting.io.files.source import Source
from wasting.io.monthly import dhis2, long_reports
from wasting.io.monthly.blank_zeros import drop_unfilled, settle_blanks
from wasting.io.monthly.report_problems import problems_of
from wasting.io.schema import Column, ReadOptions, header_key, keys_of
from wasting.io.tables import candidates, dates, reader
from wasting.io.tables.candidates import Role
from wasting.io.tables.prefixes import behind_prefix
from wasting.io.tables.table import Table
from wasting.terms import MONTHS_IN_YEAR

PLACES = ("region", "area", "site")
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
_REGION = Column("region", "label", ("state", "province", "governorate"))
COLUMNS = (
    _REGION,
    Column("area", "label", ("locality", "district", "lga", "county", "localite")),
    Column("site", "label", ("facility", "centre", "center", "health facility")),
    Column("month", "code", ("mois", "date", "period", "periode")),
    Column("year", aliases=("annee",), low=1900, high=2200),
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


def _number_months_with_no_year(table: Table) -> None:
    """Many places report each month, so the order is that in which the months first appear."""
    distinct = table.frame["month"].drop_duplicates()
    order = dates.months_by_row_order(distinct)
    if order is not None and order.elapsed.max() < MONTHS_IN_YEAR:
        numbers = dict(zip(distinct, order.elapsed + 1, strict=True))
        table.frame = table.frame.assign(month=table.frame["month"].map(numbers))
        table.notices.append(
            f"{table.name}: months with no year are taken in the rows' order, and numbered from 1."
        )


def _usual_headers(source: Source, options: ReadOptions) -> dict[str, str]:
    """Headers for those of our columns that neither the user nor a plain header settles."""
    headers = {header_key(header): header for header in source.headers}
    usual = dhis2.our_headers(source)
    for column in COLUMNS:
        if not headers.keys().isdisjoint(keys_of(column)):
            usual.pop(column.name, None)
    within_county = headers.get("area") or headers.get("subcounty")
    if "county" in headers and within_county and headers.keys().isdisjoint(keys_of(_REGION)):
        usual |= {"region": headers["county"], "area": within_county}
    named = set(map(header_key, options.column.values()))
    return {
        ours: theirs
        for ours, theirs in usual.items()
        if ours not in options.column and header_key(theirs) not in named
    }


def _open_table(
    reports: TableLike,
    options: ReadOptions,
    columns: Sequence[Column],
    needs: Sequence[str],
    by: Sequence[str],
) -> Table:
    """The cells of either layout: a column for each count, or `element` and `value`."""
    known = reader.known_keys([*columns, *long_reports.COLUMNS], options)
    known |= {*map(header_key, by), *dhis2.PERIOD_KEYS, *dhis2.UNIT_KEYS}
    counts = [column for column in columns if column.name in _COUNTS]
    source = behind_prefix(open_source(reports, known, options), counts, options)
    usual = _usual_headers(source, options)
    options = replace(options, column={**usual, **options.column})
    keys = set(map(header_key, source.headers))
    long: reader.Matches = {}
    if not any(keys.intersection(keys_of(c)) for c in counts):
        long = reader.match(source, long_reports.COLUMNS, options)
    is_long = "element" in long and "value" in long
    if is_long:
        labels = [column for column in columns if column.kind != "number" or column.name == "year"]
        matches = reader.match(source, labels, options) | long
    else:
        matches = reader.match(source, columns, options)
    if "month" not in matches:
        dhis2.refuse_months_across(source)
    reader.require(source, matches, ("month",) if is_long else ("month", *needs))
    matches |= reader.group_columns(source, matches, by) | dhis2.unit_columns(source)
    if is_long:
        matches |= long_reports.part_columns(source, matches)
    table = reader.load(source, matches, options, strict=True)
    table.strict = options.strict
    table.drop_empty(*PLACES, "year")
    dhis2.settle_units(table, usual)
    return table


def _count_months(table: Table) -> None:
    months = dates.month_counts(table.frame["month"], table.frame.get("year"))
    table.frame = table.frame.assign(month=months)
    table.reject(
        months.isna() | (months % 1 > 0),
        "month is not a name, a whole number or a date such as 2018-09",
    )
    table.raise_faults()
    if table.frame.empty:
        raise InputError(
            f"{table.name} has no usable report: {table.excluded['reason'].iloc[0]}.",
            file=table.name,
        )
    _number_months_with_no_year(table)
    table.frame = table.frame.assign(month=table.frame["month"].astype(np.int64))


def _place_names(table: Table, labels: Sequence[str]) -> np.ndarray:
    named = {table.origins[column].header: column for column in labels}
    for timing in {"month", "year"} & set(table.origins):
        named.pop(table.origins[timing].header, None)
    columns = list(named.values())
    if not columns:
        return np.full(len(table.frame), "", object)
    places = table.frame.groupby(columns, observed=True, sort=False).ngroup()
    firsts = table.frame.loc[~places.duplicated(), columns].astype(str).to_numpy()
    return np.array([" / ".join(row) for row in firsts], object)[places]


def read_counts(
    reports: TableLike,
    options: ReadOptions,
    *,
    needs: Sequence[str],
    uses: Sequence[str] = tuple(_COUNTS),
    further: Sequence[Column] = (),
    by: Sequence[str] = (),
    blanks: str = "auto",
) -> Table:
    """A row a report, in which `month` is a count of months and `place` names who reported.

    The job `needs` some counts and `uses` others if they are there. A bad cell in any other count
    is only empty. `further` declares columns of the job's own.
    """
    columns = (*COLUMNS, *further)
    table = _open_table(reports, options, columns, needs, by)
    places = [name for name in PLACES if name in table]
    labels = [*places, *(c.name for c in further if c.kind == "label" and c.name in table)]
    labels += [f"by:{name}" for name in by]
    reader.leave_out_totals(table, "month", *places)
    dhis2.leave_out_other_periods(table)
    if "element" in table:
        numbers = [c for c in columns if c.kind == "number" and c.name != "year"]
        table = long_reports.widen(table, numbers, options.column, needs)
    checked = {name: table.origins[name] for name in ("year", *uses) if name in table}
    reader.check_units(replace(table, origins=checked))
    table.check("month", "year", *labels)
    table.check(*uses, required=False)
    _count_months(table)
    table.frame = table.frame.assign(place=_place_names(table, labels))
    if blanks != "zero":
        drop_unfilled(table, OUTCOMES, needs)
    counts, outcomes, used = ([n for n in of if n in table] for of in (_COUNTS, OUTCOMES, uses))
    settle_blanks(table, counts, outcomes, [n for n in used if n != "discharged"], blanks)
    return table


def read_reports(
    reports: TableLike, options: ReadOptions, by: Sequence[str], blanks: str = "auto"
) -> MonthlyReports:
    needs = ("in_treatment", "admissions", "cured")
    table = read_counts(reports, options, needs=needs, by=by, blanks=blanks)
    for role in _EXITS:
        if role.name not in options.column:
            candidates.report(table, role, table.unread, rivals=False)
    places, outcomes = ([name for name in names if name in table] for names in (PLACES, OUTCOMES))
    return MonthlyReports(table, *_grouping(table, by, places), problems_of(table.frame, outcomes))
