"""From a result of `trajectories`, the k of one screening interval. Intervals are never pooled."""

from dataclasses import replace

import numpy as np
import pandas as pd

from wasting.counts import listed
from wasting.errors import InputError
from wasting.jobs.incidence.trajectories.rows import FAR_SHORTER, every, shorter_than_own
from wasting.jobs.planning.k_by_area import KSource, Outlook, k_by_area
from wasting.jobs.planning.k_estimates import KEstimates
from wasting.messages import option
from wasting.terms import OK

EPISODES = (
    "With a k from trajectories, many children have more than one episode in a year. The burden "
    "and the people in need count each episode, as food does. To count each child once, give the "
    "k_children of 'wasting trajectories' as k."
)


def _choices(days: pd.Series) -> str:
    return option("screening_days", *(int(x) if x % 1 == 0 else float(x) for x in days.unique()))


def _at_one_interval(name: str, rows: pd.DataFrame, days: float | None) -> pd.DataFrame:
    offered = rows["screening_days"]
    if days is None and offered.nunique() > 1:
        raise InputError(
            f"{name} has a k for each screening interval.",
            "Choose the days between screenings with " + _choices(offered) + ".",
        )
    own = rows if days is None else rows[np.isclose(offered, days)]
    if days is not None and own.empty:
        raise InputError(
            f"{name} has no k for screening {every(days)}.",
            "Give " + _choices(offered) + ", or have trajectories estimate this interval too.",
        )
    return own


def k_at_interval(
    estimates: KEstimates, areas: pd.DataFrame, condition: str, outlook: Outlook
) -> KSource:
    name, rows = estimates.name, estimates.rows
    rows = rows.assign(**{x: np.nan for x in ("status", "condition") if x not in rows})
    rows = rows[rows["condition"].astype(str).str.lower() == condition]
    if rows.empty:
        raise InputError(
            f"{name} has no k for {condition.upper()}.",
            "Save the result of 'wasting trajectories' as .json, which has both SAM and MAM.",
        )
    rows = _at_one_interval(name, rows, outlook.screening_days)
    days, statuses = float(rows["screening_days"].iloc[0]), rows["status"].dropna().astype(str)
    doubts = listed(statuses[statuses != OK], "; ")
    if doubts and rows["k"].isna().all():
        raise InputError(
            f"{name} has no k for screening {every(days)}: {doubts}.",
            "Take k from another source, such as the mean and SD of WHZ.",
        )
    source = k_by_area(replace(estimates, rows=rows), areas, condition, outlook)
    notices = [f"For {condition.upper()}, {name} says: {doubts}."] if doubts else []
    if estimates.own_days > FAR_SHORTER * days:
        notices.append(f"In the cohort of {name}, {shorter_than_own(days)}")
    text = f"{source.text} It is for cases by WHZ, with screening {every(days)}. {estimates.remark}"
    return replace(
        source,
        text=text.rstrip(),
        notices=(*notices, *source.notices, EPISODES),
        sources=estimates.sources,
        screening_days=days,
    )
