"""A job's table of joint draws, which is made only when someone asks for it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING

from wasting.errors import InputError
from wasting.messages import option
from wasting.terms import DRAW, INPUT_PREFIX

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd

MAX_ROWS = 20_000_000  # as many as can be read back


class DrawTable:
    def __init__(self, make: Callable[[], pd.DataFrame], *, is_large: bool = False) -> None:
        self._make, self._is_large = make, is_large

    @cached_property
    def frame(self) -> pd.DataFrame:
        return self._make()

    def __reduce__(self) -> tuple[object, ...]:
        """The function that makes the table can't go to another process, so the table goes.

        A large one stays behind, and arrives as None.
        """
        import pandas as pd

        if self._is_large:
            return type(None), ()
        return DrawTable, (partial(pd.DataFrame, self.frame),)


def frame_of(table: DrawTable | None) -> pd.DataFrame:
    if table is None:
        raise InputError(
            "This result has no draws. Either its intervals need no random draws, or it was "
            "loaded from a file, which does not keep them."
        )
    return table.frame


def check_size(rows: int) -> None:
    """Refuses a table of draws for every area or survey, before the work of making it."""
    if rows > MAX_ROWS:
        raise InputError(
            option("draws_for", "all")
            + f" would give a table of {rows:,} rows, and the limit is {MAX_ROWS:,}.",
            "Give fewer " + option("draws") + ", or leave out " + option("draws_for") + ".",
        )


def draws_frame(
    labels: Mapping[str, Sequence[object]],
    inputs: Mapping[str, np.ndarray],
    outputs: Mapping[str, np.ndarray],
) -> pd.DataFrame:
    """A row for each draw and each combination of `labels`, with the draws numbered from 1.

    Each array has an axis for each of `labels`, in their order, and then one for the draw. It may
    also be anything that broadcasts to that, such as [draw].
    """
    import numpy as np
    import pandas as pd

    columns = {INPUT_PREFIX + name: values for name, values in inputs.items()} | dict(outputs)
    count = max(np.shape(values)[-1] for values in columns.values())
    shape = (*map(len, labels.values()), count)

    def by_row(values: np.ndarray) -> np.ndarray:
        return np.moveaxis(np.broadcast_to(values, shape), -1, 0).ravel()

    *places, draw = np.indices(shape, sparse=True)
    keys = {
        name: np.array(names, object)[by_row(place)]
        for (name, names), place in zip(labels.items(), places, strict=True)
    }
    numbers = {name: by_row(np.asarray(values, float)) for name, values in columns.items()}
    return pd.DataFrame({DRAW: by_row(draw) + 1, **keys, **numbers}, copy=False)
