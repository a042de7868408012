"""Cohorts of individually simulated children, for examples and for checks of the estimators."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

# Near the Niger cohort of Isanaka et al. (2011): 8 monthly visits, treatment for 4 intervals.
ONSETS_PER_DAY = (0.0015, 0.0032, 0.0010, 0.0006, 0.0006, 0.0009, 0.0013)
TREATED = (1, 1, 1, 1, 0, 0, 0)


def followed_cohort(
    random: np.random.Generator,
    *,
    duration_days: float = 75,
    coverage: float = 0.4,
    treated_days: float = 32.55,
    children: int = 1650,
    prevalence: float = 0.07,
    onsets_per_day: Sequence[float] = ONSETS_PER_DAY,
    treated: Sequence[int] = TREATED,
    gap_days: float = 30.4,
    absent: float = 0,
) -> pd.DataFrame:
    """Each child falls ill and recovers at exact times, and misses a visit with chance `absent`.

    `new_cases` counts every onset, and `new_seen` the cases that were well at the visit before.
    """
    ill = random.random(children) < prevalence
    present = random.random(children) >= absent
    rows: list[tuple[float, ...]] = [(0.0, present.sum(), (ill & present).sum(), 0, 0, treated[0])]
    for visit, (onset, on) in enumerate(zip(onsets_per_day, treated, strict=True), 1):
        leaving = (1 - on * coverage) / duration_days + on * coverage / treated_days
        before, clock, onsets = ill.copy(), np.zeros(children), np.zeros(children, int)
        while (clock < gap_days).any():
            clock += random.exponential(size=children) / np.where(ill, leaving, onset)
            moved = clock < gap_days
            onsets += moved & ~ill
            ill ^= moved
        present = random.random(children) >= absent
        counts = (x[present].sum() for x in (present, ill, onsets, ill & ~before))
        rows.append((round(visit * gap_days, 6), *counts, on))
    return pd.DataFrame(
        rows, columns=["day", "children", "cases", "new_cases", "new_seen", "treated"]
    )
