"""A cohort's counts by visit, in one series or in several."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from wasting.errors import InputError
from wasting.io.cohorts.series import read_series
from wasting.io.files.formats import TableLike
from wasting.io.schema import ReadOptions
from wasting.jobs.incidence.duration.settings import DurationSettings
from wasting.messages import option

DAY, CHILDREN, CASES, NEW_CASES, TREATED = range(5)  # the columns of a series


@dataclass(frozen=True)
class DurationInputs:
    name: str  # of the file
    by: tuple[str, ...]
    labels: Sequence[tuple[str, ...]]  # of each series: its values in the columns `by`
    series: Sequence[np.ndarray]  # each [visit, column], in order of time from day 0
    excluded: pd.DataFrame
    notices: tuple[str, ...]


def _needs_treated_days(visits: np.ndarray, coverage: float | None) -> bool:
    treated = visits[1:, TREATED]
    if 1 not in treated:
        return False
    if coverage is None:
        # Coverage is estimated only where some intervals have no treatment.
        return 0 in treated
    return coverage > 0


def read_duration(
    series: TableLike, settings: DurationSettings, by: Sequence[str], reading: ReadOptions
) -> DurationInputs:
    counts = read_series(series, reading, by)
    if settings.treated_days is None and any(
        _needs_treated_days(visits, settings.coverage) for visits in counts.series
    ):
        raise InputError(
            "Some cases are treated, so give "
            + option("treated_days")
            + ", their mean stay. In Niger it was 32.55 days for MAM and 35.51 for SAM, by WHZ."
        )
    return DurationInputs(
        name=counts.table.name,
        by=tuple(by),
        labels=counts.labels,
        series=counts.series,
        excluded=counts.table.excluded,
        notices=tuple(counts.table.notices),
    )
