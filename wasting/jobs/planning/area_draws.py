"""Joint draws of an area's inputs. A stream is named, so rows that share a name share an error."""

import math
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from wasting.engine.keys import stratified_normals
from wasting.fit.pooling import critical_value
from wasting.fit.uncertainty import intervals

SURVEYED = ("prevalence", "coverage")
SHAREABLE = ("population", *SURVEYED)
_scores = lru_cache(maxsize=8)(stratified_normals)


def with_limits(frame: pd.DataFrame, level: float) -> pd.DataFrame:
    """Where a proportion has a sample size and no interval, give it the exact one."""
    frame = frame.copy()
    for name in SURVEYED:
        sized = frame[f"{name}_lower"].isna() & frame[f"{name}_n"].notna()
        if sized.any():
            from wasting.fit.surveys.prevalence import exact_limits

            p, n = frame.loc[sized, name].to_numpy(), frame.loc[sized, f"{name}_n"].to_numpy()
            frame.loc[sized, [f"{name}_lower", f"{name}_upper"]] = np.transpose(
                exact_limits(p * n, n, level)
            )
    return frame


@dataclass(frozen=True)
class AreaDraws:
    seed: int
    count: int
    input_level: float
    shared: Collection[str] = ()
    known: str = ""  # an input to hold still, to see how much it matters

    def scores(self, *stream: str) -> np.ndarray:
        if stream[0] == self.known:
            return np.zeros(self.count)
        return _scores(self.seed, *stream, count=self.count)

    def of(self, row: Any, name: str, key: tuple[str, ...]) -> Any:
        """Draws of one of a row's quantities, or the value itself where it has no interval."""
        value, lower, upper = (getattr(row, name + side) for side in ("", "_lower", "_upper"))
        if not lower < upper or name == self.known:
            return value
        own = "" if name == "population" else row.condition
        scores = self.scores(name, own, *(() if name in self.shared else key))
        most = 1 if name in SURVEYED else np.inf
        drawn = intervals.Interval(value, lower, upper).about_mean(
            scores, critical_value(self.input_level)
        )
        return np.clip(drawn, 0, most)

    def k(self, row: Any, level: float, condition: str) -> Any:
        if not row.lower < row.upper:
            return row.k
        scores = self.scores("k", condition, row.stream)
        return np.maximum(
            intervals.Interval(row.k, row.lower, row.upper).about_median(
                scores, critical_value(level), intervals.LOG_OF_ONE_PLUS
            ),
            0,
        )


@dataclass
class Centring:
    """Keeps a total's draws centred on its estimate.

    An area with no case found has draws above its estimate only. That is right for one area, but
    many such excesses do not add up: like other errors, they should add in squares.
    """

    mean: float = 0
    excesses: dict[Any, float] = field(default_factory=lambda: defaultdict(float))

    def add(self, weight: float, prevalence: float, drawn: Any, stream: Any) -> None:
        """`weight` is the area's caseload for a prevalence of 1."""
        self.mean += weight * (mean := float(np.mean(drawn)))
        self.excesses[stream] += weight * max(mean - prevalence, 0)

    @property
    def factor(self) -> float:
        excesses = list(self.excesses.values())
        return 1 - (sum(excesses) - math.hypot(*excesses)) / self.mean if self.mean else 1


def keys(frame: pd.DataFrame, columns: list[str]) -> list[tuple[str, ...]]:
    """A name for each row's streams. Repeated rows are told apart by their figures' order."""
    order = frame.sort_values(list(SHAREABLE), kind="stable")
    repeat = order.groupby(columns, observed=True, dropna=False).cumcount().reindex(frame.index)
    return [
        (*map(str, label), str(n))
        for label, n in zip(frame[columns].to_numpy(), repeat, strict=True)
    ]
