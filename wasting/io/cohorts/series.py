"""A cohort's counts by visit."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from wasting.errors import InputError, Where
from wasting.io import limits
from wasting.io.files.formats import TableLike
from wasting.io.schema import Column, ReadOptions
from wasting.io.tables import dates, reader
from wasting.io.tables.groups import group_codes
from wasting.io.tables.table import Table
from wasting.messages import option

DAYS_APART = 30.4
LONGEST_STEP_MONTHS = 6  # where months have no year, a longer step is taken for a step back
MAX_VISITS, MAX_DAYS = 1000, 7300
FIELDS = ["day", "children", "cases", "new_cases", "treated"]
COLUMNS = (
    Column("day", aliases=("days", "jour", "jours")),
    Column("date", "date", ("visit_date", "date_de_visite")),
    Column("month", "any", ("months", "mois")),
    Column("year", aliases=("annee",), low=1900, high=2200),
    Column("children", aliases=("n", "enfants", "measured"), low=0, above_low=True, high=1e9),
    Column("cases", aliases=("cas", "prevalent_cases"), low=0, high=1e9),
    Column("new_cases", aliases=("nouveaux_cas", "incident_cases"), low=0, high=1e9),
    Column("treated", "binary", ("treatment", "traitement", "traite")),
)


class CountSeries(NamedTuple):
    table: Table
    labels: list[tuple[str, ...]]
    series: list[np.ndarray]  # each [visit, field], in order of time from day 0


def _days(table: Table, clock: str, groups: np.ndarray) -> pd.Series:
    cells = table.frame[clock]
    if clock == "date":
        return (cells - cells.min()).dt.days.astype(float)
    if clock == "day":
        return cells
    months = dates.month_counts(cells, table.frame.get("year"))
    table.reject(months.isna(), "month is not a number, a month's name or a date such as 2006-08")
    table.raise_faults()
    order = dates.months_by_row_order(months, groups)
    if order is None:
        return months * DAYS_APART
    if order.longest_step > LONGEST_STEP_MONTHS:
        raise InputError(
            "the months are not in order, and have no year.",
            "Put the rows in order, or add a column year.",
            place=Where(table.name),
        )
    table.notices.append(f"{table.name}: months with no year are taken in the rows' order.")
    return order.elapsed * DAYS_APART


def read_series(series: TableLike, options: ReadOptions, by: Sequence[str]) -> CountSeries:
    needs = [(clock, "children", "cases", "new_cases") for clock in ("day", "date", "month")]
    table = reader.read_table(series, COLUMNS, options, needs=needs, by=by)
    clocks = [name for name in ("day", "date", "month") if name in table]
    clock = min(clocks, key=table.is_empty)
    table.drop_empty("year", "treated")
    keys = [f"by:{name}" for name in by]
    reader.leave_out_totals(table, clock, *keys)
    table.check(*keys, clock, "children", "cases")
    if clock == "month":
        table.check("year")
    table.check("new_cases", "treated", required=False)
    table.raise_faults()
    groups, labels = group_codes(table.frame, keys)
    frame = table.frame.assign(day=_days(table, clock, groups), group=groups)
    frame = frame.assign(
        treated=frame.get("treated", 1.0),
        day=frame["day"] - frame.groupby("group")["day"].transform("min"),
    )
    for name in ("new_cases", "treated"):
        table.reject(
            frame[name].isna() & (frame["day"] > 0), f"{name} is missing after the first visit"
        )
    table.reject(frame["cases"] > frame["children"], "cases are more than children")
    table.reject(
        frame.duplicated(["group", "day"]),
        f"an earlier row has this {clock}",
        "If the file holds several series, name them with " + option("by") + ".",
    )
    table.raise_faults()
    limits.check(table.name, int(frame["day"].max()), MAX_DAYS, "days in a series")
    limits.check(table.name, np.bincount(groups).max(), MAX_VISITS, "visits in a series")
    frame = frame.sort_values(["group", "day"])
    values = frame[FIELDS].fillna(0).to_numpy(float)
    starts = np.flatnonzero(np.diff(frame["group"])) + 1
    return CountSeries(table, labels, np.split(values, starts))
