"""A plan's plots."""

import pandas as pd

from wasting.report import display
from wasting.report.plots import Forest, Plot
from wasting.terms import TOTAL


def _forest(rows: pd.DataFrame, labels: pd.Series, column: str, title: str, axis: str) -> Forest:
    sections = []
    if rows["condition"].nunique() > 1:
        sections = list(rows["condition"].str.upper().replace("ALL", "SAM and MAM"))
    return Forest.of_rows(rows, labels, column, title=title, axis=axis, sections=sections)


def _drivers(rows: pd.DataFrame) -> Forest:
    labels = rows["input"].str.replace("_", " ")
    return Forest.of_rows(
        rows.assign(lower=float("nan"), upper=float("nan")),
        labels.mask(rows["spread"] == "assumed", labels + " (assumed)"),
        "narrower_by",
        title="What to measure next",
        axis="How much narrower the interval would be, were this known",
        sections=list(rows["condition"].str.upper() + " " + rows["measure"].str.replace("_", " ")),
        share=True,
    )


def plan_plots(
    table: pd.DataFrame, tables: dict[str, pd.DataFrame], level: float
) -> dict[str, Plot]:
    """Of the first scenario, but for the deaths averted in each."""
    first, limits = table["scenario"].iloc[0], f"with {display.level_name(level)}"
    areas = table[(table["scenario"] == first) & (table["area"] != TOTAL)]
    areas = areas.sort_values(["condition", "caseload"], ascending=False)
    title = f"Children to treat, by area: {first} coverage"
    plots: dict[str, Plot] = {
        "caseload": _forest(areas, areas["area"], "caseload", title, f"Caseload, {limits}")
    }
    if len(deaths := tables["deaths"].sort_values("condition", ascending=False, kind="stable")):
        title = "Deaths averted, against no treatment"
        plots["deaths"] = _forest(deaths, deaths["scenario"], "averted", title, f"Deaths, {limits}")
    sources = tables["k_sources"][tables["k_sources"]["scenario"] == first]
    labels = sources["k_source"] + " (k " + sources["k"].map(display.number) + ")"
    title = "The caseload under each source of k; the first is used"
    plots["k_sources"] = _forest(sources, labels, "caseload", title, f"Caseload, {limits}")
    drivers = tables["drivers"]
    if len(rows := drivers[(drivers["scenario"] == first) & (drivers["narrower_by"] >= 0.01)]):
        plots["drivers"] = _drivers(rows)
    return plots
