"""A table of draws for some rows of a job's main table."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from wasting.errors import InputError
from wasting.report.draws import MAX_ROWS, draws_frame


def check_rows(rows: int, remedy: str) -> None:
    """For a job that has no totals, so that its table holds every row."""
    if rows > MAX_ROWS:
        raise InputError(
            f"The table of draws would have {rows:,} rows, and the limit is {MAX_ROWS:,}.", remedy
        )


def draws_of_rows(
    labels: pd.DataFrame, inputs: Mapping[str, np.ndarray], outputs: Mapping[str, np.ndarray]
) -> pd.DataFrame:
    """`labels` names the rows, and each array is [row, draw]."""
    frame = draws_frame({"": range(len(labels))}, inputs, outputs)
    places = frame.pop("").to_numpy(int)
    for position, (name, cells) in enumerate(labels.items(), 1):
        # A column of --by may have any name.
        frame.insert(
            position, f"by_{name}" if name in frame else name, cells.to_numpy(object)[places]
        )
    return frame
