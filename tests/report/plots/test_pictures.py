"""Plots for a web page put each value where its axis says that it is."""

import math
import re

import numpy as np
import pytest

from wasting.report.plots import layout
from wasting.report.plots.kinds import Curves, Forest, Line, Map, Surface, Tornado
from wasting.report.plots.pictures import picture_of
from wasting.report.plots.pictures.scales import Scale

NAN, INF = math.nan, math.inf


def points(mark):
    return np.array(re.findall(r"(-?[\d.]+),(-?[\d.]+)", mark.path), float)


def read_off(ticks, places, *, log=False):
    """As a reader does, from the ticks' labels alone."""
    values = [float(tick.label.replace(",", "")) for tick in ticks]
    line = np.polyfit([tick.place for tick in ticks], np.log(values) if log else values, 1)
    return np.exp(np.polyval(line, places)) if log else np.polyval(line, places)


@pytest.mark.parametrize("log", [False, True])
def test_a_forest_s_dots_and_limits_can_be_read_off_its_axis(log):
    figures = [5, 40, NAN], [2, 30, NAN], [9, INF, NAN]
    picture = picture_of(Forest("", "", "abc", *figures, [False] * 3, log=log))
    (*_, bar, dot), (*_, arrow, _), empty = (row.marks for row in picture.rows)
    places = [*points(bar)[:, 0], points(dot)[0, 0]]
    assert read_off(picture.x_ticks, places, log=log) == pytest.approx([2, 9, 5], rel=0.002)
    assert points(arrow)[1, 0] == 100
    assert (len(empty), picture.rows[2].note) == (2, "not estimated")


def test_a_curve_breaks_at_a_gap_and_steps_hold_their_value():
    gap = Line("a", [0, 1, 2, 3, 4], [10, 20, NAN, 40, 30])
    picture = picture_of(Curves("", "", "", [gap, Line("b", [0, 4], [5, 15], style="steps")]))
    drawn = [
        np.c_[read_off(picture.x_ticks, x), read_off(picture.y_ticks, 100 - y)].round(1).tolist()
        for x, y in (points(mark).T for mark in picture.marks[1:])
    ]
    assert drawn == [[[0, 10], [1, 20]], [[3, 40], [4, 30]], [[0, 5], [4, 5], [4, 15]]]


def test_a_surface_s_bands_end_where_its_legend_says():
    plot = Surface("", "", "", "", [0, 10], [0, 1], [[0, 100], [0, 100]], levels=[20, 70, 100])
    picture = picture_of(plot)
    middle, key = picture.marks[2], picture.legend[1]
    assert (key.label, key.marks[0].fill) == ("20 to 70", middle.fill)
    assert set(read_off(picture.x_ticks, points(middle)[:, 0]).round(2)) == {2, 7}


def test_a_tornado_s_bars_start_at_its_centre():
    picture = picture_of(Tornado("", "", ["a"], [2], [NAN], 5, ["low", "high"]))
    _, bar, _ = picture.rows[0].marks
    assert set(read_off(picture.x_ticks, points(bar)[:, 0]).round(2)) == {2, 5}
    assert picture.rows[0].note == "2.00; no solution"


def test_each_area_has_the_colour_of_its_class_in_the_legend():
    values = [*range(100, 1100, 100), NAN]
    shown = layout.map_layout(Map("", "", "abcdefghijk", values, ["M0 0 1 0 1 1Z"] * 11, "", 1, 1))
    label_of = {colour: label for label, colour in shown.legend}
    classes = ["under 280", "280 to 460", "460 to 640", "640 to 820", "820 or more"]
    assert [label_of[x] for x in shown.colours] == [*np.repeat(classes, 2), "no figure"]


@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize(
    "values", [[], [NAN, INF], [0], [7, 7], [1e-300, 1e300], [-3, 1e-9], [1, 1 + 1e-15], [0.9, 1.1]]
)
def test_any_values_get_an_axis_with_a_few_ticks(values, log):
    ticks = Scale.around(values, log=log).ticks()
    assert 2 <= len(ticks) <= 7
    assert all(-1e-6 <= tick.place <= 100 + 1e-6 for tick in ticks)


def test_a_name_stands_inside_an_area_whose_middle_is_outside_it():
    horseshoe = "M0 0 30 0 30 90 90 90 90 0 100 0 100 100 0 100Z"
    shown = layout.map_layout(Map("", "", ["a"], [1], [horseshoe], "", 100, 100))
    assert shown.names == [(15, 50.5, "a")]
