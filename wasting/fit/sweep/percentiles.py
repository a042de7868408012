"""Percentiles of all of a sweep's points: from the points themselves, or from their histogram."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from wasting.kernels.sweep.sums import BINS_IN_SEGMENT, NARROWEST, NO_VALUE, SEGMENTS


class Ranked(Protocol):
    """The values of one output in rising order, with any infinite ones at the ends."""

    @property
    def size(self) -> int: ...

    def at(self, rank: int) -> tuple[float, float]:
        """The value of a rank, counted from 0, and the most by which that can be wrong."""


class Sorted(NamedTuple):
    values: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray) -> "Sorted":
        return cls(np.sort(values[~np.isnan(values)]))

    @property
    def size(self) -> int:
        return len(self.values)

    def at(self, rank: int) -> tuple[float, float]:
        return float(self.values[rank]), 0.0


class Histogram(NamedTuple):
    """The bin that holds a rank is known exactly, so its width bounds the error."""

    below: np.ndarray  # how many values are below each slot; and last, how many there are
    edges: np.ndarray  # of the slots
    sample: Sorted

    @classmethod
    def of(
        cls, counts: np.ndarray, segments: np.ndarray, ends: tuple[float, float], sample: Sorted
    ) -> "Histogram":
        """`ends` are the least and the greatest finite value."""
        steps = np.arange(SEGMENTS * BINS_IN_SEGMENT + 1) / BINS_IN_SEGMENT
        inner = np.interp(steps, np.arange(SEGMENTS + 1), segments)
        finite = np.clip(np.r_[ends[0], inner, ends[1]], *ends)
        below = np.r_[0, np.cumsum(counts[:NO_VALUE])]
        return cls(below, np.r_[-np.inf, finite, np.inf], sample)

    @property
    def size(self) -> int:
        return int(self.below[-1])

    def at(self, rank: int) -> tuple[float, float]:
        slot = int(self.below.searchsorted(rank, "right")) - 1
        low, high = self.edges[slot : slot + 2].tolist()
        if low == -math.inf or high == math.inf:
            return (low if slot == 0 else high), 0.0
        if high - low < NARROWEST:
            return low, 0.0
        before, through = self.below[slot : slot + 2].tolist()
        share = (rank - before + 0.5) / (through - before)
        value = low + share * (high - low)
        # Many points may have one value, such as 0. The sample shows that, and the bins can't.
        sampled = self.sample.values
        first, last = sampled.searchsorted([low, high], "left").tolist()
        if first < last:
            place = first + int(share * (last - first))
            if np.count_nonzero(sampled[max(place - 1, 0) : place + 2] == sampled[place]) > 1:
                value = float(sampled[place])
        return value, max(value - low, high - value)


def percentile(ranked: Ranked, share: float) -> tuple[float, float]:
    """By Hazen's rule, with the most by which it can be wrong."""
    if not ranked.size:
        return math.nan, math.nan
    place = min(max(share * ranked.size - 0.5, 0), ranked.size - 1)
    (low, low_error), (high, high_error) = map(ranked.at, (math.floor(place), math.ceil(place)))
    if math.isinf(low) or math.isinf(high):
        return (high if math.isinf(high) else low), 0.0
    return low + place % 1 * (high - low), max(low_error, high_error)
