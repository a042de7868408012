"""Each group's measurements, or else a survey's mean and SD."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import NamedTuple

import numpy as np
import pandas as pd

from wasting.errors import InputError
from wasting.fit.trajectories.cohort import Cohort
from wasting.io.cohorts.visits import read_measurements
from wasting.io.files.formats import TableLike
from wasting.io.surveys.child_columns import ChildOptions
from wasting.io.tables.table import Table, join_excluded
from wasting.messages import option
from wasting.terms import AGES_MONTHS

_ANY_AGE = 12.0  # for a cohort with no ages, whose curve is then flat
_MANY = 0.25  # of the visits


@dataclass(frozen=True, kw_only=True)
class TrajectorySettings:
    screening_days: Sequence[float]
    whz_mean: float | None
    whz_sd: float | None
    by: Sequence[str]
    level: float
    device: str
    quiet: bool


class SurveyScores(NamedTuple):
    mean: float
    sd: float


@dataclass(frozen=True, kw_only=True)
class TrajectoryInputs:
    settings: TrajectorySettings
    survey: SurveyScores | None = None  # if there is one, the fields below are empty
    name: str = ""
    cohorts: Sequence[Cohort] = ()
    labels: Sequence[tuple[str, ...]] = ((),)
    has_ages: bool = True
    clustered: Sequence[bool] = ()  # by group: if not, each child is its own cluster
    problems: pd.DataFrame = field(default_factory=pd.DataFrame)
    excluded: pd.DataFrame = field(default_factory=lambda: join_excluded([]))
    notices: tuple[str, ...] = ()


def _survey(settings: TrajectorySettings, reading: ChildOptions) -> SurveyScores:
    if settings.whz_mean is None or settings.whz_sd is None:
        raise InputError(
            "Give a cohort's table of visits. With no cohort, give both "
            + option("whz_mean")
            + " and "
            + option("whz_sd")
            + ", which 'wasting prevalence' finds in a survey."
        )
    usual = ChildOptions()
    unused = [x.name for x in fields(reading) if getattr(reading, x.name) != getattr(usual, x.name)]
    if unused := ["by"] * bool(settings.by) + unused:
        raise InputError(option(unused[0]) + " is for a table of visits, and none is given.")
    return SurveyScores(settings.whz_mean, settings.whz_sd)


def _keep_ages(table: Table, ages: tuple[int, int] | None) -> None:
    first, last = ages or (AGES_MONTHS[0], AGES_MONTHS[1] - 1)
    table.leave_out(table.frame["age_months"].isna(), "age_months is missing")
    age = table.frame["age_months"]
    if ages is None and (young := (age < first).mean()) > _MANY:
        table.notices.append(
            f"{table.name}: {young:.0%} of the visits are under {first} months of age, and are "
            "left out. To use them, give " + option("ages", f"0-{last}") + "."
        )
    table.leave_out((age < first) | (age >= last + 1), f"age outside {first} to {last} months")


def _cohort(rows: pd.DataFrame) -> tuple[Cohort, bool]:
    """Also whether it has clusters. One alone could not show the sampling error."""
    child = pd.factorize(rows["person"])[0]
    cluster = pd.factorize(rows["cluster"])[0] if "cluster" in rows else np.zeros(0)
    measured = (rows[name].to_numpy(float) for name in ("time", "age_months", "value"))
    return Cohort(child, cluster if cluster.any() else child, *measured), bool(cluster.any())


def read_trajectories(
    visits: TableLike | None, settings: TrajectorySettings, reading: ChildOptions
) -> TrajectoryInputs:
    if not settings.screening_days:
        raise InputError(option("screening_days") + " needs at least one number.")
    if visits is None:
        return TrajectoryInputs(settings=settings, survey=_survey(settings, reading))
    if settings.whz_mean is not None or settings.whz_sd is not None:
        raise InputError(
            "Give a table of visits, or "
            + option("whz_mean")
            + " and "
            + option("whz_sd")
            + ", not both."
        )
    read = read_measurements(visits, reading, settings.by)
    table = read.table
    has_ages = "age_months" in table.origins or "birth_date" in table.origins
    if has_ages:
        _keep_ages(table, reading.ages)
    elif reading.ages:
        raise InputError(option("ages") + f" needs the ages, and {table.name} has only dates.")
    else:
        table.frame = table.frame.assign(age_months=_ANY_AGE)
    starts = np.searchsorted(table.frame["group"], np.arange(len(read.labels) + 1))
    groups = [_cohort(table.frame[a:b]) for a, b in itertools.pairwise(starts)]
    return TrajectoryInputs(
        settings=settings,
        name=table.name,
        cohorts=[cohort for cohort, _ in groups],
        labels=read.labels,
        has_ages=has_ages,
        clustered=[clustered for _, clustered in groups],
        problems=read.problems,
        excluded=table.excluded,
        notices=tuple(table.notices),
    )
