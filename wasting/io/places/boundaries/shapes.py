"""What every format of boundaries is read into, and the checks that they share."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from wasting.errors import InputError

MOST_SHAPES = 20_000
# Its outer ring and then its holes, each as [point, longitude or latitude].
Polygon = list[np.ndarray]
_USE_DEGREES = "Save it with the coordinate system WGS 84 (EPSG:4326), for example with QGIS."


class Shape(NamedTuple):
    properties: dict[str, str]  # those that could be a name or a code
    polygons: list[Polygon]  # none for a point, a line or an empty feature


class Layer(NamedTuple):
    name: str  # empty in a file that is just one layer
    shapes: list[Shape]
    others: int = 0  # how many of its features are points, lines or empty
    problem: str = ""  # why its shapes were not read


@contextmanager
def read_as(where: str, kind: str) -> Iterator[None]:
    """Each library has errors and warnings of its own. All its errors mean the same to a user."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"{where} can't be read as {kind}: {str(error)[:200].rstrip('. ')}.",
            "Save or download it again.",
        ) from error


def polygon_of(rings: Iterable[Any]) -> Polygon:
    """Without heights, and without rings that enclose nothing. Damage raises a ValueError."""
    polygon = []
    for number, points in enumerate(rings):
        ring = points if isinstance(points, np.ndarray) else np.array([x[:2] for x in points])
        if len(ring) and (ring.shape[1:] != (2,) or ring.dtype.kind not in "if"):
            raise ValueError("a point is not a pair of numbers")
        if not np.isfinite(ring).all():
            raise ValueError("a point is not a number")
        if len(ring) >= 3:
            polygon.append(ring.astype(float))
        elif number == 0:
            break
    return polygon


def texts_of(properties: Mapping[str, object]) -> dict[str, str]:
    """Texts and whole numbers. Many files keep a code such as 101 as the number 101.0."""

    def sound(text: object) -> str:
        """JSON can hold half of a character, which no file can be written with."""
        return str(text).encode(errors="replace").decode().strip()

    texts = {}
    for key, value in properties.items():
        if isinstance(value, float) and value.is_integer():
            value = int(value)
        if type(value) in (str, int) and (text := sound(value)):
            texts[sound(key)] = text
    return texts


def layer_of(name: str, count: int, features: Iterable[Shape], *, system: str = "") -> Layer:
    """`system` is the coordinate system, as well-known text. `features` may not be read at all."""
    if count > MOST_SHAPES:
        problem = (
            f"has {count:,} features, and a map may have at most {MOST_SHAPES:,}. Use boundaries "
            "at the level of your areas."
        )
        return Layer(name, [], problem=problem)
    if system.lstrip().upper().startswith(("PROJCS", "PROJCRS")):
        title = "".join(system.split('"')[1:2])[:60]
        problem = f"is in the projected system {title}, not in longitude and latitude."
        return Layer(name, [], problem=f"{problem} {_USE_DEGREES}")
    shapes, others = [], 0
    for properties, polygons in features:
        if polygons := [rings for rings in polygons if rings]:
            shapes.append(Shape(properties, polygons))
        else:
            others += 1
    for ring in (ring for shape in shapes for rings in shape.polygons for ring in rings):
        if (outside := (np.abs(ring) > (360.001, 90.001)).any(axis=1)).any():
            x, y = ring[outside][0]
            problem = f"has the point {x:.10g}, {y:.10g}, which is not a longitude and a latitude."
            return Layer(name, [], problem=f"{problem} {_USE_DEGREES}")
    return Layer(name, shapes, others)
