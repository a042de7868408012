"""A table of the food that is in stock, with a row for each area or store."""

import re

from wasting.counts import listed
from wasting.errors import NeedsReadingOption
from wasting.io.files.formats import TableLike, open_source
from wasting.io.files.source import Source
from wasting.io.headers import spaced
from wasting.io.places import pcodes, place_headers
from wasting.io.schema import Column, ReadOptions
from wasting.io.tables import dates, reader
from wasting.io.tables.table import Table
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
    Column("as_of", "code", ("month", "mois", "period")),
)
_USUAL_KEYS = {  # by which the header is told from a title above it
    food + word for food in ("", "rutf", "rusf") for word in ("stock", "cartons", "stockcartons")
}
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
    ]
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


def _keep_latest(table: Table) -> None:
    """A stock that is counted every month is not that many stocks."""
    months = dates.month_counts(table.frame["as_of"], None)
    places = [table.frame[name] for name in place_headers.PLACES if name in table]
    is_old = months < months.groupby(places, observed=True, dropna=False).transform("max")
    if is_old.any():
        table.leave_out(is_old, "an earlier month's stock")
        table.notices.append(f"{table.name}: only each place's latest stock is counted.")


def read_stock_table(
    stock: TableLike, options: ReadOptions, condition: str
) -> tuple[Source, Table]:
    """The table has `area` and `cartons`, of the food for this condition."""
    known = reader.known_keys([*_COLUMNS, _CARTONS], options) | place_headers.KEYS | _USUAL_KEYS
    source = open_source(stock, known, options)
    options = place_headers.with_place_headers(source, options, needs_area=True)
    matches = reader.match(source, [*_COLUMNS, _CARTONS], options)
    if "cartons" not in matches and (header := _header_of_stock(source, condition)):
        matches["cartons"] = (_CARTONS, source.headers.index(header))
    reader.require(source, matches, ("area", "cartons"))
    table = reader.load(source, matches, options, strict=True)
    if "product" in table:
        _keep_food_of(table, condition)
    if "as_of" in table:
        _keep_latest(table)
    if "sachet" in spaced(header := table.origins["cartons"].header):
        if condition != SAM:
            raise NeedsReadingOption(f"{table.name}: {header} is not in cartons.", file=table.name)
        table.frame = table.frame.assign(cartons=table.frame["cartons"] / SACHETS_IN_CARTON)
        table.notices.append(
            f"{table.name}: {header} is read at {SACHETS_IN_CARTON} sachets to a carton."
        )
    return source, table
