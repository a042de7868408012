"""One group's checks as plots."""

import pandas as pd

from wasting.io.indicators import Indicator
from wasting.jobs.mortality.diagnose import tables
from wasting.jobs.mortality.diagnose.estimate import GroupChecks
from wasting.jobs.mortality.over_time import SINCE_MEASUREMENT, time_plots
from wasting.report import display
from wasting.report.plots import Curves, Line


def _contrast(indicator: Indicator) -> str:
    return f"{indicator.column} {indicator.categories[0]} against {indicator.categories[-1]}"


def _about_gaps(level: float) -> str:
    return f"With {display.level_name(level)}s. A gap is where a model could not be fitted."


def _survival(table: pd.DataFrame, indicator: Indicator, level: float) -> Curves:
    lines = []
    for colour, (category, rows) in enumerate(table.groupby("category", sort=False)):
        label = f"{indicator.column} {category}"
        lines += [
            Line.of_rows(label, rows, "months", "risk", style="steps", colour=colour),
            Line("", list(rows["months"]), list(rows["fitted"]), style="dashed", colour=colour),
        ]
    return Curves(
        "Risk of death, observed and fitted",
        SINCE_MEASUREMENT,
        "Risk of death",
        lines,
        share=True,
        caption=f"Steps are Kaplan-Meier estimates, with {display.level_name(level)}s. Dashes are "
        "the MIG model, averaged over each category's episodes.",
    )


def _ageing(table: pd.DataFrame, indicator: Indicator, level: float) -> Curves:
    rows = table.assign(middle=table["month"] - 0.5)
    return Curves(
        f"Hazard ratio by month, {_contrast(indicator)}",
        SINCE_MEASUREMENT,
        "Cox hazard ratio",
        [Line.of_rows("", rows, "middle", "hazard_ratio", style="points")],
        log=True,
        caption=_about_gaps(level),
    )


def _thinning(table: pd.DataFrame, indicator: Indicator, level: float) -> Curves:
    pair = " against ".join(f"{value:g}" for value in indicator.benchmark)
    labels = {
        "cox_hazard_ratio": f"Cox hazard ratio, {_contrast(indicator)}",
        "mig_risk_ratio": f"MIG one-year risk ratio, {pair}",
    }
    lines = [
        Line.of_rows(labels[measure], rows, "every", "ratio", style="points", colour=colour)
        for colour, (measure, rows) in enumerate(table.groupby("measure"))
    ]
    return Curves(
        "Ratios as visits are thinned",
        "Keeping one visit in",
        "Ratio",
        lines,
        log=True,
        caption=_about_gaps(level),
    )


def group_plots(checks: GroupChecks, indicator: Indicator, level: float) -> dict[str, Curves]:
    if checks.plotted is None:
        return {}
    plots = {
        "survival": _survival(tables.survival_table(checks.plotted.risks), indicator, level),
        "ageing": _ageing(tables.ageing_table(checks.ageing), indicator, level),
    }
    if checks.thinning:
        plots["thinning"] = _thinning(tables.thinning_table(checks.thinning), indicator, level)
    return plots | time_plots(tables.ratios_table(checks.plotted.ratios, indicator), level)
