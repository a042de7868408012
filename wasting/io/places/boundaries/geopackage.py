"""The layers of a GeoPackage, which is an SQLite database with geometry that Shapely reads.

Only stored tables and columns are read. A view or a computed column would run the file's own SQL.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import closing
from typing import Any

import shapely

from wasting.errors import InputError
from wasting.io.places.boundaries.shapes import (
    Layer,
    Polygon,
    Shape,
    layer_of,
    polygon_of,
    read_as,
    texts_of,
)

SIGNATURE = b"SQLite format 3"
_WITH_POLYGONS = ("POLYGON", "MULTIPOLYGON", "GEOMETRY", "GEOMETRYCOLLECTION", "MULTISURFACE")
_ENVELOPE_BYTES = (0, 32, 48, 48, 64)  # by a code in the header of a geometry


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


class _Database:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection
        connection.text_factory = lambda text: text.decode(errors="replace")
        connection.execute("PRAGMA trusted_schema = OFF")
        query = "SELECT name FROM sqlite_master WHERE type = 'table' AND rootpage > 0"
        self._tables = {name.lower() for (name,) in connection.execute(query)}

    def has(self, table: str) -> bool:
        return table.lower() in self._tables

    def count(self, table: str) -> int:
        return self._connection.execute(f"SELECT count(*) FROM {_quoted(table)}").fetchone()[0]

    def rows(self, table: str) -> Iterator[dict[str, Any]]:
        if not self.has(table):
            raise ValueError(f"it has no table {table}")
        described = self._connection.execute(f"PRAGMA table_info({_quoted(table)})")
        columns = [column[1] for column in described]
        query = f"SELECT {', '.join(map(_quoted, columns))} FROM {_quoted(table)}"
        return (dict(zip(columns, row, strict=True)) for row in self._connection.execute(query))


def _polygons(geometry: shapely.Geometry) -> list[Polygon]:
    if isinstance(geometry, shapely.Polygon):
        return [polygon_of(map(shapely.get_coordinates, shapely.get_rings(geometry)))]
    return [polygon for part in getattr(geometry, "geoms", ()) for polygon in _polygons(part)]


def _shapes(database: _Database, table: str, column: str) -> Iterator[Shape]:
    for row in database.rows(table):
        stored = next(value for name, value in row.items() if name.lower() == column.lower())
        geometry = None
        if stored:
            header = 8 + _ENVELOPE_BYTES[stored[3] >> 1 & 7]
            geometry = shapely.from_wkb(stored[header:], on_invalid="fix")
            if geometry is None:
                raise ValueError(f"a geometry in the layer {table} is damaged")
        yield Shape(texts_of(row), _polygons(geometry))


def read_geopackage(where: str, data: bytes) -> list[Layer]:
    with read_as(where, "a GeoPackage"), closing(sqlite3.connect(":memory:")) as connection:
        if not hasattr(connection, "deserialize"):
            raise InputError(
                f"{where} is a GeoPackage, and this Python's SQLite is too old to read it.",
                "Use the same boundaries as a shapefile or as GeoJSON.",
            )
        # These two bytes say that there is no log file beside it, as there is none in memory.
        connection.deserialize(data[:18] + b"\1\1" + data[20:])
        database = _Database(connection)
        systems = {x["srs_id"]: x["definition"] for x in database.rows("gpkg_spatial_ref_sys")}
        tables = {
            row["table_name"]: row
            for row in database.rows("gpkg_geometry_columns")
            if row["geometry_type_name"].upper() in _WITH_POLYGONS
        }
        return [
            layer_of(
                table,
                database.count(table),
                _shapes(database, table, row["column_name"]),
                system=systems.get(row["srs_id"]) or "",
            )
            for table, row in tables.items()
            if database.has(table)
        ]
