"""A shapefile, as one layer. PyShp is given bytes alone, since it would open any path or URL."""

import codecs
import io
import re
from collections.abc import Callable, Iterator

import numpy as np
import shapefile
import shapely

from wasting.io.places.boundaries.shapes import (
    Layer,
    Polygon,
    Shape,
    layer_of,
    polygon_of,
    read_as,
    texts_of,
)

SIGNATURE = b"\x00\x00\x27\x0a"
_WITH_POLYGONS = (shapefile.POLYGON, shapefile.POLYGONZ, shapefile.POLYGONM)


def _decoded(text: str, code_page: str) -> str:
    """`text` was read as Latin-1, which keeps every byte. Many files name no code page."""
    number = re.fullmatch(r"(?:ANSI |OEM )?(\d+)", code_page)
    for encoding in (f"cp{number[1]}" if number else code_page, "utf-8", "cp1252"):
        try:
            # A field that was cut short may end in part of a letter, which is left out.
            if codecs.lookup(encoding).name == "utf-8" and code_page:
                return codecs.getincrementaldecoder("utf-8")().decode(text.encode("latin-1"))
            return text.encode("latin-1").decode(encoding)
        except (LookupError, ValueError):
            continue
    return text


def _polygons(shape: shapefile.Shape) -> list[Polygon]:
    """Outer rings turn clockwise, and holes the other way. They may come in any order."""
    points = np.array([point[:2] for point in shape.points], float).reshape(-1, 2)
    rings = [ring for part in np.split(points, shape.parts[1:]) for ring in polygon_of([part])]
    polygons, holes = [], []
    for ring in rings:
        if shapely.LinearRing(ring).is_ccw:
            holes.append(ring)
        else:
            polygons.append([ring])
    outers = shapely.STRtree([shapely.Polygon(outer) for (outer,) in polygons] if holes else [])
    for hole in holes:
        around = outers.query(shapely.Polygon(hole).point_on_surface(), "within")
        if len(around):
            polygons[min(around, key=lambda outer: outers.geometries[outer].area)].append(hole)
        else:
            polygons.append([hole])
    return polygons


def _shapes(reader: shapefile.Reader, code_page: str) -> Iterator[Shape]:
    records = reader.iterRecords(deleted_as_None=True)
    for shape, record in zip(reader.iterShapes(), records, strict=True):
        if shape is not None and record is not None:
            properties = {
                _decoded(key, code_page): _decoded(x, code_page) if isinstance(x, str) else x
                for key, x in record.as_dict().items()
            }
            yield Shape(texts_of(properties), _polygons(shape))


def read_shapefile(where: str, data: bytes, beside: Callable[[str], bytes], layer: str) -> Layer:
    """`beside` gives the file of the same name with another extension, or no bytes."""
    if int.from_bytes(data[32:36], "little") not in _WITH_POLYGONS and len(data) >= 100:
        return Layer(layer, [])
    if not (table := beside(".dbf")):
        problem = (
            "is a shapefile without its .dbf file, which holds the names. Keep all its files in "
            "one folder, or give them as one zip file."
        )
        return Layer(layer, [], problem=problem)
    code_page, system = (beside(x).decode("utf-8-sig", "ignore").strip() for x in (".cpg", ".prj"))
    with read_as(where, "a shapefile"):
        reader = shapefile.Reader(shp=io.BytesIO(data), dbf=io.BytesIO(table), encoding="latin-1")
        return layer_of(layer, len(reader), _shapes(reader, code_page), system=system)
