"""A forecast's first page, and its table by area."""

from collections.abc import Iterator, Mapping

import numpy as np

from wasting.counts import counted
from wasting.jobs.planning import words
from wasting.jobs.planning.forecast import summary
from wasting.jobs.planning.forecast.estimate import ConditionForecast, ForecastEstimate
from wasting.jobs.planning.forecast.read import ForecastInputs
from wasting.jobs.planning.forecast.summary import Tables
from wasting.report.overview import AreaColumn, KeyFigure, Overview
from wasting.report.text.rounding import Rounded
from wasting.terms import MONTHS_IN_YEAR, OK, TOTAL

TOO_SELDOM_HELD = 0.85  # of 95% intervals in the back-test
TITLES = {
    "forecast": "Admissions and cartons, by area and month",
    "totals": "The whole period, by area",
    "quarters": "By area and quarter",
    "regions": "The whole period, by region",
    "stock": "How the stock is shared",
    "season": "The season",
    "backtest": "How well earlier forecasts would have done",
    "problems": "Problems in the reports",
}
HEADINGS = {
    "region": "Region",
    "month": "Month",
    "quarter": "Quarter",
    "months": "Months forecast",
    "admissions": "Admissions",
    "cartons_per_child": "Cartons a child, assumed",
    "observed_cartons_per_child": "Cartons a child, last year",
    "in_hand": "Cartons in hand",
    "run_out_chance": "Chance of running out",
    "run_out_month": "Likely month of running out",
    "unserved": "Children without food",
    "month_of_year": "Month of the year",
    "relative_admissions": "Admissions over the average month's",
    "scope": "Tested on",
    "ahead": "How far ahead",
    "forecasts": "Forecasts",
    "error": "Error",
    "last_year_error": "Error of repeating last year",
    "bias": "Bias",
    "held_80": "80% intervals that held",
    "held_95": "95% intervals that held",
    "place": "Place",
    "reported": "Reported",
}


def _figures(inputs: ForecastInputs, condition: str, tables: Tables) -> Iterator[KeyFigure]:
    total, name, settings = tables["totals"].iloc[-1], condition.upper(), inputs.settings
    if total["status"] != OK:
        return
    yield words.key_figure(f"Admissions for {name}", summary.admissions_of(total), settings.level)
    if total["cartons"] > 0:
        yield words.stock_figure(condition, *total[["cartons", "stock_80", "stock_95"]])
    if settings.months > 1:
        months = tables["months"][: settings.months]  # the total's
        busiest = int(np.argmax(months["admissions"]))
        admissions = summary.admissions_of(months.iloc[busiest]).in_words("admissions")
        month = words.month_words(inputs.start + busiest).capitalize()
        yield KeyFigure(f"Busiest month for {name}", month, f"{admissions.capitalize()}.")
    if "stock" in tables:
        stock = tables["stock"].iloc[-1]
        unserved, note = Rounded(round(stock["unserved"])).value(), summary.stock_words(stock)
        yield KeyFigure("Children expected to go without food", unserved, f"{note}.")
        if surplus := summary.held_back(inputs, stock):
            yield KeyFigure(
                "Cartons to hold back", f"{surplus:,}", "No area is likely to need them."
            )


def _doubts(forecast: ConditionForecast, scores: Tables) -> Iterator[str]:
    """The gravest first."""
    if forecast.screened.incomplete:
        yield (
            "the last month's reports look incomplete, and were set aside. If the fall is real, "
            "the forecast is too high."
        )
    if np.isfinite(forecast.past_total).sum() < MONTHS_IN_YEAR:
        yield "the reports cover less than a year, so the season is not known."
    if summary.was_tested(forecast, scores["backtest"]):
        whole = scores["backtest"].drop_duplicates("scope").set_index("scope")["held_95"]
        for scope, whose in ((TOTAL, "the total's"), ("areas", "the areas'")):
            if whole[scope] < TOO_SELDOM_HELD:
                yield (
                    f"{whose} 95% intervals held only {whole[scope]:.0%} of the time in the test "
                    "on past months, so they may be too narrow."
                )


def _caveat(estimate: ForecastEstimate, by_condition: Mapping[str, Tables]) -> str:
    sentences = [
        "This is a forecast of admissions, not of need: it leaves out the children whom the "
        "programme does not reach. It can't foresee a new crisis, a shortage of food or a growth "
        "of the programme."
    ]
    for condition, forecast in estimate.conditions.items():
        if forecast.open.any() and (doubt := next(_doubts(forecast, by_condition[condition]), "")):
            sentences.append(f"For {condition.upper()}, {doubt}")
    return " ".join(sentences)


def _remarks(
    inputs: ForecastInputs, estimate: ForecastEstimate, by_condition: Mapping[str, Tables]
) -> Iterator[str]:
    areas = {area for forecast in estimate.conditions.values() for area in forecast.areas}
    whose = "" if areas == {TOTAL} else f" of {counted(len(areas), 'area')}"
    period = words.period_words(inputs.first_month, inputs.start - inputs.first_month)
    yield f"The source is {inputs.table.name}: the monthly reports{whose} {period}."
    for condition, forecast in estimate.conditions.items():
        if forecast.open.any():
            lead = f"{condition.upper()}: " if len(by_condition) > 1 else ""
            yield lead + summary.track_record(forecast, by_condition[condition]["backtest"])


def _columns(*, shares_stock: bool) -> list[AreaColumn]:
    columns = [
        AreaColumn("Area", "area", "text", table="totals"),
        AreaColumn("P-code", "pcode", "text", table="totals"),
        AreaColumn("Region", "region", "choice", table="totals"),
        AreaColumn("Condition", "condition", "choice", table="totals"),
        AreaColumn("Admissions", "admissions", limits=("lower", "upper"), table="totals"),
        AreaColumn("Cartons expected", "cartons", table="totals"),
        AreaColumn(words.HEADINGS["stock_80"], "stock_80", "stock", table="totals"),
    ]
    if shares_stock:
        columns += [
            AreaColumn(HEADINGS["in_hand"], "in_hand", "count", table="stock"),
            AreaColumn("Cartons to send", "cartons", "count", table="stock"),
            AreaColumn(HEADINGS["run_out_chance"], "run_out_chance", "share", table="stock"),
        ]
    else:
        columns.append(AreaColumn(words.HEADINGS["stock_95"], "stock_95", "stock", table="totals"))
    return [*columns, AreaColumn("Note", "status", "text", table="totals")]


def forecast_overview(
    inputs: ForecastInputs, estimate: ForecastEstimate, by_condition: Mapping[str, Tables]
) -> Overview:
    return Overview(
        lead=" ".join(
            summary.admissions_sentence(inputs, condition, tables["totals"].iloc[-1])
            for condition, tables in by_condition.items()
        ),
        figures=[x for each in by_condition.items() for x in _figures(inputs, *each)],
        plot="forecast",
        remarks=list(_remarks(inputs, estimate, by_condition)),
        caveat=_caveat(estimate, by_condition),
        columns=_columns(shares_stock=inputs.settings.shares_stock),
        table_note=words.table_note(inputs.settings.level),
        titles=words.TITLES | TITLES,
        headings=words.HEADINGS | HEADINGS,
    )
