"""The columns of a stock table for food that is ordered already, and for its month of arrival."""

import re

import numpy as np
import pandas as pd

from wasting.counts import listed
from wasting.errors import InputError
from wasting.io.files.source import Source
from wasting.io.headers import spaced
from wasting.io.places.place_headers import PLACES
from wasting.io.schema import Column, header_key
from wasting.io.tables import dates, values
from wasting.io.tables.reader import Matches
from wasting.io.tables.table import Table
from wasting.io.tidy.meanings import meaning_of
from wasting.terms import MONTHS_IN_YEAR

ON_ORDER, ARRIVES = "on_order", "arrives"
_ON_ORDER = Column(ON_ORDER, low=0, high=1e9)
_ARRIVES = Column(ARRIVES, "code")
# A header must say one of these and no more. "Quantity to be ordered" is not on its way.
_OF_ORDERS = re.compile(
    r"on ?order|(in )?pipeline|(in |en )?transit|incoming|en commande|commandes? en cours"
)
_OF_ARRIVAL = re.compile(
    r"eta|due|(expected |estimated |next )?(arriv\w+|delivery)|(livraison|arrivee)( prevue)?"
)
_OF_TIME = re.compile(r"\b(months?|mois|dates?)\b")
_OF_AMOUNT = re.compile(r"\b(cartons?|ctns?|sachets?|quantit\w+|qty|stocks?|kg|mt|tonnes?|tons?)\b")
_SAYS_NOTHING = re.compile(r"\b(rutf|rusf|atpe|aspe|of|the|de|d)\b")
_WEIGHT = re.compile(r"\b(kg|mt|tonnes?|tons?)\b")


def _meaning(header: str) -> str | None:
    """ON_ORDER or ARRIVES, if it is clearly either."""
    words = _SAYS_NOTHING.sub("", spaced(header[:200]))
    rest = " ".join(_OF_AMOUNT.sub("", _OF_TIME.sub("", words)).split()).removesuffix(" in")
    of_orders, of_arrival = _OF_ORDERS.fullmatch(rest), _OF_ARRIVAL.fullmatch(rest)
    if _OF_TIME.search(words):
        return ARRIVES if of_arrival or of_orders or rest == "expected" else None
    if of_orders or (rest == "due" and (_OF_AMOUNT.search(words) or words.endswith(" in"))):
        return ON_ORDER
    return ARRIVES if of_arrival and not _OF_AMOUNT.search(words) else None


def is_about_orders(header: str) -> bool:
    return _meaning(header) is not None


def match(source: Source, taken: Matches, condition: str) -> Matches:
    """Headers of the other condition's food are passed over."""
    used, found = {position for _, position in taken.values()}, {}
    for column in (_ON_ORDER, _ARRIVES):
        headers = [
            header
            for position, header in enumerate(source.headers)
            if position not in used
            and _meaning(header) == column.name
            and meaning_of(header[:200]).condition in (None, condition)
        ]
        if len(headers) > 1:
            raise InputError(
                f"{source.name}: {' and '.join(headers)} could each be the column {column.name}.",
                f"Keep one column {ON_ORDER} and one {ARRIVES}, with a row for each delivery.",
                file=source.name,
            )
        if not headers:
            break
        if _WEIGHT.search(spaced(headers[0])):
            raise InputError(
                f"{source.name}: {headers[0]} is not in cartons.", "Convert it.", file=source.name
            )
        found[column.name] = (column, source.headers.index(headers[0]))
    return found


def months_in(table: Table, name: str, near: int) -> pd.Series:
    """As counts of months. A month with no year is from 3 before `near` to 8 after it."""
    cells = table.frame[name].astype(object)
    order = values.date_order(table.name, {table.origins[name].header: cells})

    def count(text: str) -> float:
        if day := dates.day_of(text, order):
            return MONTHS_IN_YEAR * day.year + day.month
        month = dates.month_counts(pd.Series([text]), None)[0]
        if near <= dates.FIRST_DATED_MONTH or month > dates.FIRST_DATED_MONTH:
            return month
        # A bare number may be a month of the year, or a number of months from now.
        named = dates.month_number(text)
        return near + (named - near + 3) % MONTHS_IN_YEAR - 3 if named else np.nan

    return cells.map(count, na_action="ignore").astype(float)


def _month_is_of_arrival(table: Table, first_month: int) -> bool:
    """A header such as `month` may also say when the stock was counted."""
    frame, header = table.frame, table.origins["as_of"].header
    has_order, is_dated = frame[ON_ORDER] > 0, frame["as_of"].notna()
    if not (has_order & is_dated).any():
        return False
    counts = frame[is_dated & (frame["cartons"] > 0)].filter([*PLACES, "store"])
    if not has_order.all() and not (is_dated & ~has_order).any() and not counts.duplicated().any():
        return True
    if (months_in(table, "as_of", first_month)[has_order] > first_month).any():
        raise InputError(
            f"{table.name}: the column {header} may say when the stock was counted, or when the "
            "stock on order arrives.",
            f"Change its header to as_of for the first meaning, or to {ARRIVES} for the second.",
            file=table.name,
        )
    return False


def settle_months(table: Table, first_month: int) -> None:
    """Leaves any column `arrives` as counts of months."""
    if ON_ORDER not in table:
        return
    for name in (x for x in (ON_ORDER, ARRIVES) if x in table):
        if header_key(header := table.origins[name].header) != header_key(name):
            meaning = "stock on order" if name == ON_ORDER else "the month in which it arrives"
            table.notices.append(f"{table.name}: the column {header} is read as {meaning}.")
    is_vague = "as_of" in table and spaced(table.origins["as_of"].header) != "as of"
    if is_vague and ARRIVES not in table and _month_is_of_arrival(table, first_month):
        origin = table.origins["as_of"]
        table.frame = table.frame.rename(columns={"as_of": ARRIVES})
        table.drop("as_of")
        table.origins = {**table.origins, ARRIVES: origin}
        table.notices.append(
            f"{table.name}: the column {origin.header} is read as the month in which the stock on "
            "order arrives. If it says when the stock was counted, change its header to as_of."
        )
    if ARRIVES in table:
        months, cells = months_in(table, ARRIVES, first_month), table.frame[ARRIVES]
        wrong = cells[cells.notna() & months.isna() & (table.frame[ON_ORDER] > 0)]
        table.fault(
            wrong.index,
            (
                f", column {table.origins[ARRIVES].header}: found {str(cell)[:40]!r}, expected a "
                f"month such as {dates.month_name(first_month)}."
                for cell in wrong
            ),
        )
        table.frame = table.frame.assign(**{ARRIVES: months})


def check_amounts(table: Table) -> None:
    """Every row needs its stock, but for a row that only adds a delivery."""
    if ON_ORDER not in table:
        table.check("cartons")
        return
    table.check("cartons", ON_ORDER, required=False)
    frame = table.frame
    is_empty = frame["cartons"].isna() & ~(frame[ON_ORDER] > 0)
    table.reject(
        is_empty & ~frame.index.isin(table.origins["cartons"].invalid.index),
        f"{table.origins['cartons'].header} is empty",
        "Write 0 if there is no stock.",
    )
    held = frame[(frame["cartons"] > 0) & (frame[ON_ORDER] > 0)]
    repeats = held.index[held.filter([*PLACES, "store", "cartons"]).duplicated()]
    if len(repeats):
        table.reject(
            frame.index.isin(repeats),
            f"the stock in hand of {listed(held['area'][repeats])} is the same as in an earlier "
            "row, and would be counted twice",
            "In a row for a further delivery, leave the stock in hand empty.",
        )
