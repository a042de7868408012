"""Studies' log ratios and their errors, from whichever form each row is in."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from wasting.counts import counted, listed
from wasting.errors import InputError, NeedsReadingOption
from wasting.fit.pooling import critical_value
from wasting.io.files.formats import TableLike, open_source
from wasting.io.files.source import Source
from wasting.io.schema import ReadOptions, header_key
from wasting.io.tables import reader
from wasting.io.tables.groups import group_codes
from wasting.io.tables.table import Table
from wasting.jobs.mortality.pool import exports, shared_errors
from wasting.jobs.mortality.pool.columns import COLUMNS, NUMBERS, OTHER_FORMS, split_intervals
from wasting.messages import column_option, option
from wasting.statuses import Status
from wasting.terms import OK

# In order of preference: the first that a row has whole is used.
FORMS = (("log_ratio", "log_se"), ("ratio", "log_se"), ("ratio", "se"), ("ratio", "lower", "upper"))
_LARGEST_LOG_SE = 2  # of a study that anyone would report: its limits would be 2,500 times apart


class PoolStatus(Status):
    BAD_ROW = (
        "a study of this group has a bad row",
        "A notice names the row. Correct or remove it.",
    )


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
    other_log_se: np.ndarray  # if se were the log's error; as log_se where that is not in doubt
    status: str = OK  # any other has no studies
    rows: Sequence[int] = ()  # in the file


@dataclass(frozen=True, kw_only=True)
class PoolInputs:
    name: str  # of the table
    groups: tuple[StudyGroup, ...]
    se_header: str  # of the column read as the error of the ratio itself, if there is one
    log_header: str  # of the column read as the log ratio, if there is one
    excluded: pd.DataFrame
    notices: tuple[str, ...]
    share_errors: bool = False  # a group's rows are from `risk`, and rest on the same models


def _checked_numbers(table: Table) -> pd.DataFrame:
    """Every column of numbers, whether or not the table has it."""
    names = [column.name for column in NUMBERS]
    table.check("study")
    table.check(*names, required=False)
    table.raise_faults()
    given = table.frame.reindex(columns=names)
    given["log_se"] = given["log_se"].fillna(np.sqrt(given["log_variance"]))
    # Beside a log ratio alone, se is the log's, and limits centred on it are logs too.
    logs = given["log_ratio"].where(given["ratio"].isna())
    given["log_se"] = given["log_se"].fillna(given["se"].where(logs.notna()))
    limits = given[["lower", "upper"]]
    centred = (limits.mean(axis=1) - logs).abs() <= 0.1 * (limits["upper"] - limits["lower"])
    given.loc[centred, ["lower", "upper"]] = np.exp(limits[centred].clip(-700, 700))
    table.reject(
        (given["lower"] <= 0) | (given["upper"] <= 0), "a limit of the ratio is not above 0"
    )
    table.raise_faults()
    return given.assign(ratio=given["ratio"].fillna(np.exp(logs)))


def _log_scale(table: Table, input_level: float) -> pd.DataFrame:
    """The table's frame, with every study's log_ratio, log_se and other_log_se."""
    given = _checked_numbers(table)
    ratio, lower, upper = given["ratio"], given["lower"], given["upper"]
    has_form = [given[list(form)].notna().all(axis=1) for form in FORMS]
    has_logs, has_log_se, has_se, has_interval = has_form
    by_interval = has_interval & ~(has_logs | has_log_se | has_se)

    offered = "; or ".join(
        ", ".join(form) for form in (*FORMS, *OTHER_FORMS) if all(c in table for c in form)
    )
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
        "If se is the log ratio's, give "
        + column_option("log_se", table.origins["se"].header if "se" in table else None)
        + "; to use the interval, "
        + column_option("se", "")
        + ".",
    )
    table.reject(np.abs(np.log(ratio) - log_ratio) > 0.1, "ratio and log_ratio disagree")
    table.raise_faults()

    off_centre = np.abs(np.log(lower) + width / 2 - log_ratio) > 0.15 * width
    lopsided = given.index[by_interval & off_centre]
    if len(lopsided):
        table.notices.append(
            f"{table.name}, row {listed(lopsided)}: the interval is far from "
            "symmetric about the ratio on the log scale. Only its width is used."
        )
    in_doubt = has_se & ~(has_logs | has_log_se | has_interval)
    if "se" in table and (table.origins["se"].named or given["se"].max() > _LARGEST_LOG_SE):
        in_doubt[:] = False
    other = np.where(in_doubt, given["se"], log_se)
    return table.frame.assign(log_ratio=log_ratio, log_se=log_se, other_log_se=other)


def _group(label: tuple[str, ...], rows: pd.DataFrame) -> StudyGroup:
    values = (rows[name].to_numpy() for name in ("log_ratio", "log_se", "other_log_se"))
    log_ratio, log_se, other_log_se = values
    return StudyGroup(
        label, tuple(rows["study"]), log_ratio, log_se, other_log_se, rows=list(rows.index)
    )


def _groups(table: Table, keys: Sequence[str], input_level: float) -> list[StudyGroup]:
    """With --by, a bad row costs only its own group."""
    codes, labels = group_codes(table.frame, keys)
    try:
        frame = _log_scale(table.trial(np.ones(len(codes), bool)), input_level)
        return [_group(labels[code], rows) for code, rows in frame.groupby(codes)]
    except InputError:
        if not keys:
            raise
    groups, none = [], np.zeros(0)
    for code, label in enumerate(labels):
        part = table.trial(codes == code)
        try:
            groups.append(_group(label, _log_scale(part, input_level)))
        except InputError as error:
            table.notices.append(f"{' / '.join(label)} is not pooled. " + error.message)
            table.record(part.frame.index, PoolStatus.BAD_ROW.text)
            groups.append(
                StudyGroup(
                    label=label,
                    names=(),
                    log_ratio=none,
                    log_se=none,
                    other_log_se=none,
                    status=PoolStatus.BAD_ROW.text,
                )
            )
    return groups


def _leave_out_ungrouped(table: Table, keys: Sequence[str]) -> None:
    for key in keys:
        blank, header = table.frame[key].isna(), table.origins[key].header
        if blank.any() and not blank.all():
            rows = listed(table.frame.index[blank])
            table.notices.append(
                f"{table.name}: {counted(blank.sum(), 'row', 'have')} no {header}, and so no "
                f"group (row {rows})."
            )
            table.leave_out(blank, f"{header} is missing")


def _open(studies: TableLike, reading: ReadOptions, by: Sequence[str]) -> Source:
    known = reader.known_keys(COLUMNS, reading) | set(map(header_key, by))
    try:
        return open_source(studies, known, reading)
    except NeedsReadingOption:
        # A workbook from `risk` has ratios on several sheets. The main table is named for the job.
        with suppress(InputError):
            source = open_source(studies, known, replace(reading, sheet="risk"))
            if shared_errors.is_from_risk(source):
                return source
        raise


def _read(source: Source, reading: ReadOptions, settings: PoolSettings) -> PoolInputs:
    needs = [("study", *form) for form in (*FORMS, *OTHER_FORMS)]
    table = reader.read_source(source, COLUMNS, reading, needs=needs, by=settings.by)
    exports.leave_out_other_rows(table)
    keys = [f"by:{name}" for name in settings.by]
    table.raise_faults()
    if table.frame.empty:
        raise InputError(
            f"{table.name} has no studies with an estimate, only a total or other rows.",
            file=table.name,
        )
    _leave_out_ungrouped(table, keys)
    split_intervals(table)
    exports.settle_estimates(table)
    exports.settle_errors(table, settings.input_level)
    groups = _groups(table, keys, settings.input_level)
    table.report_repeats([*keys, "study"])
    headers = {name: origin.header for name, origin in table.origins.items()}
    return PoolInputs(
        name=table.name,
        groups=tuple(groups),
        se_header=headers.get("se", "") if "ratio" in table else "",
        log_header=headers.get("log_ratio", ""),
        excluded=table.excluded,
        notices=tuple(table.notices),
    )


def read_pool(studies: TableLike, reading: ReadOptions, settings: PoolSettings) -> PoolInputs:
    if settings.knapp_hartung and settings.method == "fixed":
        raise InputError(
            option("knapp_hartung", True) + " is for random effects.",
            "Use " + option("method", "dl", "reml") + ".",
        )
    source = _open(studies, reading, settings.by)
    from_risk = shared_errors.is_from_risk(source)
    try:
        inputs = _read(source, reading, settings)
    except InputError as error:
        if not from_risk:
            raise
        message = (
            f"{source.name} is a table from 'wasting risk'. Its surveys are not independent "
            f"studies: {shared_errors.WHY}. {shared_errors.REMEDY}"
        )
        if "study" in reading.column:
            message += "\nIt can't be pooled with these options, either: " + error.message
        raise InputError(message, file=source.name) from error
    if not from_risk and not shared_errors.may_be_from_risk(source):
        return inputs
    if not shared_errors.share_errors(source, [group.rows for group in inputs.groups]):
        return inputs
    lead = (
        "These rows are from 'wasting risk', so they"
        if from_risk
        else "If these rows are from 'wasting risk', they"
    )
    notice = (
        f"{lead} are not independent: {shared_errors.WHY}. The pooled interval is then too narrow. "
        + shared_errors.REMEDY
    )
    return replace(inputs, notices=(notice, *inputs.notices), share_errors=from_risk)
