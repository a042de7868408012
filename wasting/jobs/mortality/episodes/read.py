"""A cohort's visits, and the episode that each one starts. Every row left out has its reason."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from wasting.counts import agreeing, counted
from wasting.errors import InputError
from wasting.io.cohorts.episodes import leave_out_short
from wasting.io.cohorts.visits import SAME_TIME, read_visits
from wasting.io.files.formats import TableLike
from wasting.io.surveys.children import ChildOptions
from wasting.io.surveys.indicators import Indicator
from wasting.io.tables.table import Table
from wasting.messages import option
from wasting.terms import AGES_MONTHS, HALF_DAY_MONTHS


@dataclass(frozen=True, kw_only=True)
class EpisodesSettings:
    indicator: Indicator
    spell_months: float | None
    interval_deaths: bool  # a death's date is when it was found, not when it happened
    keep: Sequence[str]
    condition: str
    round_months: int | None
    by: Sequence[str]


@dataclass(frozen=True, kw_only=True)
class EpisodesInputs:
    name: str  # of the table
    visits: pd.DataFrame  # as in `CohortVisits`
    episodes: pd.DataFrame  # with the columns that the user sees
    group_of_episode: np.ndarray  # places in `labels`, in rising order
    labels: Sequence[tuple[str, ...]]
    children: int  # who have an episode
    dated: bool
    has_deaths_column: bool
    deaths_in_file: int
    problems: pd.DataFrame
    excluded: pd.DataFrame
    notices: tuple[str, ...]


def _set_outcomes(table: Table, *, to_next_visit: bool) -> None:
    """Sets each episode's `months`, `died` and `alive_until`."""
    frame = table.frame
    following = frame.groupby("person")["time"].shift(-1)
    if not to_next_visit:
        following[:] = np.nan
    end = following.fillna(frame["death"]).fillna(frame["last_seen"])
    table.frame = frame.assign(
        months=end - frame["time"],
        died=following.isna() & frame["death"].notna(),
        alive_until=frame["last_seen"] - frame["time"],
    )


def _leave_out_ineligible(table: Table) -> None:
    table.leave_out(table.frame["age_months"].isna(), "age_months is missing")
    age = table.frame["age_months"]
    youngest, too_old = AGES_MONTHS
    table.leave_out((age < youngest) | (age >= too_old), "age outside 6 to 59 months")
    table.leave_out(table.frame["female"].isna(), "sex is missing")


def _cut_to_spell(table: Table, spell_months: float, *, interval_deaths: bool) -> None:
    """Keeps one spell a child, from the first measurement."""
    table.leave_out(table.frame.duplicated("person"), "not the child's first measurement")
    frame = table.frame
    died = frame["died"] & (frame["months"] <= spell_months + SAME_TIME)
    known_alive = frame["months"]
    if interval_deaths:
        known_alive = known_alive.mask(frame["died"], frame["alive_until"])
    table.frame = frame.assign(months=frame["months"].where(died, spell_months), died=died)
    leave_out_short(table, died, known_alive, spell_months)


def _settle_zero_lengths(table: Table) -> None:
    frame = table.frame
    table.leave_out(~frame["died"] & (frame["months"] < SAME_TIME), "last visit, with no follow-up")
    frame = table.frame
    sudden = frame["months"] < SAME_TIME
    if sudden.any():
        table.notices.append(
            f"{counted(sudden.sum(), 'death')} at the time of a visit "
            f"{agreeing(sudden.sum(), 'are')} put half a day later."
        )
    table.frame = frame.assign(months=frame["months"].mask(sudden, HALF_DAY_MONTHS))


def _follow(table: Table, settings: EpisodesSettings) -> None:
    """Leaves the visits that start an episode, each with its length and outcome."""
    table.leave_out(table.frame["value"].isna(), "no usable measurement")
    _set_outcomes(table, to_next_visit=settings.spell_months is None)
    _leave_out_ineligible(table)
    if settings.spell_months is not None:
        _cut_to_spell(table, settings.spell_months, interval_deaths=settings.interval_deaths)
    _settle_zero_lengths(table)


def _listed(
    followed: pd.DataFrame, keep: Sequence[str], settings: EpisodesSettings
) -> pd.DataFrame:
    listed = pd.DataFrame(
        {
            "child": followed["child"].astype(str),
            "age_months": followed["age_months"],
            "female": followed["female"].astype(int),
            settings.indicator.column: followed["value"],
            "months": followed["months"],
            "died": followed["died"].astype(int),
        }
    )
    if settings.interval_deaths:
        listed["alive_until"] = followed["alive_until"].where(followed["died"])
    for name in keep:
        if name in listed:
            raise InputError(
                option("keep", name) + ": the output has a column of that name already."
            )
        kept = followed[f"by:{name}"]
        listed[name] = kept if kept.dtype.kind == "f" else kept.astype(object)
    return listed


def read_episodes(
    visits: TableLike, reading: ChildOptions, settings: EpisodesSettings
) -> EpisodesInputs:
    keep = [name for name in settings.keep if name not in settings.by]
    cohort = read_visits(visits, reading, settings.indicator.column, by=settings.by, keep=keep)
    table = cohort.table
    every_visit = table.frame
    _follow(table, settings)
    return EpisodesInputs(
        name=table.name,
        visits=every_visit,
        episodes=_listed(table.frame, keep, settings),
        group_of_episode=table.frame["group"].to_numpy(),
        labels=cohort.labels,
        children=table.frame["person"].nunique(),
        dated=cohort.dated,
        has_deaths_column=any(
            name in table.origins for name in ("died", "death_date", "death_age_months")
        ),
        deaths_in_file=cohort.deaths,
        problems=cohort.problems,
        excluded=table.excluded,
        notices=tuple(table.notices),
    )
