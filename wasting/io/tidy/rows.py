"""The step that every table of areas or months takes, so that each child is counted once."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from wasting.counts import listed
from wasting.errors import InputError
from wasting.io.files.source import Source
from wasting.io.places.pcodes import PCODE
from wasting.io.places.place_headers import PLACES
from wasting.io.places.renaming import Reporters, join_by_code, place_columns, settle_names
from wasting.io.schema import ReadOptions
from wasting.io.tables import reader
from wasting.io.tables.groups import first_rows, numbered
from wasting.io.tables.table import Table
from wasting.io.tidy import parts, subtotals
from wasting.io.tidy.dividers import CONDITION, PART
from wasting.io.tidy.meanings import WHOLE, meaning_of
from wasting.io.tidy.subtotal_signs import Units
from wasting.io.tidy.subtotals import subtotals_among
from wasting.messages import option

_BOTH = re.compile("both|all|tous|toutes|les deux|combined")


@dataclass(frozen=True, kw_only=True)
class Rows:
    """What a job takes its rows to be. A row is for a place, and for a month if there is one."""

    counts: Sequence[str]  # the columns that add up over places and parts; the main one first
    rates: Sequence[str] = ()  # those that are averaged over them
    labels: Sequence[str] = ()  # further columns that tell rows apart, such as the year
    condition: str | None = None  # that the job asks for
    are_added: bool = True  # the job adds them up, so it must know what repeated rows are


def _units(places: pd.DataFrame, figures: np.ndarray, rates: np.ndarray | None = None) -> Units:
    """Each place goes by its smallest name, within the next larger place."""
    texts = places.astype(object).where(places.notna(), "")
    codes = texts.pop(PCODE) if PCODE in texts else [""] * len(texts)
    *larger, names = (cells.to_numpy() for _, cells in texts.items())
    regions = np.full(len(names), "", object)
    for cells in larger:
        regions = np.where(cells != "", cells, regions)
    return Units(
        names=list(names), regions=list(regions), codes=list(codes), figures=figures, rates=rates
    )


def _monthly_subtotals(table: Table, frame: pd.DataFrame, rows: Rows, rule: str) -> np.ndarray:
    reporters = Reporters.of(frame, place_columns(table))
    names = reporters.names.copy()
    if PCODE in table:
        names[PCODE] = frame[PCODE].groupby(reporters.of_row).first().astype(object)
    units = _units(names, reporters.sums(frame[rows.counts[0]]))
    return subtotals_among(table, units, rule)[reporters.of_row]


def _area_subtotals(table: Table, frame: pd.DataFrame, rows: Rows, rule: str) -> np.ndarray:
    """A place may have a row for each sex."""
    columns = [*place_columns(table), *([PCODE] if PCODE in table else [])]
    # Rows with no name are different places.
    unnamed = pd.Series(np.where(frame["area"].isna(), np.arange(len(frame)), -1))
    places = numbered(frame, [*columns, unnamed])
    counts, rates = (frame.filter(items=x).groupby(places) for x in (rows.counts, rows.rates))
    units = _units(
        frame[columns].take(first_rows(places)),
        counts.sum(min_count=1).to_numpy(float),
        rates.mean().to_numpy(float),
    )
    return subtotals_among(table, units, rule)[places]


def _leave_out_subtotals(table: Table, rows: Rows, rule: str) -> None:
    frame = table.frame
    if not place_columns(table) or not rows.counts or rows.counts[0] not in table or frame.empty:
        return
    find = _monthly_subtotals if "month" in table else _area_subtotals
    apart = [
        name
        for name in (CONDITION, "year")
        if name in table and (name != "year" or "month" not in table)
    ]
    is_subtotal = np.zeros(len(frame), bool)
    groups = (
        frame.groupby(apart, observed=True, dropna=False).indices.values()
        if apart
        else [np.arange(len(frame))]
    )
    for positions in groups:
        is_subtotal[positions] = find(table, frame.take(positions) if apart else frame, rows, rule)
    table.notices = list(dict.fromkeys(table.notices))
    table.leave_out(is_subtotal, subtotals.REASON)


def _follow_places(table: Table) -> None:
    """A place's column may be one of the groups too, which must then have the same names."""
    columns = {table.origins[name].header: name for name in place_columns(table)}
    groups = {name: x.header for name, x in table.origins.items() if name.startswith("by:")}
    if same := {name: table.frame[columns[x]] for name, x in groups.items() if x in columns}:
        table.frame = table.frame.assign(**same)


def fill_merged_cells(table: Table) -> None:
    """A spreadsheet may write a larger place only once, beside the first of its rows."""
    for name in ("region", "area"):
        if name in table and (name == "region" or "month" in table):
            is_first = table.frame.index % table.per_row == 0
            cells = table.frame[name][is_first]
            if (
                2 * cells.isna().sum() >= len(cells) > 0
                and pd.notna(cells.iloc[0])
                and cells.dropna().is_unique
            ):
                table.frame = table.frame.assign(**{name: table.frame[name].ffill()})
                table.notices.append(
                    f"{table.name}: a blank {table.origins[name].header} is taken to be the one "
                    "above it, as in merged cells."
                )


def leave_out_totals(table: Table, *columns: str) -> None:
    """Rows that are called a total: in these columns, in a place's, or in a group's."""
    groups = [name for name in table.frame if name.startswith("by:")]
    reader.leave_out_totals(table, *columns, *PLACES, *groups)
    for name in groups:
        labels = table.frame[name].dropna().unique()[:50]
        wholes = [
            x for x in labels if meaning_of(x) == (None, WHOLE, "") and _BOTH.match(x.lower())
        ]
        if wholes and len(labels) > 2:
            table.leave_out(table.frame[name].isin(wholes), "total row")
            table.notices.append(f"{table.name}: not counted, as a total: {listed(wholes)}.")


def keep_condition(table: Table, condition: str) -> None:
    """For a table that has a column `condition`."""
    others = table.frame[CONDITION] != condition
    if others.all():
        other = table.frame[CONDITION].iloc[0]
        raise InputError(
            f"{table.name} has no row whose condition is {condition}. It is for {other.upper()}.",
            "Give " + option("condition", other) + ".",
            file=table.name,
        )
    table.leave_out(others, f"not {condition.upper()}")


def tidy_rows(table: Table, source: Source, options: ReadOptions, rows: Rows) -> None:
    """Give each place one name and each row its condition, and leave out every total.

    In monthly reports, the parts of a report are added into one row. In a table of areas, they
    are numbered in the column `part`.
    """
    is_monthly = "month" in table
    if is_monthly:
        settle_names(table)
    elif PCODE in table and "year" in table and table.frame["year"].notna().all():
        join_by_code(table, [x for x in ("region", "area") if x in table], "year")
    _follow_places(table)
    keys = [x for x in (*place_columns(table), PCODE, "month", *rows.labels) if x in table]
    counts = [name for name in rows.counts if name in table]
    numbers = parts.settle_parts(
        table,
        source,
        keys,
        counts,
        wanted=rows.condition,
        asks=rows.are_added,
        reads_condition=options.column.get(CONDITION) != "",
    )
    if numbers is not None and is_monthly:
        parts.add_up(table, [*keys, *([CONDITION] if CONDITION in table else [])], numbers, counts)
    elif numbers is not None:
        table.frame = table.frame.assign(**{PART: numbers})
    _leave_out_subtotals(table, rows, options.subtotals)
