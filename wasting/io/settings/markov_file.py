"""A Markov scenario file, and the tables of areas and months beside it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field

from wasting.errors import InputError, Where, suggestion
from wasting.io.files.formats import TableLike, open_source
from wasting.io.places import place_headers
from wasting.io.places.identity import Place, name_key
from wasting.io.places.labels import places_of, with_labels
from wasting.io.places.matching import match_places
from wasting.io.schema import Column, Kind, ReadOptions
from wasting.io.settings.keys import options_under
from wasting.io.settings.toml import Document, File, Reading, Section, plain_date
from wasting.io.tables import dates, reader
from wasting.io.tables.table import Table
from wasting.io.tidy.rows import leave_out_totals
from wasting.terms import MAX_MARKOV_MONTHS, MONTHS_IN_YEAR

_PLACES = tuple(x for x in place_headers.COLUMNS if x.name != "site")
Month = Annotated[int, Field(ge=1, le=MAX_MARKOV_MONTHS)]


class Survey(Section):
    month: Month
    mam: object = None
    sam: object = None
    mam_prevalence: object = None
    sam_prevalence: object = None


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
    areas: object = None
    series: object = None
    reading: Reading = Reading()
    start: dict[str, object]
    transitions: dict[str, object] = Field(max_length=200)
    surveys: list[Survey] = Field([], max_length=24)
    seen: Seen = Seen()
    k: dict[str, object] = Field({})
    scenarios: dict[str, dict[str, object]] = Field({}, max_length=20)


def _read(
    given: TableLike, columns: Sequence[Column], options: ReadOptions, needs: Sequence[str]
) -> Table:
    """One [reading] serves both tables, so each takes the names that are its own.

    No column is added up over rows, so two rows for one place and month are always a fault.
    """
    ours = {column.name for column in columns}
    named = {name: header for name, header in options.column.items() if name in ours}
    with options_under("reading"):
        options = replace(options, column=named)
        source = open_source(
            given, reader.known_keys(columns, options) | place_headers.KEYS, options
        )
        placed = place_headers.with_place_headers(source, options, needs_area=True)
        table = reader.read_source(source, columns, placed, needs=[needs])
    leave_out_totals(table, "month")
    if "area" in table:
        table.frame = with_labels(table.frame)
    return table


def _area_columns(bounds: Mapping[str, float]) -> list[Column]:
    columns = list(_PLACES)
    for name, most in bounds.items():
        kind: Kind = "proportion" if most == 1 else "number"
        doubtful = (0.3, 1) if name.endswith("sam_prevalence") else (1, 100)
        advice = "In this table, write % in the cells or the header."
        columns.append(Column(name, kind, low=0, doubtful=doubtful, advice=advice))
        columns += [
            Column(f"{name}_{side}", kind, low=0, unit_of=name) for side in ("lower", "upper")
        ]
    return columns


def check_renamed_columns(
    document: Document[MarkovFile], parameters: Iterable[str], series: Iterable[str]
) -> None:
    """Each key of [reading].column has to be a column of the table of areas or of months."""
    columns = _monthly_columns(dict.fromkeys(series, np.inf))
    if document.content.areas is not None:
        columns += _area_columns(dict.fromkeys(parameters, np.inf))
    known = list(dict.fromkeys(column.name for column in columns))
    for name in document.content.reading.column:
        if name not in known:
            hint = suggestion(name, known) or (
                " Expected area, month, year, a column that a transition names, or a parameter in "
                "the table of areas."
            )
            raise document.error(f"reading.column.{name}", f"no table has such a column.{hint}")


def read_area_values(given: TableLike, bounds: Mapping[str, float], options: ReadOptions) -> Table:
    """A row an area, and a column for any of these parameters, whose greatest values are given."""
    columns = _area_columns(bounds)
    table = _read(given, columns, options, ["area"])
    for header in filter(None, table.unread):
        hint = suggestion(header, bounds)
        if hint or "->" in header or "." in header:
            raise InputError(f"the model has no parameter {header}.{hint}", place=Where(table.name))
        table.notices.append(f"{table.name}: the column {header} is no parameter, and is not read.")
    table.check("area")
    table.check(*(column.name for column in columns[len(_PLACES) :]), required=False)
    table.reject(table.frame["area"].duplicated(), "an earlier row has this area")
    table.raise_faults()
    if table.frame.empty:
        raise InputError(f"{table.name} has no areas, only a total.", file=table.name)
    return table


def _monthly_columns(wanted: Mapping[str, float]) -> list[Column]:
    columns = [Column("month", "code", ("mois", "date")), Column("year", aliases=("annee",))]
    columns += _PLACES
    advice = 'For numbers of children, write the transition as { count = "COLUMN" }.'
    for name, most in wanted.items():
        if most == 1:
            columns.append(Column(name, "proportion", doubtful=(1, np.inf), advice=advice))
        else:
            columns.append(Column(name, low=0))
    return columns


def _model_months(table: Table, first_month: int | None) -> pd.Series:
    """Each row's month, counted from the model's month 1."""
    months = dates.month_counts(table.frame["month"], table.frame.get("year"))
    in_digits = table.frame["month"].astype(str).str.fullmatch(r"\d+")
    named_with_no_year = ~in_digits & (months <= MONTHS_IN_YEAR)
    table.reject(
        months.isna() | (months % 1 != 0) | named_with_no_year,
        "month is not a whole number from 1, or a date such as 2018-09",
    )
    table.raise_faults()
    if not (months > MAX_MARKOV_MONTHS).any():
        return months
    if first_month is None:
        raise InputError(
            f"{table.name} has calendar months. Say which is month 1, as in first_month = "
            '"2018-09".',
            file=table.name,
        )
    return months - first_month + 1


def _own_areas(table: Table, areas: Sequence[str]) -> pd.Series | str:
    """Each row's area, or "" where all rows serve every area. Other areas are left out."""
    if "area" not in table:
        return ""
    distinct = table.frame.drop_duplicates("area")
    if list(areas) == [""]:
        if len(set(map(name_key, distinct["area"]))) > 1:
            raise InputError(
                f"{table.name} has several areas. List them in a table named by the key areas.",
                file=table.name,
            )
        return ""
    known = list(map(Place, areas))
    matching = match_places(places_of(distinct), known, may_share=True)
    table.notices += matching.notices("the table of areas")
    own = {x: areas[i] for x, i in zip(distinct["area"], matching.positions, strict=True) if i >= 0}
    table.leave_out(~table.frame["area"].isin(own), "not one of the areas")
    return table.frame["area"].map(own)


def _check_no_month_is_missing(table: Table, area: str, months: pd.Series) -> None:
    last = int(months.max()) if len(months) else 1
    missing = set(range(1, last + 1)) - set(months)
    if missing:
        where = f" in {area}" if area else ""
        raise InputError(
            f"{table.name} has no row for month {min(missing)}{where}.",
            "Add it, with 0 if there were none.",
            file=table.name,
        )


def read_monthly(
    given: TableLike,
    options: ReadOptions,
    wanted: Mapping[str, float],
    areas: Sequence[str],
    first_month: int | None,
    needed: int,
) -> tuple[Table, dict[str, list[np.ndarray]]]:
    """For each wanted column, each area's values from month 1 to `needed`. `wanted` has maxima."""
    table = _read(given, _monthly_columns(wanted), options, ["month", *wanted])
    table.check("month", "year", "area")
    table.raise_faults()
    months = _model_months(table, first_month)
    table.frame = table.frame.assign(month=months)
    table.leave_out((months < 1) | (months > needed), "outside the model's months")
    own = _own_areas(table, areas)
    frame = table.frame.assign(own=own)
    table.check(*wanted)
    table.reject(
        frame.duplicated(["own", "month"]),
        "an earlier row has this month",
        "If the table holds several places, give each a name of its own in a column area.",
    )
    table.raise_faults()
    by_area = dict(list(frame.sort_values("month").groupby("own")))
    columns: dict[str, list[np.ndarray]] = {name: [] for name in wanted}
    for area in areas:
        rows = by_area.get(area if "area" in table else "", frame[:0])
        _check_no_month_is_missing(table, area, rows["month"])
        for name in wanted:
            columns[name].append(rows[name].to_numpy())
    return table, columns
