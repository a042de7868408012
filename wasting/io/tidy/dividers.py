"""The columns that tell apart rows for one place and time, and what they say those rows are.

Sexes and age groups add up. Programmes for SAM and for MAM do not. If it is unknown, we ask.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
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
from wasting.io.tables.groups import has_repeats, numbered
from wasting.io.tables.table import Table
from wasting.io.tidy import sums
from wasting.io.tidy.meanings import MAM, SAM, WHOLE, Meaning, Part, meaning_of
from wasting.messages import column_option

CONDITION, PART = "condition", "part"
COLUMNS = (Column(CONDITION, "label"), Column(PART, "label", only_aliases=True))
_RANKS = ("severe", "moderate", "modere", "global")
_BLANK = "(blank)"
_MOST_LABELS = 50  # of a column that names kinds of row
_OF_PROGRAMME = re.compile(
    r"\b(program\w*|service|intervention|component|volet|type|categor\w*|indicat\w*|modality|malnutrition|treatment|traitement)\b"
)
_ADDS_UP = re.compile(
    r"\b(sexe?|gender|genre|age|ages|residence|milieu|urban|rural)\b"
    r"|option ?combo|^(coc?|name|nom)$|disaggregation"
)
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
    """If every label names a condition, or is made only of words that we know."""
    names = labels.cat.categories
    if len(names) and all(x.condition or not x.rest for x in map(meaning_of, names)):
        return Divider(header, labels, {name: meaning_of(name) for name in names})
    return None


def _summing_labels(labels: pd.Series, reports: pd.Series, counts: pd.Series | None) -> set[str]:
    """Those whose counts are the sum of all the other labels' counts, report after report."""
    if counts is None or not 2 < len(labels.cat.categories) <= _MOST_LABELS:
        return set()
    by_label = counts.groupby([labels, reports], observed=True).sum().unstack()
    by_label = by_label.loc[:, by_label.notna().sum() > 1]
    rows = np.arange(len(by_label))
    return {
        label
        for row, label in enumerate(by_label.index)
        if by_label.shape[1] > 1
        and sums.adds_up(by_label.to_numpy(), sums.Sum((row,), rows[rows != row]), 0)
    }


def _adding_up(header: str, labels: pd.Series, wholes: set[str]) -> Divider:
    """For a column whose labels add up, though we may not know what each means."""

    def meaning(label: str) -> Meaning:
        known = meaning_of(label)
        if label in wholes or reader.is_total(label):
            return Meaning(None, WHOLE, "")
        return Meaning(known.condition, Part(other=label), "") if known.rest else known

    return Divider(header, labels, {label: meaning(label) for label in labels.cat.categories})


def _with_blanks(divider: Divider, reports: pd.Series, counts: pd.Series | None) -> Divider:
    """A blank label is the total if its counts show that. Otherwise it is one more part."""
    if not divider.labels.isna().any():
        return divider
    labels = divider.labels.cat.add_categories(_BLANK).fillna(_BLANK)
    is_total = _BLANK in _summing_labels(labels, reports, counts)
    blank = Meaning(None, WHOLE, "") if is_total else Meaning(None, Part(other=_BLANK), _BLANK)
    return Divider(divider.header, labels, {**divider.meanings, _BLANK: blank})


def _share_told_apart(reports: pd.Series, labels: pd.Series) -> float:
    """Of the rows that repeat a report, those that this column makes different."""
    repeats = reports.duplicated().sum()
    left = pd.DataFrame({"report": reports, "label": labels}).duplicated().sum()
    return 1 - left / repeats if repeats else 0.0


def _tells_rows_apart(reports: pd.Series, labels: pd.Series) -> bool:
    """A column of figures differs between any two rows, and is no label."""
    names = pd.Series(labels.cat.categories, dtype=object)
    if names.str.fullmatch(r"[-\d\s.,:/%T]*").mean() < 0.5:
        return _share_told_apart(reports, labels) >= 0.5
    is_usual = reports.duplicated(keep=False).mean() > 0.5
    is_a_code = 4 * len(names) <= len(labels) and len(names) <= 2 * reports.value_counts().max()
    return is_usual and is_a_code and _share_told_apart(reports, labels) > 0.9


def _question(table: Table, header: str, labels: pd.Series) -> NeedsReadingOption:
    names, place = labels.cat.categories, "site" if "area" in table else "area"
    remedies = [
        "If they are places, give " + column_option(place, header) + ".",
        "If they are other groups of children that add up, give "
        + column_option(PART, header)
        + ".",
        "If they are programmes for SAM and MAM, write SAM or MAM in each.",
        "If they count the same children again, keep the rows of only one.",
    ]
    if any(meaning_of(name).condition in (SAM, MAM) for name in names[:_MOST_LABELS]):
        remedies = [
            "To read those for SAM and for MAM alone, give "
            + column_option(CONDITION, header)
            + "."
        ]
    return NeedsReadingOption(
        f"it tells apart rows that are otherwise for the same place and time, as {listed(names)}. "
        "Nothing says whether those rows add up.",
        *remedies,
        place=table.where(column=header),
    )


def _among_those_read(
    table: Table, keys: Sequence[str], reports: pd.Series, counts: pd.Series | None
) -> Iterator[Divider]:
    frame, headers = table.frame, {name: origin.header for name, origin in table.origins.items()}
    if CONDITION in table:
        names = frame[CONDITION].cat.categories
        yield Divider(headers[CONDITION], frame[CONDITION], {x: meaning_of(x) for x in names})
    else:
        # The groups may be programmes, and so may the sites, as in "Kano OTP" and "Kano TSFP".
        for name in (name for name in keys if name == "site" or name.startswith("by:")):
            divider = _understood(headers[name], frame[name].cat.remove_unused_categories())
            said = {x.condition for x in divider.meanings.values()} if divider else set()
            if divider and MAM in said and None not in said:
                yield divider
    if PART in table:
        yield _adding_up(headers[PART], frame[PART], _summing_labels(frame[PART], reports, counts))


def _names_programmes(table: Table, divider: Divider) -> bool:
    """For a column that no repeated row needs. It may as well list services, or rank the areas."""
    said = {meaning.condition for meaning in divider.meanings.values()} - {None}
    is_ranking = any(spaced(label) in _RANKS for label in divider.meanings)
    if is_ranking and "malnutrition" not in spaced(divider.header):
        return False
    figures = (table.origins[x].header for x in ("prevalence", "admissions") if x in table.origins)
    headers_say = any(meaning_of(header).condition for header in figures)
    if headers_say or not (MAM in said or said == {SAM}):
        return False
    ignoring = "If it only describes the places, give " + column_option(CONDITION, "") + "."
    if said - {SAM, MAM}:
        raise NeedsReadingOption(
            f"it may say which programme each row counts, as {listed(divider.meanings)}.",
            "If so, give " + column_option(CONDITION, divider.header) + " to read the rows for SAM "
            "alone and for MAM alone.",
            ignoring,
            place=table.where(column=divider.header),
        )
    if MAM in said:
        table.notices.append(
            f"{table.name}: {divider.header} sets each row's condition. " + ignoring
        )
    return True


def _is_known_to_add_up(header: str) -> bool:
    return level_of(header) is not None or _ADDS_UP.search(spaced(header)) is not None


def find_dividers(
    table: Table,
    source: Source,
    keys: Sequence[str],
    counts: pd.Series | None,
    *,
    asks: bool,
    reads_condition: bool,
) -> list[Divider]:
    """`keys` name a report. With `asks`, a column that we don't understand is an error."""
    reports = numbered(table.frame, keys)
    unread = [header for header in table.unread if not is_remark(header)]
    if not has_repeats(reports):
        unread = [header for header in unread if _OF_PROGRAMME.search(spaced(header))]
    columns = _unread_labels(table, source, unread)
    dividers = list(_among_those_read(table, keys, reports, counts))

    def told_so_far() -> pd.Series:
        return numbered(table.frame, [reports, *(x.labels for x in dividers)])

    for header, labels in columns.items():
        divider = _understood(header, labels)
        if divider and (
            _share_told_apart(told_so_far(), labels) > 0
            or (reads_condition and CONDITION not in table and _names_programmes(table, divider))
        ):
            dividers.append(divider)
    # Those that are known to add up come first, so that we ask only about what is left.
    for header in sorted(columns, key=_is_known_to_add_up, reverse=True):
        told, labels = told_so_far(), columns[header]
        if _share_told_apart(told, labels) == 0:
            continue
        if _is_known_to_add_up(header):
            dividers.append(_adding_up(header, labels, _summing_labels(labels, told, counts)))
        elif asks and _tells_rows_apart(told, labels):
            raise _question(table, header, labels)
    return [_with_blanks(divider, reports, counts) for divider in dividers]
