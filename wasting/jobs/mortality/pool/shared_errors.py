"""Rows that come from `risk`. They rest on the same models, so they are not separate studies."""

from collections.abc import Sequence

import pandas as pd

from wasting.io.files.source import Source
from wasting.io.schema import header_key
from wasting.jobs.surveys.risk.gains import WELL_NOURISHED
from wasting.terms import POOLED

REMEDY = (
    "For an average over surveys, give all their files to the job risk in one run, and use its "
    "table average, as in 'wasting risk FOLDER --table average'. A workbook from such a run has it "
    "in the sheet average."
)
WHY = "they all rest on the same models of mortality, and share those models' errors"
_MARKS = ({"whzfrom"}, {"whzto"}, {"widelower"})


def _cells(source: Source, key: str) -> pd.Series | None:
    places = [i for i, header in enumerate(source.headers) if header_key(header) == key]
    return source.load(places[:1]).frame[places[0]].astype(str) if places else None


def is_from_risk(source: Source) -> bool:
    """By the file's own headers and cells, so it does not matter which the user maps."""
    keys = set(map(header_key, source.headers))
    if any(marks <= keys for marks in _MARKS):
        return True
    comparisons, models = _cells(source, "comparison"), _cells(source, "model")
    return (
        (comparisons is not None and bool((comparisons == WELL_NOURISHED).any()))
        or (models is not None and bool((models == POOLED).sum() > 1) and "survey" in keys)
        or {"survey", "group", "comparison"} <= keys
    )


def may_be_from_risk(source: Source) -> bool:
    """A few columns that were copied out of its table show no more than this."""
    return {"survey", "ratio"} <= set(map(header_key, source.headers))


def share_errors(source: Source, groups: Sequence[Sequence[int]]) -> bool:
    """Whether a group of rows holds a model twice. Different models' own rows may be pooled."""
    models = _cells(source, "model")
    for rows in (list(rows) for rows in groups if len(rows) > 1):
        if models is None or models[rows].duplicated().any() or (models[rows] == POOLED).any():
            return True
    return False
