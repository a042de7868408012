"""A table of the user's own draws, with a column for each parameter."""

from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

import numpy as np

from wasting.counts import listed
from wasting.errors import InputError
from wasting.io.files.formats import TableLike, open_source
from wasting.io.schema import Column, ReadOptions, header_key
from wasting.io.tables import reader
from wasting.io.tables.table import Table


class OwnPoints(NamedTuple):
    values: dict[str, np.ndarray]
    table: Table


def read_points(
    given: TableLike,
    known: Collection[str],
    bounds_of: Callable[[str], tuple[float, float] | None],
    options: ReadOptions,
) -> OwnPoints:
    """Each row needs a number for each parameter. `bounds_of` gives None for any other header.

    A header is taken as it is written, or else as one of the `known` names in another spelling.
    """
    source = open_source(given, {*map(header_key, [*known, *options.column.values()])}, options)
    renamed = set(options.column.values())
    exact = {x: x for x in source.headers if x and x not in renamed and bounds_of(x) is not None}
    bounds: Mapping[str, tuple[float, float] | None] = {x: bounds_of(x) for x in (*exact, *known)}
    columns = [Column(name, low=x[0], high=x[1]) for name, x in bounds.items() if x is not None]
    reader.known_keys(columns, options)
    matches = reader.match(source, columns, ReadOptions(column={**exact, **options.column}))
    if not matches:
        raise InputError(
            f"{source.name} has no column that is named for a parameter. It has "
            f"{listed(source.headers, most=20)}, and the parameters are {', '.join(known)}.",
            file=source.name,
        )
    table = reader.load(source, matches, options, strict=True)
    table.check(*matches)
    table.raise_faults()
    return OwnPoints({name: table.frame[name].to_numpy(float) for name in matches}, table)
