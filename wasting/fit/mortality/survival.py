"""Views of a cohort that lean on no model: Kaplan-Meier curves, windows and thinned visits."""

from dataclasses import replace
from statistics import NormalDist

import numpy as np

from wasting.fit.inference import Sample


def kaplan_meier(sample: Sample, times: np.ndarray, z: float) -> dict[str, np.ndarray]:
    """The risk by each time, with Greenwood's interval on the log(−log S) scale.

    Past the last episode it is NaN. With no deaths yet, the upper limit is the exact binomial one
    for those still followed.
    """
    order = np.argsort(sample.time)
    time, weight = sample.time[order], sample.relative_weight[order]
    steps, number = np.unique(time[sample.died[order]], return_inverse=True)
    deaths = np.bincount(number, weight[sample.died[order]], len(steps))
    exposed = np.cumsum(weight[::-1])[::-1][np.searchsorted(time, steps)]
    reached, at_risk = (
        np.searchsorted(steps, times, "right"),
        len(time) - np.searchsorted(time, times),
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        hazard = np.r_[0, -np.cumsum(np.log1p(-np.minimum(deaths / exposed, 1)))][reached]
        variance = np.r_[0, np.cumsum(deaths / (exposed * (exposed - deaths)))][reached]
        widen = np.exp(z * np.sqrt(variance) / hazard)
        tail = -np.log(NormalDist().cdf(-z)) / at_risk
        limits = np.where(hazard > 0, hazard / widen, 0), np.where(hazard > 0, hazard * widen, tail)
    values = (np.where(at_risk > 0, -np.expm1(-h), np.nan) for h in (hazard, *limits))
    return {"at_risk": at_risk, **dict(zip(("risk", "lower", "upper"), values, strict=True))}


def subset(sample: Sample, rows: np.ndarray) -> Sample:
    arrays = {name: value[rows] for name, value in vars(sample).items() if value is not None}
    return Sample(**arrays | {"cluster": np.unique(arrays["cluster"], return_inverse=True)[1]})


def window(sample: Sample, start: float, stop: float) -> tuple[Sample, np.ndarray]:
    """The episodes that pass `start`, cut short at `stop`; and their rows."""
    rows = np.flatnonzero(sample.time > start)
    part = subset(sample, rows)
    return replace(
        part, time=np.minimum(part.time, stop), died=part.died & (part.time <= stop)
    ), rows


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
    heads = np.flatnonzero(
        (position - np.maximum.accumulate(np.where(joined, 0, position))) % every == 0
    )
    merged = replace(
        subset(sample, order[heads]),
        time=np.add.reduceat(time, heads),
        died=np.logical_or.reduceat(sample.died[order], heads),
    )
    return merged, order[heads]
