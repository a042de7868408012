"""The boundaries of areas, from a GeoJSON file."""

import json
import os
from typing import Any, NamedTuple

import numpy as np

from wasting.errors import InputError
from wasting.io.files.formats import existing_file

MOST_MEGABYTES, MOST_SHAPES = 100, 20_000
_CONVERT = "Save it as GeoJSON, for example with QGIS or mapshaper."
_OTHER_FORMATS = {
    b"PK\x03\x04": "a zip file. Unpack it, and name the .geojson file inside.",
    b"\x00\x00\x27\x0a": f"a shapefile. {_CONVERT}",
    b"SQLite format": f"a GeoPackage. {_CONVERT}",
}
# Its outer ring and then its holes, each as [point, longitude or latitude].
Polygon = list[np.ndarray]


class Shape(NamedTuple):
    properties: dict[str, str]  # those that could be a name or a code
    polygons: list[Polygon]


class Boundaries(NamedTuple):
    name: str
    shapes: list[Shape]
    notices: list[str]


class _Polygons(NamedTuple):
    """A geometry whose coordinates are sound."""

    polygons: list[Polygon]


def _ring(points: Any) -> np.ndarray:
    ring = np.array([point[:2] for point in points])
    if ring.ndim != 2 or ring.shape[1] != 2 or len(ring) < 3 or ring.dtype.kind not in "if":
        raise ValueError
    if not np.isfinite(ring).all():
        raise ValueError
    return ring.astype(float)


def _with_arrays(entry: dict[str, Any]) -> object:
    """A geometry becomes arrays as soon as it is parsed, since lists take far more memory."""
    kind = entry.get("type")
    if kind not in ("Polygon", "MultiPolygon") or "coordinates" not in entry:
        return entry
    polygons = [entry["coordinates"]] if kind == "Polygon" else entry["coordinates"]
    try:
        return _Polygons([list(map(_ring, rings)) for rings in polygons if rings != []])
    except (ValueError, TypeError, KeyError):
        return entry


def _parse(path: str | os.PathLike[str]) -> Any:
    file = existing_file(path)
    if (megabytes := file.stat().st_size / 1e6) > MOST_MEGABYTES:
        raise InputError(
            f"{path} has {megabytes:,.0f} MB, and boundaries may have at most {MOST_MEGABYTES} MB. "
            "Simplify the shapes, for example with QGIS or mapshaper."
        )
    content = file.read_bytes()
    for start, what in _OTHER_FORMATS.items():
        if content.startswith(start):
            raise InputError(f"{path} is not GeoJSON: it is {what}")
    try:
        return json.loads(content, object_hook=_with_arrays)
    except UnicodeError:
        raise InputError(f"{path} is not text in UTF-8, as GeoJSON must be. {_CONVERT}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not GeoJSON, or is cut short: {error}. {_CONVERT}") from None


def _features(path: str | os.PathLike[str], content: Any) -> list[Any]:
    kind = content.get("type") if isinstance(content, dict) else None
    if kind == "Topology":
        raise InputError(f"{path} is TopoJSON, not GeoJSON. {_CONVERT}")
    if kind == "Feature":
        return [content]
    if kind != "FeatureCollection" or not isinstance(content.get("features"), list):
        raise InputError(
            f"{path} is not a GeoJSON FeatureCollection, with a named feature for each area. "
            + _CONVERT
        )
    if len(content["features"]) > MOST_SHAPES:
        raise InputError(
            f"{path} has {len(content['features']):,} features, and a map may have at most "
            f"{MOST_SHAPES:,}. Use boundaries at the level of your areas."
        )
    return content["features"]


def _polygons(geometry: Any, where: str) -> list[Polygon]:
    """None for a point, a line, or no geometry."""
    if isinstance(geometry, _Polygons):
        return [rings for rings in geometry.polygons if rings]
    kind = geometry.get("type") if isinstance(geometry, dict) else None
    if kind == "GeometryCollection" and isinstance(geometry.get("geometries"), list):
        return [polygon for part in geometry["geometries"] for polygon in _polygons(part, where)]
    if geometry is None or kind in ("Point", "MultiPoint", "LineString", "MultiLineString"):
        return []
    raise InputError(
        f"{where}: the geometry is damaged. A polygon needs rings of three or more points, each "
        "with a longitude and a latitude."
    )


def _texts(properties: Any) -> dict[str, str]:
    def sound(text: object) -> str:
        """JSON can hold half of a character, which no file can be written with."""
        return str(text).encode(errors="replace").decode().strip()

    entries = properties.items() if isinstance(properties, dict) else ()
    return {sound(key): sound(value) for key, value in entries if type(value) in (str, int)}


def _shape(feature: Any, where: str) -> Shape:
    if not isinstance(feature, dict):
        raise InputError(f"{where}: expected an object with a geometry and properties.")
    polygons = _polygons(feature.get("geometry"), where)
    for ring in (ring for rings in polygons for ring in rings):
        if (outside := (np.abs(ring) > (360.001, 90.001)).any(axis=1)).any():
            x, y = ring[outside][0]
            raise InputError(
                f"{where}: the point {x:.10g}, {y:.10g} is not a longitude and a latitude. Save "
                "the file with the coordinate system WGS 84 (EPSG:4326)."
            )
    return Shape(_texts({"id": feature.get("id")}) | _texts(feature.get("properties")), polygons)


def read_boundaries(path: str | os.PathLike[str]) -> Boundaries:
    features = _features(path, _parse(path))
    every = [_shape(x, f"{path}, feature {number}") for number, x in enumerate(features, 1)]
    shapes, notices = [shape for shape in every if shape.polygons], []
    if not shapes:
        raise InputError(
            f"{path} has no polygons. A map needs areas' outlines, not points or lines."
        )
    if len(shapes) < len(every):
        notices.append(
            f"{path}: {len(every) - len(shapes):,} of {len(every):,} features are points, lines or "
            "empty, so they are not on the map."
        )
    return Boundaries(os.fspath(path), shapes, notices)
