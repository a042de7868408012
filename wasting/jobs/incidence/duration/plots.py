"""The pictures of a duration fit."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from wasting.report import display
from wasting.report.plots import Curves, Forest, Line, Plot, Surface

if TYPE_CHECKING:
    from wasting.fit.incidence.duration import Estimator

LEVELS = (-100, -50, -20, -10, -5, -3, -1.92, -1, -0.5, 0)
DAYS_AXIS = "Duration of an untreated episode, days"


def forest(table: pd.DataFrame, labels: Sequence[tuple[str, ...]], level: float) -> Forest:
    sections = np.repeat([" / ".join(label) for label in labels], len(table) // len(labels))
    axis = f"Days, with {display.level_name(level)}"
    title = "Duration of an untreated episode"
    return Forest.of_rows(
        table,
        table["approach"],
        "duration_days",
        title=title,
        axis=axis,
        sections=sections.tolist(),
    )


def _surface(estimator: "Estimator", joint: pd.DataFrame, title: str) -> Surface:
    from wasting.fit.incidence.duration import DAYS
    from wasting.kernels.duration import COVERAGE_GRID

    least, most = (np.array([x]) for x in COVERAGE_GRID)
    free = estimator.series._replace(least_coverage=least, most_coverage=most)
    values = replace(estimator, series=free).surface()[..., 0]
    marks = joint[["duration_days", "coverage"]].dropna().to_numpy() * [1, 100]
    return Surface(
        title,
        DAYS_AXIS,
        "Coverage while treatment ran, %",
        "Log-likelihood, from its maximum",
        DAYS.tolist(),
        np.arange(100.0)[::3].tolist(),
        (values - values.max())[::3].round(3).tolist(),
        LEVELS,
        marks.ravel().tolist(),
        "A long ridge means that the data can't tell a short duration from a high coverage.",
    )


def of_series(
    estimator: "Estimator", rows: np.ndarray, fits: pd.DataFrame, name: str, runs: int, seed: int
) -> dict[str, Plot]:
    """For an estimator of one series, whose visits are `rows`."""
    from wasting.fit.incidence.duration import DAYS

    day, children, cases = rows[:, :3].T
    suffix = f": {name}" * bool(name)

    def shares(predicted: np.ndarray) -> list[float]:
        return (np.r_[cases[0], predicted[: len(rows) - 1]] / children).tolist()

    lines = [Line("observed", day.tolist(), (cases / children).tolist(), style="dots", colour=1)]
    for fit in fits.dropna(subset="duration_days").itertuples():
        label = f"{fit.approach}, at {display.number(fit.duration_days)} days"
        if fit.approach == "joint":
            point = np.nan_to_num([[fit.duration_days], [fit.coverage]])
            lines.append(Line(label, day.tolist(), shares(estimator.predicted(*point)[0][:, 0])))
        else:
            paths = estimator.runs(np.full((len(DAYS), 1), fit.duration_days), runs, seed)[1]
            middle, low, high = map(shares, np.quantile(paths[..., 0], [0.5, 0.25, 0.75], axis=1))
            lines.append(Line(label, day.tolist(), middle, low, high, "dashed", colour=3))
    plots: dict[str, Plot] = {
        "fit": Curves(
            f"Observed and predicted prevalence{suffix}",
            "Days since the first visit",
            "Share of children who are cases",
            lines,
            share=True,
            caption=(
                "The band holds the middle half of the runs with random coverage. It is thin, as "
                "daily draws average out."
            )
            * any(x.lower for x in lines),
        )
    }
    joint = fits[fits["approach"] == "joint"]
    plots["surface"] = _surface(estimator, joint, f"Likelihood of duration and coverage{suffix}")
    if np.isinf(estimator.series.treated_days[0]):
        del plots["surface"]
    return plots
