"""Numbers and text as people read them, for every form that rounds."""

import math

import pandas as pd

from wasting.report.text.prose import plain


def number(value: float) -> str:
    """Three significant figures or more, and never fewer than the whole part."""
    if math.isnan(value):
        return ""
    size = abs(value)
    if size == 0 or math.isinf(size):
        return f"{value + 0.0:g}"
    if not 1e-4 <= size < 1e12:
        return f"{value:.2e}"
    return f"{value:,.{max(0, 2 - math.floor(math.log10(float(f'{size:.2e}'))))}f}"


def significant(value: float, digits: int) -> str:
    """With these few digits, as in 140, where Python would write 1.4e+02."""
    return f"{float(f'{value:.{digits}g}'):,.12g}"


def percent(value: float) -> str:
    if 0 < abs(value) < 1e-6:
        return "~0%"
    return "" if math.isnan(value) else f"{number(100 * value)}%"


def interval(estimate: float, lower: float, upper: float, *, share: bool = False) -> str:
    text = percent if share else number
    if math.isnan(estimate) or math.isnan(lower) or math.isnan(upper):
        return text(estimate)
    return f"{text(estimate)} ({text(lower)} to {'no limit' if upper == math.inf else text(upper)})"


def level_name(level: float) -> str:
    return f"{100 * level:g}% interval"


def in_words(
    row: pd.Series, column: str, level: float, *, share: bool = False, unit: str = ""
) -> str:
    """An estimate, with the interval in its row's `lower` and `upper` if it has one."""
    text = percent if share else number
    estimate = f"{text(row[column])} {unit}".strip()
    if not row["lower"] < row["upper"]:
        return estimate
    upper = "no upper limit" if math.isinf(row["upper"]) else text(row["upper"])
    return f"{estimate} ({level_name(level)} {text(row['lower'])} to {upper})"


def span(values: pd.Series, *, share: bool = False) -> str:
    return " to ".join(map(percent if share else number, (values.min(), values.max())))


def is_numeric(column: pd.Series) -> bool:
    return bool(pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column))


def cells(column: pd.Series, *, share: bool) -> list[str]:
    if not is_numeric(column):
        return ["" if pd.isna(value) else plain(value) for value in column]
    if pd.api.types.is_integer_dtype(column):
        return ["" if pd.isna(value) else f"{value:,}" for value in column]
    if share:
        return [percent(value) for value in column]
    return [number(value) for value in column]


def exclusion_counts(excluded: pd.DataFrame) -> pd.DataFrame:
    return excluded.groupby(["source", "reason"], sort=False).size().reset_index(name="rows")
