"""Studies' log ratios and their errors, from whichever form each row is in."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from wasting.errors import InputError
from wasting.fit.pooling import critical_value
from wasting.io import reader
from wasting.io.formats import TableLike
from wasting.io.groups import group_codes
from wasting.io.schema import Column, ReadOptions
from wasting.io.table import Table
from wasting.terms import POOLED

_positive = partial(Column, low=0, above_low=True)
_STUDY = Column("study", "label", ("model", "trial", "cohort", "etude", "name", "author"))
_NUMBERS = (
    _positive("ratio", aliases=("rr", "hr", "or", "risk_ratio", "hazard_ratio", "odds_ratio")),
    _positive("se", aliases=("standard_error", "std_err", "erreur_type")),
    _positive(
        "lower",
        aliases=("lcl", "ci_lower", "lower_ci", "lower_95", "lower_95_ci", "ci_lb", "ic_inf"),
    ),
    _positive(
        "upper",
        aliases=("ucl", "ci_upper", "upper_ci", "upper_95", "upper_95_ci", "ci_ub", "ic_sup"),
    ),
    Column("log_ratio", aliases=("log_rr", "log_hr", "log_or", "yi"), low=-100, high=100),
    _positive("log_se", aliases=("se_log", "sei"), high=1000),
)
COLUMNS = (_STUDY, *_NUMBERS)
# In order of preference: the first that a row has whole is used.
FORMS = (("log_ratio", "log_se"), ("ratio", "log_se"), ("ratio", "se"), ("ratio", "lower", "upper"))
_WORDS_FOR_TOTAL = (POOLED, "overall", "random effect", "fixed effect")


@dataclass(frozen=True, kw_only=True)
class PoolSettings:
    method: str
    knapp_hartung: bool
    input_level: float
    by: Sequence[str]
    level: float


@dataclass(frozen=True)
class StudyGroup:
    """The studies that share their values of --by. With no --by, the label is empty."""

    label: tuple[str, ...]
    names: tuple[str, ...]
    log_ratio: np.ndarray
    log_se: np.ndarray


@dataclass(frozen=True, kw_only=True)
class PoolInputs:
    name: str  # of the table
    groups: tuple[StudyGroup, ...]
    has_se: bool  # the table has a column for the error of the ratio itself
    excluded: pd.DataFrame
    notices: tuple[str, ...]


def _checked_numbers(table: Table) -> pd.DataFrame:
    """Every column of numbers, whether or not the table has it."""
    names = [column.name for column in _NUMBERS]
    table.check("study")
    table.check(*names, required=False)
    table.raise_faults()
    return table.frame.reindex(columns=names)


def _log_scale(table: Table, input_level: float) -> pd.DataFrame:
    """The table's frame, with every study's log_ratio and log_se."""
    given = _checked_numbers(table)
    ratio, lower, upper = given["ratio"], given["lower"], given["upper"]
    has_form = [given[list(form)].notna().all(axis=1) for form in FORMS]
    has_logs, has_log_se, has_se, has_interval = has_form
    by_interval = has_interval & ~(has_logs | has_log_se | has_se)

    offered = "; or ".join(", ".join(form) for form in FORMS if all(c in table for c in form))
    table.reject(~np.any(has_form, axis=0), f"a value is missing. Expected {offered}")
    rising = (lower <= ratio) & (ratio <= upper) & (lower < upper)
    table.reject(by_interval & ~rising, "lower, ratio and upper are not in rising order")
    table.raise_faults()

    width = np.log(upper / lower)
    from_interval = width / (2 * critical_value(input_level))
    log_se = np.select(
        [has_logs | has_log_se, has_se, has_interval],
        [given["log_se"], given["se"] / ratio, from_interval],
    )
    log_ratio = np.where(has_logs, given["log_ratio"], np.log(ratio))
    table.reject((log_se < 1e-12) | (log_se > 1e3), "the error is too small or too large to weigh")
    # Regression output often has the error of the log under the name se.
    table.reject(
        np.abs(np.log(from_interval.where(from_interval > 0) / log_se)) > np.log(1.5),
        "the error and the interval disagree",
        "If se is the log ratio's, give --column log_se=se; to use the interval, --column se=.",
    )
    table.reject(np.abs(np.log(ratio) - log_ratio) > 0.1, "ratio and log_ratio disagree")
    table.raise_faults()

    off_centre = np.abs(np.log(lower) + width / 2 - log_ratio) > 0.15 * width
    lopsided = given.index[by_interval & off_centre]
    if len(lopsided):
        table.notices.append(
            f"{table.name}, row {', '.join(map(str, lopsided[:5]))}: the interval is far from "
            "symmetric about the ratio on the log scale. Only its width is used."
        )
    return table.frame.assign(log_ratio=log_ratio, log_se=log_se)


def read_pool(studies: TableLike, reading: ReadOptions, settings: PoolSettings) -> PoolInputs:
    if settings.knapp_hartung and settings.method == "fixed":
        raise InputError("--knapp-hartung is for random effects. Use --method dl or reml.")
    needs = [("study", *form) for form in FORMS]
    table = reader.read_table(studies, COLUMNS, reading, needs=needs, by=settings.by)
    reader.leave_out_totals(table, "study", words=_WORDS_FOR_TOTAL)
    keys = [f"by:{name}" for name in settings.by]
    table.check(*keys)
    frame = _log_scale(table, settings.input_level)
    if frame.empty:
        raise InputError(f"{table.name} has no studies, only a total.")
    table.report_repeats([*keys, "study"])

    codes, labels = group_codes(frame, keys)
    groups = tuple(
        StudyGroup(
            label, tuple(rows["study"]), rows["log_ratio"].to_numpy(), rows["log_se"].to_numpy()
        )
        for label, (_, rows) in zip(labels, frame.groupby(codes), strict=True)
    )
    return PoolInputs(
        name=table.name,
        groups=groups,
        has_se="se" in table,
        excluded=table.excluded,
        notices=tuple(table.notices),
    )
