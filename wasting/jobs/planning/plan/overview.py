"""A plan's first page, which is of its first scenario, and its table by area."""

from collections.abc import Iterator, Mapping
from itertools import islice

import pandas as pd

from wasting.counts import counted
from wasting.jobs.planning import words
from wasting.jobs.planning.plan import summary
from wasting.jobs.planning.plan.fading_table import fading_sentences
from wasting.jobs.planning.plan.increments import (
    increment_sentence,
    increments_of,
    scale_up_figures,
)
from wasting.jobs.planning.plan.read import PlanInputs
from wasting.jobs.planning.plan.tables import ALL, INCREMENTAL
from wasting.report.overview import AreaColumn, KeyFigure, Overview
from wasting.report.people_in_need import HEADINGS as HEADINGS_IN_NEED
from wasting.report.people_in_need import PEOPLE_IN_NEED, SUPPLIES
from wasting.report.text.rounding import Rounded

LONGEST_NOTE = 300  # as much as the page has room for
_TITLES = {
    "plan": "All figures, by scenario and area",
    "deaths": "Deaths, in all areas together",
    "cost_per_death": "Cost per death averted: what a scenario adds, and the average",
    "fading": "Deaths averted and their cost, if a treated child's gain fades",
    "stock": "Stock, in all areas together",
    "k_sources": "The caseload under each source of k",
    "drivers": "What to measure next",
    "inputs": "What each area's figures rest on",
    PEOPLE_IN_NEED: "People in need and the target, by area and region",
    SUPPLIES: "Supplies for the target, by product",
    "side_by_side": "The caseload from k, beside that from the monthly reports",
}
_HEADINGS = {
    "scenario": "Scenario",
    "prevalence": "Prevalence",
    "coverage": "Coverage",
    "burden": "Cases that need treatment",
    "caseload": "Children to treat",
    "deaths": "Deaths among one day's cases",
    "occurring": "Deaths among one day's cases",
    "all_deaths": "Deaths among all children",
    "deaths_averted": "Deaths averted",
    "averted": "Deaths averted",
    "deaths_averted_by_admissions": "Averted, with no limit on a scenario",
    "by_admissions": "Averted, with no limit on a scenario",
    "deaths_averted_in_prevalent_cases": "Averted among one day's cases",
    "in_prevalent_cases": "Averted among one day's cases",
    "cost": "Cost",
    "cost_per_death_averted": "Average cost per death averted",
    "cost_per_death": "Average cost per death averted",
    "average": "Average cost per death averted",
    "incremental_cost": "Cost added to current coverage",
    "added_cost": "Cost added to current coverage",
    "incremental_deaths_averted": "Deaths averted, added to current coverage",
    "added_averted": "Deaths averted, added to current coverage",
    INCREMENTAL[0]: "Incremental cost per death averted",
    "incremental": "Incremental cost per death averted",
    "fading": "Fading",
    "months": "Months until 37% of the gain is left",
    "change": "Compared with current coverage",
    "currency": "Currency",
    "k_source": "Source of k",
    "measure": "Figure",
    "input": "Input",
    "narrower_by": "Interval narrower by",
    "spread": "The input's spread is",
    "children": "Children aged 6 to 59 months",
    "deaths_per_1000_per_year": "Deaths a year per 1,000 children",
    "risk_ratio": "Risk ratio",
    "treatment_ratio": "Treatment ratio",
    "from_k": "Caseload from k",
    "from_reports": "Caseload from the reports",
    **{
        f"{name}_{side}": f"{side.capitalize()} limit"
        for name in (
            "deaths_averted",
            "cost_per_death",
            "prevalence",
            "coverage",
            "k",
            "reports",
            "added_averted",
            INCREMENTAL[0],
        )
        for side in ("lower", "upper")
    },
}


def _by_condition(totals: pd.DataFrame) -> list[pd.Series]:
    return [row for _, row in totals.iterrows() if row["condition"] != ALL]


def _food_figure(total: pd.Series) -> KeyFigure:
    condition = total["condition"]
    if pd.notna(total["stock_80"]):
        return words.stock_figure(condition, *total[["cartons", "stock_80", "stock_95"]])
    note = "Expected use, with no margin for a bad year."
    if summary.has_no_useful_limit(total):
        note = "Expected use. It is too uncertain to order by."
    return KeyFigure(
        f"Cartons of {words.FOODS[condition]}", Rounded(total["cartons"]).value(), note
    )


def _cost_figures(
    inputs: PlanInputs, totals: pd.DataFrame, increments: Mapping[str, pd.Series]
) -> Iterator[KeyFigure]:
    priced, currency = totals.dropna(subset="cost"), inputs.file.currency
    if priced.empty:
        return
    row = priced.iloc[-1]
    of_part = f" for {row['condition'].upper()}" if len(priced) < len(totals) else ""
    unit = "" if currency else f" ({words.NO_CURRENCY})"
    amount = f"{Rounded(row['cost']).value(millions=True)} {currency}".rstrip()
    yield KeyFigure(f"Cost of treatment{of_part}{unit}", amount, "For the expected caseload.")
    yield from islice(scale_up_figures(inputs, increments), 1)
    if pd.notna(row["cost_per_death_averted"]):
        when = ", at current coverage" if increments else ""
        label = f"Average cost per death averted{of_part}{when}{unit}"
        yield words.key_figure(
            label, summary.cost_per_death_of(row), inputs.settings.level, currency
        )


def _figures(
    inputs: PlanInputs, totals: pd.DataFrame, increments: Mapping[str, pd.Series]
) -> Iterator[KeyFigure]:
    level, rows, whole = inputs.settings.level, _by_condition(totals), totals.iloc[-1]
    for row in rows:
        label = f"Children to treat for {row['condition'].upper()}"
        yield words.key_figure(label, summary.caseload_of(row), level)
    yield from (_food_figure(row) for row in rows if row["cartons"] > 0)
    if pd.notna(whole["deaths_averted"]):
        yield words.key_figure("Deaths averted", summary.averted_of(whole), level)
    yield from _cost_figures(inputs, totals, increments)


def _reach_sentences(inputs: PlanInputs, totals: pd.DataFrame) -> Iterator[str]:
    parts = [
        f"{row['coverage']:.0%} of {Rounded(row['burden']).in_words('cases')} of "
        + row["condition"].upper()
        for row in _by_condition(totals)
        if row["burden"] > 0
    ]
    if parts:
        areas = counted(len(inputs.model.names), "area")
        yield f"In the plan's {areas}, treatment would reach {', and '.join(parts)}."


def _scenario_sentence(
    inputs: PlanInputs, totals: pd.DataFrame, increments: Mapping[str, pd.Series]
) -> str:
    whole = totals.iloc[-1]
    treated = " and ".join(
        f"{summary.caseload_of(row).in_words('children')} for {row['condition'].upper()}"
        for row in _by_condition(totals)
    )
    if (increment := increments.get(whole["scenario"])) is not None:
        added = increment_sentence(inputs, increment, with_limits=False)
        return f"{added} In all, it would treat {treated}."
    sentence = f"The scenario “{whole['scenario'].replace('_', ' ')}” would treat {treated}"
    if pd.notna(whole["deaths_averted"]):
        sentence += f", and avert {summary.averted_of(whole).in_words('deaths')}"
    if pd.notna(whole["cost"]):
        currency = inputs.file.currency or f"({words.NO_CURRENCY})"
        sentence += f", at a cost of {Rounded(whole['cost']).in_words(currency)}"
    return f"{sentence}."


def _remarks(
    inputs: PlanInputs, scenarios: list[pd.DataFrame], tables: Mapping[str, pd.DataFrame]
) -> Iterator[str]:
    both, most = tables.get("side_by_side"), summary.MOST_OTHER_SCENARIOS
    yield " ".join(
        [*_reach_sentences(inputs, scenarios[0]), *summary.other_source_sentences(inputs, both)]
    )
    others = [_scenario_sentence(inputs, totals, increments_of(tables)) for totals in scenarios[1:]]
    if len(others) > most:
        others[most:] = [f"The table by area has all {len(scenarios)} scenarios."]
    yield " ".join(others)
    note = inputs.file.note
    yield note if len(note) <= LONGEST_NOTE else f"{note[:LONGEST_NOTE]}… (see the notices)"


def _caseload_caveat(inputs: PlanInputs, totals: pd.DataFrame, k_sources: pd.DataFrame) -> str:
    """The gravest doubt that applies."""
    if any(map(summary.has_no_useful_limit, _by_condition(totals))):
        return (
            "The figures are so uncertain that they set no useful upper limit. Do not order by "
            "them: first measure coverage, or the rate of new cases (k), better."
        )
    used = {condition: inputs.k_used(condition) for condition in inputs.model.treated}
    for condition in (name for name, k in used.items() if k.incomplete):
        own = k_sources[k_sources["scenario"] == totals["scenario"].iloc[0]]
        caseloads = own.loc[own["condition"] == condition, "caseload"]
        least, most = (Rounded(x).value() for x in (caseloads.min(), caseloads.max()))
        return (
            "The plan rests on k, the number of new cases in a year for each case that a survey "
            "finds. It differs greatly between places, and the intervals leave that out. The "
            f"known values of k give from {least} to {most} children to treat for "
            f"{condition.upper()}."
        )
    for condition, source in used.items():
        caseload = f"The {condition.upper()} caseload"
        if source.is_forecast:
            return (
                f"{caseload} is a forecast from past monthly reports. It can't foresee a new "
                "crisis or a shortage of food."
            )
        if source.k.year_to_year:
            return (
                f"{caseload} rests on past admissions. How much the coming year may differ is "
                "assumed, not measured, and a new crisis could take it beyond the interval."
            )
    return (
        "The intervals hold only the uncertainty that was given for the inputs. They do not allow "
        "for a new crisis, or for a change since the surveys."
    )


def _caveat(inputs: PlanInputs, totals: pd.DataFrame, tables: Mapping[str, pd.DataFrame]) -> str:
    caveat = _caseload_caveat(inputs, totals, tables["k_sources"])
    if inputs.model.death_rates:
        caveat += (
            " Deaths averted are against no treatment. They come from old studies of untreated "
            "children, not from trials, and may be too high."
        )
    return " ".join([caveat, *fading_sentences(inputs, tables.get("fading"))])


def _columns(inputs: PlanInputs) -> list[AreaColumn]:
    averted_limits = ("deaths_averted_lower", "deaths_averted_upper")
    return [
        AreaColumn("Area", "area", "text"),
        AreaColumn("P-code", "pcode", "text"),
        AreaColumn("Scenario", "scenario", "choice"),
        AreaColumn("Condition", "condition", "choice"),
        AreaColumn("Children to treat", "caseload", limits=("lower", "upper")),
        AreaColumn("Coverage", "coverage", "share"),
        AreaColumn("Cartons expected", "cartons"),
        AreaColumn(words.HEADINGS["stock_80"], "stock_80", "stock"),
        AreaColumn("Deaths averted", "deaths_averted", limits=averted_limits),
        AreaColumn(f"Cost ({inputs.file.currency or words.NO_CURRENCY})", "cost"),
    ]


def plan_overview(
    inputs: PlanInputs, totals: pd.DataFrame, tables: Mapping[str, pd.DataFrame], plot: str
) -> Overview:
    scenarios = [rows for _, rows in totals.groupby("scenario", sort=False)]
    first = scenarios[0]
    return Overview(
        lead=summary.treated_sentence(inputs, first),
        figures=list(_figures(inputs, first, increments_of(tables))),
        plot=plot,
        remarks=list(filter(None, _remarks(inputs, scenarios, tables))),
        caveat=_caveat(inputs, first, tables),
        columns=_columns(inputs),
        table_note=words.table_note(inputs.settings.level),
        titles=words.TITLES | _TITLES,
        headings=HEADINGS_IN_NEED | words.HEADINGS | _HEADINGS,
    )
