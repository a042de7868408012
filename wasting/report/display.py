"""Numbers and text as people read them, for every form that rounds."""

import math
import unicodedata
from typing import Any

import pandas as pd


def number(value: float) -> str:
    """Three significant figures or more, and never fewer than the whole part."""
    if math.isnan(value):
        return ""
    size = abs(value)
    if size == 0 or math.isinf(size):
        return f"{value + 0.0:g}"
    if not 1e-4 <= size < 1e12:
        return f"{value:.2e}"
    return f"{value:,.{max(0, 2 - math.floor(math.log10(size)))}f}"


def plain(text: Any) -> str:
    """With control characters spelled out, so that a name can't steer a terminal."""
    return "".join(
        ascii(c)[1:-1] if unicodedata.category(c) == "Cc" or "\u202a" <= c <= "\u202e" else c
        for c in str(text)
    )


def interval(estimate: float, lower: float, upper: float) -> str:
    return f"{number(estimate)} ({number(lower)} to {number(upper)})"


def level_name(level: float) -> str:
    return f"{100 * level:g}% interval"


def in_words(row: pd.Series, column: str, level: float) -> str:
    """An estimate, with the interval in its row's `lower` and `upper`."""
    limits = f"{number(row['lower'])} to {number(row['upper'])}"
    return f"{number(row[column])} ({level_name(level)} {limits})"


def is_numeric(column: pd.Series) -> bool:
    return bool(pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column))


def cells(column: pd.Series, *, share: bool) -> list[str]:
    if not is_numeric(column):
        return ["" if pd.isna(value) else plain(value) for value in column]
    if pd.api.types.is_integer_dtype(column):
        return ["" if pd.isna(value) else f"{value:,}" for value in column]
    if share:
        return ["" if math.isnan(value) else f"{number(100 * value)}%" for value in column]
    return [number(value) for value in column]


def exclusion_counts(excluded: pd.DataFrame) -> pd.DataFrame:
    return excluded.groupby(["source", "reason"], sort=False).size().reset_index(name="rows")
