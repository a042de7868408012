"""Sobol indices as a table and a plot, for every job that has them."""

from collections.abc import Sequence

import pandas as pd

from wasting.fit.uncertainty.sobol import SobolIndices
from wasting.report import display
from wasting.report.plots import Forest

COLUMNS = [
    f"{order}{side}" for order in ("first_order", "total") for side in ("", "_lower", "_upper")
]


def table(indices: SobolIndices, names: Sequence[str], level: float) -> pd.DataFrame:
    frame = pd.DataFrame(indices.estimates(level).reshape(6, -1).T, columns=COLUMNS)
    frame.insert(0, "parameter", list(names))
    return frame.sort_values("total", ascending=False, kind="stable").assign(
        failed_draws=indices.failed
    )


def plot(rows: pd.DataFrame, sections: Sequence[str], level: float) -> Forest:
    return Forest.of_rows(
        rows.rename(columns={"total_lower": "lower", "total_upper": "upper"}),
        rows["parameter"],
        "total",
        title="What drives the variance",
        axis=f"Total Sobol index, with {display.level_name(level)}",
        sections=list(sections),
        share=True,
        caption=(
            "A total index is the share of the variance that involves the parameter, alone or with "
            "others."
        ),
    )
