"""From the columns of a table of areas to estimates with limits."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from wasting.fit.planning.model import Measured, Names
from wasting.fit.uncertainty.intervals import count_limits
from wasting.terms import SHAREABLE, SURVEYED


def with_limits(frame: pd.DataFrame, level: float) -> pd.DataFrame:
    """Where a proportion has a sample size and no interval, give it one."""
    frame = frame.copy()
    for name in SURVEYED:
        sized = frame[f"{name}_lower"].isna() & frame[f"{name}_n"].notna() & frame[name].notna()
        if sized.any():
            share, size = (frame.loc[sized, column].to_numpy() for column in (name, f"{name}_n"))
            frame.loc[sized, [f"{name}_lower", f"{name}_upper"]] = count_limits(
                share, size, level
            ).T
    return frame


def row_names(frame: pd.DataFrame, columns: list[str]) -> list[str]:
    """A name for each row's streams. Repeated rows are told apart by their figures' order."""
    order = frame.sort_values(list(SHAREABLE), kind="stable")
    repeat = order.groupby(columns, observed=True, dropna=False).cumcount().reindex(frame.index)
    labels = zip(frame[columns].to_numpy(), repeat, strict=True)
    return [" / ".join([*map(str, label), str(number)]) for label, number in labels]


def measured(
    frame: pd.DataFrame, name: str, streams: Names, shared: Collection[str], level: float = 0.95
) -> Measured:
    estimate, lower, upper = (
        frame[name + side].to_numpy(float) for side in ("", "_lower", "_upper")
    )
    streams = [""] * len(frame) if name in shared else streams
    return Measured(
        estimate=estimate,
        lower=lower,
        upper=upper,
        streams=streams,
        level=level,
        most=1 if name in SURVEYED else np.inf,
    )
