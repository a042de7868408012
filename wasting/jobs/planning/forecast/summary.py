"""A forecast's answer for one condition, in sentences."""

from collections.abc import Iterator, Mapping

import pandas as pd

from wasting.counts import counted
from wasting.jobs.planning.forecast.estimate import ConditionForecast
from wasting.jobs.planning.forecast.read import ForecastInputs
from wasting.jobs.planning.words import CONDITIONS, FOODS, period_words
from wasting.report.text import display, rounding
from wasting.report.text.rounding import Rounded
from wasting.terms import MONTHS_IN_YEAR, OK

Tables = Mapping[str, pd.DataFrame]
_MOSTLY = 0.6  # bias over error, when four fifths of the error is on one side
_FEWEST_FORECASTS = 20  # with fewer, a 95% interval is not expected to miss even once


def admissions_of(row: pd.Series) -> Rounded:
    return Rounded(row["admissions"], row["lower"], row["upper"])


def admissions_sentence(
    inputs: ForecastInputs, condition: str, total: pd.Series, interval: str = ""
) -> str:
    """With no name for the `interval`, the limits are left out."""
    if total["status"] != OK:
        return f"There is no recent report of {CONDITIONS[condition]} to forecast from."
    period = period_words(inputs.start, inputs.settings.months)
    children = admissions_of(total).in_words("children", interval)
    return (
        f"{period[0].upper()}{period[1:]}, expect to admit {children} for {CONDITIONS[condition]}."
    )


def _food_sentences(condition: str, total: pd.Series) -> Iterator[str]:
    if total["cartons"] > 0:
        yield (
            f"They need {Rounded(total['cartons']).in_words('cartons')} of {FOODS[condition]}. A "
            f"stock of {rounding.stock(total['stock_95'])} has a 95% chance of being enough."
        )
    if "observed_cartons_per_child" in total:
        food = total["cartons_per_child"]
        beside = f"; this forecast assumes {food:g}" if food > 0 else ""
        observed = display.number(total["observed_cartons_per_child"])
        yield f"In the last year's reports, {observed} cartons were used per admission{beside}."


def was_tested(forecast: ConditionForecast, scores: pd.DataFrame) -> bool:
    if forecast.back_test is None:
        return False
    return bool(scores["forecasts"].iloc[0] and pd.notna(scores["error"].iloc[0]))


def _direction(scores: pd.Series) -> str:
    if abs(scores["bias"]) <= _MOSTLY * scores["error"]:
        return ""
    return f" The forecasts were mostly too {'high' if scores['bias'] > 0 else 'low'}."


def _caution(scores: pd.Series) -> str:
    if scores["forecasts"] >= _FEWEST_FORECASTS:
        return ""
    return f" This test has only {counted(scores['forecasts'], 'forecast')}, so it shows little."


def track_record(forecast: ConditionForecast, scores: pd.DataFrame) -> str:
    tested = forecast.back_test
    if tested is None or not was_tested(forecast, scores):
        return "The reports have too few months or admissions to test the forecast on."
    row, starts = scores.iloc[0], counted(len(tested.origins), "starting month")
    has_last_year = tested.origins[0] >= MONTHS_IN_YEAR
    rival = "repeating last year" if has_last_year else "the average of the months before"
    return (
        f"The method was tested on the past of these reports, from {starts}. An area's "
        f"{tested.months}-month total was off by {row['error']:.0%} on average, against "
        f"{row['last_year_error']:.0%} for {rival}.{_direction(row)} The 80% intervals held the "
        f"reported number {row['held_80']:.0%} of the time, and the 95% intervals "
        f"{row['held_95']:.0%}.{_caution(row)}"
    )


def held_back(inputs: ForecastInputs, total: pd.Series) -> int:
    """The available cartons that are sent to no area."""
    return (inputs.settings.cartons_available or 0) - int(total["cartons"])


def surplus_sentence(inputs: ForecastInputs, total: pd.Series) -> str:
    if not (surplus := held_back(inputs, total)):
        return ""
    return f"Hold back {counted(surplus, 'carton')}, which no area is likely to need."


def stock_words(total: pd.Series) -> str:
    held = f" and {total['in_hand']:,.0f} in hand" if total["in_hand"] else ""
    return f"With {total['cartons']:,} cartons shared out{held}"


def summary_sentences(
    inputs: ForecastInputs, condition: str, forecast: ConditionForecast, tables: Tables
) -> Iterator[str]:
    total = tables["totals"].iloc[-1]
    yield admissions_sentence(inputs, condition, total, display.level_name(inputs.settings.level))
    if total["status"] != OK:
        return
    yield from _food_sentences(condition, total)
    if "stock" in tables:
        stock = tables["stock"].iloc[-1]
        unserved = Rounded(round(stock["unserved"])).in_words("children")
        yield f"{stock_words(stock)}, expect {unserved} to go without food."
        if surplus := surplus_sentence(inputs, stock):
            yield surplus
    yield track_record(forecast, tables["backtest"])
