"""Counts that add up through each year, and then start again."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from wasting.errors import NeedsReadingOption
from wasting.io.headers import spaced
from wasting.io.monthly.periods import MONTHLY, YEAR_TO_DATE
from wasting.io.places.renaming import Reporters
from wasting.io.tables.table import Table
from wasting.messages import option
from wasting.terms import MONTHS_IN_YEAR

_FEWEST_STEPS, _STEPS_THAT_PROVE = 2, 17  # from one month to the next, in one place
_NEVER = -1  # as the first month of the year, for counts that never start again
_SAYS_CUMULATIVE = re.compile(r"\b(ytd|cumul\w*|cum|to date|a date)\b")
_FALLS_ALLOWED = 0.1  # of the steps within a year, as corrections


class _Steps(NamedTuple):
    """Each place's change into each month, as [place, month]. NaN where a report is absent."""

    counts: np.ndarray
    changes: np.ndarray
    starts_year: np.ndarray  # [place, month]

    @classmethod
    def of(cls, reporters: Reporters, column: pd.Series) -> "_Steps":
        counts = reporters.sums(column)
        changes = np.diff(counts, axis=1, prepend=np.nan)
        changes[:, 1:][:, np.diff(reporters.months) > 1] = np.nan
        month_of_year = (reporters.months - 1) % MONTHS_IN_YEAR
        is_in = np.eye(MONTHS_IN_YEAR)[month_of_year]
        falls = (changes < -0.5 * (counts - changes)) @ is_in  # as [place, month of the year]
        steps = np.isfinite(changes).sum(axis=0) @ is_in
        usual = falls.sum(axis=0).argmax()  # January, if the counts never fall
        if falls[:, usual].sum() >= steps[usual] / 4:
            first = np.full(len(counts), usual)
        else:
            first = np.where(falls.any(axis=1), falls.argmax(axis=1), _NEVER)
        return cls(counts, changes, month_of_year == first[:, None])

    @property
    def in_years(self) -> np.ndarray:
        """The changes, without those into a new year."""
        return np.where(self.starts_year, np.nan, self.changes)

    @property
    def within_years(self) -> np.ndarray:
        return np.isfinite(self.in_years).sum(axis=1)

    @property
    def falls(self) -> np.ndarray:
        return (self.in_years < 0).sum(axis=1)

    @property
    def look_cumulative(self) -> np.ndarray:
        """By place. A count that is summed up is only a few times its usual rise."""
        rises, rising = np.nansum(self.in_years, axis=1), (self.in_years > 0).sum(axis=1)
        steps = self.within_years
        mean = np.nansum(self.counts, axis=1) / np.isfinite(self.counts).sum(axis=1).clip(min=1)
        # Its mean is about 6 rises in a year, and half the steps if it never starts again.
        longest = np.where(steps < 5, 0.7 * steps + 1.5, MONTHS_IN_YEAR)
        span = np.where(self.starts_year.any(axis=1), longest, np.maximum(0.7 * steps, longest))
        return (
            (steps >= _FEWEST_STEPS)
            & (self.falls <= _FALLS_ALLOWED * steps)
            & (rising >= 0.7 * steps)
            & (mean * steps <= span * rises)
        )


def _refuse_if_cumulative(table: Table, steps: _Steps, header: str) -> None:
    cumulative, counts = steps.look_cumulative, steps.within_years
    starts_again = (steps.starts_year & (steps.changes < 0)).any(axis=1)
    is_usual = counts[cumulative].sum() >= max(8, counts[counts >= _FEWEST_STEPS].sum() / 2)
    is_proven = cumulative & starts_again & (counts >= _STEPS_THAT_PROVE) & (steps.falls <= 1)
    converting = "To turn them into each month's own, give " + option("counts", YEAR_TO_DATE) + "."
    if _SAYS_CUMULATIVE.search(spaced(header)):
        cause = "the header says that the counts are year-to-date (cumulative)."
    elif is_usual and counts.max() >= MONTHS_IN_YEAR and not (cumulative & starts_again).any():
        table.notices.append(
            f"{table.name}: the counts in {header} rise every month, and are taken as each "
            "month's own. They may be running totals. " + converting
        )
        return
    elif is_usual or is_proven.any():
        cause = (
            f"the counts {'' if is_usual else 'of some places '}only rise through each year, so "
            "they seem to be year-to-date (cumulative)."
        )
    else:
        return
    raise NeedsReadingOption(
        cause,
        converting,
        "If each is for its month alone, give " + option("counts", MONTHLY) + ".",
        place=table.where(column=header),
    )


def _monthly(reporters: Reporters, column: pd.Series) -> pd.Series:
    """A month is unknown if the report before it is absent, or was higher."""
    steps = _Steps.of(reporters, column)
    monthly = np.where(steps.starts_year, steps.counts, steps.changes)
    monthly[monthly < 0] = np.nan
    cells = reporters.of_row, reporters.month_of_row
    # Rows that repeat a report share its month's count.
    share = np.divide(
        column.to_numpy(),
        steps.counts[cells],
        out=np.ones(len(column)),
        where=steps.counts[cells] > 0,
    )
    is_monthly_already = (steps.falls > np.maximum(1, 0.25 * steps.within_years))[reporters.of_row]
    return column.where(is_monthly_already, monthly[cells] * share)


def settle_cumulative(table: Table, keys: Sequence[str], flows: Sequence[str], rule: str) -> None:
    """`keys` name who reported. `flows` are the counts of events, with the main one first."""
    if rule == MONTHLY or table.frame.empty:
        return
    frame = table.frame
    reporters = Reporters.of(frame, keys)
    if rule != YEAR_TO_DATE:
        steps = _Steps.of(reporters, frame[flows[0]])
        _refuse_if_cumulative(table, steps, table.origins[flows[0]].header)
        return
    table.frame = frame.assign(**{name: _monthly(reporters, frame[name]) for name in flows})
    is_lost = frame[flows[0]].notna() & table.frame[flows[0]].isna()
    table.leave_out(is_lost, "year-to-date, and the month before is absent or higher")
    table.notices.append(
        f"{table.name}: each month's count is its year-to-date count less the month before's. A "
        "place whose counts often fall within a year is taken to report monthly counts."
    )
