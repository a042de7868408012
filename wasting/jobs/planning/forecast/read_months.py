"""The months of reports that a forecast rests on. A wrong last month would move all of it."""

import numpy as np
import pandas as pd

from wasting.counts import counted, listed
from wasting.errors import InputError
from wasting.fit.planning.forecast.screening import CLOSED_AFTER, NEVER_ZERO
from wasting.fit.planning.forecast.shapes import WINDOW
from wasting.io.places.renaming import Reporters
from wasting.io.tables.dates import FIRST_DATED_MONTH, month_counts, month_name
from wasting.io.tables.table import Table
from wasting.jobs.planning.forecast.settings import MOST_MONTHS, ForecastSettings
from wasting.messages import option
from wasting.terms import MONTHS_IN_YEAR


def _remedies(last_usual: int, last: int) -> list[str]:
    return [
        "Correct the month, or give "
        + option("last_month", month_name(last_usual))
        + " to leave out the later reports.",
        "If they are right, give " + option("last_month", month_name(last)) + ".",
    ]


def _refuse_stray_months(table: Table) -> None:
    """A few reports that stand after months with none."""
    sizes = table.frame["month"].value_counts().sort_index()
    steps = np.diff(sizes.index)
    for at in np.flatnonzero(steps > 1) + 1:
        before, after = sizes.iloc[:at], sizes.iloc[at:]
        are_few = after.max() <= before.median() / 2
        # Where every place has the late month, only the length of the gap sets it apart.
        is_alone = (
            len(after) == 1
            and len(before) >= CLOSED_AFTER
            and steps[at - 1] > max(3, 2 * steps[: at - 1].max())
        )
        if are_few or is_alone:
            rows = table.frame.index[table.frame["month"] >= after.index[0]]
            others = (
                f" {counted(len(rows) - 1, 'other row', 'are')} as late." if len(rows) > 1 else ""
            )
            raise InputError(
                f"{month_name(table.frame['month'][rows[0]])} is long after the other reports, "
                f"which end in {month_name(before.index[-1])}.{others}",
                *_remedies(before.index[-1], after.index[-1]),
                place=table.where(rows[0]),
            )


def _refuse_if_most_closed(table: Table) -> None:
    """Where the places that go on admit under half of what all did in one of the last 24 months."""
    reporters = Reporters.of(table.frame, ["place"])
    admissions, months = reporters.sums(table.frame["admissions"]), reporters.months
    is_recent = months > months[-1] - 2 * MONTHS_IN_YEAR
    is_open = np.isfinite(admissions[:, months > months[-1] - CLOSED_AFTER]).any(axis=1)
    has_closed = ~is_open & np.isfinite(admissions[:, is_recent]).any(axis=1)
    if not has_closed.any():
        return
    going_on, closed = (admissions[np.ix_(places, is_recent)] for places in (is_open, has_closed))
    # Each place at its usual size, so that one mistyped count decides nothing.
    usual = np.nanmedian(going_on, axis=1).sum()
    lost = np.nanmedian(closed, axis=1) @ np.isfinite(closed)
    if (lost > usual).any():
        last_usual = months[is_recent][lost > usual][-1]
        names = [reporters.label(place) for place in np.flatnonzero(has_closed).tolist()]
        row = table.frame.index[table.frame["month"] > last_usual][0]
        raise InputError(
            f"the reports go on to {month_name(months[-1])}, but most of the programme sent none "
            f"after {month_name(last_usual)} ({listed(names)}). It would be left out as "
            "closed.",
            *_remedies(last_usual, months[-1]),
            place=table.where(row),
        )


def _end_at(table: Table, written: str) -> None:
    (last,) = month_counts(pd.Series([written]), None)
    if not (table.frame["month"] == last).any():
        raise InputError(
            option("last_month", written) + f": {table.name} has no report for that month. Its "
            f"reports are for {month_name(table.frame['month'].min())} to "
            f"{month_name(table.frame['month'].max())}."
        )
    table.leave_out(table.frame["month"] > last, "after the last month")


def settle_months(table: Table, last_month: str | None) -> None:
    """The forecast starts after the last month with real reports."""
    table.leave_out(table.frame["admissions"].isna(), "admissions is blank")
    if table.frame.empty:
        raise InputError(
            f"{table.name} has no report with a number of admissions.", file=table.name
        )
    if last_month is not None:
        _end_at(table, last_month)
    by_month = table.frame.groupby("month")["admissions"].sum()
    admitting = by_month[by_month > 0]
    if admitting.median() >= NEVER_ZERO:
        unfilled = table.frame["month"] > admitting.index[-1]
        table.leave_out(unfilled, "a last month with nothing but zeros")
    if last_month is None:
        _refuse_stray_months(table)
    too_old = table.frame["month"] <= table.frame["month"].max() - 2 * WINDOW
    table.leave_out(too_old, f"over {2 * WINDOW // MONTHS_IN_YEAR} years before the last report")
    if last_month is None:
        _refuse_if_most_closed(table)


def months_to_wait(settings: ForecastSettings, start: int) -> int:
    """From `start`, which follows the last report, to the first month that is asked for."""
    if settings.first_month is None:
        return 0
    (first,) = month_counts(pd.Series([settings.first_month]), None)
    given, last = option("first_month", settings.first_month), month_name(start - 1)
    if np.isnan(first) or (first > FIRST_DATED_MONTH) != (start > FIRST_DATED_MONTH):
        raise InputError(given + f": expected a month such as {month_name(start)}.")
    if first < start:
        raise InputError(
            given + f" must be after the last report, which is for {last}.",
            "To leave out the later reports, give "
            + option("last_month", month_name(int(first) - 1))
            + ".",
        )
    if (ahead := int(first) - start + settings.months) > MOST_MONTHS:
        raise InputError(
            "With " + given + f", the forecast must reach {ahead} months past the last report, "
            f"which is for {last}. It can reach {MOST_MONTHS}.",
            "Add newer reports.",
        )
    return int(first) - start
