"""A projection as tables, sentences and plots."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from wasting.counts import counted
from wasting.fit.markov.measures import EVENTS
from wasting.jobs.markov.describe import (
    draw_assumption,
    draw_notices,
    draws_table,
    failures_table,
    without_unnamed_area,
)
from wasting.jobs.markov.project.estimate import AreaProjection, Paired, ProjectionEstimate
from wasting.jobs.markov.read import MarkovInputs
from wasting.report.draws import DrawTable
from wasting.report.plots.kinds import Curves, Line, Plot
from wasting.report.result import Result
from wasting.report.text import display
from wasting.report.text.rounding import Rounded
from wasting.terms import OK

FIGURES = ["estimate", "lower", "upper", "difference", "difference_lower", "difference_upper"]
_PLOT_TITLES = {
    "sam": "Children with untreated SAM",
    "mam": "Children with untreated MAM",
    "admissions": "Admissions a month",
    "deaths": "Deaths a month",
}
_SCENARIO_COLOURS = (1, 0, *range(2, 30))


def _rows(
    area: AreaProjection, scenarios: Sequence[str], paired: Paired, **axes: Sequence[object]
) -> pd.DataFrame:
    """A row for each scenario and cell. `axes` label the further axes of `paired`, in order."""
    labels = {"area": [area.name], "scenario": scenarios, **axes}
    index = pd.MultiIndex.from_product(list(labels.values()), names=list(labels))
    rows = index.to_frame(index=False)
    rows[FIGURES] = np.concatenate([paired.value, paired.difference]).reshape(len(FIGURES), -1).T
    return rows.assign(status=area.statuses.repeat(len(rows) // len(scenarios)))


def _monthly_rows(
    scenario: MarkovInputs, area: AreaProjection, names: Sequence[str]
) -> pd.DataFrame:
    def in_the_file_s_order(column: pd.Series) -> pd.Series:
        return column.map(names.index) if column.name == "scenario" else column

    months = range(scenario.months + 1)
    states = _rows(area, names, area.states, month=months, measure=scenario.model.states)
    events = _rows(area, names, area.events, month=months[1:], measure=EVENTS)
    rows = pd.concat([states, events])
    return rows.sort_values(["scenario", "month"], key=in_the_file_s_order, kind="stable")


def _effect_on_deaths(row: pd.Series) -> str:
    verb, sign = ("averts", -1) if row["difference"] <= 0 else ("adds", 1)
    low, high = sorted(sign * row[["difference_lower", "difference_upper"]])
    deaths = Rounded(sign * row["difference"], low, high).beside_limits()
    return f"The scenario {row['scenario']} {verb} {deaths} deaths."


def _summary(totals: pd.DataFrame, months: int, areas: int, level: float) -> str:
    deaths = totals[(totals["measure"] == "deaths") & (totals["status"] == OK)]
    if deaths.empty:
        return f"Nothing could be projected: {totals['status'].iloc[0]}."
    if areas > 1:
        projected = deaths["area"].nunique()
        return f"{projected:,} of {areas:,} areas are projected over {months} months."
    row = deaths.iloc[0]
    baseline = display.in_words(row, "estimate", level, unit="deaths")
    if row["lower"] < row["upper"]:
        figure = Rounded(row["estimate"], row["lower"], row["upper"])
        baseline = figure.in_words("deaths", display.level_name(level))
    sentences = [f"Over {counted(months, 'month')}, the baseline has {baseline}."]
    sentences += [_effect_on_deaths(row) for _, row in deaths[1:].iterrows()]
    return " ".join(sentences)


def _plots(table: pd.DataFrame, level: float) -> dict[str, Plot]:
    """Of the first area that could be projected."""
    table = table[table["status"] == OK]
    area = table["area"].iloc[0] if len(table) else ""
    caption = ""
    if table["lower"].notna().any():
        caption = (
            f"Bands are {display.level_name(level)}s. Two scenarios can differ clearly even where "
            "their bands overlap, because both use the same draws."
        )
    plots: dict[str, Plot] = {}
    for measure, title in _PLOT_TITLES.items():
        plotted = table[(table["measure"] == measure) & (table["area"] == area)]
        lines = [
            Line.of_rows(name, rows, "month", "estimate", colour=_SCENARIO_COLOURS[place])
            for place, (name, rows) in enumerate(plotted.groupby("scenario", sort=False))
        ]
        heading = f"{title}: {area}" if area else title
        plots[measure] = Curves(heading, "Month", "Children", lines, caption=caption)
    return plots


def describe_projection(scenario: MarkovInputs, estimate: ProjectionEstimate) -> Result:
    names, level = estimate.scenarios, estimate.settings.level
    table = pd.concat(
        [_monthly_rows(scenario, area, names) for area in estimate.areas], ignore_index=True
    )
    totals = pd.concat(
        [_rows(area, names, area.totals, measure=EVENTS) for area in estimate.areas],
        ignore_index=True,
    )
    failures = failures_table(estimate.tally, "area", "scenario")
    return Result(
        summary=_summary(totals, scenario.months, len(estimate.areas), level),
        table=without_unnamed_area(table, scenario),
        tables={
            "totals": without_unnamed_area(totals, scenario),
            "failures": without_unnamed_area(failures, scenario),
        },
        excluded=scenario.excluded,
        assumptions=(
            *scenario.assumptions,
            "A scenario keeps the baseline's monthly probabilities except where it says "
            "otherwise, so treating more MAM leaves fewer children to develop SAM. Each "
            "difference compares a scenario with the baseline in the same random draw.",
            draw_assumption(scenario.model, estimate.settings.draws),
        ),
        notices=(*scenario.notices, *draw_notices(estimate.tally)),
        sources=scenario.sources,
        plots=_plots(table, level),
        shown=("totals",),
        details=("lower", "upper"),
        preview=True,
        draw_table=DrawTable(partial(draws_table, scenario, estimate.draws, scenario=names)),
        inputs=scenario.files,
        device=estimate.device,
        rounded=("estimate", "difference"),
    )
