"""Estimates of k that another job made, in one form whether they were saved or are made now."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from wasting.errors import InputError
from wasting.io import reader
from wasting.io.schema import Column, ReadOptions
from wasting.report.json_result import load_result
from wasting.report.result import Result

LIMITS = ["k", "lower", "upper"]
_NOT_PLACES = ("area", "year", "condition")
_SAVED_COLUMNS = (
    Column("area", "label"),
    *(Column(name, "code") for name in ("method", "approach", "condition")),
    *(Column(name) for name in (*LIMITS, "k_lower", "k_upper", "period_months")),
)


@dataclass(frozen=True)
class KEstimates:
    name: str
    # k, lower and upper; and any area, `by:` groups, method, approach, condition and period_months.
    rows: pd.DataFrame
    level: float = 0.95
    condition: str | None = None  # of all the rows, where they have no such column
    programmes: pd.DataFrame | None = None  # of k-factor: the figures behind each k


def with_places(rows: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """Groups become `by:` columns. Where there is no area, the last group stands for it."""
    groups = [name for name in by if name in rows and name not in _NOT_PLACES]
    if "area" not in rows and groups:
        rows = rows.assign(area=rows[groups.pop()])
    return rows.rename(columns={name: f"by:{name}" for name in groups})


def _limits_of_k(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(lower=rows["k_lower"], upper=rows["k_upper"]) if "k_lower" in rows else rows


def read_saved(saved: Result | str) -> KEstimates:
    """From a result that a user holds or has saved, as JSON or as a table."""
    if isinstance(saved, str) and Path(saved).suffix.lower() != ".json":
        table = reader.read_table(saved, _SAVED_COLUMNS, ReadOptions(), needs=[LIMITS])
        if len(table.origins["k"].invalid):
            table.refuse_invalid("k")
        return KEstimates(table.name, _limits_of_k(table.frame))
    result = saved if isinstance(saved, Result) else load_result(saved)
    name = f"the {result.job} result" if isinstance(saved, Result) else saved
    if "k" not in result.table or result.job == "markov sensitivity":
        raise InputError(
            f"{name} holds no estimate of k. Expected a result of k-factor, duration or markov "
            "calibrate."
        )
    rows = with_places(_limits_of_k(result.table), result.options.get("by") or ())
    level = result.options.get("level", 0.95)
    if result.job != "k-factor":
        return KEstimates(name, rows, level)
    condition = result.options.get("condition") or "sam"
    return KEstimates(name, rows, level, condition, result.tables["inputs"])
