"""Each kind of plot as a Matplotlib figure. A web page's are in test_pictures.py."""

import math

from wasting.report.plots.drawing import draw, render
from wasting.report.plots.kinds import Curves, Line, Surface, Tornado


def test_curves_have_their_legend_names_and_months():
    x = [2020, 2020.5, 2021]
    lines = [
        Line("band", x, [1, 2, 3], [0.5, 1, 2], [2, 3, 1e9], style="steps"),
        Line("", x, [3, 2, math.nan], [2, 1, 1], [4, 3, 3], style="points"),
        Line("last", x, [1, 1, 1], style="named"),
    ]
    figure = draw(Curves("", "", "", lines, log=True, from_zero=False, calendar=True))
    assert render(figure, "svg")
    (axes,) = figure.axes
    assert [text.get_text() for text in axes.get_legend().texts] == [" band"]
    assert [text.get_text() for text in axes.texts] == ["last"]
    assert "2021-01" in [label.get_text() for label in axes.get_xticklabels()]
    assert axes.get_ylim()[1] == 90


def test_a_surface_has_its_mark_and_a_tornado_its_bars():
    surface = Surface("", "", "", "z", [0, 1], [0, 1], [[0, 1], [2, 3]], [1, 3], mark=[1, 0])
    axes, colours = draw(surface).axes
    assert (axes.lines[0].get_xydata().tolist(), colours.get_ylabel()) == ([[1, 0]], "z")
    (axes,) = draw(Tornado("", "", ["a"], [2], [math.nan], 5, ["low", "high"])).axes
    assert [(bar.get_x(), bar.get_width()) for bar in axes.patches] == [(5, -3), (5, 0)]
    assert axes.texts[0].get_text() == " no solution"
