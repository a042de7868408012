"""Each output's figures, from the summary of all of a sweep's points."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from wasting.fit.sweep.effects import (
    BinnedEffect,
    Curve,
    SobolEffects,
    first_order,
    sobol_effects,
)
from wasting.fit.sweep.model import Ratio
from wasting.fit.sweep.percentiles import Histogram, Ranked, Sorted, percentile
from wasting.fit.sweep.summary import PARAMETER_BINS, Points, Summary, cuts_in_a_tail
from wasting.fit.sweep.sweeper import Sweep
from wasting.fit.uncertainty.intervals import Interval, limit_shares
from wasting.kernels.sweep.sums import INFINITE, Bins

_ROUNDING = 1e-13  # An output that moves by less than this share of itself is constant.
_LEAST_OF_SQUARES = 1e-11  # A variance under this share of the mean square is mostly rounding.


class Totals(NamedTuple):
    summary: Summary
    bins: Bins
    sample: Points  # which may be all the points, in their order
    numbers: np.ndarray  # of the sample's points
    # After some parts: how many points were done, and each output's mean so far less its centre.
    running_means: Sequence[tuple[int, np.ndarray]] = ()
    # Only in run folders of format 1, whose percentiles and binned means are the sample's.
    of_sample: Summary | None = None


class Moments(NamedTuple):
    mean: float = math.nan
    sd: float = math.nan
    least: float = math.nan
    most: float = math.nan
    valid: int = 0  # how many points these are of


class Threshold(NamedTuple):
    value: float
    below: int
    above: int


@dataclass(frozen=True)
class Figures:
    name: str
    moments: Moments
    infinite: int  # points. They are among the ranked
    ranked: Ranked
    median: Interval
    error: float  # the most by which the median or a limit can differ from that of all the points
    thresholds: Sequence[Threshold]
    binned: Mapping[str, BinnedEffect]  # by parameter
    sobol: SobolEffects | None  # where the points are a Sobol design
    ratio: Ratio | None = None  # if so, `moments.mean` is the ratio of two means


def _variances(summary: Summary) -> np.ndarray:
    """By output, with the number of finite values as the divisor. NaN where digits were lost."""
    sums = summary.sums
    with np.errstate(all="ignore"):
        mean_squares = sums.squares / summary.finite_counts()
        variances = mean_squares - summary.mean_deviations() ** 2
        known = (variances > _LEAST_OF_SQUARES * mean_squares) & (variances < np.inf)
        constant = sums.most - sums.least <= _ROUNDING * np.abs(sums.most)
    return np.where(constant, 0, np.where(known, variances, np.nan))


def _moments(totals: Totals, place: int) -> Moments:
    summary = totals.summary
    if not (count := round(summary.finite_counts()[place])):
        return Moments()
    least, most = summary.sums.least[place], summary.sums.most[place]
    mean = np.clip(totals.bins.centres[place] + summary.mean_deviations()[place], least, most)
    sd = np.sqrt(_variances(summary)[place] * count / max(count - 1, 1))
    return Moments(mean, sd, least, most, count)


def _ranked(totals: Totals, place: int, *, whole: bool) -> Ranked:
    sampled, sums = totals.sample.outputs[place], totals.summary.sums
    if totals.of_sample is not None:
        return Sorted.of(sampled[np.isfinite(sampled)])
    if whole:
        return Sorted.of(sampled)
    ends = sums.least[place], sums.most[place]
    return Histogram.of(sums.histogram[place], totals.bins.edges[place], ends, Sorted.of(sampled))


class _Grouping(NamedTuple):
    """Of one parameter's bins for plots, in which each tail is one bin again."""

    starts: np.ndarray  # each group's first bin
    centres: np.ndarray  # the parameter's mean in each group


def _grouping(values: np.ndarray, edges: np.ndarray) -> _Grouping:
    starts = np.arange(len(edges) + 1)
    if cuts := cuts_in_a_tail(values, edges):
        starts = np.r_[0, cuts + np.arange(1, PARAMETER_BINS)]
    inner = edges[starts[1:] - 1]
    groups = inner.searchsorted(values, "right")
    counts, sums = (np.bincount(groups, x, len(starts)) for x in (None, values))
    centres = np.where(counts > 0, sums / np.maximum(counts, 1), np.r_[inner[0], inner])
    return _Grouping(starts, centres)


def _binned(
    sweep: Sweep, totals: Totals, place: int, groupings: Sequence[_Grouping]
) -> dict[str, BinnedEffect]:
    design, summary, effects = sweep.design, totals.of_sample or totals.summary, {}
    variance, centre = _variances(summary)[place], totals.bins.centres[place]
    several_drawn = len(design.names) - len(design.lists) > 1 and totals.of_sample is None
    for name, table, groups in zip(design.names, summary.sums.binned, groupings, strict=True):
        counts, sums = table[:, place], table[:, len(totals.bins.centres) + place]
        draws = None if name in design.lists else design.draws
        share = first_order(counts, sums, variance, draws)
        if several_drawn and draws is not None and draws < 2 * np.count_nonzero(counts):
            share = math.nan  # With a bin for each draw, any parameter would explain everything.
        counts, sums = (np.add.reduceat(x, groups.starts) for x in (counts, sums))
        filled = counts > 0
        means = Curve(groups.centres[filled], centre + sums[filled] / counts[filled])
        effects[name] = BinnedEffect(share, means)
    return effects


def _without_indices(sobol: SobolEffects) -> SobolEffects:
    nothing = np.full_like(sobol.total, np.nan)
    return sobol._replace(first_order=nothing, total=nothing)


def _as_ratio(own: Figures, ratio: Ratio, cost: Figures, effect: Figures) -> Figures:
    """A point with no effect, or with harm, stays in. Near it the ratio has no finite variance."""
    mean = cost.moments.mean / effect.moments.mean if effect.moments.mean > 0 else math.nan
    moments = own.moments._replace(mean=mean, valid=own.ranked.size)
    if not own.infinite:
        return replace(own, moments=moments, ratio=ratio)
    sobol = own.sobol and _without_indices(own.sobol)._replace(withheld=True)
    return replace(
        own,
        moments=moments._replace(sd=math.nan, most=math.inf),
        binned={name: x._replace(first_order=math.nan) for name, x in own.binned.items()},
        sobol=sobol,
        ratio=ratio,
    )


def figures_of(
    sweep: Sweep, totals: Totals, ratios: Mapping[str, Ratio], level: float
) -> tuple[Figures, ...]:
    design, sums, by_name = sweep.design, totals.summary.sums, {}
    groupings = list(map(_grouping, totals.sample.values, totals.bins.parameter_edges))
    for place, name in enumerate(sweep.recipe.outputs):
        ranked = _ranked(totals, place, whole=totals.sample.size == design.size)
        found = [percentile(ranked, share) for share in (0.5, *limit_shares(level))]
        past = zip(totals.bins.thresholds[place], *sums.past[:, place].tolist(), strict=True)
        moments, sobol = _moments(totals, place), None
        if design.sobol:
            always = totals.of_sample is not None
            sobol = sobol_effects(sums.sobol[:, place], design.draws, level, always=always)
            if not moments.sd > 0:
                sobol = _without_indices(sobol)
        by_name[name] = Figures(
            name=name,
            moments=moments,
            infinite=int(sums.histogram[place, [0, INFINITE]].sum()),
            ranked=ranked,
            median=Interval(*(value for value, _ in found)),
            error=max(error for _, error in found),
            thresholds=[Threshold(*each) for each in past if not math.isnan(each[0])],
            binned=_binned(sweep, totals, place, groupings),
            sobol=sobol,
        )
    for name, ratio in ratios.items():
        if {name, *ratio} <= by_name.keys():
            by_name[name] = _as_ratio(by_name[name], ratio, *(by_name[part] for part in ratio))
    return tuple(by_name.values())
