"""The treatment model's plots."""

import pandas as pd

from wasting.jobs.treatment.inputs import TreatmentInputs
from wasting.jobs.treatment.settings import TreatmentSettings
from wasting.kernels.treatment.definitions import has_deaths
from wasting.report.plots.kinds import Forest, Plot
from wasting.report.text import display

HEADLINES = {
    "deaths_averted": "Deaths averted",
    "deaths": "Deaths",
    "person_years_sam": "Years lived with uncomplicated SAM",
    "admissions_sam": "Admissions to outpatient SAM care",
    "cost_per_death_averted": "Incremental cost per death averted",
}
_ONLY_WHAT_IT_NAMES = "A scenario offers only the treatments that it names, and the others stop."


def _own_effects_caption(settings: TreatmentSettings) -> str:
    caption = "Effects do not add up, because treatments reach some of the same children."
    if settings.simulated:
        caption += " These intervals include the noise of the simulation, so they are too wide."
    return caption


def treatment_plots(
    measures: pd.DataFrame,
    own_effects: pd.DataFrame,
    inputs: TreatmentInputs,
    settings: TreatmentSettings,
) -> dict[str, Plot]:
    def forest(rows: pd.DataFrame, title: str, unit: str, caption: str) -> Forest:
        return Forest.of_rows(
            rows,
            rows["scenario"],
            "estimate",
            title=title,
            axis=f"{unit}, with {display.level_name(settings.level)}",
            sections=list(rows["location"]) if inputs.has_locations else [],
            caption=caption,
            rounded=True,
        )

    plots: dict[str, Plot] = {}
    per_children = "Per 100,000 children"
    if len(own_effects):
        averted = "deaths" if has_deaths(inputs.parameters) else "years of uncomplicated SAM"
        title = f"Each scenario's own effect: {averted} averted, against no treatment"
        plots["own_effects"] = forest(
            own_effects, title, per_children, _own_effects_caption(settings)
        )
    for measure, title in HEADLINES.items():
        rows = measures[(measures["measure"] == measure) & measures["estimate"].notna()]
        caption = _ONLY_WHAT_IT_NAMES
        if "averted" in measure:
            rows = rows[rows["scenario"] != settings.reference]
            title = f"{title}, against {settings.reference}"
        if measure == "deaths_averted" and (rows["estimate"] < 0).any():
            caption += f" Below 0, a scenario has more deaths than {settings.reference}."
            if own_effects.empty:
                caption += " To see each one's own effect, add the scenario zero_coverage."
        if len(rows):
            unit = "Cost" if measure.startswith("cost") else per_children
            plots[measure] = forest(rows, title, unit, caption)
    return plots
