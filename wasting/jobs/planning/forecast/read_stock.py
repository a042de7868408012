"""The cartons that each area holds already, and those in a central store."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from wasting.counts import listed
from wasting.io.areas.stock_on_order import ARRIVES, ON_ORDER, check_amounts
from wasting.io.areas.stock_table import read_stock_table
from wasting.io.files.formats import TableLike
from wasting.io.files.source import Source
from wasting.io.headers import spaced
from wasting.io.places.identity import Place
from wasting.io.places.labels import places_of
from wasting.io.places.matching import match_places
from wasting.io.schema import ReadOptions
from wasting.io.tables import reader
from wasting.io.tables.side_tables import side_table
from wasting.io.tables.table import Table
from wasting.io.tidy.rows import Rows, tidy_rows
from wasting.messages import option
from wasting.terms import TOTAL

CENTRAL = -1
_STORE_WORD = re.compile(r"\b(stores?|warehouses?|depots?|entrepots?|magasins?|hub)\b( de\b)?")
_CENTRAL = re.compile(r"\b(central|national|main|buffer|reserve|cms)\b")


class StockInHand(NamedTuple):
    cartons: np.ndarray  # by area
    is_listed: np.ndarray  # by area: the table gives its stock
    central: int  # in stores that are no area's, so that they can be shared out
    central_stores: list[str]
    # A row for each delivery: on_order, arrives, and its area's position or CENTRAL.
    on_order: pd.DataFrame
    table: Table


def _areas_of_rows(table: Table, areas: Sequence[Place]) -> pd.DataFrame:
    """By row: the position of its area, or −1 and the reason."""
    frame = table.frame
    if "site" in table and not match_places(places_of(frame), areas, may_share=True).matches_any:
        frame = frame.assign(area=frame["site"])  # the reports name sites alone
    matching = match_places(places_of(frame), areas, may_share=True)
    if matching.unmatched:
        # "Baidoa store" is Baidoa's own.
        names = frame["area"].astype(object).fillna("").to_numpy().copy()
        for row in matching.unmatched:
            names[row] = _STORE_WORD.sub("", spaced(names[row])).strip() or names[row]
        again = match_places(places_of(frame.assign(area=names)), areas, may_share=True)
        is_own = [
            x.known is not None and not _CENTRAL.search(y)
            for x, y in zip(again.matches, names, strict=True)
        ]
        matches = [
            new if old.known is None and own else old
            for old, new, own in zip(matching.matches, again.matches, is_own, strict=True)
        ]
        matching = replace(matching, matches=matches)
    table.notices += list(dict.fromkeys(matching.notices("the reports")))
    reasons = {i: matching.describe(i) for i in matching.unmatched}
    return pd.DataFrame(
        {"area": matching.positions, "reason": [reasons.get(i) for i in range(len(frame))]},
        frame.index,
    )


def _is_a_store(name: str) -> bool:
    """ "National" alone may be a total."""
    words = spaced(name)
    return bool(
        _STORE_WORD.search(words)
        or (_CENTRAL.search(words) and "national" not in words.split()[-1:])
    )


def is_clearly_central(name: str) -> bool:
    """Any other store may be an area's, under a name that the reports do not have."""
    words = spaced(name)
    return bool(_CENTRAL.search(words)) or not _STORE_WORD.sub("", words).strip()


def _take_central(table: Table, is_unmatched: pd.Series) -> pd.DataFrame:
    """The rows of the stores that are no area's."""
    names = table.frame["area"].astype(object).fillna("")
    is_store = is_unmatched[names.index] & names.map(_is_a_store).astype(bool)
    stores, table.frame = table.frame[is_store], table.frame[~is_store]
    return stores


def _leave_out_subtotals(
    table: Table, source: Source, reading: ReadOptions, is_unmatched: pd.Series
) -> None:
    """An area of the reports is none, even if its stock is the sum of others'."""
    tidied = replace(table.trial(np.ones(len(table.frame), bool)), notices=[])
    tidy_rows(tidied, source, reading, Rows(counts=["cartons"], are_added=False))
    is_sum = is_unmatched[table.frame.index] & ~table.frame.index.isin(tidied.frame.index)
    if is_sum.any():
        names = listed(table.frame["area"][is_sum])
        table.notices.append(f"{table.name}: not counted, as a total: {names}.")
        table.leave_out(is_sum, "total row")


def _deliveries(frame: pd.DataFrame, areas: pd.Series | int) -> pd.DataFrame:
    rows = frame.reindex(columns=[ON_ORDER, ARRIVES]).astype(float).assign(area=areas)
    return rows[rows[ON_ORDER] > 0]


def read_stock(
    stock: TableLike,
    areas: Sequence[Place],
    condition: str,
    reading: ReadOptions,
    first_month: int | None = None,
) -> StockInHand:
    """Several rows of one area are added. With an order's `first_month`, stock on order is read."""
    with side_table(
        lead=option("stock_in_hand") + " needs one table with the headers area and cartons.",
        remedy="Change the file itself, because the options for columns and sheets apply only to "
        "the reports.",
    ):
        of_any_file = replace(reading, column={}, sheet=None)
        source, table = read_stock_table(stock, of_any_file, condition, first_month)
    is_one_area = [area.name for area in areas] == [TOTAL]
    if len(table.frame) > 1 or not is_one_area:
        reader.leave_out_totals(table, "area", "region", "site")
    check_amounts(table)
    found = _areas_of_rows(table, areas)
    stores = _take_central(table, found["area"] < 0)
    if (found["area"][table.frame.index] < 0).any():
        _leave_out_subtotals(table, source, of_any_file, found["area"] < 0)
    found = found.loc[table.frame.index]
    if is_one_area:
        found["area"] = 0
    lost = found[found["area"] < 0]
    table.fault(lost.index, (f": the reports have no area {reason}." for reason in lost["reason"]))
    table.raise_faults()
    held = found["area"][table.frame["cartons"].notna()]
    if held.duplicated().any():
        table.notices.append(f"{table.name}: the cartons in an area's several rows are added.")
    return StockInHand(
        cartons=np.bincount(held, table.frame["cartons"].dropna(), len(areas)).astype(float),
        is_listed=np.bincount(held, minlength=len(areas)) > 0,
        central=int(stores["cartons"].sum()),
        central_stores=list(stores["area"].unique()),
        on_order=pd.concat([_deliveries(table.frame, found["area"]), _deliveries(stores, CENTRAL)]),
        table=table,
    )
