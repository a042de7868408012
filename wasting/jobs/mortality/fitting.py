"""What the jobs that fit models to episodes share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from wasting.fit.mortality.sample import Sample
from wasting.io.cohorts.episodes import time_unit
from wasting.io.tables.table import Table
from wasting.messages import option
from wasting.terms import MONTHS_PER_UNIT


class TimeColumn(NamedTuple):
    """What is known of the column of times."""

    header: str | None  # None where there is no such column
    unit: str | None  # None where nothing names one; the times are then taken as months

    @property
    def months_per_unit(self) -> float:
        return MONTHS_PER_UNIT[self.unit or "months"]

    @property
    def assumption(self) -> str:
        if self.header is None:
            return "No time is given."
        if self.unit is not None:
            return f"Times are in {self.unit}, from the column {self.header}."
        return (
            f"Times in the column {self.header} are taken as months; if not, give "
            + option("time_unit")
            + "."
        )


def read_time_column(table: Table, stated_unit: str | None) -> TimeColumn:
    """Adds a notice to the table where times with no unit look like days."""
    if "-time" not in table:
        return TimeColumn(None, None)
    header = table.origins["-time"].header
    unit = stated_unit or time_unit(header)
    if unit is None and table.frame["-time"].median() > 60:
        table.notices.append(
            f"{header} is taken as months, but looks long. If it is in days, give "
            + option("time_unit", "days")
            + "."
        )
    return TimeColumn(header, unit)


@dataclass(frozen=True)
class EpisodeGroup:
    """The episodes that share their values of --by. With no --by, the label is empty."""

    label: tuple[str, ...]
    sample: Sample
    columns: dict[str, np.ndarray]  # numbers as floats, and text as objects

    @property
    def name(self) -> str:
        return " / ".join(self.label)


def frames_by_group(table: Table, count: int) -> list[pd.DataFrame]:
    if count == 1:
        return [table.frame]
    rows = table.frame.groupby("-group").indices
    return [table.frame.iloc[rows.get(number, [])] for number in range(count)]


def _sample(frame: pd.DataFrame, strata: Sequence[str]) -> Sample:
    rows = len(frame)
    cluster = np.arange(rows)
    if "-cluster" in frame:
        # Sorted codes keep a bootstrap's draws the same whatever the order of the rows.
        cluster = pd.factorize(frame["-cluster"].cat.codes, sort=True)[0]
    alive_until = None
    if "-alive-until" in frame and "-time" in frame:
        alive_until = frame["-alive-until"].fillna(frame["-time"]).to_numpy()
    keys = [f"by:{name}" for name in strata]
    return Sample(
        time=frame["-time"].to_numpy() if "-time" in frame else np.ones(rows),
        died=frame["-event"].to_numpy() == 1,
        weight=frame["-weights"].to_numpy() if "-weights" in frame else np.ones(rows),
        cluster=cluster,
        alive_until=alive_until,
        entry=frame["-entry"].to_numpy() if "-entry" in frame else None,
        stratum=frame.groupby(keys, observed=True).ngroup().to_numpy() if keys else None,
    )


def episode_group(
    label: tuple[str, ...],
    frame: pd.DataFrame,
    variables: Sequence[str],
    strata: Sequence[str] = (),
) -> EpisodeGroup:
    columns = {
        name: frame[name].to_numpy(float if frame[name].dtype.kind == "f" else object)
        for name in variables
    }
    return EpisodeGroup(label, _sample(frame, strata), columns)
