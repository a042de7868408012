"""Rows grouped by their labels, in an order that does not depend on the rows' own."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from wasting.errors import InputError
from wasting.io.schema import fold
from wasting.messages import option

MAX_GROUPS = 100_000


def natural_order(label: str) -> tuple[list[str], str]:
    return [p.zfill(20) if p.isdigit() else p for p in re.split(r"(\d+)", fold(label))], label


def group_codes(
    frame: pd.DataFrame, keys: Sequence[str]
) -> tuple[np.ndarray, list[tuple[str, ...]]]:
    """Each row's group number, and each group's labels. With no keys there is one group.

    A row with an empty label gets the first number: the caller has to leave it out.
    """
    if not keys:
        return np.zeros(len(frame), np.int32), [()]
    members = frame.groupby(list(keys), observed=True, sort=False).indices
    members = {
        key: rows for key, rows in members.items() if not pd.isna(np.array([key], object)).any()
    }
    if not members:
        names = ", ".join(key.removeprefix("by:") for key in keys)
        raise InputError(f"No row has a value for {names}, so there is nothing to group by.")
    if len(members) > MAX_GROUPS:
        raise InputError(
            option("by") + f" makes {len(members):,} groups, and the limit is {MAX_GROUPS:,}."
        )
    labelled = {key if isinstance(key, tuple) else (key,): rows for key, rows in members.items()}
    labels = sorted(labelled, key=lambda label: [natural_order(part) for part in label])
    codes = np.zeros(len(frame), np.int32)
    for number, label in enumerate(labels):
        codes[labelled[label]] = number
    return codes, labels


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
