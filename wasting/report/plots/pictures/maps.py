"""A map, as a picture whose places are in the map's own grid."""

import bisect
import itertools
import math
from collections.abc import Sequence

import numpy as np

from wasting.report.plots.kinds import Map
from wasting.report.plots.pictures.colours import BLACK, GREY, PALE, WHITE, readable_on, shades
from wasting.report.plots.pictures.parts import (
    Axis,
    Fill,
    Mark,
    Name,
    Picture,
    Stroke,
    short_label,
    swatch,
)
from wasting.report.plots.pictures.scales import Scale
from wasting.report.text.prose import plain
from wasting.report.text.rounding import Rounded, to_digits

_CLASSES = 5
_FEW_AREAS = 8  # up to this many are all named, even where a name does not fit
_WIDEST_EMS = 100  # no page or figure shows a map that is wider, in heights of its names
_LETTER_EMS, _LINE_EMS = 0.6, 1.2  # the room that a name takes, across each letter and down


def rings_of(outline: str) -> list[np.ndarray]:
    """Each as [point, x or y]."""
    return [np.array(x.rstrip("Z").split(), int).reshape(-1, 2) for x in outline.split("M")[1:]]


def _as_text(plot: Map, value: float) -> str:
    if math.isnan(value):
        return "no figure"
    return f"{100 * value:.3g}%" if plot.share else Rounded(value).value()


def _class_limits(plot: Map, values: np.ndarray) -> list[float]:
    """Round numbers that part the areas into classes of about equal size."""
    count = min(_CLASSES, len(np.unique(values)))
    cuts = np.quantile(values, np.arange(1, count) / count).tolist()
    rounded = {float(f"{cut:.2g}") if plot.share else to_digits(cut) for cut in cuts}
    return sorted(cut for cut in rounded if values.min() < cut <= values.max())


def _class_labels(plot: Map, values: np.ndarray, limits: Sequence[float]) -> list[str]:
    if not limits:
        return [" to ".join(dict.fromkeys(_as_text(plot, x) for x in (min(values), max(values))))]
    texts = [_as_text(plot, limit) for limit in limits]
    between = map(" to ".join, itertools.pairwise(texts))
    return [f"under {texts[0]}", *between, f"{texts[-1]} or more"]


def _room_for(text: str, rings: Sequence[np.ndarray]) -> tuple[float, float, float]:
    """The place in an area where a text can be largest, and the height of its letters there.

    The area is squeezed sideways until the text is square. The text then fills its largest circle.
    """
    import shapely

    squeeze = max(len(text), 1) * _LETTER_EMS / _LINE_EMS
    outer, *others = sorted(
        (shapely.Polygon(ring / (squeeze, 1)) for ring in rings), key=lambda ring: -ring.area
    )
    holes = [x.exterior for x in others if x.exterior.is_ccw != outer.exterior.is_ccw]
    radius = shapely.maximum_inscribed_circle(shapely.Polygon(outer.exterior, holes), 0.2)
    x, y = radius.coords[0]
    return x * squeeze, y, 2 * radius.length / _LINE_EMS


def _names(plot: Map, areas: Sequence[Fill]) -> list[Name]:
    names, are_few = [], len(areas) <= _FEW_AREAS
    for label, area in zip(plot.labels, areas, strict=True):
        text, rings = short_label(label), list(map(np.asarray, area.rings))
        across = np.ptp(np.concatenate(rings)[:, 0])
        if are_few:
            names.append(Name(*_room_for(text, rings)[:2], text))
        elif across / plot.width * _WIDEST_EMS > len(text) * _LETTER_EMS:
            x, y, height = _room_for(text, rings)
            if height * _WIDEST_EMS > plot.width:
                names.append(Name(x, y, text, readable_on(area.colour), plot.width / height))
    return names


def area_map(plot: Map) -> Picture:
    values = np.array([value for value in plot.values if not math.isnan(value)])
    limits = _class_limits(plot, values) if len(values) else []
    classes = shades(len(limits) + 1)
    legend = list(map(swatch, _class_labels(plot, values, limits), classes)) if len(values) else []
    if len(values) < len(plot.values) or plot.background:
        legend.append(swatch("no figure", PALE))
    areas = [
        Fill(
            rings_of(outline),
            PALE if math.isnan(value) else classes[bisect.bisect(limits, value)],
            edge=GREY,
            title=f"{plain(label)}: {_as_text(plot, value)}",
        )
        for label, value, outline in zip(plot.labels, plot.values, plot.outlines, strict=True)
    ]
    marks: list[Mark] = [Fill(rings_of(plot.background), PALE, edge=WHITE), *areas]
    if borders := [np.vstack([ring, ring[:1]]) for ring in rings_of(plot.borders)]:
        # The pale line below lets a border be seen between two dark areas.
        marks += [Stroke(borders, WHITE, 2.6), Stroke(borders, BLACK, 1.2)]
    return Picture(
        title=plot.title,
        caption=plot.caption,
        x=Axis(Scale(0, plot.width)),
        y=Axis(Scale(plot.height, 0)),
        legend_title=plot.axis,
        legend=legend,
        marks=marks,
        names=_names(plot, areas),
        map_size=(plot.width, plot.height),
    )
