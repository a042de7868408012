"""What a picture is made of. Places are in the units of its axes, and sizes are in pixels."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from wasting.report.plots.pictures.colours import BLACK
from wasting.report.plots.pictures.scales import Scale, Tick
from wasting.report.text.prose import plain

Points: TypeAlias = Sequence[tuple[float, float]] | np.ndarray


class Stroke(NamedTuple):
    lines: Sequence[Points]
    colour: str
    width: float
    opacity: float = 1
    dashed: bool = False


class Dots(NamedTuple):
    points: Points
    colour: str
    diameter: float
    opacity: float = 1


class Fill(NamedTuple):
    rings: Sequence[Points]  # a hole turns the other way from the ring around it
    colour: str
    opacity: float = 1
    edge: str = "none"  # the colour of a thin line around it
    title: str = ""  # shown under a pointer


Mark: TypeAlias = Stroke | Dots | Fill
EDGE_WIDTH = 0.5


class Axis(NamedTuple):
    scale: Scale
    ticks: Sequence[Tick] = ()
    label: str = ""


class Row(NamedTuple):
    """The y of its marks is 0 at the row's top, and 1 at its bottom."""

    label: str
    note: str
    marks: Sequence[Mark]
    is_heading: bool = False


class Key(NamedTuple):
    """An entry of a legend. Its marks are in a square of side 1."""

    label: str
    marks: Sequence[Mark]


class Name(NamedTuple):
    """A label inside a picture. It stands beside its place, or on a map is centred there."""

    x: float
    y: float
    text: str
    colour: str = BLACK
    needs_ems: float = 0  # it fits only on a map this many times as wide as its letters are high


@dataclass(frozen=True, kw_only=True)
class Picture:
    """It has rows, each with marks of its own, or else one panel of marks."""

    title: str
    caption: str
    x: Axis
    y: Axis = Axis(Scale(1, 0))  # noqa: RUF009
    legend_title: str = ""
    legend: Sequence[Key] = ()
    rows: Sequence[Row] = ()
    marks: Sequence[Mark] = ()
    names: Sequence[Name] = ()
    map_size: tuple[int, int] | None = None  # a map keeps this shape, and its axes are hidden


def box(left: float, right: float, top: float, bottom: float, colour: str) -> Fill:
    return Fill([[(left, top), (right, top), (right, bottom), (left, bottom)]], colour)


def swatch(label: str, colour: str) -> Key:
    return Key(label, [box(0, 1, 0, 1, colour)])


def short_label(text: str) -> str:
    text = plain(text)
    return text if len(text) <= 40 else f"{text[:25]}…{text[-14:]}"
