"""A cohort's measurements as arrays, and the gaps between its visits."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

ALIKE = 1.25  # gaps within this factor of each other count as one interval


def alike(gaps: np.ndarray, gap: float) -> np.ndarray:
    """Marks the gaps that count as this one."""
    return (gaps >= gap / ALIKE) & (gaps <= gap * ALIKE)


@dataclass(frozen=True)
class Cohort:
    """A value for each visit, in order of child and time. Children and clusters count from 0."""

    child: np.ndarray
    cluster: np.ndarray
    months: np.ndarray  # on any clock
    age_months: np.ndarray
    whz: np.ndarray

    @cached_property
    def counts(self) -> np.ndarray:
        """Of each child's visits."""
        return np.bincount(self.child)

    @cached_property
    def firsts(self) -> np.ndarray:
        """The place of each child's first visit."""
        return np.cumsum(self.counts) - self.counts

    @cached_property
    def clusters(self) -> int:
        return int(self.cluster.max(initial=-1)) + 1

    def children_among(self, visits: np.ndarray) -> int:
        """How many children these visits are of. They are places, or a mask."""
        return int(np.count_nonzero(np.bincount(self.child[visits])))

    def pairs(self, lag: int) -> np.ndarray:
        """The places of the visits that the same child's `lag`-th next visit follows."""
        return np.flatnonzero(self.child[lag:] == self.child[:-lag])

    @cached_property
    def gaps(self) -> np.ndarray:
        """In months, from each visit to the child's next, in rising order."""
        return np.sort(np.diff(self.months)[self.pairs(1)])

    @cached_property
    def usual_gap(self) -> float:
        """The median of the largest set of gaps that are alike. NaN if no child has two visits."""
        if not len(self.gaps):
            return np.nan
        tried = np.unique(self.gaps[:: max(1, len(self.gaps) // 1000)])
        first, last = np.searchsorted(self.gaps, [tried / ALIKE, tried * ALIKE])
        best = np.argmax(last - first)
        return float(np.median(self.gaps[first[best] : last[best]]))

    @cached_property
    def ages(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean age in each completed month, and that month's share of the visits."""
        month = self.age_months.astype(int)
        visits, sums = np.bincount(month), np.bincount(month, self.age_months)
        return sums[visits > 0] / visits[visits > 0], visits[visits > 0] / len(month)

    def starting_ages(self, gap_months: float) -> tuple[np.ndarray, np.ndarray]:
        """As `ages`, but only those from which this gap stays within the cohort's ages.

        The oldest hundredth of the visits does not count, and the youngest age always does.
        """
        ages, shares = self.ages
        oldest = ages[np.searchsorted(np.cumsum(shares), 0.99)] + 0.5
        count = max(np.count_nonzero(ages + gap_months <= oldest), 1)
        return ages[:count], shares[:count] / shares[:count].sum()
