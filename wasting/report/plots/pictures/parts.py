"""What a picture is made of. Places are in percent of its width and height, from the top left."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from wasting.report.plots.layout import PALE
from wasting.report.plots.pictures.scales import Tick

Point = tuple[float, float]


class Mark(NamedTuple):
    path: str  # in SVG's notation
    stroke: str = "none"
    width: float = 0  # in pixels, however the picture is stretched
    fill: str = "none"
    opacity: float = 1
    dashed: bool = False
    title: str = ""  # shown under a pointer


class Row(NamedTuple):
    label: str
    note: str
    marks: Sequence[Mark]
    is_heading: bool = False


class Key(NamedTuple):
    """An entry of a legend."""

    label: str
    marks: Sequence[Mark]


class Name(NamedTuple):
    """A label inside a panel."""

    x: float
    y: float
    text: str


@dataclass(frozen=True, kw_only=True)
class Picture:
    """It has rows, each with marks of its own, or else one panel of marks."""

    title: str
    caption: str
    x_axis: str = ""
    x_ticks: Sequence[Tick] = ()
    y_axis: str = ""
    y_ticks: Sequence[Tick] = ()
    legend_title: str = ""
    legend: Sequence[Key] = ()
    rows: Sequence[Row] = ()
    marks: Sequence[Mark] = ()
    names: Sequence[Name] = ()
    map_size: tuple[int, int] | None = None  # a map keeps its shape, and its marks are in its grid


def through(points: Iterable[Point]) -> str:
    """The path that joins the points."""
    return "M" + " ".join(f"{x:.2f},{y:.2f}" for x, y in points)


def dots(points: Iterable[Point], colour: str, diameter: float) -> Mark:
    """A line of almost no length has round ends, which stay round when a picture is stretched."""
    return Mark("".join(f"{through([point])}h.001" for point in points), colour, diameter)


def box(left: float, right: float, top: float, bottom: float, colour: str) -> Mark:
    return Mark(through([(left, top), (right, top), (right, bottom), (left, bottom)]), fill=colour)


def swatch(label: str, colour: str) -> Key:
    return Key(label, [box(0, 100, 0, 100, colour)])


def grid(x_ticks: Sequence[Tick], y_ticks: Sequence[Tick] = ()) -> Mark:
    upright = "".join(f"M{tick.place:.2f},0V100" for tick in x_ticks)
    level = "".join(f"M0,{100 - tick.place:.2f}H100" for tick in y_ticks)
    return Mark(upright + level, PALE, 1)
