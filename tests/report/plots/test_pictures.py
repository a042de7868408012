"""Plots for a web page put each value where its axis says that it is."""

import math
import re

import numpy as np
import pytest

from wasting.report.plots import svg
from wasting.report.plots.kinds import Curves, Forest, Line, Map, Surface, Tornado
from wasting.report.plots.pictures import picture_of
from wasting.report.plots.pictures.scales import Scale

NAN, INF = math.nan, math.inf


def points(path):
    return np.array(re.findall(r"(-?[\d.]+),(-?[\d.]+)", path["d"]), float)


def read_off(axis, places, *, log=False):
    """As a reader does, from the ticks' labels alone."""
    values = [float(tick.label.replace(",", "")) for tick in axis.ticks]
    at = axis.scale.place([tick.value for tick in axis.ticks])
    line = np.polyfit(at, np.log(values) if log else values, 1)
    return np.exp(np.polyval(line, places)) if log else np.polyval(line, places)


@pytest.mark.parametrize("log", [False, True])
def test_a_forest_s_dots_and_limits_can_be_read_off_its_axis(log):
    figures = [5, 40, NAN], [2, 30, NAN], [9, INF, NAN]
    picture = picture_of(Forest("", "", "abc", *figures, [False] * 3, log=log))
    (*_, bar, dot), (*_, arrow, _), empty = (
        list(svg.paths(row.marks, picture)) for row in picture.rows
    )
    places = [*points(bar)[:, 0], points(dot)[0, 0]]
    assert read_off(picture.x, places, log=log) == pytest.approx([2, 9, 5], rel=0.002)
    assert points(arrow)[1, 0] == 100
    assert (len(empty), picture.rows[2].note) == (2, "not estimated")


def test_a_curve_breaks_at_a_gap_and_steps_hold_their_value():
    gap = Line("a", [0, 1, 2, 3, 4], [10, 20, NAN, 40, 30])
    picture = picture_of(Curves("", "", "", [gap, Line("b", [0, 4], [5, 15], style="steps")]))
    drawn = [
        np.c_[read_off(picture.x, x), read_off(picture.y, 100 - y)].round(1).tolist()
        for x, y in [points(path).T for path in svg.paths(picture.marks, picture)][1:]
    ]
    assert drawn == [[[0, 10], [1, 20]], [[3, 40], [4, 30]], [[0, 5], [4, 5], [4, 15]]]


def test_a_surface_s_bands_end_where_its_legend_says():
    plot = Surface("", "", "", "", [0, 10], [0, 1], [[0, 100], [0, 100]], levels=[20, 70, 100])
    picture = picture_of(plot)
    middle, key = list(svg.paths(picture.marks, picture))[3], picture.legend[1]
    assert (key.label, key.marks[0].colour) == ("20 to 70", middle["fill"])
    assert set(read_off(picture.x, points(middle)[:, 0]).round(2)) == {2, 7}


def test_a_tornado_s_bars_start_at_its_centre():
    picture = picture_of(Tornado("", "", ["a"], [2], [NAN], 5, ["low", "high"]))
    _, bar, _ = svg.paths(picture.rows[0].marks, picture)
    assert set(read_off(picture.x, points(bar)[:, 0]).round(2)) == {2, 5}
    assert picture.rows[0].note == "2.00; no solution"


def test_each_area_has_the_colour_of_its_class_in_the_legend():
    values = [*range(100, 1100, 100), NAN]
    shown = picture_of(Map("", "", "abcdefghijk", values, ["M0 0 1 0 1 1Z"] * 11, "", 1, 1))
    label_of = {key.marks[0].colour: key.label for key in shown.legend}
    classes = ["under 280", "280 to 460", "460 to 640", "640 to 820", "820 or more"]
    assert [label_of[x.colour] for x in shown.marks[1:]] == [*np.repeat(classes, 2), "no figure"]


@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize(
    "values", [[], [NAN, INF], [0], [7, 7], [1e-300, 1e300], [-3, 1e-9], [1, 1 + 1e-15], [0.9, 1.1]]
)
def test_any_values_get_an_axis_with_a_few_ticks(values, log):
    scale = Scale.around(values, log=log)
    ticks = scale.ticks()
    assert 2 <= len(ticks) <= 7
    assert all(-1e-6 <= scale.place(tick.value) <= 100 + 1e-6 for tick in ticks)


def test_a_name_stands_inside_an_area_whose_middle_is_outside_it():
    horseshoe = "M0 0 30 0 30 90 90 90 90 0 100 0 100 100 0 100Z"
    shown = picture_of(Map("", "", ["a"], [1], [horseshoe], "", 100, 100))
    ((x, y, text, *_),) = shown.names
    assert (x, text) == (pytest.approx(15, abs=1), "a")
    assert 0 < y < 100


def test_of_many_areas_only_those_with_room_are_named():
    def square(left, side):
        return f"M{left} 0 {left + side} 0 {left + side} {side} {left} {side}Z"

    outlines = [square(0, 400), square(400, 60), *(square(460 + 9 * n, 9) for n in range(9))]
    labels = ["Large", "Small", *["Too small"] * 9]
    plot = Map("", "", labels, range(11), outlines, "", 700, 400, borders=square(0, 400))
    picture = picture_of(plot)
    large, small = picture.names
    assert (large.text, small.text) == ("Large", "Small")
    assert small.needs_ems / large.needs_ems == pytest.approx(400 / 60, rel=0.02)
    assert [*svg.paths(picture.marks, picture)][-1]["d"] == "M0,0 400,0 400,400 0,400 0,0"


def test_large_figures_beside_a_plot_have_only_their_known_digits():
    forest = Forest("", "", ["a"], [6041.3], [3489.0], [10174.0], [False], log=False)
    assert picture_of(forest).rows[0].note == "6,000 (3,500 to 10,000)"
    tornado = Tornado("", "", ["a", "b"], [-375_690, 5.364], [1_269_857, NAN], 0, ["low", "high"])
    notes = [row.note for row in picture_of(tornado).rows]
    assert notes == ["-376,000; 1,270,000", "5.36; no solution"]
