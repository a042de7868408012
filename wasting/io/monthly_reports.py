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


class Reports(NamedTuple):
    table: Table  # `month` is a count of months, and `place` names who reported
    by: list[str]  # as asked, led by the larger places where a name recurs in them
    keys: list[str]  # those columns in the frame
    problems: pd.DataFrame


def month_names(months: pd.Series) -> pd.Series:
    """2018-09, or the plain number where the reports have no year."""
    return months.map(
        lambda m: (
            f"{(m - 1) // 12}-{(m - 1) % 12 + 1:02}" if m > dates.FIRST_DATED_MONTH else str(m)
        )
    )


def _findings(
    frame: pd.DataFrame, outcomes: list[str]
) -> Iterator[tuple[str, pd.Series, str, pd.Series]]:
    """Each problem's name, where it is found, how to word it, and the figure to put in that."""
    exits = frame[outcomes].sum(axis=1, skipna=False)
    repeated = frame.duplicated(["place", "month"], keep=False)
    rows = frame.index.to_series()
    first = rows.groupby([frame["place"], frame["month"]]).transform("min")
    copies = rows.groupby([frame["place"], frame["month"]]).transform("size")
    words = "this place and month has {:.0f} reports"
    yield "repeated place and month", repeated & (rows == first), words, copies
    sums = frame.assign(closing=frame["in_treatment"] + frame["admissions"] - exits)
    before = (
        sums.assign(closing=sums["closing"].mask(repeated))
        .groupby("place")[["month", "closing"]]
        .shift()
    )
    step, surplus = frame["month"] - before["month"], frame["in_treatment"] - before["closing"]
    yield "missing months", step > 1, "{:.0f} month(s) before this one have no report", step - 1
    yield (
        "stock does not carry over",
        (step == 1) & ~repeated & (surplus.abs() > 0.5),
        "opens {:+,.6g} from last month's opening + admissions - exits",
        surplus,
    )
    yield (
        "more exits than children",
        sums["closing"] < -0.5,
        "{:,.6g} more than opening + admissions",
        -sums["closing"],
    )
    if "discharged" in frame:
        gap = frame["discharged"] - exits
        yield (
            "exits do not add up",
            gap.abs() > 0.5,
            "the total is {:+,.6g} from the sum of its kinds",
            gap,
        )
    counts = frame[["in_treatment", "admissions", *outcomes]]
    yield (
        "fractional count",
        (counts % 1 > 0).any(axis=1),
        "{:g} is not whole",
        counts.where(counts % 1 > 0).max(axis=1),
    )
    yield (
        "empty count",
        counts.isna().any(axis=1),
        "{:.0f} cell(s), not taken as zero",
        counts.isna().sum(axis=1),
    )


def _problems(frame: pd.DataFrame) -> pd.DataFrame:
    frame = frame.sort_values(["place", "month"], kind="stable")
    parts = []
    for name, mask, words, figure in _findings(frame, [c for c in OUTCOMES if c in frame]):
        rows = frame.loc[mask, ["place", "month"]]
        parts.append(rows.assign(problem=name, detail=[words.format(x) for x in figure[mask]]))
    found = pd.concat([part for part in parts if len(part)] or parts[:1]).sort_index(kind="stable")
    return found.assign(month=month_names(found["month"])).rename_axis("row").reset_index()


def _grouping(table: Table, by: Sequence[str], places: list[str]) -> tuple[list[str], list[str]]:
    names, keys = list(by), [f"by:{name}" for name in by]
    asked = {header_key(table.origins[key].header) for key in keys}
    chosen = [place for place in places if header_key(table.origins[place].header) in asked]
    for larger in reversed(places[: places.index(chosen[-1])] if chosen else []):
        recurs = table.frame.groupby(keys, observed=True)[larger].nunique() > 1
        if recurs.any():
            header = table.origins[larger].header
            table.notices.append(
                f"{table.name}: {recurs.sum():,} name(s) recur in more than one {header}, so those "
                "are kept apart."
            )
            names, keys = [header, *names], [larger, *keys]
    return names, keys


def _unwrap(table: Table) -> None:
    """Calendar months with no year that run past December, which only the rows' order can place."""
    order = table.frame["month"].unique()
    since = (order - order[0]) % 12
    if (np.diff(order) < 0).any() and (np.diff(since) > 0).all() and len(order) > 2:
        table.frame = table.frame.assign(month=(table.frame["month"] - order[0]) % 12 + 1)
        table.notices.append(
            f"{table.name}: months with no year are taken in the rows' order, and numbered from 1."
        )


def read_reports(reports: TableLike, options: ReadOptions, by: Sequence[str]) -> Reports:
    table = reader.read_table(
        reports, COLUMNS, options, needs=[("month", "in_treatment", "admissions", "cured")], by=by
    )
    places, keys = [name for name in PLACES if name in table], [f"by:{name}" for name in by]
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
    if table.frame["month"].between(1, 12).all():
        _unwrap(table)
    named = {table.origins[column].header: column for column in (*places, *keys)}
    for timing in {"month", "year"} & set(table.origins):
        named.pop(table.origins[timing].header, None)
    labels = table.frame[list(named.values())].astype(str).to_numpy()
    table.frame = table.frame.assign(
        month=table.frame["month"].astype(np.int64), place=[" / ".join(row) for row in labels]
    )
    return Reports(table, *_grouping(table, by, places), _problems(table.frame))
