"""Kinds of plot, as plain data. `drawing` turns them into figures."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import pandas as pd

from wasting.report.display import level_name


@dataclass(frozen=True)
class Forest:
    """Ratios with intervals on a log axis, a row each."""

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
            pooled=list(table[label] == "pooled"),
            weight=list(table["weight"]) if "weight" in table else [],
            caption=caption,
        )


@dataclass(frozen=True)
class Line:
    """`style` is line, dashed, steps or points. Limits are a band, or bars for points."""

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
        return cls(label, x_, y_, lower, upper, style, colour)


@dataclass(frozen=True)
class Curves:
    title: str
    x_axis: str
    y_axis: str
    lines: Sequence[Line]
    log: bool = False
    share: bool = False  # y is a proportion, shown as percent
    caption: str = ""


Plot: TypeAlias = Forest | Curves
KINDS: dict[str, type[Plot]] = {"Forest": Forest, "Curves": Curves}
