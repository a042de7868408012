"""Paints a picture for files and notebooks, leaving Matplotlib's global state alone."""

import io
import itertools
import textwrap
import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.path import Path

from wasting.report.plots.pictures.colours import GREY, PALE, WHITE
from wasting.report.plots.pictures.parts import (
    EDGE_WIDTH,
    Dots,
    Fill,
    Mark,
    Picture,
    Points,
    Stroke,
    short_label,
)
from wasting.report.text.prose import plain

# A dollar sign in a user's label is not the start of a formula.
_STYLE: Any = {"font.size": 10, "text.parse_math": False, "text.usetex": False}
_POINTS_A_PIXEL = 0.75
_MAP_INCHES = 6.2  # along a map's longer side, beside its legend
_FITTED_NAME_POINTS = 6


class NotebookFigure(Figure):
    def _repr_png_(self) -> bytes:
        return render(self, "png")


def render(figure: Figure, kind: str) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        # A script that the font lacks shows as boxes, which is warning enough.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(buffer, format=kind, dpi=150)
    return buffer.getvalue()


def _axes(picture: Picture, height: float) -> Axes:
    caption = textwrap.fill(picture.caption, 125)
    figure = NotebookFigure((8, height + 0.15 * caption.count("\n")), layout="constrained")
    figure.suptitle(textwrap.fill(plain(picture.title), 80), x=0.01, ha="left", weight="bold")
    if caption:
        figure.supxlabel(caption, x=0.01, ha="left", size=8, color=GREY)
    axes = figure.subplots()
    for name, axis, (scale, ticks, label) in (
        ("x", axes.xaxis, picture.x),
        ("y", axes.yaxis, picture.y),
    ):
        axes.set(**{f"{name}scale": "log" if scale.log else "linear", f"{name}label": label})
        axis.set_ticks([tick.value for tick in ticks], [tick.label for tick in ticks])
        axes.set(**{f"{name}lim": (scale.low, scale.high)})
    axes.minorticks_off()
    axes.spines[["right", "top"]].set_visible(False)
    axes.grid(color=PALE)
    axes.set_axisbelow(True)
    return axes


def _line(mark: Stroke | Dots, points: Any = ((), ())) -> Line2D:
    line = Line2D(*points, color=mark.colour, alpha=mark.opacity, zorder=1)
    if isinstance(mark, Dots):
        line.set(ls="", marker="o", markersize=mark.diameter * _POINTS_A_PIXEL, markeredgewidth=0)
    else:
        line.set(ls="--" if mark.dashed else "-", linewidth=mark.width * _POINTS_A_PIXEL)
    return line


def _paint(axes: Axes, picture: Picture, marks: Sequence[Mark], *, row: int = 0) -> None:
    def placed(points: Points) -> np.ndarray:
        x, y = np.reshape(points, (-1, 2)).T
        return np.c_[picture.x.scale.in_reach(x), picture.y.scale.in_reach(y) + row]

    def outline(fill: Fill) -> Path:
        rings = (Path(placed([*ring, ring[0]]), closed=True) for ring in fill.rings)
        return Path.make_compound_path(*rings)

    for are_fills, group in itertools.groupby(marks, lambda mark: isinstance(mark, Fill)):
        run: list[Any] = list(group)
        if are_fills:  # together, since a map has thousands
            shapes = PathCollection(
                list(map(outline, run)),
                facecolors=[to_rgba(fill.colour, fill.opacity) for fill in run],
                edgecolors=[fill.edge for fill in run],
                linewidths=EDGE_WIDTH * _POINTS_A_PIXEL,
            )
            axes.add_collection(shapes, autolim=False)
            continue
        for mark in run:
            parts = [mark.points] if isinstance(mark, Dots) else mark.lines
            with_gaps = [piece for part in parts for piece in (placed(part), [[np.nan] * 2])]
            axes.add_line(_line(mark, np.concatenate(with_gaps[:-1]).T))


def _rows(picture: Picture) -> Axes:
    rows = picture.rows
    axes = _axes(picture, 1.5 + 0.3 * len(rows))
    middles = np.arange(len(rows)) + 0.5
    axes.set_yticks(middles, [short_label(row.label) for row in rows])
    axes.set_ylim(len(rows), 0)
    axes.grid(False, axis="y")
    for number, (row, label) in enumerate(zip(rows, axes.get_yticklabels(), strict=True)):
        label.set_fontweight("bold" if row.is_heading else "normal")
        _paint(axes, picture, row.marks, row=number)
    right = axes.secondary_yaxis("right")
    right.set_yticks(middles, [row.note for row in rows])
    for side in (axes, right):
        side.tick_params(axis="y", length=0)
        side.spines[["left", "right"]].set_visible(False)
    return axes


def _panel(picture: Picture) -> Axes:
    axes = _axes(picture, 4.8)
    for name in picture.names:
        axes.annotate(name.text, (name.x, name.y), (6, 3), textcoords="offset points", size=9)
    return axes


def _map(picture: Picture, width: int, height: int) -> Axes:
    inches_a_step = _MAP_INCHES / max(width, height)
    axes = _axes(picture, 1 + height * inches_a_step)
    axes.set_aspect("equal")
    axes.set_axis_off()
    for name in picture.names:
        style: Any = {"size": 9, "bbox": {"color": WHITE, "alpha": 0.85, "lw": 0, "pad": 1.5}}
        if name.needs_ems:
            style = {"size": _FITTED_NAME_POINTS}
        if name.needs_ems * _FITTED_NAME_POINTS <= 72 * width * inches_a_step:
            axes.text(name.x, name.y, name.text, c=name.colour, ha="center", va="center", **style)
    return axes


def _legend(axes: Axes, picture: Picture) -> None:
    def sample(mark: Mark) -> Artist:
        return Patch(color=mark.colour) if isinstance(mark, Fill) else _line(mark)

    samples: Any = [tuple(map(sample, key.marks)) for key in picture.legend]
    labels = [f" {key.label[:70]}" for key in picture.legend]  # one that starts with _ is dropped
    if picture.legend_title:  # a scale of colours, whose marks fill the panel
        title = textwrap.fill(picture.legend_title, 20)
        axes.figure.legend(samples, labels, title=title, frameon=False, loc="outside right center")
    elif picture.rows:
        axes.legend(samples, labels, frameon=False, fontsize=9, loc=(0, 1), ncols=len(labels))
    else:
        axes.legend(samples, labels, frameon=False, fontsize=9)


def draw(picture: Picture) -> Figure:
    with matplotlib.rc_context(_STYLE):
        if picture.rows:
            axes = _rows(picture)
        else:
            axes = _map(picture, *picture.map_size) if picture.map_size else _panel(picture)
            _paint(axes, picture, picture.marks)
        if picture.legend:
            _legend(axes, picture)
    assert isinstance(axes.figure, Figure)
    return axes.figure
