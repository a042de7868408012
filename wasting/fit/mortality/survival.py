"""Views of a cohort that lean on no model: Kaplan-Meier curves, windows and merged episodes."""

import math
from dataclasses import replace
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from wasting.fit.mortality.sample import Sample
from wasting.terms import AGES_MONTHS, MONTHS_IN_YEAR

NEARLY_WHOLE = 0.98  # a survivor who is followed for this share of a spell has completed it


class KaplanMeier(NamedTuple):
    """One entry a time."""

    at_risk: np.ndarray
    risk: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


def kaplan_meier(sample: Sample, times: np.ndarray, z: float) -> KaplanMeier:
    """The risk by each time, with Greenwood's interval on the log(−log S) scale.

    Past the last episode it is NaN. With no deaths yet, the upper limit is the exact binomial one
    for those still followed.
    """
    order = np.argsort(sample.time)
    time, died, weight = sample.time[order], sample.died[order], sample.relative_weight[order]
    steps, step_of_death = np.unique(time[died], return_inverse=True)
    deaths = np.bincount(step_of_death, weight[died], len(steps))
    exposed = np.cumsum(weight[::-1])[::-1][np.searchsorted(time, steps)]
    reached = np.searchsorted(steps, times, "right")
    at_risk = len(time) - np.searchsorted(time, times)
    with np.errstate(divide="ignore", invalid="ignore"):
        hazard = np.r_[0, -np.cumsum(np.log1p(-np.minimum(deaths / exposed, 1)))][reached]
        variance = np.r_[0, np.cumsum(deaths / (exposed * (exposed - deaths)))][reached]
        widen = np.exp(z * np.sqrt(variance) / hazard)
        with_no_deaths = -np.log(NormalDist().cdf(-z)) / at_risk
        lower = np.where(hazard > 0, hazard / widen, 0)
        upper = np.where(hazard > 0, hazard * widen, with_no_deaths)

    def as_risk(cumulative_hazard: np.ndarray) -> np.ndarray:
        return np.where(at_risk > 0, -np.expm1(-cumulative_hazard), np.nan)

    return KaplanMeier(at_risk, as_risk(hazard), as_risk(lower), as_risk(upper))


def window(sample: Sample, start: float, stop: float) -> tuple[Sample, np.ndarray]:
    """The episodes that pass `start`, cut short at `stop`; and their rows."""
    rows = np.flatnonzero(sample.time > start)
    part = sample.subset(rows)
    cut = replace(part, time=np.minimum(part.time, stop), died=part.died & (part.time <= stop))
    return cut, rows


def thinned(sample: Sample, age: np.ndarray, every: int) -> tuple[Sample, np.ndarray]:
    """As if only each `every`th visit had been made, and the rows that start the merged episodes.

    The sample's clusters are its children, and its times are in months, like `age`. A gap of over a
    month between one episode's end and the next's start is not bridged.
    """
    order = np.lexsort((age, sample.cluster))
    child, start, time = sample.cluster[order], age[order], sample.time[order]
    joined = np.r_[False, (child[1:] == child[:-1]) & (start[1:] - start[:-1] - time[:-1] <= 1)]
    joined[1:] &= ~sample.died[order][:-1]
    position = np.arange(len(order))
    place_in_run = position - np.maximum.accumulate(np.where(joined, 0, position))
    heads = np.flatnonzero(place_in_run % every == 0)
    merged = replace(
        sample.subset(order[heads]),
        time=np.add.reduceat(time, heads),
        died=np.logical_or.reduceat(sample.died[order], heads),
    )
    return merged, order[heads]


class SingleSpells(NamedTuple):
    months: float  # the length of each
    sample: Sample  # `died` is within the spell, and the weights make up for the children lost
    rows: np.ndarray  # at which they start
    lost: int  # children last seen alive before the spell's end, who are not in the sample


def _spell_length(followed: Sample) -> float:
    """A year, or else the whole months for which half of the survivors are followed."""
    survivors = followed.time[~followed.died]
    if len(survivors) == 0:
        return float(MONTHS_IN_YEAR)
    usual = float(np.quantile(survivors, 0.5, method="higher"))
    return float(min(MONTHS_IN_YEAR, math.floor(usual / NEARLY_WHOLE)) or usual)


def single_spells(sample: Sample, age: np.ndarray) -> SingleSpells:
    """One spell a child, from its first measurement at 6 to 59 months, through any later visits.

    Leaving out the children who are lost while keeping every death would raise the risk. So each
    child who stays is weighted by one over the chance of being followed for as long as it was.
    """
    youngest, too_old = AGES_MONTHS
    eligible = np.flatnonzero(age >= youngest)
    if not (age[eligible] < too_old).any():
        return SingleSpells(float(MONTHS_IN_YEAR), sample.subset(eligible[:0]), eligible[:0], 0)
    runs, heads = thinned(sample.subset(eligible), age[eligible], every=len(eligible))
    first = np.unique(runs.cluster, return_index=True)[1]
    first = first[age[eligible[heads[first]]] < too_old]
    followed, rows = runs.subset(first), eligible[heads[first]]

    months = _spell_length(followed)
    died = followed.died & (followed.time <= months)
    lost = ~followed.died & (followed.time < NEARLY_WHOLE * months)
    time = np.where(died | lost, followed.time, months)
    kept = np.flatnonzero(~lost)
    losses = kaplan_meier(replace(followed, time=time, died=lost), np.nextafter(time[kept], 0), 1)
    spells = replace(followed, time=time, died=died).subset(kept)
    weighted = replace(spells, weight=spells.weight / (1 - losses.risk))
    return SingleSpells(months, weighted, rows[kept], int(lost.sum()))
