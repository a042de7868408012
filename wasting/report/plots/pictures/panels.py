"""Pictures of one panel: curves and surfaces."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from wasting.report.plots.kinds import Curves, Line, Surface
from wasting.report.plots.pictures.colours import ACCENT, OF_LINES, PALE, WHITE, shades
from wasting.report.plots.pictures.parts import (
    Axis,
    Dots,
    Fill,
    Key,
    Mark,
    Name,
    Picture,
    Stroke,
    box,
    short_label,
    swatch,
)
from wasting.report.plots.pictures.scales import Scale, round_values, tick_label
from wasting.report.text.prose import plain

_MOST_LEVELS = 10
_MOST_LABELS = 16  # more lines than this can't be told apart, so none is labelled
_LOG_REACH = 30  # on a log axis, a wide interval runs off the plot at this factor from the lines


def _colour(line: Line) -> str:
    return OF_LINES[line.colour % len(OF_LINES)]


def _has_dots(line: Line) -> bool:
    return line.style in ("points", "dots", "named", "cloud") or len(line.x) == 1


def _is_joined(line: Line) -> bool:
    return line.style not in ("dots", "named", "cloud")


def _stretches(*columns: Sequence[float]) -> Iterator[list[tuple[float, ...]]]:
    """Runs of rows in which no value is missing."""
    rows = zip(*columns, strict=True)
    for has_gap, run in itertools.groupby(rows, lambda row: any(map(math.isnan, row))):
        if not has_gap:
            yield list(run)


def _points(line: Line, run: Sequence[tuple[float, ...]], column: int) -> list[tuple[float, float]]:
    points = [(row[0], row[column]) for row in run]
    if line.style != "steps":
        return points
    corners = (((x, y), (next_x, y)) for (x, y), (next_x, _) in itertools.pairwise(points))
    return [*itertools.chain.from_iterable(corners), points[-1]]


def _line_marks(line: Line) -> Iterator[Mark]:
    colour, has_dots = _colour(line), _has_dots(line)
    for run in _stretches(line.x, line.lower, line.upper) if line.lower else ():
        if has_dots:
            yield Stroke([[(x, low), (x, high)] for x, low, high in run], colour, 2, opacity=0.7)
        else:
            yield Fill([_points(line, run, 1) + _points(line, run, 2)[::-1]], colour, opacity=0.2)
    for run in _stretches(line.x, line.y):
        points = _points(line, run, 1)
        if _is_joined(line):
            yield Stroke([points], colour, 1 if has_dots else 2, dashed=line.style == "dashed")
        if line.style == "cloud":
            yield Dots(points, colour, 4, opacity=0.3)
        elif has_dots or len(points) == 1:
            yield Dots(points, colour, 7 if has_dots else 4)


def _key(line: Line) -> Key:
    marks: list[Mark] = []
    if _is_joined(line):
        marks.append(
            Stroke([[(0, 0.5), (1, 0.5)]], _colour(line), 2, dashed=line.style == "dashed")
        )
    if _has_dots(line):
        marks.append(Dots([(0.5, 0.5)], _colour(line), 7))
    return Key(plain(line.label), marks)


def _x_scale(plot: Curves, *, has_names: bool) -> Scale:
    scale = Scale.around((x for line in plot.lines for x in line.x), margin=0.03)
    low = 0 if plot.from_zero and scale.high > 0 else scale.low
    return Scale(low, scale.high + (0.2 * (scale.high - low) if has_names else 0))


def _y_scale(plot: Curves) -> Scale:
    values = [y for line in plot.lines for y in (*line.y, *line.lower, *line.upper)]
    drawn = [y for line in plot.lines for y in line.y if 0 < y < math.inf]
    if plot.log and drawn:
        low, high, _ = Scale.around(values, log=True)
        return Scale(max(low, min(drawn) / _LOG_REACH), min(high, max(drawn) * _LOG_REACH), True)
    scale = Scale.around([0, *values], margin=0.06)
    return scale if any(-math.inf < y < 0 for y in values) else Scale(0, scale.high)


def _if_few(lines: list[Line]) -> list[Line]:
    return lines if len(lines) <= _MOST_LABELS else []


def curves(plot: Curves) -> Picture:
    in_legend = _if_few([line for line in plot.lines if line.label and line.style != "named"])
    named = _if_few([line for line in plot.lines if line.style == "named" and line.x])
    across, up = _x_scale(plot, has_names=bool(named)), _y_scale(plot)
    return Picture(
        title=plot.title,
        caption=plot.caption,
        x=Axis(across, across.month_ticks() if plot.calendar else across.ticks(), plot.x_axis),
        y=Axis(up, up.ticks(share=plot.share), plot.y_axis),
        legend=list(map(_key, in_legend)),
        marks=[mark for line in plot.lines for mark in _line_marks(line)],
        names=[
            Name(line.x[-1], line.y[-1], short_label(line.label))
            for line in named
            if across.low <= line.x[-1] <= across.high and up.low <= line.y[-1] <= up.high
        ],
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
        label = f"{tick_label(low)} to {tick_label(high)}"
        if low == -math.inf:
            label = f"under {tick_label(high)}"
        elif high == math.inf:
            label = f"over {tick_label(low)}"
        bands.append((max(low, -1e300), min(high, 1e300), label))
    return bands


def surface(plot: Surface) -> Picture:
    import contourpy

    across, up = Scale.around(plot.x, margin=0), Scale.around(plot.y, margin=0)
    z = np.ma.masked_invalid(np.array(plot.z, float))
    marks: list[Mark] = [box(across.low, across.high, up.low, up.high, PALE)]
    legend = []
    if z.count() and min(z.shape) > 1:
        contours = contourpy.contour_generator(plot.x, plot.y, z, fill_type="OuterOffset")
        bands = _bands(plot, z)
        for (low, high, label), colour in zip(bands, shades(len(bands)), strict=True):
            rings = [
                ring
                for points, starts in zip(*contours.filled(low, high), strict=True)
                for ring in np.split(np.asarray(points), np.asarray(starts)[1:-1])
            ]
            marks.append(Fill(rings, colour))
            legend.append(swatch(label, colour))
    if plot.mark:
        point = [(plot.mark[0], plot.mark[1])]
        marks += [Dots(point, ACCENT, 12), Dots(point, WHITE, 6)]
    return Picture(
        title=plot.title,
        caption=plot.caption,
        x=Axis(across, across.ticks(), plot.x_axis),
        y=Axis(up, up.ticks(), plot.y_axis),
        legend_title=plot.z_axis,
        legend=legend,
        marks=marks,
    )
