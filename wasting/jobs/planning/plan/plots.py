"""A plan's plots and maps."""

from collections.abc import Iterator

import pandas as pd

from wasting.jobs.planning.maps.area_map import AreaMap
from wasting.jobs.planning.plan.summary import coverage_words
from wasting.report.plots.kinds import Forest, Map, Plot
from wasting.report.text import display
from wasting.terms import TOTAL

MOST_AREA_ROWS = 12  # over all conditions: as many as the first page has room for
_INPUT_WORDS = {"year_to_year": "change from year to year"}


def _forest(
    rows: pd.DataFrame, labels: pd.Series, column: str, title: str, axis: str, caption: str = ""
) -> Forest:
    sections = []
    if rows["condition"].nunique() > 1:
        sections = list(rows["condition"].str.upper().replace("ALL", "SAM and MAM"))
    return Forest.of_rows(
        rows,
        labels,
        column,
        title=title,
        axis=axis,
        sections=sections,
        caption=caption,
        rounded=True,
    )


def _largest_areas(areas: pd.DataFrame, axis: str) -> Forest:
    conditions = areas["condition"].nunique()
    count, most = len(areas) // conditions, MOST_AREA_ROWS // conditions
    ranked = areas.sort_values(["condition", "caseload"], ascending=False)
    largest, caption = ranked.groupby("condition").head(most), ""
    which = "by area"
    if count > most:
        which = f"in the {most} areas with the most"
        share = largest["caseload"].sum() / (areas["caseload"].sum() or 1)
        caption = f"These rows hold {share:.0%} of the children to treat in all {count:,} areas."
    title = f"Children to treat {coverage_words(areas['scenario'].iloc[0])}, {which}"
    return _forest(largest, largest["area"], "caseload", title=title, axis=axis, caption=caption)


def _drivers(rows: pd.DataFrame) -> Forest:
    labels = rows["input"].replace(_INPUT_WORDS).str.replace("_", " ")
    return Forest.of_rows(
        rows.assign(lower=float("nan"), upper=float("nan")),
        labels.mask(rows["spread"] == "assumed", labels + " (assumed)"),
        "narrower_by",
        title="What to measure next",
        axis="How much narrower the interval would be, if this input were known exactly",
        sections=list(rows["condition"].str.upper() + " " + rows["measure"].str.replace("_", " ")),
        share=True,
    )


def _maps(areas: pd.DataFrame, area_map: AreaMap) -> Iterator[tuple[str, Map]]:
    """A second condition's have its name at the end, as a forecast's plots do."""
    coverage = coverage_words(areas["scenario"].iloc[0])
    for place, (condition, rows) in enumerate(areas.groupby("condition", sort=False)):
        suffix, name = f"_{condition}" if place else "", condition.upper()
        caseload, coverages = (
            rows.set_index("area")[x].to_dict() for x in ("caseload", "coverage")
        )
        title = f"Children to treat for {name} {coverage}"
        yield f"map{suffix}", area_map.plot(title, "Children", caseload)
        if rows["coverage"].round(3).nunique() > 1:
            title = f"Coverage: the share of {name} cases that are treated"
            yield f"map_coverage{suffix}", area_map.plot(title, "Coverage", coverages, share=True)


def plan_plots(
    table: pd.DataFrame, tables: dict[str, pd.DataFrame], level: float, area_map: AreaMap | None
) -> dict[str, Plot]:
    """Of the first scenario, but for the deaths averted in each."""
    first, limits = table["scenario"].iloc[0], f"with {display.level_name(level)}"
    areas = table[(table["scenario"] == first) & (table["area"] != TOTAL)]
    plots: dict[str, Plot] = {"caseload": _largest_areas(areas, f"Children, {limits}")}
    if len(deaths := tables["deaths"].sort_values("condition", ascending=False, kind="stable")):
        title, labels = (
            "Deaths averted, against no treatment",
            deaths["scenario"].str.replace("_", " "),
        )
        plots["deaths"] = _forest(deaths, labels, "averted", title, f"Deaths, {limits}")
    sources = tables["k_sources"][tables["k_sources"]["scenario"] == first]
    labels = sources["k_source"] + " (k " + sources["k"].map(display.number) + ")"
    title = "Children to treat under each source of k. The plan uses the first"
    plots["k_sources"] = _forest(sources, labels, "caseload", title, f"Children, {limits}")
    drivers = tables["drivers"]
    if len(rows := drivers[(drivers["scenario"] == first) & (drivers["narrower_by"] >= 0.01)]):
        plots["drivers"] = _drivers(rows)
    if area_map:
        plots.update(_maps(areas, area_map))
    return plots
