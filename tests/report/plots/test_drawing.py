"""Each kind of plot as a Matplotlib figure. A web page's are in test_pictures.py."""

import math

from wasting.report.plots.drawing import draw, render
from wasting.report.plots.kinds import Curves, Line, Surface, Tornado
from wasting.report.plots.pictures import picture_of


def test_curves_have_their_legend_names_and_months():
    x = [2020, 2020.5, 2021]
    lines = [
        Line("band", x, [1, 2, 3], [0.5, 1, 2], [2, 3, 1e9], style="steps"),
        Line("", x, [3, 2, math.nan], [2, 1, 1], [4, 3, 3], style="points"),
        Line("last", x, [1, 1, 1], style="named"),
    ]
    figure = draw(picture_of(Curves("", "", "", lines, log=True, from_zero=False, calendar=True)))
    assert render(figure, "svg")
    (axes,) = figure.axes
    assert [text.get_text() for text in axes.get_legend().texts] == [" band"]
    assert [text.get_text() for text in axes.texts] == ["last"]
    assert "2021-01" in [label.get_text() for label in axes.get_xticklabels()]
    assert axes.get_ylim()[1] == 90


def test_a_surface_has_its_mark_and_a_tornado_its_bars():
    surface = Surface("", "", "", "z", [0, 1], [0, 1], [[0, 1], [2, 3]], [1, 3], mark=[1, 0])
    figure = draw(picture_of(surface))
    assert figure.axes[0].lines[0].get_xydata().tolist() == [[1, 0]]
    assert figure.legends[0].get_title().get_text() == "z"
    (axes,) = draw(picture_of(Tornado("", "", ["a"], [2], [math.nan], 5, ["low", "high"]))).axes
    (bar,) = axes.collections[0].get_paths()
    assert set(bar.vertices[:, 0]) == {2, 5}
    assert axes.child_axes[0].get_yticklabels()[0].get_text() == "2.00; no solution"


def test_a_band_with_no_limit_runs_off_a_log_axis():
    line = Line("", [0, 1], [1, 2], [0, 0], [5, math.inf])
    (axes,) = draw(picture_of(Curves("", "", "", [line], log=True))).axes
    heights, (low, high) = axes.collections[0].get_paths()[0].vertices[:, 1], axes.get_ylim()
    assert 0 < heights.min() < low < high < heights.max() < math.inf
