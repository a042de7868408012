"""A table of the food that is in stock, with a row for each area or store."""

import re

import pandas as pd

from wasting.counts import listed
from wasting.errors import InputError, NeedsReadingOption
from wasting.io.areas import stock_on_order
from wasting.io.areas.stock_on_order import ARRIVES, ON_ORDER
from wasting.io.files.formats import TableLike, open_source
from wasting.io.files.source import Source
from wasting.io.headers import spaced
from wasting.io.places import pcodes, place_headers
from wasting.io.schema import Column, ReadOptions
from wasting.io.tables import dates, reader, values
from wasting.io.tables.table import Table
from wasting.io.tidy.dividers import find_dividers
from wasting.io.tidy.meanings import MAM, SAM, meaning_of

SACHETS_IN_CARTON = 150  # of therapeutic food
_CARTONS = Column(
    "cartons",
    aliases=("stock", "stock in hand", "stock on hand", "in hand", "cartons in hand", "balance"),
    low=0,
    high=1e9,
)
_COLUMNS = (
    *place_headers.COLUMNS,
    *pcodes.COLUMNS,
    Column("product", "label", ("item", "commodity", "produit", "food")),
    Column("as_of", "code", ("month", "mois", "period", "date", "week", "semaine")),
    Column(
        "store",
        "label",
        ("warehouse", "depot", "entrepot", "magasin", "store name", "batch", "lot"),
    ),
    Column("unit", "label", ("units", "unite", "uom", "unit of measure")),
)
_USUAL_KEYS = {  # by which the header is told from a title above it
    food + word for food in ("", "rutf", "rusf") for word in ("stock", "cartons", "stockcartons")
}
_CARTON = r"cartons?\b|ctns?\b|car$|box|boite|cases?\b"
_WEIGHT = re.compile(r"\b(kg|mt|tonnes?|tons?)\b")
_OF_STOCK = re.compile(r"\b(stocks?|balance|solde|hand|cartons?|ctns?|sachets?|quantit\w+|qty)\b")
_OF_SOMETHING_ELSE = re.compile(
    r"\b(months?|mois|weeks?|days?|date|pct|kg|mt|tonnes?|tons?|received|recu\w*|used|consum\w*"
    r"|consomm\w*|issued|opening|initial|min\w*|max\w*|outs?|expir\w*|need\w*|order\w*|loss\w*)\b"
)


def _header_of_stock(source: Source, condition: str) -> str | None:
    """Such as `RUTF stock (cartons)`. The other condition's food is passed over."""
    foods = {header: meaning_of(header[:200]).condition for header in source.headers}
    headers = [
        header
        for header, food in foods.items()
        if (food == condition or (food is None and _OF_STOCK.search(spaced(header))))
        and not _OF_SOMETHING_ELSE.search(spaced(header))
        and not stock_on_order.is_about_orders(header)
    ]
    weighed = [
        x for x in source.headers if _OF_STOCK.search(spaced(x)) and _WEIGHT.search(spaced(x))
    ]
    if weighed and not headers:
        raise InputError(
            f"{source.name}: {weighed[0]} is a weight.", "Convert it to cartons.", file=source.name
        )
    headers = [header for header in headers if foods[header]] or headers
    headers = [header for header in headers if "sachet" not in spaced(header)] or headers
    if len(headers) > 1:
        raise NeedsReadingOption(
            f"{source.name}: {' and '.join(headers)} could each be the stock.", file=source.name
        )
    return headers[0] if headers else None


def _keep_food_of(table: Table, condition: str) -> None:
    foods = table.frame["product"].astype(object).map(lambda name: meaning_of(str(name)).condition)
    if foods.isin([SAM, MAM]).any() and (others := foods != condition).any():
        names = listed(table.frame["product"][others].astype(str).unique())
        table.notices.append(
            f"{table.name}: not counted, as no food for {condition.upper()}: {names}."
        )
        table.leave_out(others, "another product")


def _time_of(text: str, order: str | None) -> float:
    """A number that is greater for a later week, month or day."""
    if re.fullmatch(r"(?i)(w|week|s|semaine)? ?\d\d?", text):
        return float(re.sub(r"\D", "", text))
    day = dates.day_of(text, order)
    return day.toordinal() if day else dates.month_counts(pd.Series([text]), None)[0]


def _keep_latest(table: Table) -> None:
    """A stock that is counted every month is not that many stocks."""
    cells = table.frame["as_of"].astype(object)
    order = values.date_order(table.name, {table.origins["as_of"].header: cells})
    months = cells.map(lambda text: _time_of(text, order), na_action="ignore").astype(float)
    places = [table.frame[name] for name in (*place_headers.PLACES, "store") if name in table]

    def in_its_place(figures: pd.Series) -> pd.Series:
        return figures.groupby(places, observed=True, dropna=False).transform("max")

    # A row that only adds a delivery is no count. It is old only if it belongs to an old count.
    is_count = table.frame["cartons"].notna() | (ON_ORDER not in table)
    is_old = months < in_its_place(months.where(is_count))
    is_old &= is_count | in_its_place(is_old & is_count)
    if is_old.any():
        table.leave_out(is_old, "an earlier month's stock")
        table.notices.append(f"{table.name}: only each place's latest stock is counted.")


def _convert_to_cartons(table: Table, name: str, condition: str) -> None:
    """Stock on order has the unit of the stock in hand, unless its header names one."""
    header = table.origins[name].header
    own = table.frame["unit"].astype(object) if "unit" in table else None
    if not re.search(f"sachet|{_CARTON}", spaced(header)):
        header = table.origins["cartons"].header
    elif name == ON_ORDER:
        own = None
    in_header = "sachets" if "sachet" in spaced(header) else "cartons"
    units = pd.Series(own, table.frame.index, object).fillna(in_header).map(spaced)
    are_sachets = units.str.contains("sachet") & ~units.str.match(_CARTON) & (condition == SAM)
    table.reject(
        ~are_sachets & ~units.str.match(_CARTON),
        "the unit is not cartons",
        "Convert it to cartons.",
    )
    if are_sachets.any():
        cartons = table.frame[name]
        table.frame = table.frame.assign(
            **{name: cartons.mask(are_sachets, cartons / SACHETS_IN_CARTON)}
        )
        table.notices.append(f"{table.name}: {SACHETS_IN_CARTON} sachets are read as a carton.")


def _refuse_unknown_repeats(table: Table, source: Source) -> None:
    """An area's stores add up. Its usable and its expired stock do not."""
    keys = [name for name in (*place_headers.PLACES, "store", ARRIVES) if name in table]
    find_dividers(table, source, keys, None, asks=True, reads_condition=False)


def read_stock_table(
    stock: TableLike, options: ReadOptions, condition: str, first_month: int | None = None
) -> tuple[Source, Table]:
    """The table has `area` and `cartons`, of the food for this condition.

    With the `first_month` of an order, it may have `on_order` and `arrives` too.
    """
    known = reader.known_keys([*_COLUMNS, _CARTONS], options) | place_headers.KEYS | _USUAL_KEYS
    source = open_source(stock, known, options)
    options = place_headers.with_place_headers(source, options, needs_area=True)
    matches = reader.match(source, [*_COLUMNS, _CARTONS], options)
    if "cartons" not in matches and (header := _header_of_stock(source, condition)):
        matches["cartons"] = (_CARTONS, source.headers.index(header))
    reader.require(source, matches, ("area", "cartons"))
    if first_month is not None:
        matches |= stock_on_order.match(source, matches, condition)
    table = reader.load(source, matches, options, strict=True)
    if "product" in table:
        _keep_food_of(table, condition)
    if first_month is not None:
        stock_on_order.settle_months(table, first_month)
    if "as_of" in table:
        _keep_latest(table)
    for name in (x for x in ("cartons", ON_ORDER) if x in table):
        _convert_to_cartons(table, name, condition)
    _refuse_unknown_repeats(table, source)
    return source, table
