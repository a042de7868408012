"""Pictures with a row for each label: forests and tornadoes."""

import math

from wasting.report.plots import layout
from wasting.report.plots.kinds import Forest, Tornado
from wasting.report.plots.layout import ACCENT, GREY, INK
from wasting.report.plots.pictures.parts import Mark, Picture, Row, box, dots, grid, swatch, through
from wasting.report.plots.pictures.scales import Scale
from wasting.report.text import display
from wasting.report.text.prose import plain


def _upright(place: float) -> Mark:
    return Mark(through([(place, 0), (place, 100)]), GREY, 1)


def _estimate_marks(plot: Forest, row: int, scale: Scale) -> list[Mark]:
    if not layout.on_axis(plot, plot.estimate[row]):
        return []
    middle = scale.place(plot.estimate[row])
    low, high = (
        scale.place(end) if layout.on_axis(plot, end) else middle
        for end in (plot.lower[row], plot.upper[row])
    )
    if layout.is_diamond(plot, row):
        corners = [(low, 50), (middle, 20), (high, 50), (middle, 80), (low, 50)]
        return [Mark(through(corners), ACCENT, 1, ACCENT)]
    path = through([(low, 50), (high, 50)])
    if plot.upper[row] == math.inf:
        path = through([(low, 50), (100, 50)]) + through([(98, 30), (100, 50), (98, 70)])
    weight = plot.weight[row] if plot.weight and plot.weight[row] > 0 else 0
    diameter = round(math.sqrt(64 + 300 * weight), 1)
    return [Mark(path, INK, 2), dots([(middle, 50)], ACCENT if plot.pooled[row] else INK, diameter)]


def forest(plot: Forest) -> Picture:
    shown = layout.forest_layout(plot)
    values = [
        figures[row]
        for row in shown.places
        if layout.on_axis(plot, plot.estimate[row])
        for figures in (plot.lower, plot.estimate, plot.upper)
    ]
    scale = Scale.around([shown.reference, *values], log=plot.log)
    ticks = scale.ticks(share=plot.share)
    behind = [grid(ticks), _upright(scale.place(shown.reference))]
    marks = {place: _estimate_marks(plot, row, scale) for row, place in shown.places.items()}
    rows = [
        Row(label, note, behind + marks.get(place, []), is_heading=place not in marks)
        for place, (label, note) in enumerate(zip(shown.labels, shown.notes, strict=True))
    ]
    return Picture(
        title=plot.title, caption=shown.caption, x_axis=plot.axis, x_ticks=ticks, rows=rows
    )


def tornado(plot: Tornado) -> Picture:
    scale = Scale.around([plot.centre, *plot.low, *plot.high])
    ticks, centre, rows = scale.ticks(), scale.place(plot.centre), []
    for label, low, high in zip(plot.labels, plot.low, plot.high, strict=True):
        bars = [
            box(centre, scale.place(end), top, top + 38, colour)
            for end, top, colour in ((low, 12, INK), (high, 50, ACCENT))
            if not math.isnan(end)
        ]
        note = "; ".join(display.number(end) or "no solution" for end in (low, high))
        rows.append(Row(plain(label), note, [grid(ticks), *bars, _upright(centre)]))
    return Picture(
        title=plot.title,
        caption=plot.caption,
        x_axis=plot.axis,
        x_ticks=ticks,
        legend=list(map(swatch, plot.legend, (INK, ACCENT))),
        rows=rows,
    )
