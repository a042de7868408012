"""Pictures with a row for each label: forests and tornadoes."""

import math

from wasting.report.plots.kinds import Forest, Tornado
from wasting.report.plots.pictures.colours import ACCENT, GREY, INK
from wasting.report.plots.pictures.parts import (
    Axis,
    Dots,
    Fill,
    Mark,
    Picture,
    Row,
    Stroke,
    box,
    swatch,
)
from wasting.report.plots.pictures.scales import Scale
from wasting.report.text import display
from wasting.report.text.prose import plain
from wasting.report.text.rounding import Rounded, to_digits

MAX_FOREST_ROWS = 120
_LARGE = 1000  # from here, a whole number has more digits than an uncertain figure deserves


def _upright(x: float) -> Stroke:
    return Stroke([[(x, 0), (x, 1)]], GREY, 1)


def _on_axis(plot: Forest, value: float) -> bool:
    return (0 if plot.log else -math.inf) < value < math.inf


def _is_diamond(plot: Forest, row: int) -> bool:
    low, high = plot.lower[row], plot.upper[row]
    return plot.pooled[row] and _on_axis(plot, low) and _on_axis(plot, high) and low < high


def _note(plot: Forest, row: int) -> str:
    figures = plot.estimate[row], plot.lower[row], plot.upper[row]
    note = display.interval(*figures, share=plot.share)
    if plot.rounded or (abs(figures[0]) >= _LARGE and figures[1] < figures[2] and not plot.share):
        note = Rounded(*figures).beside_limits()
    if plot.weight and _on_axis(plot, figures[0]) and not _is_diamond(plot, row):
        note += f",  weight {plot.weight[row]:.0%}"
    return note or "not estimated"


def _end_text(plot: Tornado, end: float) -> str:
    """With one digit more than the range of all the bars needs, so that short bars differ."""
    if abs(end) >= _LARGE:
        ends = [x for x in (*plot.low, *plot.high, plot.centre) if math.isfinite(x)]
        end = to_digits(end, Rounded(end, min(ends), max(ends)).digits + 1)
    return display.number(end) or "no solution"


def _estimate_marks(plot: Forest, row: int, scale: Scale) -> list[Mark]:
    middle = plot.estimate[row]
    if not _on_axis(plot, middle):
        return []
    low, high = (x if _on_axis(plot, x) else middle for x in (plot.lower[row], plot.upper[row]))
    if _is_diamond(plot, row):
        corners = [(low, 0.5), (middle, 0.2), (high, 0.5), (middle, 0.8)]
        return [Fill([corners], ACCENT, edge=ACCENT)]
    lines = [[(low, 0.5), (high, 0.5)]]
    if plot.upper[row] == math.inf:
        barb, tip = float(scale.value_at(98)), scale.high
        lines = [[(low, 0.5), (tip, 0.5)], [(barb, 0.3), (tip, 0.5), (barb, 0.7)]]
    weight = plot.weight[row] if plot.weight and plot.weight[row] > 0 else 0
    diameter = round(math.sqrt(64 + 300 * weight), 1)
    colour = ACCENT if plot.pooled[row] else INK
    return [Stroke(lines, INK, 2), Dots([(middle, 0.5)], colour, diameter)]


def forest(plot: Forest) -> Picture:
    count, caption = len(plot.labels), plot.caption
    shown = list(range(min(count, MAX_FOREST_ROWS)))
    if count > MAX_FOREST_ROWS:
        caption = f"The first {MAX_FOREST_ROWS} of {count:,} rows; the table has all. {caption}"
        if plot.pooled[-1] and not plot.sections:
            shown.append(count - 1)
    reference = int(plot.log) if math.isnan(plot.reference) else plot.reference
    values = [
        figures[row]
        for row in shown
        if _on_axis(plot, plot.estimate[row])
        for figures in (plot.lower, plot.estimate, plot.upper)
    ]
    scale, rows = Scale.around([reference, *values], log=plot.log), []
    for row in shown:
        if plot.sections and (row == 0 or plot.sections[row] != plot.sections[row - 1]):
            rows.append(Row(plain(plot.sections[row]), "", [_upright(reference)], is_heading=True))
        marks = [_upright(reference), *_estimate_marks(plot, row, scale)]
        rows.append(Row(plain(plot.labels[row]), _note(plot, row), marks))
    x = Axis(scale, scale.ticks(share=plot.share), plot.axis)
    return Picture(title=plot.title, caption=caption, x=x, rows=rows)


def tornado(plot: Tornado) -> Picture:
    scale, rows = Scale.around([plot.centre, *plot.low, *plot.high]), []
    for label, low, high in zip(plot.labels, plot.low, plot.high, strict=True):
        bars = [
            box(plot.centre, end, top, top + 0.38, colour)
            for end, top, colour in ((low, 0.12, INK), (high, 0.5, ACCENT))
            if not math.isnan(end)
        ]
        note = "; ".join(_end_text(plot, end) for end in (low, high))
        rows.append(Row(plain(label), note, [*bars, _upright(plot.centre)]))
    return Picture(
        title=plot.title,
        caption=plot.caption,
        x=Axis(scale, scale.ticks(), plot.axis),
        legend=list(map(swatch, plot.legend, (INK, ACCENT))),
        rows=rows,
    )
