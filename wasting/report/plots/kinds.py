"""Kinds of plot, as plain data. `pictures` lays each of them out."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias, get_args

import pandas as pd

from wasting.report.text.display import level_name
from wasting.terms import POOLED


@dataclass(frozen=True)
class Forest:
    """Estimates with intervals, a row each."""

    title: str
    axis: str
    labels: Sequence[str]
    estimate: Sequence[float]
    lower: Sequence[float]
    upper: Sequence[float]
    pooled: Sequence[bool]  # drawn as diamonds
    weight: Sequence[float] = ()
    sections: Sequence[str] = ()  # a heading for each row; a run of rows shows it once
    caption: str = ""
    log: bool = True  # if not, they are differences, and the line is at 0
    share: bool = False  # they are proportions, shown as percent
    reference: float = math.nan  # where to draw the line instead
    rounded: bool = False  # they are counts, which are shown rounded to what is known

    @classmethod
    def of_rows(
        cls, rows: pd.DataFrame, labels: Iterable[str], column: str, **fields: Any
    ) -> "Forest":
        """From `column`, lower and upper, on a linear axis unless `fields` say otherwise."""
        estimate, lower, upper = (list(rows[c].astype(float)) for c in (column, "lower", "upper"))
        fields = {"pooled": [False] * len(rows), "log": False, **fields}
        return cls(labels=list(labels), estimate=estimate, lower=lower, upper=upper, **fields)

    @classmethod
    def of_studies(
        cls, table: pd.DataFrame, label: str, title: str, level: float, caption: str = ""
    ) -> "Forest":
        """From columns ratio, lower, upper and weight, where the label `pooled` marks a summary."""
        return cls(
            title=title,
            axis=f"Ratio, with {level_name(level)}",
            labels=list(table[label]),
            estimate=list(table["ratio"]),
            lower=list(table["lower"]),
            upper=list(table["upper"]),
            pooled=list(table[label] == POOLED),
            weight=list(table["weight"]) if "weight" in table else [],
            caption=caption,
        )


@dataclass(frozen=True)
class Line:
    """`style` is line, dashed, steps, points (joined), dots, named or cloud.

    Named is dots, with the label beside the last one and not in the legend. A cloud is many small,
    faint dots. Limits are a band, or bars.
    """

    label: str
    x: Sequence[float]
    y: Sequence[float]
    lower: Sequence[float] = ()
    upper: Sequence[float] = ()
    style: str = "line"
    colour: int = 0

    @classmethod
    def of_rows(
        cls, label: str, rows: pd.DataFrame, x: str, y: str, *, style: str = "line", colour: int = 0
    ) -> "Line":
        x_, y_, lower, upper = (list(rows[name].astype(float)) for name in (x, y, "lower", "upper"))
        return cls(label=label, x=x_, y=y_, lower=lower, upper=upper, style=style, colour=colour)


@dataclass(frozen=True)
class Curves:
    title: str
    x_axis: str
    y_axis: str
    lines: Sequence[Line]
    log: bool = False
    share: bool = False  # y is a proportion, shown as percent
    caption: str = ""
    from_zero: bool = True  # of the x axis
    calendar: bool = False  # x is in years, and is shown as months


@dataclass(frozen=True)
class Surface:
    """Filled contours of z[y][x], with an optional marked point."""

    title: str
    x_axis: str
    y_axis: str
    z_axis: str
    x: Sequence[float]
    y: Sequence[float]
    z: Sequence[Sequence[float]]
    levels: Sequence[float] = ()
    mark: Sequence[float] = ()
    caption: str = ""


@dataclass(frozen=True)
class Tornado:
    """How far a result moves from `centre` at a low and at a high value of each input."""

    title: str
    axis: str
    labels: Sequence[str]
    low: Sequence[float]
    high: Sequence[float]
    centre: float
    legend: Sequence[str]  # for low and for high
    caption: str = ""


@dataclass(frozen=True)
class Map:
    """Areas, each coloured by its value.

    An outline is an SVG path of whole steps from the top left, such as `M0 0 9 0 9 9Z` for a ring.
    """

    title: str
    axis: str
    labels: Sequence[str]
    values: Sequence[float]
    outlines: Sequence[str]
    background: str  # the outline of the places around them
    width: int
    height: int
    share: bool = False  # the values are proportions, and not counts
    caption: str = ""
    borders: str = ""  # the outlines of the regions


Plot: TypeAlias = Forest | Curves | Surface | Tornado | Map
KINDS: dict[str, type[Plot]] = {kind.__name__: kind for kind in get_args(Plot)}
