"""What RevMan, Stata, CMA and R's packages write beside the studies, and what they mean."""

import re

import numpy as np
import pandas as pd

from wasting.counts import counted, listed
from wasting.errors import NeedsReadingOption, Where
from wasting.fit.pooling import critical_value
from wasting.io.schema import fold, header_key
from wasting.io.tables import reader
from wasting.io.tables.table import Table
from wasting.messages import column_option
from wasting.terms import POOLED

_WORDS_FOR_TOTAL = (
    *(POOLED, "overall", "random effect", "fixed effect", "common effect", "re model", "fe model"),
    *("random-effect", "fixed-effect", "common-effect", "ee model", "prediction interval"),
    *("i-v ", "m-h ", "d+l ", "peto pooled", "subgroup, ", "theta", "exp(theta)"),
)
_TEST = re.compile(r"heterogeneity|test (for|of) ")
_NUMBERED = re.compile(r"\d+(\.\d+)+\.? +\D")  # as RevMan names an outcome or a subgroup
_NOT_ESTIMABLE = re.compile(r"\W*((not|non|no)\W?estimable|inestimable|n\W?e|excluded)\W*$")
_FIGURES = ("ratio", "log_ratio", "estimate", "lower", "upper", "interval", "ratio_interval")
_MOST_DECIMALS = 6


def _as_written(table: Table, name: str) -> pd.Series:
    """A column's cells as folded text, with those that are not valid."""
    if name not in table:
        return pd.Series("", table.frame.index, object)
    cells = table.frame[name].astype(object)
    invalid = table.origins[name].invalid.astype(object).reindex(cells.index)
    return cells.where(cells.notna(), invalid).map(lambda x: "" if pd.isna(x) else fold(str(x)))


def _matching(table: Table, name: str, pattern: re.Pattern[str]) -> np.ndarray:
    return np.array([bool(pattern.match(cell)) for cell in _as_written(table, name)], bool)


def _leave_out(table: Table, rows: np.ndarray, reason: str, label: str = "study") -> None:
    if rows.any():
        names = listed(table.frame[label][rows].astype(str))
        table.notices.append(
            f"{table.name}: {counted(rows.sum(), 'row', 'are')} left out as {reason}: {names}."
        )
        table.leave_out(rows, reason)


def _not_estimable(table: Table) -> np.ndarray:
    """RevMan says so in words, or gives 0 for the ratio and both its limits."""
    found = np.zeros(len(table.frame), bool)
    for name in _FIGURES:
        found |= _matching(table, name, _NOT_ESTIMABLE)
    if "lower" in table and "upper" in table:
        found |= (table.frame[["lower", "upper"]] == 0).all(axis=1).to_numpy()
    return found


def leave_out_other_rows(table: Table) -> None:
    """Totals, subgroups' headings, lines of tests, and studies that have no estimate."""
    has_subgroups = _matching(table, "study", re.compile(r"(sub|sous)\W?total")).any()
    reader.leave_out_totals(table, "study", words=_WORDS_FOR_TOTAL)
    # CMA names its totals in a column of their own.
    of_model = _matching(table, "model", re.compile(r"fixed|random|overall"))
    _leave_out(table, of_model & (_as_written(table, "study") == "").to_numpy(), "a total", "model")
    _leave_out(table, _matching(table, "study", _TEST), "a test of the studies")
    headings = _matching(table, "study", _NUMBERED)
    if headings.all():
        headings[:] = False
    if has_subgroups:
        headings |= np.all([_as_written(table, name) == "" for name in _FIGURES], axis=0)
    _leave_out(table, headings, "the heading or total of a subgroup")
    _leave_out(table, _not_estimable(table), "not estimable")


def _last_digit(figures: np.ndarray) -> float:
    """The unit to which the figures were rounded."""
    exact = (n for n in range(_MOST_DECIMALS) if np.allclose(figures, figures.round(n), 0, 1e-9))
    return 10.0 ** -next(exact, _MOST_DECIMALS)


def _scale_of_estimates(table: Table) -> str | None:
    """A log can be negative, and lies midway between its limits. None if nothing shows which."""
    figures = table.frame.reindex(columns=["estimate", "lower", "upper"])
    whole = figures.dropna().to_numpy(float)
    if not len(whole):
        return "log_ratio" if (figures["estimate"] < 0).any() else None
    estimate, lower, upper = whole.T
    unit = _last_digit(whole) * 1.001
    off_as_log = np.abs((lower + upper) / 2 - estimate)
    centred = (off_as_log <= unit).all()
    if (whole < 0).any():
        # One stray minus sign does not make ratios into logs.
        return "log_ratio" if np.median(off_as_log / (upper - lower).clip(unit)) < 0.05 else None
    off_as_ratio = np.abs(np.sqrt(lower * upper) - estimate)
    if centred:
        return "log_ratio" if (off_as_ratio > 2 * unit).any() else None
    return "ratio" if off_as_ratio.sum() < off_as_log.sum() / 2 else None


def settle_estimates(table: Table) -> None:
    """A column named like `estimate` or `ES` becomes the ratio, or its log."""
    if "estimate" not in table or "ratio" in table or "log_ratio" in table:
        return
    origin, name = table.origins["estimate"], _scale_of_estimates(table)
    if name is None:
        raise NeedsReadingOption(
            "it may hold ratios or their logs, and the figures do not show which.",
            "For ratios, give " + column_option("ratio", origin.header) + ".",
            "For logs, give " + column_option("log_ratio", origin.header) + ".",
            place=Where(table.name, column=origin.header),
        )
    table.frame = table.frame.rename(columns={"estimate": name})
    table.origins = {name if ours == "estimate" else ours: x for ours, x in table.origins.items()}
    if name == "ratio":
        table.reject(table.frame[name] <= 0, "the ratio is not above 0")
        table.notices.append(
            f"{table.name}: {origin.header} is read as a ratio, since its limits fit one."
        )


def settle_errors(table: Table, input_level: float) -> None:
    """RevMan and CMA put the log's error beside the ratio. Every interval must show that."""
    names = ["ratio", "se", "lower", "upper"]
    if not all(name in table for name in names) or "log_se" in table or table.origins["se"].named:
        return
    if "log_ratio" not in table and header_key(table.origins["lower"].header) != "cistart":
        return
    figures = table.frame[names].dropna()
    ratio, se, lower, upper = figures[(figures > 0).all(axis=1)].to_numpy(float).T
    from_interval = np.log(upper / lower) / (2 * critical_value(input_level))
    as_log, as_ratio = (np.abs(from_interval / error - 1) < 0.1 for error in (se, se / ratio))
    if as_log.all() and not as_ratio.all():
        table.notices.append(
            f"{table.name}: {table.origins['se'].header} is read as the error of the log ratio, "
            "since the intervals agree with that."
        )
        table.frame = table.frame.rename(columns={"se": "log_se"})
        table.origins = {"log_se" if ours == "se" else ours: x for ours, x in table.origins.items()}
