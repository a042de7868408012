"""Joint draws of an area's inputs. A stream is named, so rows that share a name share an error."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from wasting.fit.pooling import critical_value
from wasting.fit.uncertainty import intervals
from wasting.fit.uncertainty.draws import Stratified
from wasting.jobs.areas import SHAREABLE, SURVEYED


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
class AreaDraws(Stratified):
    input_level: float = 0.95
    shared: Collection[str] = ()

    def of_row(self, row: Any, name: str, key: tuple[str, ...]) -> Any:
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


def keys(frame: pd.DataFrame, columns: list[str]) -> list[tuple[str, ...]]:
    """A name for each row's streams. Repeated rows are told apart by their figures' order."""
    order = frame.sort_values(list(SHAREABLE), kind="stable")
    repeat = order.groupby(columns, observed=True, dropna=False).cumcount().reindex(frame.index)
    return [
        (*map(str, label), str(n))
        for label, n in zip(frame[columns].to_numpy(), repeat, strict=True)
    ]
