"""Totals over areas, of estimates and of draws."""

import math
from collections import defaultdict
from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np

Amount = np.ndarray | float


class SurveyError(NamedTuple):
    """How an area's drawn prevalence enters a total."""

    weight: float  # the area's caseload for a prevalence of 1
    estimate: float
    drawn: Amount
    stream: Hashable  # areas with one stream share their error


class Total:
    """Sums of figures over areas, whose draws stay centred on the estimate.

    An area with no case found has draws above its estimate only. That is right for one area, but
    many such excesses do not add up: like other errors, they should add in squares.
    """

    def __init__(self) -> None:
        self.sums: dict[str, Amount] = defaultdict(float)
        self._mean = 0.0
        self._excesses: dict[Hashable, float] = defaultdict(float)

    def add(self, figures: Mapping[str, Amount], error: SurveyError) -> None:
        for name, value in figures.items():
            self.sums[name] = self.sums[name] + value
        mean = float(np.mean(error.drawn))
        self._mean += error.weight * mean
        self._excesses[error.stream] += error.weight * max(mean - error.estimate, 0)

    def centred(self) -> dict[str, Amount]:
        excesses = list(self._excesses.values())
        factor = 1 - (sum(excesses) - math.hypot(*excesses)) / self._mean if self._mean else 1
        return {name: value * factor for name, value in self.sums.items()}
