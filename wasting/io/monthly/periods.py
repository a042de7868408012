"""Each report's period as a Gregorian month. A period that is no month is never read as one."""

import datetime
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from wasting.counts import listed
from wasting.errors import InputError, NeedsReadingOption
from wasting.io.files.source import Source
from wasting.io.schema import ReadOptions, fold, header_key
from wasting.io.tables import dates
from wasting.io.tables.calendars import CALENDARS, GREGORIAN, named_month
from wasting.io.tables.table import Table
from wasting.messages import option
from wasting.terms import MONTHS_IN_YEAR

MONTHLY, YEAR_TO_DATE = "monthly", "year-to-date"
IS_EXTRA_DAYS = "is_extra_days"  # the column that marks Ethiopia's short 13th month
_NAME_KEYS = ("periodname", "period", "monthname", "month", "mois")
# DHIS2 names a financial year by its first month, as in 2024July.
_YEAR_AND_WORD = re.compile(r"\d{4}([a-z]+)")
_STARTS_OF_YEARS = {"april", "july", "sep", "oct", "nov"}
_EXPORT_AGAIN = "Export the reports again, with monthly periods."
_SIX_DIGITS = re.compile(r"(\d{4})[-/]?(\d\d)")


def _financial_years(cells: Sequence[str]) -> list[str]:
    """Beside 2024June, 2024July is a month. So is 2011-12 beside 2011-11."""
    words = {cell: found[1] for cell in cells if (found := _YEAR_AND_WORD.fullmatch(fold(cell)))}
    if words and set(words.values()) <= _STARTS_OF_YEARS and len(set(words.values())) < 3:
        return list(words)
    pairs = {
        cell: found for cell in cells if (found := re.fullmatch(r"(\d{4}) ?[-/] ?(\d\d)", cell))
    }
    are_years = all((int(found[1]) + 1) % 100 == int(found[2]) for found in pairs.values())
    return list(pairs) if are_years and len(pairs) > 1 else []


def leave_out_other_periods(table: Table) -> None:
    """Weeks, quarters and years that stand beside the months count the same children again."""
    cells = table.frame["month"]
    distinct = list(cells.dropna().unique())
    years = _financial_years(distinct)
    others = years + [cell for cell in distinct if dates.is_other_period(cell)]
    if not others:
        return
    table.leave_out(cells.isin(others), "period is not a month")
    if table.frame.empty:
        what = "a financial year, and not a month" if years else "a week, a year or several months"
        raise InputError(
            f"{others[0]} is {what}.",
            _EXPORT_AGAIN,
            place=table.where(column=table.origins["month"].header),
        )
    table.notices.append(
        f"{table.name}: not counted, since they are not months: {listed(others, most=10)}."
    )


def _named_calendar(table: Table, source: Source) -> str | None:
    """The names of the months may stand in a column of their own, beside their numbers."""
    names = list(table.frame["month"].cat.categories[:50])
    beside = [
        i for i, x in enumerate(source.headers) if x in table.unread and header_key(x) in _NAME_KEYS
    ]
    if beside:
        names += [
            str(x) for _, cells in source.load(beside).frame.items() for x in cells.unique()[:50]
        ]
    named = [found[0] for found in map(named_month, names) if found]
    if named:
        return max(named, key=named.count)
    return GREGORIAN if any(dates.has_month_name(name) for name in names) else None


def _numbered(cell: str) -> str:
    """Another calendar's month in digits, as in 2016-13."""
    year = re.search(r"\d{4}", cell)
    if found := named_month(cell):
        return f"{year[0]}-{found[1]:02}" if year else str(found[1])
    return "-".join(digits.groups()) if (digits := _SIX_DIGITS.fullmatch(cell)) else cell


def _calendar_of(table: Table, source: Source, months: pd.Series) -> str:
    if named := _named_calendar(table, source):
        return named
    years = (months[months > dates.FIRST_DATED_MONTH] - 1) // MONTHS_IN_YEAR
    for name, calendar in CALENDARS.items():
        if len(years) and years.median() // 1 in calendar.years:
            return name
    cells = table.frame["month"].cat.categories
    if sum(re.fullmatch(r"\d{4}13", cell) is not None for cell in cells) > 1:
        return "ethiopian"  # which alone has a 13th month
    is_dhis2 = all(re.fullmatch(r"\d{6}", cell) for cell in cells)
    if is_dhis2 and len(years) and 7 <= datetime.date.today().year - years.max() <= 10:
        table.notices.append(
            f"{table.name}: the reports end in {years.max():.0f}. If their months are Ethiopian, "
            "give " + option("calendar", "ethiopian") + "."
        )
    return GREGORIAN


def _gregorian_months(table: Table, source: Source, stated: str) -> pd.Series:
    cells, years = table.frame["month"], table.frame.get("year")
    months = dates.month_counts(cells, years)
    name = _calendar_of(table, source, months) if stated == "auto" else stated
    if name == GREGORIAN:
        return months
    calendar, numbered = CALENDARS[name], cells.astype(object).map(_numbered)
    is_extra = numbered.str.fullmatch(r"(\d{4}-)?13") & (name == "ethiopian")
    months = dates.month_counts(numbered.mask(is_extra, numbered.str[:-2] + "12"), years)
    is_dated = months > dates.FIRST_DATED_MONTH
    months = (months + calendar.offset).where(
        is_dated, (months + calendar.offset - 1) % MONTHS_IN_YEAR + 1
    )
    if is_extra.any():
        table.frame = table.frame.assign(**{IS_EXTRA_DAYS: is_extra})
    if months.notna().any():
        table.notices.append(
            f"{table.name}: the months are of the {calendar.title} calendar. Each is given as the "
            "Gregorian month that holds most of its days, so the last report is for "
            f"{dates.month_name(int(months.max()))}."
        )
    return months


def _number_months_with_no_year(table: Table) -> None:
    """Many places report each month, so the order is that in which the months first appear."""
    distinct = table.frame["month"].drop_duplicates()
    order = dates.months_by_row_order(distinct)
    if order is not None and order.elapsed.max() < MONTHS_IN_YEAR:
        numbers = dict(zip(distinct, order.elapsed + 1, strict=True))
        table.frame = table.frame.assign(month=table.frame["month"].map(numbers))
        table.notices.append(
            f"{table.name}: months with no year are taken in the rows' order, and numbered from 1."
        )


def _check_spacing(table: Table) -> None:
    """A year or a quarter is often written as its first day."""
    months = np.sort(table.frame["month"].unique())
    step = int(np.gcd.reduce(np.diff(months))) if len(months) > 1 else 1
    if step in (3, 6, 12) and (len(months) > 2 or step == MONTHS_IN_YEAR):
        period = {3: "a quarter", 6: "half a year", 12: "a year"}[step]
        raise NeedsReadingOption(
            f"the reports are {step} months apart, so each seems to be for {period}, and not for "
            "a month.",
            _EXPORT_AGAIN,
            "If each is for one month, give " + option("counts", MONTHLY) + ".",
            place=table.where(column=table.origins["month"].header),
        )


def count_months(table: Table, source: Source, options: ReadOptions) -> None:
    """Make `month` a count of Gregorian months, and keep what was written as `period`."""
    months = _gregorian_months(table, source, options.calendar)
    table.frame = table.frame.assign(period=table.frame["month"], month=months)
    table.reject(
        months.isna() | (months % 1 > 0),
        "month is not a name, a whole number or a date such as 2018-09",
    )
    table.raise_faults()
    if table.frame.empty:
        raise InputError(
            f"{table.name} has no usable report: {table.excluded['reason'].iloc[0]}.",
            file=table.name,
        )
    _number_months_with_no_year(table)
    table.frame = table.frame.assign(month=table.frame["month"].astype(np.int64))
    if options.counts != MONTHLY:
        _check_spacing(table)


def add_extra_days(table: Table, keys: list[str], flows: list[str]) -> None:
    """Ethiopia's 13th month has five or six days, which are added to the 12th."""
    if IS_EXTRA_DAYS not in table:
        return
    frame = table.frame.sort_values(IS_EXTRA_DAYS, kind="stable")
    reports = frame.groupby(keys, observed=True, dropna=False).ngroup()
    is_added = frame[IS_EXTRA_DAYS] & reports.duplicated()
    extra = frame.loc[is_added, flows].groupby(reports).sum().reindex(reports).set_axis(frame.index)
    frame[flows] += extra.mask(reports.duplicated(), 0, axis=0).fillna(0)
    table.frame = frame[~is_added].drop(columns=IS_EXTRA_DAYS).sort_index()
