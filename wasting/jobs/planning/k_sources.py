"""Where k comes from: a number, a published value, a duration, columns, or a saved result."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from wasting import published
from wasting.errors import InputError
from wasting.fit.incidence.k_across_areas import KLaw
from wasting.fit.planning.model import AreaK
from wasting.io.tables.table import Table
from wasting.jobs.planning.k_by_area import KSource, Outlook, k_by_area
from wasting.jobs.planning.k_by_interval import k_at_interval
from wasting.jobs.planning.k_estimates import KEstimates, read_saved
from wasting.jobs.planning.k_from_whz import from_whz
from wasting.jobs.planning.k_option import FROM_WHZ, WrittenK
from wasting.messages import option
from wasting.report.result import Result
from wasting.terms import MONTHS_IN_YEAR

CONVENTION = "garenne-2009"
_AS_MEASURED = Outlook()
_COLUMNS = ("k", "multiplier", "duration_months")
_NOT_THE_MULTIPLIER = (
    "k counts only new cases, and the multiplier is 1 + k. If 2.6 is your spreadsheet's "
    "multiplier, give 1.6."
)
KChoice = WrittenK | KEstimates


def _given(limits: np.ndarray, streams: list[str], level: float) -> AreaK:
    """From k, lower and upper as [area, 3]."""
    return AreaK(KLaw.of_limits(limits, level), streams, streams)


def _everywhere(rows: pd.DataFrame, values: Sequence[float], level: float = 0.95) -> AreaK:
    """One k, with any limits, whose error all areas share."""
    limits = np.tile([*values, np.nan, np.nan][:3], (len(rows), 1))
    return _given(limits, [""] * len(rows), level)


def published_values(condition: str) -> dict[str, list[float]]:
    """By name: k, and any limits."""
    entries = published.data("caseload")["k"]
    return {name: entry[condition] for name, entry in entries.items() if condition in entry}


def _published(name: str, rows: pd.DataFrame, condition: str) -> KSource:
    values = published_values(condition)
    if name not in values:
        raise InputError(f"k {name} is for SAM only. For MAM there is {' and '.join(values)}.")
    source, note = published.source(name), published.data("caseload")["k"][name]["note"]
    text = f"k for {condition.upper()} is {values[name][0]:g}, from {source.split(',')[0]}. {note}"
    return KSource(_everywhere(rows, values[name]), text, sources=(source,))


def _number(
    k: float, interval: Sequence[float], rows: pd.DataFrame, condition: str, level: float
) -> KSource:
    if interval and not interval[0] <= k <= interval[1]:
        raise InputError(
            f"The interval for k, {interval[0]:g} to {interval[1]:g}, does not hold k = {k:g}."
        )
    known = f" ({interval[0]:g} to {interval[1]:g})" if interval else ", taken as known"
    return KSource(
        _everywhere(rows, [k, *interval], level),
        f"k for {condition.upper()} is {k:.4g} a year{known}.",
        (_NOT_THE_MULTIPLIER,) if k == 2.6 else (),
    )


def from_columns(table: Table, rows: pd.DataFrame, level: float, remedy: str) -> KSource:
    """`remedy` is for a row with no k."""
    months = rows.reindex(columns=[f"duration_months{x}" for x in ("", "_upper", "_lower")])
    multiplier = rows[["multiplier"]].assign(lower=np.nan, upper=np.nan)
    limits = rows[["k", "k_lower", "k_upper"]].to_numpy()

    def reject(mask: np.ndarray, reason: str, remedy: str = "") -> None:
        table.reject(table.frame.index.isin(rows.index[mask]), reason, remedy)

    for other in (MONTHS_IN_YEAR / months.to_numpy(), multiplier.to_numpy() - 1):
        clash = np.abs(other[:, 0] - limits[:, 0]) > 0.05 * (1 + limits[:, 0])
        reject(clash, "k, multiplier and duration_months disagree")
        limits = np.where(np.isnan(limits[:, :1]), other, limits)
    reject(np.isnan(limits[:, 0]), "k is missing", remedy)
    table.raise_faults()
    column = next(name for name in _COLUMNS if name in table.origins)
    text = (
        f"k is from the column {table.origins[column].header}. Rows with the same k and limits are "
        "taken to share one estimate, so its error does not average out."
    )
    notices = (_NOT_THE_MULTIPLIER,) if (rows["k"] == 2.6).any() else ()
    return KSource(_given(limits, [repr(row) for row in limits.tolist()], level), text, notices)


def resolve(
    k: KChoice,
    rows: pd.DataFrame,
    condition: str,
    outlook: Outlook = _AS_MEASURED,
    *,
    interval: Sequence[float] | None = None,
    level: float = 0.95,
) -> KSource:
    """`k` is as `KKind` parses it. `interval`, at `level`, belongs to a number."""
    if isinstance(k, int | float):
        return _number(k, interval or (), rows, condition, level)
    if interval:
        raise InputError("An interval for k goes with a k that is a number.")
    if isinstance(k, str) and k == FROM_WHZ:
        return from_whz(rows, condition, outlook.screening_days)
    if isinstance(k, str) and k in published.data("caseload")["k"]:
        return _published(k, rows, condition)
    if not isinstance(k, KEstimates):
        k = read_saved(k if isinstance(k, Result) else str(k))
    by_area = k_at_interval if "screening_days" in k.rows else k_by_area
    source = by_area(k, rows, condition, outlook)
    return replace(source, notices=(*k.notices, *source.notices))


def for_table(
    table: Table,
    rows: pd.DataFrame,
    k: KChoice | None,
    condition: str,
    outlook: Outlook,
    interval: Sequence[float] | None,
    level: float,
) -> KSource:
    """`k` if given; else the rows' own; else the convention, with a warning."""
    columns = [name for name in _COLUMNS if name in table.origins]
    if k is None and columns and not interval:
        remedy = "Give it in every row, or once with " + option("k") + "."
        return from_columns(table, rows, level, remedy)
    chosen = CONVENTION if k is None else k
    source = resolve(chosen, rows, condition, outlook, interval=interval, level=level)
    notices = list(source.notices)
    if k is None:
        notices.append(
            "No k was given, so this uses the conventional 1.6, which missed four fifths of the "
            "caseload in northern Nigeria. The table alternatives shows the caseload under other "
            "published values. To estimate your own k, use 'wasting k-factor'."
        )
    elif columns:
        notices.append(
            f"{table.name}: the column {columns[0]} is not used, since k is given as an option."
        )
    return replace(source, notices=tuple(notices))
