"""A table's estimates of counts, with no more digits than their intervals support."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from wasting.report.record import Record
from wasting.report.text.display import is_numeric
from wasting.report.text.rounding import Rounded, stock_size, to_digits

_STOCKS = ("stock_80", "stock_95")  # rounded up, so that their chances still hold
_WITHOUT_LIMITS = 3  # digits, in a table of uncertain figures that shows no limits
Digits = dict[str, list[int | None]]  # by column and row; None where there is no interval


def _numbers(frame: pd.DataFrame, names: Sequence[str]) -> list[str]:
    return [name for name in names if name in frame and is_numeric(frame[name])]


def _digits_of(figure: Rounded) -> int | None:
    if math.isnan(figure.estimate):
        return _WITHOUT_LIMITS  # for the row's other figures
    return figure.digits if figure.lower < figure.upper else None


def _digits_from_limits(frame: pd.DataFrame, estimates: Sequence[str]) -> Digits:
    """Of the estimates that have limits, and of those limits.

    They are NAME_lower and NAME_upper for NAME or from_NAME, or else
    lower and upper if those hold the estimate.
    """
    digits: Digits = {}
    for name in _numbers(frame, estimates):
        limits = _numbers(frame, [f"{name.removeprefix('from_')}_{x}" for x in ("lower", "upper")])
        if not limits and "lower" not in digits:
            limits = _numbers(frame, ["lower", "upper"])
        if len(limits) == 2:
            rows = frame[[name, *limits]].to_numpy(float, na_value=math.nan)
            figures = list(map(Rounded._make, rows))
            if any(x.lower <= x.estimate <= x.upper for x in figures):
                by_row = [_digits_of(figure) for figure in figures]
                digits |= dict.fromkeys([name, *limits], by_row)
    return digits


def _has_intervals(result: Record) -> bool:
    tables = (result.table, *result.tables.values())
    return any(any(x) for t in tables for x in _digits_from_limits(t, result.rounded).values())


def _rounded(name: str, value: float, digits: int | None) -> float:
    if digits is None or not abs(value) >= 10**digits:
        return value
    return stock_size(value) if name in _STOCKS else to_digits(value, digits)


def as_known(result: Record, frame: pd.DataFrame) -> pd.DataFrame:
    """One of the result's tables, with the columns of `result.rounded` and their limits rounded.

    A column with no limits of its own has the digits of the first that has some.
    """
    names = _numbers(frame, result.rounded)
    if "in_hand" in frame:  # a stock that is shared out is sent to the carton
        names = [name for name in names if name != "cartons"]
    digits = _digits_from_limits(frame, names)
    if not digits and not (names and _has_intervals(result)):
        return frame
    usual: list[int | None] = [_WITHOUT_LIMITS] * len(frame)
    rounded = frame.copy()
    for name, by_row in (dict.fromkeys(names, next(iter(digits.values()), usual)) | digits).items():
        values = frame[name].to_numpy(float, na_value=math.nan)
        cells = [_rounded(name, *each) for each in zip(values, by_row, strict=True)]
        column = pd.Series(cells, frame.index, float)
        is_of_counts = column.abs().max() >= 10 and all(by_row) and not np.isinf(column).any()
        rounded[name] = (
            column.round().astype("Int64") if is_of_counts else column.astype(frame[name].dtype)
        )
    return rounded
