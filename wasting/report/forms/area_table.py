"""An overview's table by area, as a page and a workbook show it."""

import math
from typing import NamedTuple

import pandas as pd

from wasting.report.overview import AreaColumn
from wasting.report.record import Record
from wasting.report.text import rounding
from wasting.report.text.prose import plain
from wasting.report.text.rounding import Rounded
from wasting.terms import OK, TOTAL

MAX_ROWS = 10_000  # more would make a browser slow


class Cell(NamedTuple):
    text: str
    limits: str = ""
    order: str = ""  # the number by which it is sorted


class AreaTable(NamedTuple):
    columns: list[AreaColumn]
    choices: dict[int, list[str]]  # by a column's place: the values that it can be filtered by
    totals: list[tuple[Cell, ...]]
    areas: list[tuple[Cell, ...]]
    more: int  # rows that are not shown


def is_number(column: AreaColumn) -> bool:
    return column.style not in ("text", "choice")


def values_of(result: Record, column: AreaColumn) -> pd.DataFrame:
    """The column, and then any limits."""
    return result.named_table(column.table)[[column.name, *column.limits]].reset_index(drop=True)


def columns_of(result: Record) -> list[AreaColumn]:
    """Those that say something: a column that is absent or empty is left out."""
    assert result.overview is not None
    columns = []
    for column in result.overview.columns:
        if column.name in result.named_table(column.table):
            values = values_of(result, column)[column.name]
            if values.notna().any() and not (column.name == "status" and (values == OK).all()):
                columns.append(column)
    return columns


def label_of(column: AreaColumn, value: object) -> str:
    """A text cell, with the project's own short names spelled as people write them."""
    if pd.isna(value) or (column.name == "status" and value == OK):
        return ""
    text = plain(value)
    if column.name == "condition":
        return "SAM and MAM" if text == "all" else text.upper()
    if column.name == "area" and text == TOTAL:
        return "All areas"
    return text.replace("_", " ") if column.style == "choice" else text


def _number_cell(column: AreaColumn, value: float, *limits: float) -> Cell:
    if math.isnan(value):
        return Cell("")
    order = f"{min(value, 1e300):.9g}"
    if column.style == "estimate":
        figure = Rounded(value, *limits)
        return Cell(figure.value(), figure.limits(), order)
    if column.style == "stock":
        return Cell(rounding.stock(value), order=order)
    form = {"share": ".0%", "decimal": ",.1f"}.get(column.style, ",.0f")
    return Cell(format(value, form), order=order)


def _cells(column: AreaColumn, values: pd.DataFrame) -> list[Cell]:
    if is_number(column):
        return [_number_cell(column, *row) for row in values.to_numpy(float).tolist()]
    return [Cell(label_of(column, value)) for value in values[column.name]]


def area_table(result: Record) -> AreaTable:
    columns = columns_of(result)
    area = next(column for column in columns if column.name == "area")
    is_total = values_of(result, area)["area"] == TOTAL
    totals, areas = is_total.index[is_total], is_total.index[~is_total]
    shown = totals.append(areas[:MAX_ROWS])
    # A choice that all areas share says nothing, and a phone needs its room for the figures.
    columns = [
        column
        for column in columns
        if column.style != "choice"
        or values_of(result, column).loc[areas, column.name].nunique(dropna=False) > 1
    ]
    cells = [_cells(column, values_of(result, column).loc[shown]) for column in columns]
    choices = {
        place: list(dict.fromkeys(cell.text for cell in cells[place][len(totals) :]))
        for place, column in enumerate(columns)
        if column.style == "choice"
    }
    rows = list(zip(*cells, strict=True))
    return AreaTable(
        columns,
        {place: values for place, values in choices.items() if len(values) > 1},
        rows[: len(totals)],
        rows[len(totals) :],
        len(is_total) - len(rows),
    )
