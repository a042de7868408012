"""Draws plots for picture files and notebooks, leaving Matplotlib's global state alone."""

import io
import math
import textwrap
import warnings
from collections.abc import Sequence
from typing import Any, Literal

import matplotlib
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import PathCollection
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.path import Path

from wasting.report.plots import layout
from wasting.report.plots.kinds import Curves, Forest, Line, Map, Plot, Surface, Tornado
from wasting.report.plots.layout import ACCENT, GREY, INK, LOG_REACH, PALE, short_label
from wasting.report.text.prose import plain

# A dollar sign in a user's label is not the start of a formula.
_STYLE: Any = {"font.size": 10, "text.parse_math": False, "text.usetex": False}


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


def _figure(height: float, title: str, caption: str) -> Figure:
    caption = textwrap.fill(caption, 125)
    figure = NotebookFigure((8, height + 0.15 * caption.count("\n")), layout="constrained")
    figure.suptitle(textwrap.fill(plain(title), 80), x=0.01, ha="left", weight="bold")
    if caption:
        figure.supxlabel(caption, x=0.01, ha="left", size=8, color=GREY)
    return figure


def _ratio_ticks(axis: Axis, decades: float) -> None:
    steps: tuple[float, ...] = (1,)
    if decades < 1.2:
        steps = (1, 1.5, 2, 3, 5, 7)
    elif decades < 3.5:
        steps = (1, 2, 5)
    axis.set_major_locator(
        ticker.LogLocator(subs=steps) if decades > 0.4 else ticker.MaxNLocator(6)
    )
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_locator(ticker.NullLocator())


def _plain_ticks(axis: Axis, *, share: bool = False, most: int = 8) -> None:
    axis.set_major_locator(ticker.MaxNLocator(most, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(lambda value, _: layout.tick_label(value, share=share))


def _forest(plot: Forest) -> Figure:
    labels, notes, places, headings, caption, reference = layout.forest_layout(plot)
    figure = _figure(1.4 + 0.27 * len(labels), plot.title, caption)
    axes = figure.subplots()
    open_ended = []
    for row, y in places.items():
        low, middle, high = plot.lower[row], plot.estimate[row], plot.upper[row]
        if not layout.on_axis(plot, middle):
            continue
        if layout.is_diamond(plot, row):
            axes.fill([low, middle, high, middle], [y, y - 0.3, y, y + 0.3], color=ACCENT)
            continue
        area = 25 + (220 * plot.weight[row] if plot.weight else 0)
        ends = [end if layout.on_axis(plot, end) else middle for end in (low, high)]
        axes.plot(ends, [y, y], color=INK, linewidth=1.3)
        axes.scatter([middle], [y], area, ACCENT if plot.pooled[row] else INK, marker="s")
        if high == math.inf:
            open_ended.append((y, middle))
    axes.axvline(reference, color=GREY, linewidth=0.8)
    axes.set(xlabel=plot.axis, ylim=(len(labels) - 0.4, -0.6))
    if plot.log:
        axes.set_xscale("log")
        _ratio_ticks(axes.xaxis, float(np.ptp(np.log10(axes.get_xlim()))))
    else:
        _plain_ticks(axes.xaxis, share=plot.share, most=5)
    for y, middle in open_ended:
        arrow = {"arrowstyle": "->", "color": INK, "shrinkA": 0}
        axes.annotate("", (axes.get_xlim()[1], y), (middle, y), arrowprops=arrow)
    axes.set_yticks(range(len(labels)), map(short_label, labels))
    for heading in headings:
        axes.get_yticklabels()[heading].set_fontweight("bold")
    right = axes.secondary_yaxis("right")
    right.set_yticks(range(len(labels)), notes)
    for side in (axes, right):
        side.tick_params(axis="y", length=0)
        side.spines[["left", "right", "top"]].set_visible(False)
    axes.grid(axis="x", color=PALE)
    axes.set_axisbelow(True)
    return figure


def _name_dots(axes: Axes, lines: Sequence[Line]) -> None:
    if named := layout.named_at_their_ends(lines):
        for line in named:
            place = line.x[-1], line.y[-1]
            axes.annotate(
                short_label(line.label), place, (6, 3), textcoords="offset points", size=9
            )
        axes.set_xlim(right=axes.get_xlim()[1] + 0.15 * float(np.ptp(axes.get_xlim())))


def _draw_line(axes: Axes, line: Line, *, in_legend: bool) -> None:
    colour, dots = layout.colour_of(line), layout.has_dots(line)
    if line.style == "cloud":
        axes.scatter(line.x, line.y, 9, colour, alpha=layout.CLOUD_OPACITY, linewidths=0)
        return
    width = 0.8 if dots else 1.6
    axes.plot(
        line.x,
        line.y,
        color=colour,
        linestyle="--" if line.style == "dashed" else "-",
        linewidth=width if layout.is_joined(line) else 0,
        marker="o" if dots else "",
        drawstyle="steps-post" if line.style == "steps" else "default",
        label=f" {plain(line.label)[:70]}" if in_legend else None,
    )
    if line.lower and dots:
        axes.vlines(line.x, line.lower, line.upper, color=colour, linewidth=1.6, alpha=0.7)
    elif line.lower:
        step: Literal["post"] | None = "post" if line.style == "steps" else None
        axes.fill_between(line.x, line.lower, line.upper, step=step, color=colour, alpha=0.2, lw=0)


def _curves(plot: Curves) -> Figure:
    figure = _figure(4.8, plot.title, plot.caption)
    axes = figure.subplots()
    labelled = layout.in_legend(plot.lines)
    for line in plot.lines:
        _draw_line(axes, line, in_legend=line in labelled)
    _name_dots(axes, plot.lines)
    drawn = [y for line in plot.lines for y in line.y if 0 < y < math.inf]
    if plot.log and drawn:
        axes.set_yscale("log")
        low, high = axes.get_ylim()
        axes.set_ylim(max(low, min(drawn) / LOG_REACH), min(high, max(drawn) * LOG_REACH))
        _ratio_ticks(axes.yaxis, float(np.ptp(np.log10(axes.get_ylim()))))
    else:
        lowest = min((y for line in plot.lines for y in (*line.y, *line.lower) if y < 0), default=0)
        axes.set_ylim(1.1 * lowest, max(axes.get_ylim()[1], 1.1 * max(drawn, default=0)))
        _plain_ticks(axes.yaxis)
    if plot.share:
        axes.yaxis.set_major_formatter(ticker.PercentFormatter(1))
    if labelled:
        axes.legend(frameon=False, fontsize=9)
    axes.set(xlabel=plot.x_axis, ylabel=plot.y_axis)
    if plot.calendar:
        step = layout.months_between_ticks(float(np.ptp(axes.get_xlim())), 9)
        axes.xaxis.set_major_locator(ticker.MultipleLocator(step / 12))
        axes.xaxis.set_major_formatter(lambda years, _: layout.month_label(years))
    elif max(map(abs, axes.get_xlim())) >= 1e4:
        _plain_ticks(axes.xaxis)
    if plot.from_zero:
        axes.set_xlim(left=0)
    axes.spines[["right", "top"]].set_visible(False)
    axes.grid(color=PALE)
    axes.set_axisbelow(True)
    return figure


def _surface(plot: Surface) -> Figure:
    figure = _figure(5, plot.title, plot.caption)
    axes = figure.subplots()
    z = np.ma.masked_invalid(np.array(plot.z, float))
    if z.count():
        colours = matplotlib.colormaps["YlGnBu"]
        scale: dict[str, Any] = {"levels": 10}
        if plot.levels:
            norm = BoundaryNorm(plot.levels, colours.N, extend="min")
            scale = {"levels": plot.levels, "norm": norm, "extend": "min"}
        figure.colorbar(axes.contourf(plot.x, plot.y, z, cmap=colours, **scale), label=plot.z_axis)
    if plot.mark:
        axes.plot(*plot.mark, "o", color="white", markeredgecolor=ACCENT, markeredgewidth=2)
    axes.set(xlabel=plot.x_axis, ylabel=plot.y_axis, facecolor=PALE)
    return figure


def _tornado(plot: Tornado) -> Figure:
    figure = _figure(1.8 + 0.34 * len(plot.labels), plot.title, plot.caption)
    axes = figure.subplots()
    places = np.arange(len(plot.labels))
    for ends, name, colour, shift in zip(
        (plot.low, plot.high), plot.legend, (INK, ACCENT), (-0.19, 0.19), strict=True
    ):
        widths = np.array(ends) - plot.centre
        axes.barh(
            places + shift, np.nan_to_num(widths), 0.38, plot.centre, color=colour, label=name
        )
        for y in places[np.isnan(widths)]:
            axes.text(plot.centre, y + shift, " no solution", color=colour, size=7, va="center")
    axes.axvline(plot.centre, color=GREY, linewidth=0.8)
    axes.use_sticky_edges = False
    _plain_ticks(axes.xaxis, most=6)
    axes.set_yticks(places, [short_label(label) for label in plot.labels])
    axes.set(xlabel=plot.axis, ylim=(len(places) - 0.4, -0.6))
    axes.tick_params(axis="y", length=0)
    axes.spines[["left", "right", "top"]].set_visible(False)
    axes.grid(axis="x", color=PALE)
    axes.set_axisbelow(True)
    axes.legend(frameon=False, fontsize=9, loc="lower right")
    return figure


def _outline(outline: str) -> Path:
    rings = (Path(np.vstack([ring, ring[:1]]), closed=True) for ring in layout.rings_of(outline))
    return Path.make_compound_path(*rings)


def _map(plot: Map) -> Figure:
    colours, legend, names = layout.map_layout(plot)
    figure = _figure(1.2 + min(6, 6 * plot.height / plot.width), plot.title, plot.caption)
    axes = figure.subplots()
    paths = [_outline(outline) for outline in (plot.background, *plot.outlines)]
    edges = ["white", *(GREY for _ in colours)]
    axes.add_collection(
        PathCollection(paths, facecolors=[PALE, *colours], edgecolors=edges, linewidths=0.4)
    )
    for x, y, name in names:
        behind = {"facecolor": "white", "alpha": 0.85, "linewidth": 0, "pad": 1.5}
        axes.text(x, y, name, size=9, ha="center", va="center", bbox=behind)
    axes.set(xlim=(0, plot.width), ylim=(plot.height, 0), aspect="equal")
    axes.set_axis_off()
    keys = [Patch(color=colour, label=label) for label, colour in legend]
    figure.legend(handles=keys, title=plot.axis, frameon=False, loc="outside right center")
    return figure


def draw(plot: Plot) -> Figure:
    with matplotlib.rc_context(_STYLE):
        match plot:
            case Forest():
                return _forest(plot)
            case Curves():
                return _curves(plot)
            case Surface():
                return _surface(plot)
            case Tornado():
                return _tornado(plot)
            case Map():
                return _map(plot)
