"""The checks as plots."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from wasting.counts import counted
from wasting.io.surveys.indicators import Indicator
from wasting.jobs.mortality.diagnose import tables
from wasting.jobs.mortality.diagnose.estimate import GroupChecks
from wasting.jobs.mortality.diagnose.smoothed import HazardByAge, RiskByIndicator
from wasting.jobs.mortality.over_time import SINCE_MEASUREMENT, time_plots
from wasting.report.plots.kinds import Curves, Line
from wasting.report.text import display

LEAST_DEATHS_PLOTTED = 3  # with fewer near an age, the curve shows the kernel's shape and no more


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


def _risk_by_indicator(curves: RiskByIndicator, indicator: Indicator, level: float) -> Curves:
    table = tables.risk_by_indicator_table(curves, indicator)
    values = list(curves.values)
    return Curves(
        f"Risk of death in a {curves.spell_months:.3g}-month spell, against {indicator.column}",
        f"{indicator.column} at the child's first measurement",
        "Risk of death",
        [
            Line.of_rows("Smoothed", table, indicator.column, "risk", colour=6),
            Line("By category", values, list(curves.by_category), style="steps", colour=1),
            Line("Probit, linear", values, list(curves.linear), style="dashed", colour=3),
            Line("Probit, quadratic", values, list(curves.quadratic), style="dashed", colour=2),
        ],
        share=True,
        caption=f"One spell for each of {curves.children:,} children. The band is the smoothed "
        f"risk's {display.level_name(level)}. Where it is wide, the shape means little.",
        from_zero=False,
    )


def _hazard_by_age(curves: Sequence[HazardByAge], indicator: Indicator, level: float) -> Curves:
    table = tables.hazard_by_age_table(curves)
    table.loc[table["deaths"] < LEAST_DEATHS_PLOTTED, ["hazard", "lower", "upper"]] = np.nan
    lines = [
        Line.of_rows(f"{indicator.column} {category}", rows, "age_months", "hazard", colour=colour)
        for colour, (category, rows) in enumerate(table.groupby("category", sort=False))
    ]
    return Curves(
        "Smoothed hazard by age",
        "Age in months",
        "Hazard, per month",
        lines,
        log=True,
        caption=f"With {display.level_name(level)}s. Parallel curves mean proportional hazards. A "
        f"gap is where fewer than {LEAST_DEATHS_PLOTTED} deaths are near that age.",
    )


def spell_length_plot(
    names: Sequence[str], groups: Sequence[GroupChecks], indicator: Indicator, level: float
) -> Curves:
    """A point for each cohort."""
    lines = []
    for name, checks in zip(names, groups, strict=True):
        row = tables.spell_length_table(checks).dropna(subset=["survivor_months", "hazard_ratio"])
        if len(row):
            lines.append(
                Line.of_rows(name, row, "survivor_months", "hazard_ratio", style="named", colour=1)
            )
    caption = f"With {display.level_name(level)}s."
    if len(lines) < len(groups):
        caption += (
            f" {counted(len(groups) - len(lines), 'cohort', 'have')} no point; the table says why."
        )
    return Curves(
        f"Hazard ratio against episode length, {_contrast(indicator)}",
        "Mean months of the episodes that do not end in death",
        "Cox hazard ratio",
        lines,
        log=True,
        caption=caption,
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
    plots |= time_plots(tables.ratios_table(checks.plotted.ratios, indicator), level)
    if checks.risk_by_indicator.children:
        plots["risk_by_indicator"] = _risk_by_indicator(checks.risk_by_indicator, indicator, level)
    plots["hazard_by_age"] = _hazard_by_age(checks.hazard_by_age, indicator, level)
    return plots
