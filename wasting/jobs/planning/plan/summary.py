"""A plan's answer, in sentences."""

from collections.abc import Iterator, Mapping

import pandas as pd

from wasting.counts import counted
from wasting.jobs.planning.plan.fading_table import fading_sentences
from wasting.jobs.planning.plan.increments import increment_sentence, increments_of
from wasting.jobs.planning.plan.read import PlanInputs
from wasting.jobs.planning.plan.scenarios import CURRENT
from wasting.jobs.planning.words import CONDITIONS, FOODS, month_words
from wasting.report.text import display, rounding
from wasting.report.text.rounding import Rounded
from wasting.terms import TOTAL

MOST_OTHER_SCENARIOS = 2  # as many as a summary or a first page has room for
_INPUT_WORDS = {
    "k": "k, the rate of new cases",
    "death_rate": "the death rate",
    "risk_ratios": "how much wasting and its treatment change the risk of death",
    "fading": "how fast a treated child's gain fades",
    "cost": "the cost of a treatment",
    "year_to_year": "the change from year to year, whose size is assumed",
}
_MEASURE_WORDS = {
    "caseload": "the number of children",
    "deaths_averted": "the deaths averted",
    "cost_per_death_averted": "the average cost per death averted",
}


def caseload_of(row: pd.Series) -> Rounded:
    return Rounded(row["caseload"], row["lower"], row["upper"])


def averted_of(row: pd.Series) -> Rounded:
    return Rounded(row["deaths_averted"], row["deaths_averted_lower"], row["deaths_averted_upper"])


def cost_per_death_of(row: pd.Series) -> Rounded:
    return Rounded(*row[["cost_per_death_averted", "cost_per_death_lower", "cost_per_death_upper"]])


def coverage_words(scenario: str) -> str:
    if scenario == CURRENT:
        return "at current coverage"
    return f"in the scenario “{scenario.replace('_', ' ')}”"


def has_no_useful_limit(total: pd.Series) -> bool:
    """It has food and an interval, but the stock would be a treatment for every child."""
    has_interval = total["lower"] < total["upper"]
    return bool(has_interval and pd.notna(total["cartons"]) and pd.isna(total["stock_80"]))


def treated_sentence(inputs: PlanInputs, totals: pd.DataFrame, interval: str = "") -> str:
    """`totals` is one scenario's. With no name for the `interval`, the limits are left out."""
    treated = " and ".join(
        f"{caseload_of(row).in_words('children', interval)} for {CONDITIONS[row['condition']]}"
        for _, row in totals.head(len(inputs.model.treated)).iterrows()
    )
    period = f"In {counted(inputs.model.months, 'month')}"
    if inputs.first_month:
        period += f" from {month_words(inputs.first_month)},"
    return f"{period} {coverage_words(totals['scenario'].iloc[0])}, expect to treat {treated}."


def _stock_sentences(inputs: PlanInputs, first: pd.Series) -> Iterator[str]:
    cartons = f"cartons of {FOODS[first['condition']]}"
    if pd.notna(first["stock_80"]):
        doubt = ", if k is right" if inputs.k_used(first["condition"]).incomplete else ""
        stock = rounding.stock(first["stock_80"])
        yield f"A stock of {stock} {cartons} has an 80% chance of being enough{doubt}."
    elif has_no_useful_limit(first):
        yield "These figures set no useful upper limit, so no stock is advised. See the notices."
    elif pd.notna(first["cartons"]):
        yield f"That takes {Rounded(first['cartons']).in_words(cartons)}."


def _partly_reported(inputs: PlanInputs, condition: str, areas: pd.DataFrame) -> str:
    reported = areas.dropna(subset="from_reports")
    start = (
        f"The monthly reports for {condition.upper()} cover only {len(reported):,} of "
        f"{len(areas):,} areas."
    )
    if inputs.k_used(condition).is_forecast:
        return f"{start} The caseload of the others is from their prevalence, and is less sure."
    from_reports, from_k = (Rounded(reported[x].sum()) for x in ("from_reports", "from_k"))
    children = from_reports.in_words("children")
    return f"{start} For those they give {children}, where this plan has {from_k.value()}."


def other_source_sentences(inputs: PlanInputs, both: pd.DataFrame | None) -> Iterator[str]:
    """The caseload by the method that the plan does not use: from k, or from the reports."""
    if both is None:
        return
    for row in both[both["area"] == TOTAL].itertuples():
        if pd.isna(row.from_reports):
            yield _partly_reported(
                inputs, row.condition, both[both["condition"] == row.condition][:-1]
            )
            if not inputs.k_used(row.condition).is_forecast:
                continue
        start = "From the monthly reports"
        caseload = Rounded(row.from_reports, row.reports_lower, row.reports_upper)
        if inputs.k_used(row.condition).is_forecast:
            start = f"From prevalence, with k from {row.k_source}"
            caseload = Rounded(row.from_k, row.k_lower, row.k_upper)
        children = caseload.in_words("children", display.level_name(inputs.settings.level))
        yield f"{start}, the {row.condition.upper()} caseload would be {children}."


def _deaths_sentences(inputs: PlanInputs, total: pd.Series) -> Iterator[str]:
    if pd.isna(total["deaths"]):
        return
    cost = ""
    if pd.notna(total["cost_per_death_averted"]):
        each = cost_per_death_of(total).in_words(inputs.file.currency)
        cost = f", at an average cost of {each} each"
    averted = averted_of(total).in_words("deaths", display.level_name(inputs.settings.level))
    subject = "current coverage" if inputs.model.has_increments else "the plan"
    yield f"Compared with no treatment, {subject} averts {averted}{cost}."


def _increment_sentences(inputs: PlanInputs, tables: Mapping[str, pd.DataFrame]) -> Iterator[str]:
    rows = list(increments_of(tables).values())
    yield from (
        increment_sentence(inputs, x, with_limits=True) for x in rows[:MOST_OTHER_SCENARIOS]
    )
    if len(rows) > MOST_OTHER_SCENARIOS:
        yield "The table cost_per_death has the other scenarios."


def _driver_sentences(inputs: PlanInputs, drivers: pd.DataFrame, first: pd.Series) -> Iterator[str]:
    own = (drivers["scenario"] == first["scenario"]) & (drivers["condition"] == first["condition"])
    largest = drivers[own & (drivers["narrower_by"] > 0.02)].drop_duplicates("measure")
    k, words = inputs.k_used(first["condition"]), dict(_INPUT_WORDS)
    if k.is_forecast:
        words["year_to_year"] = "the forecast"
    if len(largest) and k.incomplete:
        yield "The choice of k, the rate of new cases, may matter more than anything else."
    for name, rows in largest.groupby("input", sort=False):
        measures = " and ".join(_MEASURE_WORDS[measure] for measure in rows["measure"])
        yield f"For {measures}, the largest uncertainty is {words.get(name, name)}."


def plan_summary(
    inputs: PlanInputs, totals: pd.DataFrame, tables: Mapping[str, pd.DataFrame]
) -> str:
    """Of the first scenario, and of what the next ones add to it."""
    first = totals.iloc[0]
    totals = totals[totals["scenario"] == first["scenario"]]
    sentences = [
        treated_sentence(inputs, totals, display.level_name(inputs.settings.level)),
        *_stock_sentences(inputs, first),
        *other_source_sentences(inputs, tables.get("side_by_side")),
        *_increment_sentences(inputs, tables),
        *_deaths_sentences(inputs, totals.iloc[-1]),
        *fading_sentences(inputs, tables.get("fading")),
        *_driver_sentences(inputs, tables["drivers"], first),
    ]
    return " ".join(sentences)
