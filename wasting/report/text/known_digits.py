"""A table's estimates of counts, with no more digits than their intervals support."""

import math
from collections.abc import Sequence

import pandas as pd

from wasting.report.text.display import is_numeric
from wasting.report.text.rounding import FEWEST_DIGITS, Rounded, stock_size, to_digits

_STOCKS = ("stock_80", "stock_95")  # rounded up, so that their chances still hold


def _digits(frame: pd.DataFrame, columns: Sequence[str]) -> list[int | None]:
    """By row, from an estimate and its two limits. None for a row with no interval."""
    figures = map(Rounded._make, frame[list(columns)].to_numpy(float, na_value=math.nan))
    return [each.digits if each.lower < each.upper else None for each in figures]


def _rounded(name: str, value: float, digits: int | None) -> float:
    if digits is None or not abs(value) >= 10**FEWEST_DIGITS:
        return value
    return stock_size(value) if name in _STOCKS else to_digits(value, digits)


def as_known(frame: pd.DataFrame, estimates: Sequence[str]) -> pd.DataFrame:
    """The frame with these columns and their limits rounded, in the rows that have an interval.

    A column's limits are NAME_lower and NAME_upper. The columns lower and upper are those of the
    first that has none of its own. One with no limits has the digits of the first that has some.
    """
    names = [name for name in estimates if name in frame and is_numeric(frame[name])]
    digits: dict[str, list[int | None]] = {}
    for name in names:
        limits = [f"{name}_lower", f"{name}_upper"]
        if limits[0] not in frame and "lower" not in digits:
            limits = ["lower", "upper"]
        if all(limit in frame and is_numeric(frame[limit]) for limit in limits):
            digits |= dict.fromkeys([name, *limits], _digits(frame, [name, *limits]))
    if not digits:
        return frame
    digits = dict.fromkeys(names, next(iter(digits.values()))) | digits
    rounded = frame.copy()
    for name, by_row in digits.items():
        values = frame[name].to_numpy(float, na_value=math.nan)
        cells = [_rounded(name, *each) for each in zip(values, by_row, strict=True)]
        rounded[name] = pd.Series(cells, frame.index, float).astype(frame[name].dtype)
    return rounded
