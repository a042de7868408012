"""All the groups' tables and plots, with their sentences."""

from dataclasses import replace

import pandas as pd

from wasting.io.groups import with_groups
from wasting.jobs.mortality.diagnose import tables
from wasting.jobs.mortality.diagnose.estimate import DiagnoseEstimate
from wasting.jobs.mortality.diagnose.plots import group_plots
from wasting.jobs.mortality.diagnose.read import DiagnoseInputs
from wasting.report import display
from wasting.report.plots import Curves
from wasting.report.result import Result
from wasting.terms import OK


def _summary(survival: pd.DataFrame, level: float) -> str:
    compared = survival.dropna(subset=["risk", "fitted"])
    if len(compared) == 0:
        return "No MIG model could be fitted to compare with the Kaplan-Meier risks."
    inside = compared["fitted"].between(compared["lower"], compared["upper"]).sum()
    return (
        f"The MIG model's risk lies inside the Kaplan-Meier {display.level_name(level)} at "
        f"{inside:,} of {len(compared):,} points."
    )


def _notices(inputs: DiagnoseInputs, estimate: DiagnoseEstimate) -> list[str]:
    notices = list(inputs.notices)
    for group, checks in zip(inputs.groups, estimate.groups, strict=True):
        if checks.fit_status != OK:
            name = group.episodes.name
            subject = f"The MIG fit for {name}" if name else "The MIG fit"
            notices.append(f"{subject}: {checks.fit_status}.")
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
    return Result(
        summary=_summary(survival, settings.level),
        table=survival,
        tables={**shown, "ratios": stacked([part.drop(columns="model") for part in ratios])},
        excluded=inputs.excluded,
        assumptions=(
            inputs.time.assumption,
            "Kaplan-Meier intervals treat episodes as independent. Hazard ratios compare the most "
            "and least wasted categories, with no controls.",
        ),
        notices=tuple(_notices(inputs, estimate)),
        plots=_plots(inputs, estimate),
        shown=tuple(shown),
        device=estimate.device,
    )
