"""The cartons that each area holds already."""

from typing import NamedTuple

import numpy as np

from wasting.errors import InputError, NeedsReadingOption, suggestion
from wasting.fit.planning.forecast.history import History
from wasting.io.files.formats import TableLike
from wasting.io.monthly.monthly_reports import COLUMNS as REPORT_COLUMNS
from wasting.io.schema import Column, ReadOptions, fold
from wasting.io.tables import reader
from wasting.io.tables.table import Table
from wasting.messages import ColumnMention, OptionMention, mentions, option
from wasting.report.text import display
from wasting.terms import TOTAL

_SHEET = OptionMention("sheet")
_CARTONS = ("stock", "stock in hand", "stock on hand", "in hand", "cartons in hand", "balance")
_COLUMNS = (
    *(column for column in REPORT_COLUMNS if column.kind == "label"),
    Column("cartons", aliases=_CARTONS, low=0, high=1e9),
)


class StockInHand(NamedTuple):
    cartons: np.ndarray  # by area
    table: Table


def _serves_the_stock(remedy: str) -> bool:
    """The options for columns and sheets are the reports' alone."""
    return not any(isinstance(x, ColumnMention) or x == _SHEET for x in mentions(remedy))


def read_stock(stock: TableLike, history: History, reading: ReadOptions) -> StockInHand:
    """Several rows of one area, such as its stores, are added."""
    needs = [("area", "cartons"), ("site", "cartons"), ("region", "cartons")]
    if list(history.areas) == [TOTAL]:
        raise InputError(
            "The reports name no area, so give all the stock as "
            + option("cartons_available")
            + ", with no "
            + option("stock_in_hand")
            + "."
        )
    try:
        table = reader.read_table(stock, _COLUMNS, reading, needs=needs)
    except NeedsReadingOption as error:
        raise InputError(
            option("stock_in_hand")
            + " needs one table with the headers area and cartons. "
            + error.finding,
            *filter(_serves_the_stock, error.remedies),
            "Change the file itself, because the options for columns and sheets apply only to the "
            "reports.",
            file=error.file,
        ) from error
    place = next(name for name, _ in needs if name in table)
    reader.leave_out_totals(table, place)
    table.check(place, "cartons")
    table.raise_faults()
    numbers = {fold(name): number for number, name in enumerate(history.areas)}
    numbers |= {name: number for number, name in enumerate(history.areas)}
    cartons, listed = np.zeros(len(history.areas)), np.zeros(len(history.areas), bool)
    for row in table.frame.itertuples():
        name = getattr(row, place)
        with_region = f"{name} ({getattr(row, 'region', '')})"
        known = [key for key in (name, fold(with_region), fold(name)) if key in numbers]
        if not known:
            hint = suggestion(name, history.areas)
            table.fault([row.Index], [f": the reports have no area {name}.{hint}"])
            continue
        cartons[numbers[known[0]]] += row.cartons
        listed[numbers[known[0]]] = True
    table.raise_faults()
    if table.frame.duplicated([name for name in ("region", "area", "site") if name in table]).any():
        table.notices.append(f"{table.name}: the cartons in an area's several rows are added.")
    if not listed.all():
        absent = display.listing(np.array(history.areas)[~listed])
        table.notices.append(f"{table.name} has no row for {absent}, so their stock is taken as 0.")
    return StockInHand(cartons, table)
