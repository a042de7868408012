"""A Markov scenario file, and the tables of areas and months beside it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field

from wasting.errors import InputError, suggestion
from wasting.io import dates, reader
from wasting.io.areas import AREA_NAMES
from wasting.io.formats import TableLike
from wasting.io.schema import Column, ReadOptions, fold
from wasting.io.table import Table
from wasting.io.toml import File, Reading, Section, options_under, plain_date

MAX_MONTHS = 600
Month = Annotated[int, Field(ge=1, le=MAX_MONTHS)]


class Survey(Section):
    month: Month
    mam: Any = None
    sam: Any = None
    mam_prevalence: Any = None
    sam_prevalence: Any = None


class Seen(Section):
    mam: list[str] = Field(default=["mam"], min_length=1)
    sam: list[str] = Field(default=["sam"], min_length=1)


class MarkovFile(File):
    name: str = ""
    note: str = ""
    months: Month | None = None
    first_month: Annotated[str | None, BeforeValidator(plain_date)] = None
    incidence: Literal["count", "probability"] = "count"
    season: list[Annotated[float, Field(ge=0)]] | None = Field(None, min_length=12, max_length=12)
    states: list[Annotated[str, Field(pattern=r"^[a-z][a-z0-9_]*$")]] = Field([], max_length=40)
    areas: Any = None
    series: Any = None
    reading: Reading = Reading()
    start: dict[str, Any]
    transitions: dict[str, Any] = Field(max_length=200)
    surveys: list[Survey] = Field([], max_length=24)
    seen: Seen = Seen()
    k: dict[str, Any] = Field({})
    scenarios: dict[str, dict[str, Any]] = Field({}, max_length=20)


def _read(
    given: TableLike, columns: Sequence[Column], options: ReadOptions, needs: Sequence[str]
) -> Table:
    """One [reading] serves both tables, so each takes the names that are its own."""
    ours = {column.name for column in columns}
    named = {name: header for name, header in options.column.items() if name in ours}
    with options_under("reading"):
        return reader.read_table(given, columns, replace(options, column=named), needs=[needs])


def read_area_values(given: TableLike, bounds: Mapping[str, float], options: ReadOptions) -> Table:
    """A row an area, and a column for any of these parameters, whose greatest values are given."""
    columns = list(AREA_NAMES)
    for name, most in bounds.items():
        kind: Any = "proportion" if most == 1 else "number"
        doubtful = (0.3, 1) if name.endswith("sam_prevalence") else (1, 100)
        advice = "In this table, write % in the cells or the header."
        columns.append(Column(name, kind, low=0, doubtful=doubtful, advice=advice))
        columns += [
            Column(f"{name}_{side}", kind, low=0, unit_of=name) for side in ("lower", "upper")
        ]
    table = _read(given, columns, options, ["area"])
    for header in (h for h in table.unread if h):
        hint = suggestion(header, bounds)
        if hint or "->" in header or "." in header:
            raise InputError(f"{table.name}: the model has no parameter {header}.{hint}")
        table.notices.append(f"{table.name}: the column {header} is no parameter, and is not read.")
    reader.leave_out_totals(table, "area")
    table.check("area")
    table.check(*(column.name for column in columns[len(AREA_NAMES) :]), required=False)
    table.reject(table.frame["area"].duplicated(), "an earlier row has this area")
    table.raise_faults()
    if table.frame.empty:
        raise InputError(f"{table.name} has no areas, only a total.")
    return table


def read_monthly(
    given: TableLike,
    options: ReadOptions,
    wanted: Mapping[str, float],
    areas: Sequence[str],
    first_month: int | None,
    needed: int,
) -> tuple[Table, dict[str, list[np.ndarray]]]:
    """For each wanted column, each area's values from month 1 to `needed`. `wanted` has maxima."""
    columns = [Column("month", "code", ("mois", "date")), Column("year", aliases=("annee",))]
    columns += AREA_NAMES
    for name, most in wanted.items():
        advice = 'For numbers of children, write the transition as { count = "COLUMN" }.'
        columns.append(
            Column(name, "proportion", doubtful=(1, np.inf), advice=advice)
            if most == 1
            else Column(name, low=0)
        )
    table = _read(given, columns, options, ["month", *wanted])
    reader.leave_out_totals(table, "month", "area")
    table.check("month", "year", "area")
    table.raise_faults()
    months = dates.month_counts(table.frame["month"], table.frame.get("year"))
    named = ~table.frame["month"].astype(str).str.fullmatch(r"\d+") & (months <= 12)
    table.reject(
        months.isna() | (months % 1 != 0) | named,
        "month is not a whole number from 1, or a date such as 2018-09",
    )
    table.raise_faults()
    if (months > MAX_MONTHS).any():
        if first_month is None:
            raise InputError(
                f"{table.name} has calendar months. Say which is month 1, as in first_month = "
                '"2018-09".'
            )
        months = months - first_month + 1
    table.frame = table.frame.assign(month=months)
    table.leave_out((months < 1) | (months > needed), "outside the model's months")
    own = (
        table.frame["area"].astype(object).map(fold)
        if "area" in table
        else pd.Series("", table.frame.index)
    )
    if "area" in table and list(areas) != [""]:
        table.leave_out(~own.isin([fold(area) for area in areas]), "not one of the areas")
    elif own.nunique() > 1:
        raise InputError(
            f"{table.name} has several areas. List them in a table named by the key areas."
        )
    frame = table.frame.assign(own=own if list(areas) != [""] else "")
    table.check(*wanted)
    table.reject(
        frame.duplicated(["own", "month"]),
        "an earlier row has this month",
        "If the table holds several places, give each a name of its own in a column area.",
    )
    table.raise_faults()
    parts = dict(list(frame.sort_values("month").groupby("own")))
    found: dict[str, list[np.ndarray]] = {name: [] for name in wanted}
    for area in areas:
        rows = parts.get(fold(area) if "area" in table else "", frame[:0])
        missing = set(range(1, int(rows["month"].max()) + 1 if len(rows) else 2)) - set(
            rows["month"]
        )
        if missing:
            raise InputError(
                f"{table.name} has no row for month {min(missing)}{f' in {area}' * bool(area)}. "
                "Add it, with 0 if there were none."
            )
        for name in wanted:
            found[name].append(rows[name].to_numpy())
    return table, found
