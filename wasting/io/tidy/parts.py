"""Each row's condition, and which rows for sexes or ages count each child once."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from wasting.counts import listed
from wasting.errors import NeedsReadingOption
from wasting.io.files.source import Source
from wasting.io.tables.groups import numbered
from wasting.io.tables.table import Origin, Table
from wasting.io.tidy.dividers import CONDITION, PART, Divider, find_dividers
from wasting.io.tidy.meanings import MAM, SAM, WHOLE, Part, parts_to_add
from wasting.messages import column_option


def _set_conditions(table: Table, dividers: Sequence[Divider]) -> None:
    """Rows of both conditions together, or of neither, are left out."""
    naming = [x for x in dividers if any(each.condition for each in x.meanings.values())]
    if not naming and CONDITION not in table:
        return
    header, labels, meanings = (naming or dividers)[0]
    # Only SAM is treated in hospital, so "Inpatient" and "Outpatient" beside "TSFP" are SAM.
    named = {x: each.condition or (SAM if each.part.care else None) for x, each in meanings.items()}
    conditions = labels.map(named).astype(object)
    is_ours = conditions.isin([SAM, MAM])
    others = [
        x
        for x, each in meanings.items()
        if named[x] not in (SAM, MAM) and (named[x] or not each.rest)
    ]
    if not is_ours.any() and others:
        raise NeedsReadingOption(
            f"no row is for SAM alone or for MAM alone. The rows are for {listed(others)}.",
            "If this column does not say what the counts are for, give "
            + column_option(CONDITION, "")
            + ".",
            place=table.where(column=header),
        )
    table.frame = table.frame.assign(
        condition=pd.Categorical(conditions.where(is_ours), [SAM, MAM])
    )
    table.origins = {CONDITION: Origin.made(header), **table.origins}
    if (is_other := labels.isin(others)).any():
        table.leave_out(is_other, "not for SAM alone or MAM alone")
        table.notices.append(
            f"{table.name}: the rows whose {header} is {listed(others)} are not counted, "
            "since they are not for SAM alone or for MAM alone."
        )
    is_unknown = table.frame[CONDITION].isna()
    if is_unknown.any() and not table.strict:
        unknown = listed(labels[table.frame.index[is_unknown]].astype(object).fillna("blank"))
        table.notices.append(
            f"{table.name}: the rows whose {header} is {unknown} are not counted. "
            "If they are for SAM or MAM, write that in them."
        )
    table.reject(is_unknown, "condition is neither sam nor mam")


def _parts_of_rows(
    frame: pd.DataFrame, dividers: Sequence[Divider]
) -> tuple[np.ndarray, list[Part]]:
    """Each row's number in a list of different parts."""
    labels = pd.DataFrame({i: x.labels[frame.index] for i, x in enumerate(dividers)})
    kinds = numbered(labels, [cells for _, cells in labels.items()])
    parts = []
    for row in labels[~kinds.duplicated()].to_numpy(object):
        part = WHOLE
        for divider, label in zip(dividers, row, strict=True):
            part = part.within(divider.meanings[label].part)
        parts.append(part)
    numbers = {part: number for number, part in enumerate(dict.fromkeys(parts))}
    return np.array([numbers[part] for part in parts], int)[kinds], list(numbers)


def _counted_once(
    reports: np.ndarray,
    numbers: np.ndarray,
    parts: Sequence[Part],
    is_filled: np.ndarray,
    wanted: str | None,
) -> np.ndarray:
    """Marks the rows to add. Each report may have other parts, or only the whole."""
    rows = pd.DataFrame({"report": reports, "part": numbers})
    # A row with no count is passed over, unless its report has no other.
    is_offered = is_filled | ~np.isin(reports, reports[is_filled])
    offered = rows[is_offered].drop_duplicates().sort_values("part")
    sets = offered.groupby("report")["part"].agg(tuple)
    chosen = {each: parts_to_add((parts[x] for x in each), wanted) for each in set(sets)}
    return is_offered & np.array(
        [parts[x] in chosen[each] for each, x in zip(sets[reports], numbers, strict=True)]
    )


def settle_parts(
    table: Table,
    source: Source,
    keys: Sequence[str],
    counts: Sequence[str],
    *,
    wanted: str | None,
    asks: bool,
    reads_condition: bool,
) -> np.ndarray | None:
    """Set each row's condition, and leave out the rows that would count children again.

    `keys` name a report. Gives each row's part as a number, or None if no report has parts.
    """
    main = table.frame[counts[0]] if counts else None
    dividers = find_dividers(table, source, keys, main, asks=asks, reads_condition=reads_condition)
    if not dividers:
        return None
    table.unread = [x for x in table.unread if x not in {each.header for each in dividers}]
    table.drop(PART)
    if reads_condition:
        _set_conditions(table, dividers)
    frame = table.frame
    numbers, parts = _parts_of_rows(frame, dividers) if len(frame) else (None, [])
    if numbers is None or len(parts) < 2:
        return None
    reports = numbered(frame, [*keys, *([CONDITION] if CONDITION in table else [])]).to_numpy()
    is_filled = (
        frame[list(counts)].notna().any(axis=1).to_numpy() if counts else np.ones(len(frame), bool)
    )
    is_counted = _counted_once(reports, numbers, parts, is_filled, wanted)
    table.leave_out(~is_counted, "its children are counted in another row")
    headers = ", ".join(
        x.header for x in dividers if any(y.part != WHOLE for y in x.meanings.values())
    )
    if not is_counted.all():
        table.notices.append(
            f"{table.name}: by {headers}, some rows are totals of others. Each child is counted "
            "only once."
        )
    if pd.Series(reports[is_counted]).duplicated().any():
        table.notices.append(f"{table.name}: each count is summed over {headers}.")
    return numbers[is_counted]


def add_up(table: Table, keys: Sequence[str], parts: np.ndarray, counts: Sequence[str]) -> None:
    """One row for each report, with the number of its first. A part given twice stays a repeat."""
    frame = table.frame
    reports = numbered(frame, keys)
    copy = reports.groupby([reports, parts]).cumcount()
    together = numbered(frame, [reports, copy])
    added = frame[list(counts)].groupby(together).sum(min_count=1)
    table.frame = frame[~together.duplicated()].assign(**{x: added[x].to_numpy() for x in counts})
