"""Each kind of plot, laid out once as a `Picture`: its marks, axes, labels and legend.

Two painters draw a picture, and neither knows the kinds: `svg` for a page, `drawing` for a figure.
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
