"""The deaths averted and their cost, if a treated child's gain fades fast, slowly or never."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from wasting.counts import counted
from wasting.fit.planning.simulation import COST_OF_EACH, DEATHS_AVERTED
from wasting.jobs.planning.plan.estimate import PlanEstimate
from wasting.jobs.planning.plan.fading import COMPARED, GIVEN, NONE
from wasting.jobs.planning.plan.read import PlanInputs
from wasting.jobs.planning.plan.tables import ALL, INCREMENTAL, LIMITS, total_row
from wasting.report.text.rounding import Rounded
from wasting.terms import MONTHS_IN_YEAR

_NAMES = {
    **dict(zip(LIMITS[DEATHS_AVERTED], ("averted", "lower", "upper"), strict=True)),
    **{x: x.removesuffix("_averted") for x in LIMITS[COST_OF_EACH]},
    INCREMENTAL[0]: "incremental",
}


def fading_table(inputs: PlanInputs, estimate: PlanEstimate) -> pd.DataFrame:
    """Of all the conditions that have a cost, or else of all. The plan's own fading comes first."""
    model, rows = inputs.model, []
    if model.death_rates is None:
        return pd.DataFrame()
    priced = [n for n, name in enumerate(model.treated) if name in model.costs or not model.costs]
    months = {GIVEN: model.fading.months.value, **COMPARED} if model.fading else COMPARED
    for scenario, scenario_name in enumerate(model.scenarios):
        for name, value in months.items():
            total = total_row(inputs, estimate.other_fading.get(name, estimate), scenario, priced)
            row = {"scenario": scenario_name, "condition": total["condition"][0], "fading": name}
            row["months"] = np.nan if name == NONE else value
            rows.append(row | {new: total.get(old, [np.nan])[0] for old, new in _NAMES.items()})
    table = pd.DataFrame(rows)
    if not model.costs:
        return table.loc[:, :"upper"]
    table = table if model.has_increments else table.drop(columns="incremental")
    return table.assign(currency=inputs.file.currency) if inputs.file.currency else table


def fading_sentences(inputs: PlanInputs, table: pd.DataFrame | None) -> Iterator[str]:
    """Of the first scenario."""
    if table is None:
        return
    rows = table[table["scenario"] == table["scenario"].iloc[0]].set_index("fading")
    column = "cost_per_death" if "cost_per_death" in rows else "averted"
    if not (rows[column] > 0).all():
        return
    unit = inputs.file.currency if column == "cost_per_death" else ""
    none, middling, fast = (Rounded(rows[column][name]).in_words(unit) for name in COMPARED)
    condition, fading = rows["condition"].iloc[0], inputs.model.fading
    subject = "The deaths averted are" if column == "averted" else "A death averted costs"
    if condition != ALL and len(inputs.model.treated) > 1:
        subject = f"For {condition.upper()}, {subject.lower()}"
    if fading and fading.counted_months != MONTHS_IN_YEAR:
        none += f", counting {counted(fading.counted_months, 'month')} after each admission,"
    if fading:
        yield (
            "This plan takes most of a treated child's gain to be lost in "
            f"{counted(fading.months.value, 'month')}."
        )
    yield (
        f"{subject} {none} if a treated child's gain lasts. That becomes {middling} if most of the "
        f"gain is lost in {COMPARED['middling']:g} months, and {fast} if it is lost in "
        f"{COMPARED['fast']:g} months."
    )
