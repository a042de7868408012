"""A GeoJSON file, as one layer."""

import json
from typing import Any, NamedTuple

from wasting.errors import InputError
from wasting.io.places.boundaries.shapes import (
    Layer,
    Polygon,
    Shape,
    layer_of,
    polygon_of,
    texts_of,
)

_CONVERT = "Save it as GeoJSON, a GeoPackage or a shapefile, for example with QGIS or mapshaper."


class HasNoFeatures(InputError):
    """It is JSON of another kind."""


class _Polygons(NamedTuple):
    """A geometry whose coordinates are sound."""

    polygons: list[Polygon]


def _with_arrays(entry: dict[str, Any]) -> object:
    """A geometry becomes arrays as soon as it is parsed, since lists take far more memory."""
    kind = entry.get("type")
    if kind not in ("Polygon", "MultiPolygon") or "coordinates" not in entry:
        return entry
    polygons = [entry["coordinates"]] if kind == "Polygon" else entry["coordinates"]
    try:
        return _Polygons(list(map(polygon_of, polygons)))
    except (ValueError, TypeError, KeyError):
        return entry


def _features(where: str, data: bytes) -> list[Any]:
    try:
        content = json.loads(data, object_hook=_with_arrays)
    except UnicodeError:
        raise InputError(f"{where} is not text in UTF-8, as GeoJSON must be.", _CONVERT) from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{where} is not GeoJSON, or is cut short: {error}.", _CONVERT) from None
    kind = content.get("type") if isinstance(content, dict) else None
    if kind == "Topology":
        raise HasNoFeatures(f"{where} is TopoJSON, not GeoJSON.", _CONVERT)
    if kind == "Feature":
        return [content]
    if kind != "FeatureCollection" or not isinstance(content.get("features"), list):
        raise HasNoFeatures(
            f"{where} is not a GeoJSON FeatureCollection, with a named feature for each area.",
            _CONVERT,
        )
    return content["features"]


def _polygons(geometry: Any, where: str) -> list[Polygon]:
    if isinstance(geometry, _Polygons):
        return geometry.polygons
    kind = geometry.get("type") if isinstance(geometry, dict) else None
    if kind == "GeometryCollection" and isinstance(geometry.get("geometries"), list):
        return [polygon for part in geometry["geometries"] for polygon in _polygons(part, where)]
    if geometry is None or kind in ("Point", "MultiPoint", "LineString", "MultiLineString"):
        return []
    raise InputError(
        f"{where}: the geometry is damaged. A polygon needs rings of points, each with a longitude "
        "and a latitude."
    )


def _shape(feature: Any, where: str) -> Shape:
    if not isinstance(feature, dict):
        raise InputError(f"{where}: expected an object with a geometry and properties.")
    given = feature.get("properties")
    properties = texts_of({"id": feature.get("id")} | (given if isinstance(given, dict) else {}))
    return Shape(properties, _polygons(feature.get("geometry"), where))


def read_geojson(where: str, data: bytes, layer: str = "") -> Layer:
    features = _features(where, data)
    shapes = (_shape(x, f"{where}, feature {number}") for number, x in enumerate(features, 1))
    return layer_of(layer, len(features), shapes)
