"""Words that the reports of plans and forecasts share."""

import calendar
import math
from collections.abc import Iterable

from wasting.io.tables.dates import FIRST_DATED_MONTH, month_name
from wasting.report.overview import KeyFigure
from wasting.report.text import display, rounding
from wasting.report.text.rounding import Rounded
from wasting.terms import MONTHS_IN_YEAR

CONDITIONS = {
    "sam": "severe acute malnutrition (SAM)",
    "mam": "moderate acute malnutrition (MAM)",
}
FOODS = {"sam": "therapeutic food (RUTF)", "mam": "food for MAM"}
NO_CURRENCY = "currency not stated"
HEADINGS = {
    "area": "Area",
    "pcode": "P-code",
    "condition": "Condition",
    "lower": "Lower limit",
    "upper": "Upper limit",
    "cartons": "Cartons",
    "stock_80": "Stock for an 80% chance",
    "stock_95": "Stock for a 95% chance",
    "kind": "Kind",
    "name": "Name",
    "problem": "Problem",
    "status": "Status",
}
TITLES = {"unmatched": "Areas and shapes that were not matched"}


def month_words(count: int) -> str:
    """September 2018, or month 9 where the reports have no year."""
    if count <= FIRST_DATED_MONTH:
        return f"month {count}"
    year, months_before = divmod(count - 1, MONTHS_IN_YEAR)
    return f"{calendar.month_name[months_before + 1]} {year}"


def months_after(first: int, steps: Iterable[float]) -> list[str | None]:
    """For a table's column. A step of NaN has no month."""
    return [None if math.isnan(step) else month_name(first + int(step)) for step in steps]


def period_words(first: int, months: int) -> str:
    if months == 1:
        return f"in {month_words(first)}"
    return f"from {month_words(first)} to {month_words(first + months - 1)}"


def key_figure(label: str, figure: Rounded, level: float, unit: str = "") -> KeyFigure:
    limits = figure.limits(millions=True)
    note = f"{display.level_name(level)}: {limits}" if limits else ""
    return KeyFigure(label, f"{figure.value(millions=True)} {unit}".rstrip(), note)


def stock_figure(condition: str, expected: float, stock_80: float, stock_95: float) -> KeyFigure:
    return KeyFigure(
        f"Cartons of {FOODS[condition]}",
        rounding.stock(stock_80),
        f"An 80% chance of being enough. For 95%, hold {rounding.stock(stock_95)}. Expected use: "
        f"{Rounded(expected).value()}.",
    )


def table_note(level: float) -> str:
    return (
        f"The range under an estimate is its {display.level_name(level)}. A stock is the number of "
        "cartons that has the stated chance of being enough, before any losses. Figures are "
        "rounded to what is known, and stocks are rounded up, so rows may not add up. The total's "
        "interval and stock are not sums of the areas', because all areas are seldom high at once."
    )
