"""Rows grouped by their labels, in an order that does not depend on the rows' own."""

import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import pandas as pd

from wasting.errors import InputError
from wasting.io.schema import fold
from wasting.messages import option

MAX_GROUPS = 100_000


@lru_cache(maxsize=2**12)
def natural_order(label: str) -> tuple[list[str], str]:
    return [p.zfill(20) if p.isdigit() else p for p in re.split(r"(\d+)", fold(label))], label


def numbered(frame: pd.DataFrame, keys: Sequence[str | pd.Series]) -> pd.Series:
    """A number for each different row of these columns, in order of first appearance.

    An empty cell is a value like any other. This takes a fraction of the time of `groupby`.
    """
    numbers, count = np.zeros(len(frame), np.int64), 1
    for cells in (frame[key] if isinstance(key, str) else key for key in keys):
        is_coded = isinstance(cells.dtype, pd.CategoricalDtype)
        codes = cells.cat.codes.to_numpy() if is_coded else pd.factorize(cells)[0]
        size = int(codes.max(initial=0)) + 2
        if count * size >= 2**62:
            numbers, count = pd.factorize(numbers)[0], len(frame)
        numbers, count = numbers * size + codes + 1, count * size
    # In a clean table, every row differs. Sorting shows that much sooner than hashing does.
    if np.diff(numbers).all() and np.diff(np.sort(numbers)).all():
        return pd.Series(np.arange(len(frame)), frame.index)
    return pd.Series(pd.factorize(numbers)[0], frame.index)


def first_rows(numbers: pd.Series) -> np.ndarray:
    """The position at which each of the numbers from `numbered` first appears."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(numbers.to_numpy()), prepend=-1))


def has_repeats(numbers: pd.Series) -> bool:
    """For numbers from `numbered`."""
    return len(numbers) > 0 and numbers.iloc[-1] + 1 < len(numbers)


def group_codes(
    frame: pd.DataFrame, keys: Sequence[str]
) -> tuple[np.ndarray, list[tuple[str, ...]]]:
    """Each row's group number, and each group's labels. With no keys there is one group.

    A row with an empty label gets the first number: the caller has to leave it out.
    """
    if not keys:
        return np.zeros(len(frame), np.int32), [()]
    numbers = numbered(frame, keys)
    distinct = frame[list(keys)].take(first_rows(numbers)).reset_index(drop=True).dropna()
    members = dict(zip(map(tuple, distinct.to_numpy(object)), distinct.index, strict=True))
    if not members:
        names = ", ".join(key.removeprefix("by:") for key in keys)
        raise InputError(f"No row has a value for {names}, so there is nothing to group by.")
    if len(members) > MAX_GROUPS:
        raise InputError(
            option("by") + f" makes {len(members):,} groups, and the limit is {MAX_GROUPS:,}."
        )
    labels = sorted(members, key=lambda label: [natural_order(part) for part in label])
    codes = np.zeros(numbers.max() + 1, np.int32)
    codes[[members[label] for label in labels]] = np.arange(len(labels))
    return codes[numbers.to_numpy()], labels


def with_groups(
    frame: pd.DataFrame,
    by: Sequence[str],
    labels: Sequence[tuple[str, ...]],
    sizes: int | Sequence[int],
) -> pd.DataFrame:
    """The frame, whose rows are in runs of `sizes`, led by a column for each name in `by`."""
    if not by:
        return frame.reset_index(drop=True)
    names = [f"by_{name}" if name in frame else name for name in by]
    leading = pd.DataFrame(np.repeat(np.array(labels, object), sizes, axis=0), columns=names)
    return pd.concat([leading, frame.reset_index(drop=True)], axis=1)
