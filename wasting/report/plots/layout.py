"""What a plot shows, and in which colours. A web page and a Matplotlib figure both follow this."""

import bisect
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wasting.report.plots.kinds import Forest, Line, Map
from wasting.report.text import display
from wasting.report.text.prose import plain
from wasting.report.text.rounding import Rounded, to_digits

INK, ACCENT, GREY, PALE = "#1f3b57", "#b5482a", "#6b7280", "#e5e7eb"
COLOURS = ("#b5482a", "#1f3b57", "#c98f12", "#2a8c7a", "#7a4fa3", "#5b9bd5", "#6b7280", "#d16ba5")
MAX_FOREST_ROWS, MAX_LEGEND = 120, 16
MAP_CLASSES, MAX_NAMES_ON_MAP = 5, 8
# On a log axis, a wide interval runs off the plot at this factor from the estimates.
LOG_REACH = 30
CLOUD_OPACITY = 0.3
_RAMP = ((253, 240, 190), (168, 212, 160), (72, 165, 172), (42, 104, 160), (24, 42, 90))


def shades(count: int) -> list[str]:
    """Colours from pale to dark, which keep their order when printed in grey."""
    places = np.linspace(0, len(_RAMP) - 1, count) if count > 1 else [len(_RAMP) / 2]
    channels = [np.interp(places, range(len(_RAMP)), ramp) for ramp in zip(*_RAMP, strict=True)]
    return [f"#{bytes(map(round, colour)).hex()}" for colour in zip(*channels, strict=True)]


def short_label(text: str) -> str:
    text = plain(text)
    return text if len(text) <= 40 else f"{text[:25]}…{text[-14:]}"


class ForestLayout(NamedTuple):
    labels: list[str]  # from the top down, headings among them
    notes: list[str]  # the figures beside each label
    places: dict[int, int]  # where each row that is shown stands among the labels
    headings: list[int]  # where the headings stand
    caption: str
    reference: float  # where the upright line stands


def on_axis(plot: Forest, value: float) -> bool:
    return (0 if plot.log else -math.inf) < value < math.inf


def is_diamond(plot: Forest, row: int) -> bool:
    low, high = plot.lower[row], plot.upper[row]
    return plot.pooled[row] and on_axis(plot, low) and on_axis(plot, high) and low < high


def _forest_note(plot: Forest, row: int) -> str:
    figures = plot.estimate[row], plot.lower[row], plot.upper[row]
    note = display.interval(*figures, share=plot.share)
    if plot.rounded:
        note = Rounded(*figures).beside_limits()
    if plot.weight and on_axis(plot, figures[0]) and not is_diamond(plot, row):
        note += f",  weight {plot.weight[row]:.0%}"
    return note or "not estimated"


def forest_layout(plot: Forest) -> ForestLayout:
    count, caption = len(plot.labels), plot.caption
    rows = list(range(min(count, MAX_FOREST_ROWS)))
    if count > MAX_FOREST_ROWS:
        caption = f"The first {MAX_FOREST_ROWS} of {count:,} rows; the table has all. {caption}"
        if plot.pooled[-1] and not plot.sections:
            rows.append(count - 1)
    reference = int(plot.log) if math.isnan(plot.reference) else plot.reference
    layout = ForestLayout([], [], {}, [], caption, reference)
    for row in rows:
        if plot.sections and (row == 0 or plot.sections[row] != plot.sections[row - 1]):
            layout.headings.append(len(layout.labels))
            layout.labels.append(plain(plot.sections[row]))
            layout.notes.append("")
        layout.places[row] = len(layout.labels)
        layout.labels.append(plain(plot.labels[row]))
        layout.notes.append(_forest_note(plot, row))
    return layout


def colour_of(line: Line) -> str:
    return COLOURS[line.colour % len(COLOURS)]


def has_dots(line: Line) -> bool:
    return line.style in ("points", "dots", "named", "cloud") or len(line.x) == 1


def is_joined(line: Line) -> bool:
    return line.style not in ("dots", "named", "cloud")


def in_legend(lines: Sequence[Line]) -> list[Line]:
    """None, if they are too many to tell apart."""
    labelled = [line for line in lines if line.label and line.style != "named"]
    return labelled if len(labelled) <= MAX_LEGEND else []


def named_at_their_ends(lines: Sequence[Line]) -> list[Line]:
    named = [line for line in lines if line.style == "named" and line.x]
    return named if len(named) <= MAX_LEGEND else []


def month_label(years: float) -> str:
    year, month = divmod(round(12 * years), 12)
    return f"{year}-{month + 1:02}"


def months_between_ticks(years: float, most: int) -> int:
    months = 12 * years
    return next((n for n in (1, 2, 3, 6) if months <= most * n), 12 * math.ceil(years / most))


def tick_label(value: float, *, share: bool = False) -> str:
    if share:
        return f"{100 * value + 0.0:.6g}%"
    return f"{value / 1e6:,.6g}M" if abs(value) >= 1e6 else f"{value + 0.0:,.6g}"


class MapLayout(NamedTuple):
    colours: list[str]  # by area
    legend: list[tuple[str, str]]  # each class's label and colour
    names: list[tuple[float, float, str]]  # with their places, if the areas are few


def rings_of(outline: str) -> list[np.ndarray]:
    """Each as [point, x or y]."""
    return [np.array(x.rstrip("Z").split(), int).reshape(-1, 2) for x in outline.split("M")[1:]]


def map_value(plot: Map, value: float) -> str:
    if math.isnan(value):
        return "no figure"
    return f"{100 * value:.3g}%" if plot.share else Rounded(value).value()


def _class_limits(plot: Map, values: np.ndarray) -> list[float]:
    """Round numbers that part the areas into classes of about equal size."""
    count = min(MAP_CLASSES, len(np.unique(values)))
    cuts = np.quantile(values, np.arange(1, count) / count).tolist()
    rounded = {float(f"{cut:.2g}") if plot.share else to_digits(cut) for cut in cuts}
    return sorted(cut for cut in rounded if values.min() < cut <= values.max())


def _class_labels(plot: Map, values: np.ndarray, limits: Sequence[float]) -> list[str]:
    if not limits:
        return [" to ".join(dict.fromkeys(map_value(plot, x) for x in (min(values), max(values))))]
    texts = [map_value(plot, limit) for limit in limits]
    between = map(" to ".join, itertools.pairwise(texts))
    return [f"under {texts[0]}", *between, f"{texts[-1]} or more"]


def _middle(outline: str) -> tuple[float, float]:
    """A point inside: the middle of the widest stretch that lies halfway down the largest ring."""
    rings = rings_of(outline)
    largest = max(rings, key=lambda ring: np.ptp(ring, axis=0).prod())
    y = float((largest[:, 1].min() + largest[:, 1].max()) // 2 + 0.5)  # between the grid's lines
    starts = np.concatenate(rings)
    ends = np.concatenate([np.roll(ring, -1, axis=0) for ring in rings])
    crosses = (starts[:, 1] < y) != (ends[:, 1] < y)
    (x0, y0), (x1, y1) = starts[crosses].T, ends[crosses].T
    stretches = np.sort(x0 + (x1 - x0) * (y - y0) / (y1 - y0)).reshape(-1, 2)
    return float(max(stretches, key=lambda stretch: stretch[1] - stretch[0]).mean()), y


def map_layout(plot: Map) -> MapLayout:
    values = np.array([value for value in plot.values if not math.isnan(value)])
    limits = _class_limits(plot, values) if len(values) else []
    classes = shades(len(limits) + 1)
    legend = (
        list(zip(_class_labels(plot, values, limits), classes, strict=True)) if len(values) else []
    )
    if len(values) < len(plot.values) or plot.background:
        legend.append(("no figure", PALE))
    colours = [PALE if math.isnan(x) else classes[bisect.bisect(limits, x)] for x in plot.values]
    names = []
    if len(plot.labels) <= MAX_NAMES_ON_MAP:
        for label, outline in zip(plot.labels, plot.outlines, strict=True):
            names.append((*_middle(outline), short_label(label)))
    return MapLayout(colours, legend, names)
