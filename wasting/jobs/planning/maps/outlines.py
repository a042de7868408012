"""Shapes on the globe as outlines on a page, with no more detail than a page can show."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import shapely

from wasting.io.places.boundaries.shapes import Shape

GRID = 700  # steps along a map's longer side. Neighbours keep a common border on a common grid
_MARGIN = 0.04  # of the longer side
_SPECK = np.array([[-3, 0], [0, -3], [3, 0], [0, 3]])


def _points(shapes: Sequence[Shape]) -> np.ndarray:
    return np.concatenate([rings[0] for shape in shapes for rings in shape.polygons])


class Frame(NamedTuple):
    """A rectangle of the globe, in which a step east is as long as a step north at its middle."""

    west: float
    north: float
    steps_per_degree: tuple[float, float]
    width: int
    height: int

    @classmethod
    def around(cls, shapes: Sequence[Shape]) -> "Frame":
        longitude, latitude = _points(shapes).T
        if np.ptp(longitude % 360) < np.ptp(longitude) - 1:  # they lie across the 180th meridian
            longitude = longitude % 360
        squeeze = max(np.cos(np.radians((latitude.min() + latitude.max()) / 2)), 0.1)
        across, down = np.ptp(longitude) * squeeze, np.ptp(latitude)
        longer = max(across, down, 1e-6)
        margin, scale = _MARGIN * longer, GRID / (longer * (1 + 2 * _MARGIN))
        return cls(
            longitude.min() - margin / squeeze,
            latitude.max() + margin,
            (scale * squeeze, -scale),
            *(round(scale * (side + 2 * margin)) for side in (across, down)),
        )

    def _on_grid(self, ring: np.ndarray) -> np.ndarray:
        middle = self.west + self.width / self.steps_per_degree[0] / 2
        turns = np.round((ring[0, 0] - middle) / 360)
        steps = (ring - (self.west + 360 * turns, self.north)) * self.steps_per_degree
        return np.clip(steps.round(), 0, (self.width, self.height)).astype(int)

    def _rings(self, shape: Shape) -> Iterator[np.ndarray]:
        """Holes turn the other way from outer rings, as every way of filling them accepts."""
        for rings in shape.polygons:
            for number, ring in enumerate(rings):
                corners = _corners(self._on_grid(ring))
                area = _cross(corners, np.roll(corners, -1, axis=0)).sum()
                if area:
                    yield corners if (area > 0) == (number == 0) else corners[::-1]
                elif number == 0:
                    break

    def outline(self, shapes: Sequence[Shape], *, always: bool) -> str:
        """As `plots.Map` holds it. With `always`, what is too small to see becomes a speck."""
        rings = [ring for shape in shapes for ring in self._rings(shape)]
        if always and (not rings or np.ptp(np.concatenate(rings), axis=0).max() < 4):
            rings = [self._on_grid(_points(shapes)[:1]) + _SPECK]
        return _as_path(rings)

    def border(self, shapes: Sequence[Shape]) -> str:
        """The outline around all of these shapes. Gaps of a step or two between them are closed."""
        polygons = [shapely.Polygon(ring) for shape in shapes for ring in self._rings(shape)]
        grown = shapely.buffer(shapely.make_valid(polygons), 1, quad_segs=2) if polygons else []
        whole = shapely.union_all(grown).buffer(-1, quad_segs=2).simplify(0.4)
        edges = shapely.get_exterior_ring(shapely.get_parts(whole))
        rings = (_corners(shapely.get_coordinates(edge).round().astype(int)) for edge in edges)
        return _as_path([ring for ring in rings if len(ring) >= 3])


def _as_path(rings: Sequence[np.ndarray]) -> str:
    return "".join(f"M{' '.join(map(str, ring.ravel().tolist()))}Z" for ring in rings)


def _cross(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]


def _corners(ring: np.ndarray) -> np.ndarray:
    """Without repeated points, and without those in the middle of a straight stretch."""
    ring = ring[(ring != np.roll(ring, 1, axis=0)).any(axis=1)]
    arriving, leaving = ring - np.roll(ring, 1, axis=0), np.roll(ring, -1, axis=0) - ring
    return ring[(_cross(arriving, leaving) != 0) | ((arriving * leaving).sum(axis=1) < 0)]
