"""The caseload as tables, sentences and a plot."""

import numpy as np
import pandas as pd

from wasting.io.groups import with_groups
from wasting.jobs.areas import SURVEYED, doubts, interval_doubts
from wasting.jobs.planning.caseload.estimate import ALL_GROUPS, COUNTS, CaseloadEstimate
from wasting.jobs.planning.caseload.read import CaseloadInputs
from wasting.jobs.planning.food import CARTONS_PER_CHILD
from wasting.published import source
from wasting.report import display
from wasting.report.plots import Forest
from wasting.report.result import Result
from wasting.terms import TOTAL


def _rows(inputs: CaseloadInputs, estimate: CaseloadEstimate) -> pd.DataFrame:
    """Each group's total follows its areas, and the total of all groups comes last."""
    parts = []
    for condition, rows in estimate.rows.items():
        food = inputs.settings.cartons_per_child
        if food is None:
            food = CARTONS_PER_CHILD.get(condition, np.nan)
        order = rows["group"].replace(ALL_GROUPS, len(inputs.labels))
        rows = rows.loc[order.sort_values(kind="stable").index]
        if not inputs.by:
            rows = rows[(rows["group"] == ALL_GROUPS) | (rows["area"] != TOTAL)]
        parts.append(rows.assign(condition=condition, cartons=food * rows["caseload"]))
    return pd.concat(parts, ignore_index=True)


def _main_table(inputs: CaseloadInputs, rows: pd.DataFrame) -> pd.DataFrame:
    names = ["condition", "area"] if "condition" in inputs.table.origins else ["area"]
    if "year" in inputs.table.origins and "year" not in inputs.by:
        names.append("year")
    of_all = (TOTAL,) * len(inputs.by)
    labels = [of_all if group == ALL_GROUPS else inputs.labels[group] for group in rows["group"]]
    columns = [*names, *COUNTS, "lower", "upper", "cartons", "k_used"]
    return with_groups(rows[columns], inputs.by, labels, 1)


def _summary(totals: pd.DataFrame, months: float, level: float) -> str:
    parts = []
    for _, row in totals.iterrows():
        food = (
            f", and to use {display.number(row['cartons'])} cartons" if row["cartons"] > 0 else ""
        )
        parts.append(
            f"In {months:g} months, expect to treat "
            f"{display.in_words(row, 'caseload', level, unit='children')} for "
            f"{row['condition'].upper()}, of {display.number(row['burden'])} who need it{food}."
        )
    return " ".join(parts)


def _forest(table: pd.DataFrame, months: float, level: float) -> Forest:
    areas = table[table["area"] != TOTAL].sort_values(["condition", "caseload"], ascending=False)
    return Forest.of_rows(
        areas,
        areas["area"] + (" " + areas["year"].astype(object)).fillna(""),
        "caseload",
        title=f"Children to treat in {months:g} months, by area",
        axis=f"Caseload, with {display.level_name(level)}",
        sections=list(areas["condition"].str.upper()) if areas["condition"].nunique() > 1 else [],
    )


def _assumptions(inputs: CaseloadInputs) -> list[str]:
    settings = inputs.settings
    people = "population is children aged 6 to 59 months."
    if settings.child_share is not None or "child_share" in inputs.table.origins:
        people = "population is of all ages, and child_share of it is aged 6 to 59 months."
    food = "A child with SAM needs one carton of 150 sachets. No figure is assumed for MAM."
    if settings.cartons_per_child is not None:
        food = f"A treated child needs {settings.cartons_per_child:g} carton(s)."
    shared = "".join(f", as has {name}" for name in settings.shared)
    return [
        f"burden is population × prevalence × (1 + k × {settings.months:g}/12), and caseload is "
        f"coverage × burden. {people}",
        *dict.fromkeys(k.text for k in inputs.k.values()),
        "lower and upper are the caseload's. In a total, a k that areas share has one error"
        f"{shared}; other errors are independent.",
        food,
    ]


def _notices(inputs: CaseloadInputs) -> list[str]:
    notices = list(inputs.table.notices)
    for k in inputs.k.values():
        notices += k.notices
    notices += doubts(inputs.areas)
    for name in SURVEYED:
        notices += interval_doubts(inputs.areas, name, inputs.settings.shared, f"--shared {name}")
    distinct = {value for k in inputs.k.values() for value in k.rows["k"]}
    if len(inputs.k) > 1 and len(distinct) == 1:
        notices.append("SAM and MAM have the same k here, though their episodes differ in length.")
    return list(dict.fromkeys(notices))


def describe_caseload(inputs: CaseloadInputs, estimate: CaseloadEstimate) -> Result:
    settings, rows = inputs.settings, _rows(inputs, estimate)
    cited = [text for k in inputs.k.values() for text in k.sources]
    used_convention = settings.chosen_k is None and cited
    return Result(
        summary=_summary(rows[rows["group"] == ALL_GROUPS], settings.months, settings.level),
        table=_main_table(inputs, rows),
        tables={"alternatives": estimate.alternatives},
        excluded=inputs.table.excluded,
        assumptions=tuple(_assumptions(inputs)),
        notices=tuple(_notices(inputs)),
        sources=tuple(dict.fromkeys([source("bulti-2017"), *cited])),
        plots={"caseload": _forest(rows, settings.months, settings.level)},
        details=("k_used",),
        shown=("alternatives",) if used_convention else (),
    )
