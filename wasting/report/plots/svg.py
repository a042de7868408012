"""Paints a picture's marks for a web page, as SVG paths that stretch to any width.

Matplotlib would take longer than most jobs take to run, and its labels would shrink on a phone.
`picture.html.j2` sets the labels around these paths, as text.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from wasting.report.plots.pictures.colours import PALE
from wasting.report.plots.pictures.parts import (
    EDGE_WIDTH,
    Axis,
    Dots,
    Fill,
    Mark,
    Picture,
    Points,
    Stroke,
)
from wasting.report.plots.pictures.scales import Scale

Attributes = dict[str, object]  # of one path. Its `title` is shown under a pointer
_SQUARE = Picture(title="", caption="", x=Axis(Scale(0, 1)))


def _places(points: Points, picture: Picture) -> list[str]:
    """From the top left: in a map's own grid, or else in percent."""
    x, y = np.reshape(points, (-1, 2)).T
    percent = np.c_[picture.x.scale.place(x), 100 - picture.y.scale.place(y)]
    places = percent * (picture.map_size or (100, 100)) / 100
    return [f"{x:g},{y:g}" for x, y in places.round(2).tolist()]


def _path(mark: Mark, picture: Picture) -> Attributes:
    path: Attributes = {"fill": "none", "opacity": mark.opacity if mark.opacity < 1 else None}
    match mark:
        case Stroke():
            path["d"] = "".join(f"M{' '.join(_places(line, picture))}" for line in mark.lines)
            path |= {"stroke": mark.colour, "stroke-width": mark.width}
            path["stroke-dasharray"] = "5 5" if mark.dashed else None
        case Dots():
            # A line of almost no length has round ends, which stay round when it is stretched.
            path["d"] = "".join(f"M{place}h.001" for place in _places(mark.points, picture))
            path |= {"stroke": mark.colour, "stroke-width": mark.diameter}
        case Fill():
            path["d"] = "".join(f"M{' '.join(_places(ring, picture))}Z" for ring in mark.rings)
            path |= {"fill": mark.colour, "stroke": mark.edge, "stroke-width": EDGE_WIDTH}
            path["title"] = mark.title
    return path


def paths(marks: Sequence[Mark], picture: Picture = _SQUARE) -> Iterator[Attributes]:
    """The lines at the picture's ticks, and over them the marks."""
    x, y = picture.x.scale, picture.y.scale
    upright = [[(at, y.low), (at, y.high)] for at, _ in picture.x.ticks]
    level = [[(x.low, at), (x.high, at)] for at, _ in picture.y.ticks]
    grid = [Stroke(upright + level, PALE, 1)] if upright or level else []
    return (_path(mark, picture) for mark in (*grid, *marks))
