"""Programmes' admissions, with the surveys of prevalence and coverage beside them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from wasting.fit.incidence.programmes import (
    LARGEST_SAMPLE,
    Programmes,
    effective_size,
    implied_multiplier,
)
from wasting.fit.pooling import critical_value
from wasting.io.areas import read_areas
from wasting.io.formats import TableLike
from wasting.io.groups import group_codes
from wasting.io.schema import ReadOptions
from wasting.io.table import Table
from wasting.jobs.areas import children_of, conditions_of
from wasting.terms import MONTHS_IN_YEAR

FIGURES = ("population", "prevalence", "coverage", "admissions")


@dataclass(frozen=True, kw_only=True)
class KFactorSettings:
    method: str
    replicates: int
    narrow_by: float
    condition: str | None
    child_share: float | None
    input_level: float
    seed: int
    level: float
    device: str
    quiet: bool


@dataclass(frozen=True)
class KFactorInputs:
    table: Table  # sorted by its column `group`, which is each row's place in `labels`
    programmes: Programmes  # the same rows
    by: list[str]
    labels: list[tuple[str, ...]]
    settings: KFactorSettings

    @property
    def names(self) -> pd.DataFrame:
        """Each row's area, and its year if the file has years."""
        columns = ["area", "year"] if "year" in self.table.origins else ["area"]
        return self.table.frame[columns].astype(object)


def read_programmes(
    given: TableLike,
    reading: ReadOptions,
    by: Sequence[str],
    condition: str | None,
    child_share: float | None,
) -> Table:
    """Population is of children. SAM and MAM are kept apart, by the group `by:condition`."""
    optional = ("year", "period_months", "condition", "child_share")
    table = read_areas(
        given, reading, required=FIGURES, optional=optional, by=by, condition=condition or "sam"
    )
    conditions = conditions_of(table, condition)
    table.frame = children_of(table, child_share).assign(**{"by:condition": conditions})
    return table


def _sample_size(frame: pd.DataFrame, name: str, input_level: float) -> np.ndarray:
    """An interval gives the effective sample size; failing that, a stated size does."""
    share, lower, upper = (frame[name + side].to_numpy() for side in ("", "_lower", "_upper"))
    implied = effective_size(share, lower, upper, input_level)
    size = np.where(np.isnan(lower), frame[f"{name}_n"].fillna(np.inf), implied)
    return np.where(size > LARGEST_SAMPLE, np.inf, size)


def programmes_of(table: Table, input_level: float) -> Programmes:
    frame, noise = table.frame, np.zeros(len(table.frame))
    for name in ("population", "admissions"):
        lower, upper = frame[f"{name}_lower"], frame[f"{name}_upper"]
        table.reject(
            (lower == 0) & (frame[name] > 0), f"{name}_lower is 0", "Give a limit above it."
        )
        width = np.log(upper / lower.where(lower > 0)).fillna(0).to_numpy()
        noise = np.hypot(noise, width / (2 * critical_value(input_level)))
    table.raise_faults()
    return Programmes(
        multiplier=np.asarray(implied_multiplier(*(frame[name] for name in FIGURES))),
        prevalence=frame["prevalence"].to_numpy(),
        prevalence_n=_sample_size(frame, "prevalence", input_level),
        coverage=frame["coverage"].to_numpy(),
        coverage_n=_sample_size(frame, "coverage", input_level),
        noise=noise,
    )


def read_k_factor(
    given: TableLike, settings: KFactorSettings, by: Sequence[str], reading: ReadOptions
) -> KFactorInputs:
    table = read_programmes(given, reading, by, settings.condition, settings.child_share)
    if "condition" in table.origins:
        by = ["condition", *(name for name in by if name != "condition")]
    groups, labels = group_codes(table.frame, [f"by:{name}" for name in by])
    table.frame = (
        table.frame.assign(group=groups)
        .fillna({"period_months": MONTHS_IN_YEAR})
        .sort_values("group", kind="stable")
    )
    programmes = programmes_of(table, settings.input_level)
    return KFactorInputs(table, programmes, list(by), labels, settings)
