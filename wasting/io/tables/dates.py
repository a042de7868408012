"""Dates as people write them, in English, French, Portuguese or Spanish."""

import math
import re
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd

from wasting.io.schema import fold
from wasting.io.tables.calendars import named_month
from wasting.terms import MONTHS_IN_YEAR

_MONTHS = (
    "january janvier janeiro enero",
    "february fevrier fevereiro febrero",
    "march mars marco marzo",
    "april avril abril",
    "may mai maio mayo",
    "june juin junho junio",
    "july juillet julho julio",
    "august aout agosto",
    "september septembre setembro septiembre",
    "october octobre outubro octubre",
    "november novembre novembro noviembre",
    "december decembre dezembro diciembre",
)
FIRST_DATED_MONTH = MONTHS_IN_YEAR * 1300  # a count of months under this has no year
_TIME = r"[ t]+\d{1,2}:\d\d.*$"
# A year; 2023Q1, 2023S1, 2023W5 and 202301B as DHIS2 writes them; Q1 2023; Week 5 2023; and
# financial years, as in FY2023, 2023/24 and 2023-2024.
_OTHER_PERIOD = re.compile(
    r"(19|20)\d\d|\d{4}[ -]?([a-z]*[qsw]|t)\d\d?|\d{6}b|([qstw]|week|semaine|quarter) ?\d\d?\b.*"
    r"|e?fy ?\d.*|(19|20)\d\d ?[-/] ?(19|20)\d\d|20(1[3-9]|[2-9]\d)/(1[4-9]|[2-9]\d)"
)
_EXCEL_EPOCH = date(1899, 12, 30)


def month_number(word: str) -> int | None:
    """From a month's name, or three or more of its first letters."""
    start = fold(word).rstrip(".")
    matching = [
        number
        for number, names in enumerate(_MONTHS, 1)
        if len(start) >= 3 and any(name.startswith(start) for name in names.split())
    ]
    return matching[0] if len(matching) == 1 else None


def _date(year: str, month: str | int, day: str | int) -> date | None:
    if len(year) not in (2, 4):
        return None
    # Two-digit years follow POSIX: 69 to 99 are in the last century.
    century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000
    try:
        return date(century + int(year), int(month), int(day))
    except (ValueError, OverflowError):
        return None


def readings(text: str) -> tuple[date | None, date | None]:
    """The date if days come before months, and if they come after. A month is its first day."""
    text = re.sub(_TIME, "", fold(text))
    if re.fullmatch(r"[2-6]\d{4}(\.\d+)?", text):
        serial = _EXCEL_EPOCH + timedelta(int(float(text)))
        return serial, serial
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text)
    parts = re.findall(r"\d+|[a-z]+", re.sub(r"(?<=\d)(st|nd|rd|th|er)\b", "", text))
    parts = [part for part in parts if part != "de"]  # janeiro de 2023
    digits = [part for part in parts if part.isdigit()]
    months = [month_number(part) for part in parts if not part.isdigit()]
    match digits, months:
        case [first, second, year], [] if len(first) <= 2:
            return _date(year, second, first), _date(year, first, second)
        case [year, month, day], []:
            only = _date(year, month, day)
        case [first, second], [] if 4 in (len(first), len(second)):
            only = _date(first, second, 1) if len(first) == 4 else _date(second, first, 1)
        case [first, second], [int(named)]:
            only = _date(first, named, second) if len(first) == 4 else _date(second, named, first)
        case [year], [int(named)]:
            only = _date(year, named, 1)
        case _:
            only = None
    return only, only


def day_of(text: str, order: str | None) -> date | None:
    """With no known `order`, the day is taken to come first if it can."""
    dmy, mdy = readings(text)
    return mdy if order == "mdy" else dmy or mdy


def _month_count(cell: object) -> float:
    text = str(cell).strip()
    if re.fullmatch(r"-?\d{1,4}(\.\d+)?", text):
        return float(text)
    named = month_number(text)
    if named:
        return named
    first, second = readings(re.sub(r"^(\d{4})(?:[Mm]|(?=\d\d))(\d\d?)(\.0)?$", r"\1-\2", text))
    if first and second and first != second:
        # A month is written as its first day.
        day = next((reading for reading in (first, second) if reading.day == 1), None)
    else:
        day = first or second
    return MONTHS_IN_YEAR * day.year + day.month if day else math.nan


def month_counts(months: pd.Series, years: pd.Series | None) -> pd.Series:
    """Numbers, names or dates as months: 12 × year + month where there is a year; else NaN."""
    codes, distinct = pd.factorize(months)
    counts = pd.Series(np.array([*map(_month_count, distinct), math.nan])[codes], months.index)
    if years is None:
        return counts
    return counts.mask(counts <= MONTHS_IN_YEAR, counts + MONTHS_IN_YEAR * years)


def is_other_period(text: str) -> bool:
    """Whether this is a week, a year or a run of months, such as January - March 2023."""
    months = set(map(month_number, re.findall(r"[a-z]+", fold(text)))) - {None}
    return len(months) > 1 or _OTHER_PERIOD.fullmatch(fold(text)) is not None


def has_month_name(text: str) -> bool:
    return any(map(month_number, re.findall(r"[a-z]+", fold(text))))


def is_month(text: str) -> bool:
    """A month's name, or a month with its year, in any calendar. A bare number is none."""
    if re.fullmatch(r"[^\W\d]+\W*(\d{4})?", text.strip()) and named_month(text):
        return True
    count = _month_count(text)
    return month_number(text) is not None or (
        FIRST_DATED_MONTH < count < MONTHS_IN_YEAR * 2200 and not is_other_period(text)
    )


def month_name(count: int) -> str:
    """2018-09, or the plain number where the reports have no year."""
    if count <= FIRST_DATED_MONTH:
        return str(count)
    year, months_before = divmod(count - 1, MONTHS_IN_YEAR)
    return f"{year}-{months_before + 1:02}"


def month_names(months: pd.Series) -> pd.Series:
    return months.map(month_name)


class RowOrder(NamedTuple):
    elapsed: pd.Series  # months since the first row of the group
    longest_step: float  # from one row to the next. A long one may mean that they are not in order


def months_by_row_order(months: pd.Series, groups: np.ndarray | None = None) -> RowOrder | None:
    """Calendar months with no year that run past December, which only the rows' order can place.

    None for any others: those that have a year, or that only rise or only fall within each group.
    """
    if groups is None:
        groups = np.zeros(len(months), int)
    steps = months.groupby(groups).diff()
    if not (months.between(1, MONTHS_IN_YEAR).all() and (steps < 0).any() and (steps > 0).any()):
        return None
    forward = (steps % MONTHS_IN_YEAR).fillna(0)
    return RowOrder(forward.groupby(groups).cumsum(), forward.max())
