"""k against the screening interval, the correlation by gap, and a few children's paths."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from wasting.jobs.incidence.trajectories import no_cohort
from wasting.jobs.incidence.trajectories.estimate import TrajectoryEstimate
from wasting.jobs.incidence.trajectories.read import TrajectoryInputs
from wasting.jobs.incidence.trajectories.rows import LINES, every
from wasting.kernels.trajectories.movement import correlation
from wasting.report.plots.kinds import Curves, Forest, Line, Plot
from wasting.report.text import display
from wasting.terms import OK

if TYPE_CHECKING:
    from wasting.jobs.incidence.trajectories.cohort_fit import CohortFit

_DAYS = (7, 10, 14, 21, 30, 45, 61, 91, 122, 183)
_PATHS = (0.02, 0.15, 0.5, 0.9)  # the children who are shown, as quantiles of their mean WHZ
_LONGEST_PATH = 200  # visits


def _k_curves(
    inputs: TrajectoryInputs,
    limits: Callable[[str, float], list[float]],
    suffix: str = "",
    own: "CohortFit | None" = None,
) -> Curves:
    """`limits` gives k, lower and upper for a condition and an interval."""
    asked = [*inputs.settings.screening_days, *([own.own_days] if own else [])]
    days, lines = np.unique([*_DAYS, *asked]), []
    for colour, name in enumerate(("sam", "gam")):
        rows = pd.DataFrame([(x, *limits(name, x)) for x in days])
        rows = rows.set_axis(["days", "k", "lower", "upper"], axis=1).dropna()
        if len(rows):
            style = "line" if len(rows) > 1 else "points"
            lines.append(Line.of_rows(name.upper(), rows, "days", "k", style=style, colour=colour))
        for check in own.checks if own else ():
            if (check.check, check.condition) == ("k", name) and check.observed > 0:
                point = asked[-1:], [check.observed]
                lines.append(Line(f"{name.upper()}, observed", *point, style="dots", colour=colour))
    return Curves(
        title=f"k for each screening interval{suffix}",
        x_axis="Days between screenings",
        y_axis=f"k, with {display.level_name(inputs.settings.level)}",
        lines=lines,
        caption="An episode that starts and ends between two screenings is never counted.",
    )


def _correlations(own: "CohortFit", suffix: str) -> Curves:
    assert own.fit is not None
    checks = [check for check in own.checks if not check.condition]
    gaps = [check.gap_months for check in checks]
    modelled = Line("modelled", gaps, [x.modelled for x in checks], style="points")
    if own.status == OK:
        months = np.linspace(0, 1.05 * max([*gaps, own.cohort.usual_gap]), 50)
        modelled = Line("modelled", [*months], [*correlation(own.fit.model.movement, months)])
    return Curves(
        title=f"Correlation of a child's WHZ at two visits{suffix}",
        x_axis="Months between the visits",
        y_axis="Correlation",
        lines=[
            modelled,
            Line("observed", gaps, [x.observed for x in checks], style="dots", colour=1),
        ],
        caption="It is of WHZ less the mean for the child's age. The error keeps it under 1 at "
        "the start, the swing makes it fall, and the level keeps it above 0.",
    )


def _paths(own: "CohortFit", suffix: str, *, has_ages: bool) -> Curves:
    assert own.fit is not None
    cohort, lines = own.cohort, []
    followed = np.flatnonzero(cohort.counts >= max(np.median(cohort.counts), 2))
    means = (np.bincount(cohort.child, cohort.whz) / cohort.counts)[followed]
    chosen = followed[np.argsort(means)[(np.array(_PATHS) * len(means)).astype(int)]]
    for number, child in enumerate(chosen):
        rows = cohort.firsts[child] + np.arange(min(cohort.counts[child], _LONGEST_PATH))
        x = cohort.age_months[rows] if has_ages else cohort.months[rows] - cohort.months[rows[0]]
        path = x.tolist(), cohort.whz[rows].tolist()
        lines.append(Line(f"child {'ABCD'[number]}", *path, style="points", colour=2 + number))
    ends = min(line.x[0] for line in lines), max(line.x[-1] for line in lines)
    ages = np.linspace(*ends, 60)
    lines.append(Line("mean", ages.tolist(), own.fit.model.mean_at(ages).tolist(), colour=1))
    lines += [
        Line(f"{name.upper()} line", ends, [line, line], style="dashed", colour=colour)
        for (name, line), colour in zip(LINES.items(), (6, 0), strict=True)
    ]
    return Curves(
        title=f"Four children's paths{suffix}",
        x_axis="Age, months" if has_ages else "Months since the first visit",
        y_axis="WHZ",
        lines=lines,
        from_zero=False,
        caption="They are from the low end, the middle and the high end of the cohort.",
    )


def groups_plot(inputs: TrajectoryInputs, estimate: TrajectoryEstimate, days: float) -> Forest:
    rows = pd.DataFrame(
        row._asdict() | {"label": " / ".join(label)}
        for name in LINES
        for label, own in zip(inputs.labels, estimate.screenings, strict=True)
        for row in own
        if (row.condition, row.screening_days) == (name, days)
    )
    return Forest.of_rows(
        rows,
        rows["label"],
        "k",
        title=f"k with screening {every(days)}",
        axis=f"k, with {display.level_name(inputs.settings.level)}",
        sections=list(rows["condition"].str.upper()),
    )


def cohort_plots(inputs: TrajectoryInputs, own: "CohortFit", name: str) -> dict[str, Plot]:
    def limits(condition: str, days: float) -> list[float]:
        row = own.screening(condition, days)
        return [row.k, row.lower, row.upper]

    suffix = f": {name}" if name else ""
    plots = {
        "k": _k_curves(inputs, limits, suffix, own),
        "correlation": _correlations(own, suffix),
        "paths": _paths(own, suffix, has_ages=inputs.has_ages),
    }
    return {key: plot for key, plot in plots.items() if any(len(line.x) for line in plot.lines)}


def survey_plots(inputs: TrajectoryInputs) -> dict[str, Plot]:
    def limits(condition: str, days: float) -> list[float]:
        assert inputs.survey is not None
        return no_cohort.k_with_limits(condition, *inputs.survey, days, inputs.settings.level)

    return {"k": _k_curves(inputs, limits)}
