"""A table's areas as places, each with a label that no other has."""

from collections.abc import Sequence

import pandas as pd

from wasting.io.places.identity import Place
from wasting.io.places.pcodes import PCODE

TOLD_APART_BY = "told_apart_by"


def with_labels(
    frame: pd.DataFrame, groups: Sequence[str] = (), times: Sequence[str] = ()
) -> pd.DataFrame:
    """Where different places have one name, `area` gets their region or p-code in brackets.

    The columns in `groups` tell places apart already. A code may change with those in `times`.
    """
    names, marks = frame["area"].astype(object), pd.Series("", frame.index, object)
    if names.duplicated().any():
        for column, within in (("region", groups), (PCODE, [*groups, *times])):
            if column in frame:
                own = frame[column].astype(object)
                keys = [names, marks, *(frame[name] for name in within)]
                differs = own.groupby(keys, observed=True, dropna=False).transform("nunique") > 1
                marks = marks.mask(differs & own.notna(), own)
    labels = names.mask(marks != "", names + " (" + marks + ")")
    return frame.assign(area=labels, **{TOLD_APART_BY: marks})


def places_of(frame: pd.DataFrame) -> list[Place]:
    """One for each row. The frame has `area`, and may have region, pcode and TOLD_APART_BY."""
    columns = frame.reindex(columns=["area", PCODE, "region", TOLD_APART_BY]).astype(object)
    rows = columns.where(columns.notna(), "").astype(str).to_numpy().tolist()
    return [
        Place(label.removesuffix(f" ({mark})"), code or None, region or None, mark)
        for label, code, region, mark in rows
    ]
