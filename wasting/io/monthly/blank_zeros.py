"""Blank counts in monthly reports. Some systems store no zero, so a blank may be one."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from wasting.counts import agreeing, counted
from wasting.errors import NeedsReadingOption, Where
from wasting.io.tables.table import Table
from wasting.messages import option

SMALL_COUNT = 3  # a column that comes this low should sometimes hold a zero


class _Evidence(NamedTuple):
    """For each report: 1 if it adds up with its blanks as zeros, 0 if not, or NaN with no check."""

    by_total: pd.Series
    by_stock: pd.Series


def _balances(gap: pd.Series) -> pd.Series:
    return (gap.abs() < 0.5).astype(float).where(gap.notna())


def _evidence(frame: pd.DataFrame, outcomes: Sequence[str]) -> _Evidence:
    unchecked = pd.Series(float("nan"), frame.index)
    exits = frame[list(outcomes)].sum(axis=1)
    by_total = _balances(frame["discharged"] - exits) if "discharged" in frame else unchecked
    if "in_treatment" not in frame:
        return _Evidence(by_total, unchecked)
    ordered = frame.sort_values("month", kind="stable")
    following = ordered.groupby("place", observed=True)[["month", "in_treatment"]].shift(-1)
    following = following.reindex(frame.index)
    next_opening = following["in_treatment"].where(following["month"] == frame["month"] + 1)
    closing = frame["in_treatment"].fillna(0) + frame["admissions"].fillna(0) - exits
    return _Evidence(by_total, _balances(next_opening - closing))


def _proven_zeros(cells: pd.Series, blank: pd.Series, evidence: _Evidence) -> pd.Series | None:
    """Which blanks are zeros. None if the column seems to hide zeros, and nothing proves it."""
    is_exit = cells.name not in ("in_treatment", "admissions")
    checks = evidence.by_total.fillna(evidence.by_stock) if is_exit else evidence.by_stock
    proven = blank & (checks == 1)
    if (cells == 0).any():
        return proven
    if checks[blank].mean() > 0.5:
        return blank & (evidence.by_total != 0) if is_exit else blank
    return None if cells.min() <= SMALL_COUNT else proven


def drop_unfilled(table: Table, outcomes: Sequence[str], needs: Sequence[str]) -> None:
    """An empty column of exits is an absent one, unless every total proves that it holds zeros."""
    table.drop_empty("discharged")
    frame = table.frame
    if "discharged" in frame:
        exits = frame[[name for name in outcomes if name in frame]].sum(axis=1)
        if _balances(frame["discharged"] - exits).dropna().all():
            return
    table.drop_empty(*(name for name in outcomes if name not in needs))


def settle_blanks(
    table: Table, counts: Sequence[str], outcomes: Sequence[str], used: Sequence[str], rule: str
) -> None:
    """Put zeros in those of the `used` columns' blanks that mean zero.

    `rule` is zero, missing, or auto for what the reports' own sums prove. `counts` and `outcomes`
    name the columns that the table has.
    """
    frame = table.frame
    blanks = frame[list(used)].isna()
    if len(counts) > 1 or rule != "zero":
        # A row with no count at all is an absent report.
        blanks.loc[frame[list(counts)].isna().all(axis=1)] = False
    if rule == "missing" or not blanks.any(axis=None):
        return
    zeros = blanks.copy()
    if rule == "auto":
        evidence = _evidence(frame, outcomes)
        for name in blanks.columns[blanks.any()]:
            proven = _proven_zeros(frame[name], blanks[name], evidence)
            if proven is None:
                raise NeedsReadingOption(
                    f"{counted(blanks[name].sum(), 'cell', 'are')} blank, first in row "
                    f"{table.row_of(blanks[name].idxmax())}, and none holds 0. Some systems, "
                    "such as DHIS2, leave zeros blank, and no total here settles it.",
                    "Give "
                    + option("blanks", "zero")
                    + ", or "
                    + option("blanks", "missing")
                    + " if they were not reported.",
                    place=Where(table.name, column=table.origins[name].header),
                )
            zeros[name] = proven
    table.frame = frame.assign(**{name: frame[name].mask(zeros[name], 0) for name in used})
    if zeros.any(axis=None):
        why = (
            "as " + option("blanks", "zero") + " asks"
            if rule == "zero"
            else "since the reports then add up"
        )
        table.notices.append(f"{table.name}: {_cells(table, zeros)} read as 0, " + why + ".")
    if (left := blanks & ~zeros).any(axis=None):
        table.notices.append(
            f"{table.name}: {_cells(table, left)} taken as not reported. If a blank means 0, give "
            + option("blanks", "zero")
            + "."
        )


def _cells(table: Table, marked: pd.DataFrame) -> str:
    headers = ", ".join(table.origins[name].header for name in marked.columns[marked.any()])
    count = marked.to_numpy().sum()
    return f"{counted(count, 'blank cell')} in {headers} {agreeing(count, 'are')}"
