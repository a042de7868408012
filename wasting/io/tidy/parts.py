"""Rows that repeat a place and a period, and what the column that tells them apart says they are.

Sexes and age groups add up. Programmes for SAM and for MAM do not. If it is unknown, we ask.
"""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from wasting.counts import listed
from wasting.errors import NeedsReadingOption
from wasting.io.files.source import Source
from wasting.io.headers import spaced
from wasting.io.places.place_headers import level_of
from wasting.io.schema import Column
from wasting.io.tables import reader, values
from wasting.io.tables.table import Origin, Table
from wasting.io.tidy import sums
from wasting.io.tidy.meanings import MAM, SAM, WHOLE, Meaning, Part, meaning_of, parts_to_add
from wasting.messages import column_option

CONDITION, PART = "condition", "part"
COLUMNS = (Column(CONDITION, "label"), Column(PART, "label", only_aliases=True))
_MOST_LABELS = 50  # of a column that names kinds of row
_OF_PROGRAMME = re.compile(
    r"\b(program\w*|service|intervention|component|volet|type|categor\w*|indicat\w*|modality|malnutrition|treatment|traitement)\b"
)
_ADDS_UP = re.compile(r"\b(sexe?|gender|genre|age|ages)\b|option ?combo|^coc?$|disaggregation")
_REMARK = re.compile(
    r"comment|remark|\b(notes?|observations?|uuid|index|user\w*|time\w*|created|updated|by)\b"
    r"|^id$|submi|stored|\b(numerator|denominator|factor|multiplier|divisor|follow ?up)\b"
)


class Divider(NamedTuple):
    """A column that says which children a row counts."""

    header: str
    labels: pd.Series  # by row. Its categories are the keys of `meanings`
    meanings: Mapping[str, Meaning]


def is_remark(header: str) -> bool:
    """It says more of a row, and does not say which children the row counts."""
    return _REMARK.search(spaced(header)) is not None


def _numbered(frame: pd.DataFrame, keys: Sequence[str | pd.Series]) -> pd.Series:
    if not keys:
        return pd.Series(0, frame.index)
    return frame.groupby(list(keys), observed=True, sort=False, dropna=False).ngroup()


def _unread_labels(table: Table, source: Source, headers: Sequence[str]) -> dict[str, pd.Series]:
    positions = [i for i, header in enumerate(source.headers) if header and header in headers]
    if not positions:
        return {}
    cells = source.load(positions).frame
    rows = cells.index.get_indexer(table.row_of(table.frame.index))
    read = (values.read_labels(cells[i], "code", source.value_labels.get(i, {})) for i in positions)
    return {
        source.headers[i]: pd.Series(
            labels.values[rows], table.frame.index
        ).cat.remove_unused_categories()
        for i, labels in zip(positions, read, strict=True)
    }


def _understood(header: str, labels: pd.Series) -> Divider | None:
    names = labels.cat.categories
    if not 0 < len(names) <= _MOST_LABELS or any(meaning_of(name).rest for name in names):
        return None
    return Divider(header, labels, {name: meaning_of(name) for name in names})


def _summing_labels(labels: pd.Series, reports: pd.Series, counts: pd.Series | None) -> set[str]:
    """Those whose counts are the sum of all the other labels' counts, report after report."""
    if counts is None or not 2 < len(labels.cat.categories) <= _MOST_LABELS:
        return set()
    by_label = counts.groupby([labels, reports], observed=True).sum().unstack()
    figures, rows = by_label.to_numpy(), np.arange(len(by_label))
    return {
        label
        for row, label in enumerate(by_label.index)
        if (equal := sums.equal_columns(figures, sums.Sum((row,), rows[rows != row]), 0))
        is not None
        and equal.sum() > 1
    }


def _adding_up(header: str, labels: pd.Series, wholes: set[str]) -> Divider:
    """For a column whose labels add up, though we may not know what each means."""

    def meaning(label: str) -> Meaning:
        known = meaning_of(label)
        if label in wholes or reader.is_total(label):
            return Meaning(None, WHOLE, "")
        return Meaning(known.condition, Part(other=label), "") if known.rest else known

    return Divider(header, labels, {label: meaning(label) for label in labels.cat.categories})


def _share_told_apart(reports: pd.Series, labels: pd.Series) -> float:
    """Of the rows that repeat a report, those that this column makes different."""
    repeats = reports.duplicated().sum()
    return 1 - pd.DataFrame({"report": reports, "label": labels}).duplicated().sum() / repeats


def _tells_rows_apart(reports: pd.Series, labels: pd.Series) -> bool:
    """A column of figures differs between any two rows, and is no label."""
    names = pd.Series(labels.cat.categories, dtype=object)
    if names.str.fullmatch(r"[-\d\s.,:/%T]*").mean() < 0.5:
        return _share_told_apart(reports, labels) >= 0.5
    is_usual = reports.duplicated(keep=False).mean() > 0.5
    is_a_code = 4 * len(names) <= len(labels) and len(names) <= 2 * reports.value_counts().max()
    return is_usual and is_a_code and _share_told_apart(reports, labels) > 0.9


def _ask(table: Table, header: str, labels: pd.Series) -> NeedsReadingOption:
    place = "site" if "area" in table else "area"
    return NeedsReadingOption(
        f"it tells apart rows that are otherwise for the same place and time, as "
        f"{listed(labels.cat.categories)}. Nothing says whether those rows add up.",
        "If they are places, give " + column_option(place, header) + ".",
        "If they are other groups of children that add up, give "
        + column_option(PART, header)
        + ".",
        "If they are programmes for SAM and MAM, write SAM or MAM in each. If they count the same "
        "children again, keep the rows of only one.",
        place=table.where(column=header),
    )


def _dividers(
    table: Table,
    source: Source,
    keys: Sequence[str],
    counts: pd.Series | None,
    *,
    asks: bool,
    reads_condition: bool,
) -> list[Divider]:
    frame = table.frame
    reports = _numbered(frame, keys)
    free = [header for header in table.unread if not is_remark(header)]
    if not reports.duplicated().any():
        free = [header for header in free if _OF_PROGRAMME.search(spaced(header))]
    columns = _unread_labels(table, source, free)
    dividers = []
    if CONDITION in table:
        labels = frame[CONDITION]
        dividers.append(
            Divider(
                table.origins[CONDITION].header,
                labels,
                {x: meaning_of(x) for x in labels.cat.categories},
            )
        )
    elif reads_condition:
        # A column that the user groups by may name the programmes.
        groups = (
            _understood(table.origins[x].header, frame[x]) for x in keys if x.startswith("by:")
        )
        dividers += [x for x in groups if x and all(each.condition for each in x.meanings.values())]
    if PART in table:
        wholes = _summing_labels(frame[PART], reports, counts)
        dividers.append(_adding_up(table.origins[PART].header, frame[PART], wholes))

    def told_so_far() -> pd.Series:
        return _numbered(frame, [reports, *(x.labels for x in dividers)]) if dividers else reports

    for header, labels in columns.items():
        if divider := _understood(header, labels):
            told = told_so_far()
            names_condition = any(x.condition for x in divider.meanings.values())
            is_needed = told.duplicated().any() and _share_told_apart(told, labels) > 0
            if is_needed or (names_condition and reads_condition):
                dividers.append(divider)

    # Those that are known to add up come first, so that we ask only about what is left.
    def is_known(header: str) -> bool:
        return level_of(header) is not None or _ADDS_UP.search(spaced(header)) is not None

    for header in sorted(columns, key=lambda header: not is_known(header)):
        told, labels = told_so_far(), columns[header]
        if not told.duplicated().any():
            break
        if is_known(header) and _share_told_apart(told, labels) > 0:
            dividers.append(_adding_up(header, labels, _summing_labels(labels, told, counts)))
        elif asks and _tells_rows_apart(told, labels):
            raise _ask(table, header, labels)
    return dividers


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
    table.origins = {CONDITION: Origin(header, "sam or mam", labels[:0]), **table.origins}
    if (is_other := labels.isin(others)).any():
        table.leave_out(is_other, "not for SAM alone or MAM alone")
        table.notices.append(
            f"{table.name}: the rows whose {header} is {listed(others)} are not counted, "
            "since they are not for SAM alone or for MAM alone."
        )
    table.reject(table.frame[CONDITION].isna(), "condition is neither sam nor mam")


def _parts_of_rows(
    frame: pd.DataFrame, dividers: Sequence[Divider]
) -> tuple[np.ndarray, list[Part]]:
    """Each row's number in a list of different parts. A blank label stands for the whole."""
    labels = pd.DataFrame({i: x.labels[frame.index] for i, x in enumerate(dividers)})
    kinds = _numbered(labels, list(labels.columns.map(labels.get)))
    parts = []
    for row in labels[~kinds.duplicated()].to_numpy(object):
        part = WHOLE
        for divider, label in zip(dividers, row, strict=True):
            part = part.within(divider.meanings[label].part) if pd.notna(label) else part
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
    dividers = _dividers(table, source, keys, main, asks=asks, reads_condition=reads_condition)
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
    reports = _numbered(frame, [*keys, *([CONDITION] if CONDITION in table else [])]).to_numpy()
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
    reports = _numbered(frame, keys)
    copy = reports.groupby([reports, parts]).cumcount()
    together = _numbered(frame, [reports, copy])
    added = frame[list(counts)].groupby(together).sum(min_count=1)
    table.frame = frame[~together.duplicated()].assign(**{x: added[x].to_numpy() for x in counts})
