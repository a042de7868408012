"""A programme's routine monthly reports, and what is wrong in them."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from wasting.errors import InputError
from wasting.io import dates, reader
from wasting.io.formats import TableLike
from wasting.io.schema import Column, ReadOptions, header_key
from wasting.io.table import Table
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
COLUMNS = (
    Column("region", "label", ("state", "province", "governorate")),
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


class _Check(NamedTuple):
    problem: str
    failed: pd.Series  # by each report
    detail: str  # with a place for the figure
    figure: pd.Series


def _month_name(count: int) -> str:
    if count <= dates.FIRST_DATED_MONTH:
        return str(count)
    year, months_before = divmod(count - 1, MONTHS_IN_YEAR)
    return f"{year}-{months_before + 1:02}"


def month_names(months: pd.Series) -> pd.Series:
    """2018-09, or the plain number where the reports have no year."""
    return months.map(_month_name)


def _checks_between_reports(frame: pd.DataFrame, closing: pd.Series) -> Iterator[_Check]:
    """`frame` is in order of place and month."""
    repeated = frame.duplicated(["place", "month"], keep=False)
    rows = frame.index.to_series()
    copies = rows.groupby([frame["place"], frame["month"]])
    yield _Check(
        "repeated place and month",
        repeated & (rows == copies.transform("min")),
        "this place and month has {:.0f} reports",
        copies.transform("size"),
    )
    stocks = frame.assign(closing=closing.mask(repeated))
    before = stocks.groupby("place")[["month", "closing"]].shift()
    step = frame["month"] - before["month"]
    yield _Check(
        "missing months", step > 1, "{:.0f} month(s) before this one have no report", step - 1
    )
    surplus = frame["in_treatment"] - before["closing"]
    yield _Check(
        "stock does not carry over",
        (step == 1) & ~repeated & (surplus.abs() > 0.5),
        "opens {:+,.6g} from last month's opening + admissions - exits",
        surplus,
    )


def _checks(frame: pd.DataFrame) -> Iterator[_Check]:
    outcomes = [name for name in OUTCOMES if name in frame]
    exits = frame[outcomes].sum(axis=1, skipna=False)
    closing = frame["in_treatment"] + frame["admissions"] - exits
    yield from _checks_between_reports(frame, closing)
    yield _Check(
        "more exits than children",
        closing < -0.5,
        "{:,.6g} more than opening + admissions",
        -closing,
    )
    if "discharged" in frame:
        gap = frame["discharged"] - exits
        yield _Check(
            "exits do not add up",
            gap.abs() > 0.5,
            "the total is {:+,.6g} from the sum of its kinds",
            gap,
        )
    counts = frame[["in_treatment", "admissions", *outcomes]]
    fractional = counts % 1 > 0
    yield _Check(
        "fractional count",
        fractional.any(axis=1),
        "{:g} is not whole",
        counts.where(fractional).max(axis=1),
    )
    empty = counts.isna().sum(axis=1)
    yield _Check("empty count", empty > 0, "{:.0f} cell(s), not taken as zero", empty)


def _problems(frame: pd.DataFrame) -> pd.DataFrame:
    frame = frame.sort_values(["place", "month"], kind="stable")
    parts = []
    for check in _checks(frame):
        details = [check.detail.format(figure) for figure in check.figure[check.failed]]
        rows = frame.loc[check.failed, ["place", "month"]]
        parts.append(rows.assign(problem=check.problem, detail=details))
    # With no problem, one empty part gives the columns.
    filled = [part for part in parts if len(part)] or parts[:1]
    problems = pd.concat(filled).sort_index(kind="stable")
    return problems.assign(month=month_names(problems["month"])).rename_axis("row").reset_index()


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
                f"{table.name}: {recurs.sum():,} name(s) recur in more than one {header}, so those "
                "are kept apart."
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


def read_reports(reports: TableLike, options: ReadOptions, by: Sequence[str]) -> MonthlyReports:
    table = reader.read_table(
        reports, COLUMNS, options, needs=[("month", "in_treatment", "admissions", "cured")], by=by
    )
    places = [name for name in PLACES if name in table]
    keys = [f"by:{name}" for name in by]
    table.strict = options.strict
    reader.check_units(table)
    reader.leave_out_totals(table, "month", *places)
    table.check("month", "year", *places, *keys)
    table.check(*_COUNTS, required=False)
    months = dates.month_counts(table.frame["month"], table.frame.get("year"))
    table.frame = table.frame.assign(month=months)
    table.reject(
        months.isna() | (months % 1 > 0),
        "month is not a name, a whole number or a date such as 2018-09",
    )
    table.raise_faults()
    if table.frame.empty:
        raise InputError(f"{table.name} has no usable report: {table.excluded['reason'].iloc[0]}.")
    _number_months_with_no_year(table)
    named = {table.origins[column].header: column for column in (*places, *keys)}
    for timing in {"month", "year"} & set(table.origins):
        named.pop(table.origins[timing].header, None)
    labels = table.frame[list(named.values())].astype(str).to_numpy()
    table.frame = table.frame.assign(
        month=table.frame["month"].astype(np.int64), place=[" / ".join(row) for row in labels]
    )
    return MonthlyReports(table, *_grouping(table, by, places), _problems(table.frame))
