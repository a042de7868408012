"""A map, as a picture whose places are in the map's own grid."""

from wasting.report.plots import layout
from wasting.report.plots.kinds import Map
from wasting.report.plots.layout import GREY, PALE
from wasting.report.plots.pictures.parts import Mark, Name, Picture, swatch
from wasting.report.text.prose import plain


def area_map(plot: Map) -> Picture:
    shown = layout.map_layout(plot)
    areas = [
        Mark(outline, GREY, 0.5, colour, title=f"{plain(label)}: {layout.map_value(plot, value)}")
        for label, value, outline, colour in zip(
            plot.labels, plot.values, plot.outlines, shown.colours, strict=True
        )
    ]
    return Picture(
        title=plot.title,
        caption=plot.caption,
        legend_title=plot.axis,
        legend=[swatch(label, colour) for label, colour in shown.legend],
        marks=[Mark(plot.background, "#fff", 0.5, PALE), *areas],
        names=[
            Name(100 * x / plot.width, 100 * y / plot.height, text) for x, y, text in shown.names
        ],
        map_size=(plot.width, plot.height),
    )
