"""The caseload as tables, sentences and a plot."""

from functools import partial

import numpy as np
import pandas as pd

from wasting.counts import counted
from wasting.fit.planning.simulation import around
from wasting.io.places.pcodes import PCODE
from wasting.io.tables.groups import with_groups
from wasting.jobs.areas import doubts, interval_doubts
from wasting.jobs.planning.caseload.draws import caseload_draws
from wasting.jobs.planning.caseload.estimate import CaseloadEstimate, ConditionCaseload
from wasting.jobs.planning.caseload.read import CaseloadInputs
from wasting.jobs.planning.ceiling import ceiling_notices
from wasting.jobs.planning.food import CARTONS_PER_CHILD
from wasting.kernels.incidence import Cases
from wasting.messages import option
from wasting.published import source
from wasting.report.draws import DrawTable
from wasting.report.plots.kinds import Forest
from wasting.report.result import Result
from wasting.report.text import display
from wasting.report.text.rounding import Rounded
from wasting.terms import MONTHS_IN_YEAR, SURVEYED, TOTAL

COUNTS = list(Cases._fields)
_FIGURES = [*COUNTS, "lower", "upper", "cartons", "k_used"]
ALL_GROUPS = -1


def _condition_rows(inputs: CaseloadInputs, condition: str, own: ConditionCaseload) -> pd.DataFrame:
    """Each group's total follows its areas, and the total of all groups comes last.

    `place` keeps the order in which they were estimated: the areas, the total, and the groups.
    """
    figures = own.estimates.figures._asdict()
    areas = inputs.areas_with(condition)[["group", "area", PCODE, "year"]].assign(
        **{name: figures[name][0, 0] for name in COUNTS}, k_used=own.estimates.k[0]
    )
    sums = areas.groupby("group")[COUNTS].sum()
    limits = [*own.area_limits, own.total_limits]
    totals = [sums.sum().to_frame(ALL_GROUPS).T]
    if own.group_limits is not None:
        limits += list(own.group_limits[sums.index])
        totals.append(sums)
    sums = pd.concat(totals).rename_axis("group").reset_index()
    years = inputs.settings.months / MONTHS_IN_YEAR
    k = sums["incident"] / sums["prevalent"].where(sums["prevalent"] > 0) / years
    rows = pd.concat([areas, sums.assign(area=TOTAL, k_used=k)], ignore_index=True)
    rows["lower"], rows["upper"] = around(rows["caseload"].to_numpy(), np.array(limits))
    food = inputs.settings.cartons_per_child
    if food is None:
        food = CARTONS_PER_CHILD.get(condition, np.nan)
    order = rows["group"].replace(ALL_GROUPS, len(inputs.labels)).sort_values(kind="stable")
    rows = rows.assign(condition=condition, food=food, cartons=food * rows["caseload"])
    return rows.assign(place=rows.index).loc[order.index]


def _alternatives(estimate: CaseloadEstimate) -> pd.DataFrame:
    rows = [
        (condition, name, k, total)
        for condition, own in estimate.conditions.items()
        for name, (k, total) in own.under_published_k.items()
    ]
    return pd.DataFrame(rows, columns=["condition", "k_source", "k", "caseload"])


def _shows_pcodes(inputs: CaseloadInputs) -> bool:
    return PCODE not in inputs.by and bool(inputs.areas[PCODE].notna().any())


def _main_table(inputs: CaseloadInputs, rows: pd.DataFrame) -> pd.DataFrame:
    names = ["condition", "area"] if "condition" in inputs.table.origins else ["area"]
    if _shows_pcodes(inputs):
        names.append(PCODE)
    if "year" in inputs.table.origins and "year" not in inputs.by:
        names.append("year")
    of_all = (TOTAL,) * len(inputs.by)
    labels = [of_all if group == ALL_GROUPS else inputs.labels[group] for group in rows["group"]]
    return with_groups(rows[[*names, *_FIGURES]], inputs.by, labels, 1)


def _draws(inputs: CaseloadInputs, estimate: CaseloadEstimate, rows: pd.DataFrame) -> pd.DataFrame:
    if inputs.settings.draws_for != "all":
        rows = rows[rows["group"] == ALL_GROUPS]
    labels = _main_table(inputs, rows).drop(columns=_FIGURES).dropna(axis=1, how="all")
    return caseload_draws(inputs, estimate, rows, labels)


def _summary(totals: pd.DataFrame, months: float, level: float) -> str:
    parts = []
    for _, row in totals.iterrows():
        children, burden, cartons = (
            display.number(row[x]) for x in ("caseload", "burden", "cartons")
        )
        children += " children"
        if row["lower"] < row["upper"]:
            caseload = Rounded(row["caseload"], row["lower"], row["upper"])
            children = caseload.in_words("children", display.level_name(level))
            burden, cartons = (Rounded(row[name]).in_words() for name in ("burden", "cartons"))
        food = f", and to use {cartons} cartons" if row["cartons"] > 0 else ""
        parts.append(
            f"In {counted(months, 'month')}, expect to treat {children} for "
            f"{row['condition'].upper()}, of {burden} who need it{food}."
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
        rounded=True,
    )


def _assumptions(inputs: CaseloadInputs) -> list[str]:
    settings = inputs.settings
    people = "population counts children aged 6 to 59 months."
    if settings.child_share is not None or "child_share" in inputs.table.origins:
        people = (
            "population counts people of all ages, and child_share is the share who are aged 6 to "
            "59 months."
        )
    food = "A child with SAM needs one carton of 150 sachets. No figure is assumed for MAM."
    if settings.cartons_per_child is not None:
        food = f"A treated child needs {counted(settings.cartons_per_child, 'carton')}."
    shared = "".join(f", or of {name}" for name in settings.shared)
    return [
        f"burden is population × prevalence × (1 + k × {settings.months:g}/12), and caseload is "
        f"coverage × burden. {people}",
        *dict.fromkeys(k.text for k in inputs.k.values()),
        "lower and upper are the limits of the caseload. In a total, the areas' errors partly "
        f"cancel, but not the error of a k that they share{shared}.",
        food,
    ]


def _notices(inputs: CaseloadInputs, estimate: CaseloadEstimate) -> list[str]:
    notices = list(inputs.table.notices)
    for condition, own in estimate.conditions.items():
        rows, k, estimates = inputs.areas_with(condition), inputs.k[condition], own.estimates
        notices += k.notices
        if k.k.same_surveys is not None and (k.k.same_surveys.prevalence > 0.5).any():
            notices.append(
                "Where the survey is the one that gave k, the caseload only repeats the past "
                "admissions, and its limits leave out how next year will differ. 'wasting plan' "
                "allows for that."
            )
        notices += doubts(rows.assign(prevalence=estimates.prevalence[0]))
        notices += ceiling_notices(
            rows["area"],
            rows["population"].to_numpy(),
            estimates.figures.burden[0, 0],
            estimates.at_ceiling(own.area_limits[:, 1]),
            inputs.settings.months / MONTHS_IN_YEAR,
        )
    for name in SURVEYED:
        notices += interval_doubts(
            inputs.areas, name, inputs.settings.shared, option("shared", name)
        )
    distinct = {value for k in inputs.k.values() for value in k.k.law.k}
    if len(inputs.k) > 1 and len(distinct) == 1:
        notices.append("SAM and MAM have the same k here, though their episodes differ in length.")
    return list(dict.fromkeys(notices))


def describe_caseload(inputs: CaseloadInputs, estimate: CaseloadEstimate) -> Result:
    settings = inputs.settings
    rows = pd.concat(
        [_condition_rows(inputs, *each) for each in estimate.conditions.items()], ignore_index=True
    )
    cited = [text for k in inputs.k.values() for text in k.sources]
    used_convention = settings.chosen_k is None and cited
    return Result(
        summary=_summary(rows[rows["group"] == ALL_GROUPS], settings.months, settings.level),
        table=_main_table(inputs, rows),
        tables={"alternatives": _alternatives(estimate)},
        excluded=inputs.table.excluded,
        assumptions=tuple(_assumptions(inputs)),
        notices=tuple(_notices(inputs, estimate)),
        sources=tuple(dict.fromkeys([source("bulti-2017"), *cited])),
        plots={"caseload": _forest(rows, settings.months, settings.level)},
        details=("k_used", PCODE) if _shows_pcodes(inputs) else ("k_used",),
        rounded=("caseload", "prevalent", "incident", "burden", "cartons"),
        draw_table=DrawTable(partial(_draws, inputs, estimate, rows)),
        device=estimate.device,
        shown=("alternatives",) if used_convention else (),
    )
