"""Pictures of one panel: curves and surfaces."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from wasting.report.plots import layout
from wasting.report.plots.kinds import Curves, Line, Surface
from wasting.report.plots.layout import ACCENT, LOG_REACH, PALE
from wasting.report.plots.pictures.parts import (
    Key,
    Mark,
    Name,
    Picture,
    Point,
    box,
    dots,
    grid,
    swatch,
    through,
)
from wasting.report.plots.pictures.scales import Scale, round_values
from wasting.report.text.prose import plain

_MOST_LEVELS = 10


def _stretches(*columns: Sequence[float]) -> Iterator[list[tuple[float, ...]]]:
    """Runs of rows in which no value is missing."""
    rows = zip(*columns, strict=True)
    for has_gap, run in itertools.groupby(rows, lambda row: any(map(math.isnan, row))):
        if not has_gap:
            yield list(run)


def _outline(line: Line, run: Sequence[tuple[float, ...]], column: int) -> list[Point]:
    points = [(row[0], row[column]) for row in run]
    if line.style != "steps":
        return points
    corners = (((x, y), (next_x, y)) for (x, y), (next_x, _) in itertools.pairwise(points))
    return [*itertools.chain.from_iterable(corners), points[-1]]


def _line_marks(line: Line, across: Scale, up: Scale) -> Iterator[Mark]:
    colour, has_dots = layout.colour_of(line), layout.has_dots(line)
    x = [across.place(value) for value in line.x]
    y, lower, upper = (
        [100 - up.place(value) for value in values] for values in (line.y, line.lower, line.upper)
    )
    for run in _stretches(x, lower, upper) if lower else ():
        if has_dots:
            bars = (through([(at, low), (at, high)]) for at, low, high in run)
            yield Mark("".join(bars), colour, 2, opacity=0.7)
        else:
            band = _outline(line, run, 1) + _outline(line, run, 2)[::-1]
            yield Mark(through(band), fill=colour, opacity=0.2)
    for run in _stretches(x, y):
        points = _outline(line, run, 1)
        if layout.is_joined(line):
            yield Mark(through(points), colour, 1 if has_dots else 2, dashed=line.style == "dashed")
        if line.style == "cloud":
            yield dots(points, colour, 4)._replace(opacity=layout.CLOUD_OPACITY)
        elif has_dots or len(points) == 1:
            yield dots(points, colour, 7 if has_dots else 4)


def _key(line: Line) -> Key:
    colour, marks = layout.colour_of(line), []
    if layout.is_joined(line):
        marks.append(Mark("M0,50H100", colour, 2, dashed=line.style == "dashed"))
    if layout.has_dots(line):
        marks.append(dots([(50, 50)], colour, 7))
    return Key(plain(line.label), marks)


def _x_scale(plot: Curves) -> Scale:
    scale = Scale.around((x for line in plot.lines for x in line.x), margin=0.03)
    low = 0 if plot.from_zero and scale.high > 0 else scale.low
    room_for_names = 0.2 * (scale.high - low) if layout.named_at_their_ends(plot.lines) else 0
    return Scale(low, scale.high + room_for_names)


def _y_scale(plot: Curves) -> Scale:
    values = [y for line in plot.lines for y in (*line.y, *line.lower, *line.upper)]
    drawn = [y for line in plot.lines for y in line.y if 0 < y < math.inf]
    if plot.log and drawn:
        low, high, _ = Scale.around(values, log=True)
        return Scale(max(low, min(drawn) / LOG_REACH), min(high, max(drawn) * LOG_REACH), log=True)
    scale = Scale.around([0, *values], margin=0.06)
    return scale if any(-math.inf < y < 0 for y in values) else Scale(0, scale.high)


def curves(plot: Curves) -> Picture:
    across, up = _x_scale(plot), _y_scale(plot)
    x_ticks = across.month_ticks() if plot.calendar else across.ticks()
    y_ticks = up.ticks(share=plot.share)
    marks = [mark for line in plot.lines for mark in _line_marks(line, across, up)]
    names = [
        Name(across.place(line.x[-1]), 100 - up.place(line.y[-1]), layout.short_label(line.label))
        for line in layout.named_at_their_ends(plot.lines)
    ]
    return Picture(
        title=plot.title,
        caption=plot.caption,
        x_axis=plot.x_axis,
        x_ticks=x_ticks,
        y_axis=plot.y_axis,
        y_ticks=y_ticks,
        legend=list(map(_key, layout.in_legend(plot.lines))),
        marks=[grid(x_ticks, y_ticks), *marks],
        names=[name for name in names if 0 <= name.x <= 100 and 0 <= name.y <= 100],
    )


def _bands(plot: Surface, z: np.ma.MaskedArray) -> list[tuple[float, float, str]]:
    """The lower and upper end of each band of colour, and its label."""
    if plot.levels:
        levels = [-math.inf, *plot.levels]
    else:
        low, high, _ = Scale.around([z.min(), z.max()], margin=0)
        inner = [x for x in round_values(low, high, _MOST_LEVELS) if low < x < high]
        levels = [-math.inf, *inner, math.inf]
    bands = []
    for low, high in itertools.pairwise(levels):
        label = f"{layout.tick_label(low)} to {layout.tick_label(high)}"
        if low == -math.inf:
            label = f"under {layout.tick_label(high)}"
        elif high == math.inf:
            label = f"over {layout.tick_label(low)}"
        bands.append((max(low, -1e300), min(high, 1e300), label))
    return bands


def surface(plot: Surface) -> Picture:
    import contourpy

    across, up = Scale.around(plot.x, margin=0), Scale.around(plot.y, margin=0)
    z = np.ma.masked_invalid(np.array(plot.z, float))
    marks, legend = [box(0, 100, 0, 100, PALE)], []
    if z.count() and min(z.shape) > 1:
        x, y = [across.place(x) for x in plot.x], [100 - up.place(y) for y in plot.y]
        contours = contourpy.contour_generator(x, y, z, fill_type="OuterOffset")
        bands = _bands(plot, z)
        for (low, high, label), colour in zip(bands, layout.shades(len(bands)), strict=True):
            rings = (
                ring
                for points, starts in zip(*contours.filled(low, high), strict=True)
                for ring in np.split(np.asarray(points), np.asarray(starts)[1:-1])
            )
            marks.append(Mark("".join(through(ring.tolist()) for ring in rings), fill=colour))
            legend.append(swatch(label, colour))
    if plot.mark:
        point = [(across.place(plot.mark[0]), 100 - up.place(plot.mark[1]))]
        marks += [dots(point, ACCENT, 12), dots(point, "#fff", 6)]
    return Picture(
        title=plot.title,
        caption=plot.caption,
        x_axis=plot.x_axis,
        x_ticks=across.ticks(),
        y_axis=plot.y_axis,
        y_ticks=up.ticks(),
        legend_title=plot.z_axis,
        legend=legend,
        marks=marks,
    )
