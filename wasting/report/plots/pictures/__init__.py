"""Plots for a web page: SVG shapes that stretch to any width, and labels that stay text.

Matplotlib would take longer to draw them than most jobs take to run, and its labels would shrink
on a phone. `picture.html.j2` turns a `Picture` into markup.
"""

from wasting.report.plots.kinds import Curves, Forest, Map, Plot, Surface, Tornado
from wasting.report.plots.pictures.maps import area_map
from wasting.report.plots.pictures.panels import curves, surface
from wasting.report.plots.pictures.parts import Picture
from wasting.report.plots.pictures.rows import forest, tornado


def picture_of(plot: Plot) -> Picture:
    match plot:
        case Forest():
            return forest(plot)
        case Curves():
            return curves(plot)
        case Surface():
            return surface(plot)
        case Tornado():
            return tornado(plot)
        case Map():
            return area_map(plot)
