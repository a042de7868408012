"""The pictures of a duration fit."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from wasting.fit.incidence.duration import DAYS
from wasting.jobs.incidence.duration.estimate import DurationEstimate, PredictedCases
from wasting.jobs.incidence.duration.fits import DurationFit
from wasting.jobs.incidence.duration.read import CASES, CHILDREN, DAY, DurationInputs
from wasting.jobs.incidence.duration.settings import JOINT
from wasting.report.plots.kinds import Curves, Forest, Line, Plot, Surface
from wasting.report.text import display

LEVELS = (-100, -50, -20, -10, -5, -3, -1.92, -1, -0.5, 0)


def _forest(table: pd.DataFrame, labels: Sequence[tuple[str, ...]], level: float) -> Forest:
    sections = np.repeat([" / ".join(label) for label in labels], len(table) // len(labels))
    return Forest.of_rows(
        table,
        table["approach"],
        "duration_days",
        title="Duration of an untreated episode",
        axis=f"Days, with {display.level_name(level)}",
        sections=sections.tolist(),
    )


def _curves(visits: np.ndarray, predicted: Sequence[PredictedCases], title: str) -> Curves:
    def shares(later_cases: np.ndarray) -> list[float]:
        return (np.r_[visits[0, CASES], later_cases] / visits[:, CHILDREN]).tolist()

    days = visits[:, DAY].tolist()
    lines = [Line("observed", days, shares(visits[1:, CASES]), style="dots", colour=1)]
    caption = ""
    for cases in predicted:
        label = f"{cases.fit.approach}, at {display.number(cases.fit.duration_days)} days"
        if cases.lower is None or cases.upper is None:
            lines.append(Line(label, days, shares(cases.middle)))
        else:
            middle, lower, upper = map(shares, (cases.middle, cases.lower, cases.upper))
            lines.append(Line(label, days, middle, lower, upper, style="dashed", colour=3))
            caption = (
                "The band holds the middle half of the runs with random coverage. It is thin, as "
                "daily draws average out."
            )
    return Curves(
        title=title,
        x_axis="Days since the first visit",
        y_axis="Share of children who are cases",
        lines=lines,
        share=True,
        caption=caption,
    )


def _surface(loglik: np.ndarray, joint: DurationFit | None, title: str) -> Surface:
    mark = []
    if joint is not None and not math.isnan(joint.duration_days + joint.coverage):
        mark = [joint.duration_days, 100 * joint.coverage]
    return Surface(
        title=title,
        x_axis="Duration of an untreated episode, days",
        y_axis="Coverage while treatment ran, %",
        z_axis="Log-likelihood, from its maximum",
        x=DAYS.tolist(),
        y=np.arange(100.0)[::3].tolist(),
        z=(loglik - loglik.max())[::3].round(3).tolist(),
        levels=LEVELS,
        mark=mark,
        caption=(
            "A long ridge means that the data can't tell a short duration from a high coverage."
        ),
    )


def duration_plots(
    inputs: DurationInputs, estimate: DurationEstimate, table: pd.DataFrame
) -> dict[str, Plot]:
    plots: dict[str, Plot] = {}
    if inputs.by:
        plots["durations"] = _forest(table, inputs.labels, estimate.settings.level)
    detail = estimate.detail
    if detail is None:
        return plots
    name = " / ".join(inputs.labels[detail.number])
    suffix = f": {name}" if name else ""
    plots["fit"] = _curves(
        inputs.series[detail.number], detail.predicted, f"Observed and predicted prevalence{suffix}"
    )
    if detail.loglik is not None:
        joint = estimate.fits[detail.number].get(JOINT)
        plots["surface"] = _surface(
            detail.loglik, joint, f"Likelihood of duration and coverage{suffix}"
        )
    return plots
