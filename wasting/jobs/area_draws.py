"""Joint draws of an area's inputs. A stream is named, so rows that share a name share an error."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from wasting.engine.keys import stratified_normals
from wasting.fit import uncertain
from wasting.fit.pooling import critical_value
from wasting.report import display

SHAREABLE = ("population", "prevalence", "coverage")
_scores = lru_cache(maxsize=8)(stratified_normals)


def with_limits(frame: pd.DataFrame, level: float) -> pd.DataFrame:
    """Where a proportion has a sample size and no interval, give it the exact one."""
    frame = frame.copy()
    for name in ("prevalence", "coverage"):
        sized = frame[f"{name}_lower"].isna() & frame[f"{name}_n"].notna()
        if sized.any():
            from wasting.fit.prevalence import exact_limits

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
        most = 1 if name in ("prevalence", "coverage") else np.inf
        return uncertain.about_mean(
            value, lower, upper, scores, critical_value(self.input_level), most
        )

    def k(self, row: Any, level: float, condition: str) -> Any:
        if not row.lower < row.upper:
            return row.k
        scores = self.scores("k", condition, row.stream)
        return uncertain.k_draws(row.k, row.lower, row.upper, scores, critical_value(level))


def notices(frame: pd.DataFrame, shared: Collection[str]) -> list[str]:
    found = []
    for name in ("prevalence", "coverage"):
        figures = frame[[name, f"{name}_lower", f"{name}_upper"]].dropna()
        if len(figures) < len(frame):
            bare = (
                display.listing(frame["area"].drop(figures.index)) if len(figures) else "any area"
            )
            found.append(f"{name} has no interval in {bare}, so the limits leave out its error.")
        elif (
            len(frame) > 1
            and name not in shared
            and len(figures.drop_duplicates()) <= len(frame) / 2
        ):
            found.append(
                f"Many areas have the same {name} and limits, and their errors are taken as "
                "independent. If they come from one survey, the total's interval is too narrow: "
                f"give --shared {name}."
            )
    return found


def keys(frame: pd.DataFrame, columns: list[str]) -> list[tuple[str, ...]]:
    """A name for each row's streams. Repeated rows are told apart by their figures' order."""
    order = frame.sort_values(list(SHAREABLE), kind="stable")
    repeat = order.groupby(columns, observed=True, dropna=False).cumcount().reindex(frame.index)
    return [
        (*map(str, label), str(n))
        for label, n in zip(frame[columns].to_numpy(), repeat, strict=True)
    ]
