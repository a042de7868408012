"""What is wrong in a programme's monthly reports."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from wasting.io.tables.dates import month_names


class _Check(NamedTuple):
    problem: str
    failed: pd.Series  # by each report
    detail: str  # with a place for the figure
    figure: pd.Series


def _checks_between_reports(frame: pd.DataFrame, closing: pd.Series) -> Iterator[_Check]:
    """`frame` is in order of place and month."""
    repeated = frame.duplicated(["place", "month"], keep=False)
    rows = frame.index.to_series()
    copies = rows.groupby([frame["place"], frame["month"]])
    yield _Check(
        "repeated place and month",
        repeated & (rows == copies.transform("min")),
        "this place and month has {:.0f} reports",
        copies.transform("size"),
    )
    stocks = frame.assign(closing=closing.mask(repeated))
    before = stocks.groupby("place")[["month", "closing"]].shift()
    step = frame["month"] - before["month"]
    yield _Check(
        "missing months", step > 1, "months with no report before this one: {:.0f}", step - 1
    )
    surplus = frame["in_treatment"] - before["closing"]
    yield _Check(
        "stock does not carry over",
        (step == 1) & ~repeated & (surplus.abs() > 0.5),
        "opens {:+,.6g} from last month's opening + admissions - exits",
        surplus,
    )


def _checks(frame: pd.DataFrame, outcomes: list[str]) -> Iterator[_Check]:
    exits = frame[outcomes].sum(axis=1, skipna=False)
    closing = frame["in_treatment"] + frame["admissions"] - exits
    yield from _checks_between_reports(frame, closing)
    yield _Check(
        "more exits than children",
        closing < -0.5,
        "{:,.6g} more than opening + admissions",
        -closing,
    )
    if "discharged" in frame:
        gap = frame["discharged"] - exits
        yield _Check(
            "exits do not add up",
            gap.abs() > 0.5,
            "the total is {:+,.6g} from the sum of its kinds",
            gap,
        )
    counts = frame[["in_treatment", "admissions", *outcomes]]
    fractional = counts % 1 > 0
    yield _Check(
        "fractional count",
        fractional.any(axis=1),
        "{:g} is not whole",
        counts.where(fractional).max(axis=1),
    )
    empty = counts.isna().sum(axis=1)
    yield _Check("empty count", empty > 0, "empty cells, not taken as zero: {:.0f}", empty)


def problems_of(frame: pd.DataFrame, outcomes: list[str]) -> pd.DataFrame:
    """A row for each problem of each report."""
    frame = frame.astype({"place": object}).sort_values(["place", "month"], kind="stable")
    parts = []
    for check in _checks(frame, outcomes):
        details = [check.detail.format(figure) for figure in check.figure[check.failed]]
        rows = frame.loc[check.failed, ["place", "month"]]
        parts.append(rows.assign(problem=check.problem, detail=details))
    # With no problem, one empty part gives the columns.
    filled = [part for part in parts if len(part)] or parts[:1]
    problems = pd.concat(filled).sort_index(kind="stable")
    return problems.assign(month=month_names(problems["month"])).rename_axis("row").reset_index()
