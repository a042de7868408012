"""Draws each kind of plot with Matplotlib, leaving its global state alone."""

import io
import math
import textwrap
import warnings
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import matplotlib
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure

from wasting.report import display
from wasting.report.plots import Curves, Forest, Line, Plot, Surface, Tornado

INK, ACCENT, GREY = "#1f3b57", "#b5482a", "#6b7280"
COLOURS = ("#b5482a", "#1f3b57", "#c98f12", "#2a8c7a", "#7a4fa3", "#5b9bd5", "#6b7280", "#d16ba5")
MAX_FOREST_ROWS, MAX_LEGEND = 120, 16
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


def _label(text: str) -> str:
    text = display.plain(text)
    return text if len(text) <= 40 else f"{text[:25]}…{text[-14:]}"


def _figure(height: float, title: str, caption: str) -> Figure:
    caption = textwrap.fill(caption, 125)
    figure = NotebookFigure((8, height + 0.15 * caption.count("\n")), layout="constrained")
    figure.suptitle(textwrap.fill(display.plain(title), 80), x=0.01, ha="left", weight="bold")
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
    def text(value: float, _: int) -> str:
        if share:
            return f"{100 * value:.6g}%"
        return f"{value / 1e6:,.6g}M" if abs(value) >= 1e6 else f"{value + 0.0:,.6g}"

    axis.set_major_locator(ticker.MaxNLocator(most, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(ticker.FuncFormatter(text))


class _ForestLayout(NamedTuple):
    labels: list[str]  # from the top down, headings among them
    places: dict[int, int]  # where each row that is shown stands among the labels
    headings: list[int]  # where the headings stand


def _forest_layout(plot: Forest) -> _ForestLayout:
    count = len(plot.labels)
    rows = list(range(min(count, MAX_FOREST_ROWS)))
    if count > MAX_FOREST_ROWS and plot.pooled[-1] and not plot.sections:
        rows.append(count - 1)
    layout = _ForestLayout([], {}, [])
    for row in rows:
        if plot.sections and (row == 0 or plot.sections[row] != plot.sections[row - 1]):
            layout.headings.append(len(layout.labels))
            layout.labels.append(_label(plot.sections[row]))
        layout.places[row] = len(layout.labels)
        layout.labels.append(_label(plot.labels[row]))
    return layout


def _forest(plot: Forest) -> Figure:
    def on_axis(value: float) -> bool:
        return (0 if plot.log else -math.inf) < value < math.inf

    count, caption = len(plot.labels), plot.caption
    if count > MAX_FOREST_ROWS:
        caption = f"The first {MAX_FOREST_ROWS} of {count:,} rows; the table has all. {caption}"
    labels, places, headings = _forest_layout(plot)
    figure = _figure(1.4 + 0.27 * len(labels), plot.title, caption)
    axes = figure.subplots()
    notes = [""] * len(labels)
    open_ended = []
    for row, y in places.items():
        low, middle, high = plot.lower[row], plot.estimate[row], plot.upper[row]
        notes[y] = display.interval(middle, low, high, share=plot.share) or "not estimated"
        if not on_axis(middle):
            continue
        if plot.pooled[row] and on_axis(low) and on_axis(high) and low < high:
            axes.fill([low, middle, high, middle], [y, y - 0.3, y, y + 0.3], color=ACCENT)
            continue
        area = 25 + (220 * plot.weight[row] if plot.weight else 0)
        ends = [end if on_axis(end) else middle for end in (low, high)]
        axes.plot(ends, [y, y], color=INK, linewidth=1.3)
        axes.scatter([middle], [y], area, ACCENT if plot.pooled[row] else INK, marker="s")
        if high == math.inf:
            open_ended.append((y, middle))
        if plot.weight:
            notes[y] += f",  weight {plot.weight[row]:.0%}"
    line = int(plot.log) if math.isnan(plot.reference) else plot.reference
    axes.axvline(line, color=GREY, linewidth=0.8)
    axes.set(xlabel=plot.axis, ylim=(len(labels) - 0.4, -0.6))
    if plot.log:
        axes.set_xscale("log")
        _ratio_ticks(axes.xaxis, float(np.ptp(np.log10(axes.get_xlim()))))
    else:
        _plain_ticks(axes.xaxis, share=plot.share, most=5)
    for y, middle in open_ended:
        arrow = {"arrowstyle": "->", "color": INK, "shrinkA": 0}
        axes.annotate("", (axes.get_xlim()[1], y), (middle, y), arrowprops=arrow)
    axes.set_yticks(range(len(labels)), labels)
    for heading in headings:
        axes.get_yticklabels()[heading].set_fontweight("bold")
    right = axes.secondary_yaxis("right")
    right.set_yticks(range(len(labels)), notes)
    for side in (axes, right):
        side.tick_params(axis="y", length=0)
        side.spines[["left", "right", "top"]].set_visible(False)
    axes.grid(axis="x", color="#e5e7eb")
    axes.set_axisbelow(True)
    return figure


def _in_legend(line: Line) -> bool:
    return bool(line.label) and line.style != "named"


def _name_dots(axes: Axes, lines: Sequence[Line]) -> None:
    named = [line for line in lines if line.style == "named" and line.x]
    if 0 < len(named) <= MAX_LEGEND:
        for line in named:
            place = line.x[-1], line.y[-1]
            axes.annotate(_label(line.label), place, (6, 3), textcoords="offset points", size=9)
        axes.set_xlim(right=axes.get_xlim()[1] + 0.15 * abs(axes.get_xlim()[1]))


def _draw_line(axes: Axes, line: Line) -> None:
    colour = COLOURS[line.colour % len(COLOURS)]
    dots = line.style in ("points", "dots", "named") or len(line.x) == 1
    width = 0.8 if dots else 1.6
    axes.plot(
        line.x,
        line.y,
        color=colour,
        linestyle="--" if line.style == "dashed" else "-",
        linewidth=0 if line.style in ("dots", "named") else width,
        marker="o" if dots else "",
        drawstyle="steps-post" if line.style == "steps" else "default",
        label=f" {display.plain(line.label)[:70]}" if _in_legend(line) else None,
    )
    if line.lower and dots:
        axes.vlines(line.x, line.lower, line.upper, color=colour, linewidth=1.6, alpha=0.7)
    elif line.lower:
        step: Literal["post"] | None = "post" if line.style == "steps" else None
        axes.fill_between(line.x, line.lower, line.upper, step=step, color=colour, alpha=0.2, lw=0)


def _curves(plot: Curves) -> Figure:
    figure = _figure(4.8, plot.title, plot.caption)
    axes = figure.subplots()
    for line in plot.lines:
        _draw_line(axes, line)
    _name_dots(axes, plot.lines)
    drawn = [y for line in plot.lines for y in line.y if 0 < y < math.inf]
    if plot.log and drawn:
        axes.set_yscale("log")
        # A wide interval runs off the plot and does not flatten the estimates.
        low, high = axes.get_ylim()
        axes.set_ylim(max(low, min(drawn) / 30), min(high, max(drawn) * 30))
        _ratio_ticks(axes.yaxis, float(np.ptp(np.log10(axes.get_ylim()))))
    else:
        lowest = min((y for line in plot.lines for y in (*line.y, *line.lower) if y < 0), default=0)
        axes.set_ylim(1.1 * lowest, max(axes.get_ylim()[1], 1.1 * max(drawn, default=0)))
        _plain_ticks(axes.yaxis)
    if plot.share:
        axes.yaxis.set_major_formatter(ticker.PercentFormatter(1))
    if 0 < sum(map(_in_legend, plot.lines)) <= MAX_LEGEND:
        axes.legend(frameon=False, fontsize=9)
    axes.set(xlabel=plot.x_axis, ylabel=plot.y_axis)
    if plot.calendar:
        months = 12 * float(np.ptp(axes.get_xlim()))
        step = next((n for n in (1, 2, 3, 6) if months <= 9 * n), 12 * math.ceil(months / 108))
        axes.xaxis.set_major_locator(ticker.MultipleLocator(step / 12))
        axes.xaxis.set_major_formatter(
            lambda x, _: f"{round(12 * x) // 12}-{round(12 * x) % 12 + 1:02}"
        )
    if plot.from_zero:
        axes.set_xlim(left=0)
    axes.spines[["right", "top"]].set_visible(False)
    axes.grid(color="#e5e7eb")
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
    axes.set(xlabel=plot.x_axis, ylabel=plot.y_axis, facecolor="#e5e7eb")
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
    axes.set_yticks(places, [_label(label) for label in plot.labels])
    axes.set(xlabel=plot.axis, ylim=(len(places) - 0.4, -0.6))
    axes.tick_params(axis="y", length=0)
    axes.spines[["left", "right", "top"]].set_visible(False)
    axes.grid(axis="x", color="#e5e7eb")
    axes.set_axisbelow(True)
    axes.legend(frameon=False, fontsize=9, loc="lower right")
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
