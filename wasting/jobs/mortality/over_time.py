"""The table and the plots of a model's risks and ratios against time."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from wasting.fit.mortality.curves import TimeCourse
from wasting.report.plots.kinds import Curves, Line
from wasting.report.text import display

# The most telling comes first.
MEASURES = {
    "risk_ratio": "Risk ratio",
    "hazard_ratio": "Hazard ratio",
    "risk": "Risk of death",
    "hazard": "Hazard, per month",
}
SINCE_MEASUREMENT = "Months since measurement"


def time_table(course: TimeCourse, children: Sequence[str]) -> pd.DataFrame:
    """Columns model, measure, child, months, estimate, lower and upper."""
    comparisons = [f"{child} over {children[-1]}" for child in children[:-1]]
    parts = []
    for measure, curve in course.measures.items():
        labels = comparisons if "ratio" in measure else children
        if labels:
            columns = {
                "model": course.model_name,
                "measure": measure,
                "child": np.repeat(labels, len(course.months)),
                "months": np.tile(course.months, len(labels)),
                "estimate": curve.estimate.T.ravel(),
                "lower": curve.lower.T.ravel(),
                "upper": curve.upper.T.ravel(),
            }
            parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


def _time_plot(rows: pd.DataFrame, measure: str, level: float) -> Curves:
    keys = [key for key in ("model", "child") if rows[key].nunique() > 1] or ["child"]
    lines = [
        Line.of_rows(", ".join(label), part, "months", "estimate", colour=number)
        for number, (label, part) in enumerate(rows.groupby(keys, sort=False))
    ]
    title = f"{MEASURES[measure]} against time"
    if "child" not in keys:
        title += f", {rows['child'].iloc[0]}"
    return Curves(
        title,
        SINCE_MEASUREMENT,
        MEASURES[measure],
        lines,
        log=measure != "risk",
        share=measure == "risk",
        caption=f"With {display.level_name(level)}s, by the delta method.",
    )


def time_plots(table: pd.DataFrame, level: float) -> dict[str, Curves]:
    """One plot for each measure in a `time_table`."""
    plots = {}
    for measure in MEASURES:
        rows = table[table["measure"] == measure]
        if len(rows):
            plots[measure] = _time_plot(rows, measure, level)
    return plots
