"""All the groups' tables and plots, with their sentences."""

from dataclasses import replace

import numpy as np
import pandas as pd

from wasting.counts import counted, listed
from wasting.io.tables.groups import with_groups
from wasting.jobs.mortality.diagnose import tables
from wasting.jobs.mortality.diagnose.estimate import DiagnoseEstimate
from wasting.jobs.mortality.diagnose.plots import group_plots, spell_length_plot
from wasting.jobs.mortality.diagnose.read import DiagnoseInputs
from wasting.jobs.mortality.diagnose.smoothed import RiskByIndicator
from wasting.messages import option
from wasting.report.plots.kinds import Curves
from wasting.report.result import Result
from wasting.report.text import display
from wasting.statuses import as_shown
from wasting.terms import MONTHS_IN_YEAR, OK


def _summary(survival: pd.DataFrame, level: float) -> str:
    compared = survival.dropna(subset=["risk", "fitted"])
    if len(compared) == 0:
        return "No MIG model could be fitted to compare with the Kaplan-Meier risks."
    inside = compared["fitted"].between(compared["lower"], compared["upper"]).sum()
    return (
        f"The MIG model's risk lies inside the {display.level_name(level)} of the observed "
        f"(Kaplan-Meier) risk at {inside:,} of {len(compared):,} points."
    )


def _spell_notices(curves: RiskByIndicator) -> list[str]:
    if curves.children == 0:
        return ["no child is measured at 6 to 59 months, so it has no risks."]
    notices = []
    if curves.spell_months < MONTHS_IN_YEAR:
        notices.append(
            f"most children are not followed for a year, so its risks are for "
            f"{counted(round(curves.spell_months, 2), 'month')}."
        )
    if curves.lost:
        notices.append(
            f"{curves.lost:,} of {curves.lost + curves.children:,} children are lost to follow-up "
            "before the period ends. The others are weighted to make up for them."
        )
    for form, risks in (("linear", curves.linear), ("quadratic", curves.quadratic)):
        if np.isnan(risks).all():
            notices.append(f"there are too few deaths or survivors to fit the {form} probit.")
    return notices


def _notices(inputs: DiagnoseInputs, estimate: DiagnoseEstimate) -> list[str]:
    notices = list(inputs.notices)
    for group, checks in zip(inputs.groups, estimate.groups, strict=True):
        if checks.fit_status != OK:
            name = group.episodes.name
            subject = f"The MIG fit for {name}" if name else "The MIG fit"
            notices.append(f"{subject}: {as_shown(checks.fit_status)}.")

    groups_of_notice: dict[str, list[str]] = {}
    for group, checks in zip(inputs.groups, estimate.groups, strict=True):
        for text in _spell_notices(checks.risk_by_indicator):
            groups_of_notice.setdefault(text, []).append(group.episodes.name)
    for text, names in groups_of_notice.items():
        whose = f" for {listed(names)}" if estimate.settings.by else ""
        notices.append(f"Table risk_by_indicator{whose}: {text}")
    if len(inputs.groups) == 1:
        notices.append(
            "The plot spell_length compares cohorts, and there is only one here. Put several in "
            "one table, and name their column with " + option("by") + "."
        )
    return notices


def _plots(inputs: DiagnoseInputs, estimate: DiagnoseEstimate) -> dict[str, Curves]:
    settings = estimate.settings
    plots = {}
    for group, checks in zip(inputs.groups, estimate.groups, strict=True):
        name = group.episodes.name
        for key, plot in group_plots(checks, settings.indicator, settings.level).items():
            if name:
                plots[f"{key}:{name}"] = replace(plot, title=f"{name}: {plot.title}")
            else:
                plots[key] = plot
    if len(inputs.groups) > 1:
        names = [group.episodes.name for group in inputs.groups]
        plots["spell_length"] = spell_length_plot(
            names, estimate.groups, settings.indicator, settings.level
        )
    return plots


def describe_diagnose(inputs: DiagnoseInputs, estimate: DiagnoseEstimate) -> Result:
    settings, groups = estimate.settings, estimate.groups
    labels = [group.episodes.label for group in inputs.groups]

    def stacked(parts: list[pd.DataFrame]) -> pd.DataFrame:
        # An empty part has no types, and would turn the others' numbers into objects.
        joined = pd.concat([part for part in parts if len(part)] or parts)
        return with_groups(joined, settings.by, labels, [len(part) for part in parts])

    survival = stacked([tables.survival_table(group.tabled.risks) for group in groups])
    shown = {"ageing": stacked([tables.ageing_table(group.ageing) for group in groups])}
    if inputs.has_child_column:
        shown["thinning"] = stacked([tables.thinning_table(group.thinning) for group in groups])
    ratios = [tables.ratios_table(group.tabled.ratios, settings.indicator) for group in groups]
    by_indicator = [
        tables.risk_by_indicator_table(group.risk_by_indicator, settings.indicator)
        for group in groups
    ]
    further = {
        "ratios": stacked([part.drop(columns="model") for part in ratios]),
        "risk_by_indicator": stacked(by_indicator),
        "hazard_by_age": stacked([tables.hazard_by_age_table(g.hazard_by_age) for g in groups]),
        "spell_length": stacked([tables.spell_length_table(group) for group in groups]),
    }
    if len(groups) > 1:
        shown["spell_length"] = further.pop("spell_length")
    return Result(
        summary=_summary(survival, settings.level),
        table=survival,
        tables=shown | further,
        excluded=inputs.excluded,
        assumptions=(
            inputs.time.assumption,
            "The intervals of the observed (Kaplan-Meier) risks treat episodes as independent. "
            "Hazard ratios compare the most and the least wasted category, without adjusting for "
            "anything else.",
            "The table risk_by_indicator follows each child from its first measurement at 6 to 59 "
            "months, and takes loss to follow-up as unrelated to risk. In hazard_by_age, a child "
            "is in the category of its latest measurement.",
        ),
        notices=tuple(_notices(inputs, estimate)),
        plots=_plots(inputs, estimate),
        shown=tuple(shown),
        device=estimate.device,
    )
