"""Counts that are spread over columns: one for each month, condition, sex or age group."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import product, zip_longest
from typing import NamedTuple

import numpy as np
import pandas as pd

from wasting.errors import NeedsReadingOption
from wasting.io.files.source import Source
from wasting.io.schema import Column, header_key
from wasting.io.tables import dates
from wasting.io.tables.table import Origin, Table
from wasting.io.tidy.meanings import (
    MAM,
    SAM,
    WHOLE,
    Part,
    meaning_of,
    parts_to_add,
)
from wasting.messages import column_option

_WORD = r"[^\W\d_]+\.?"
# The ways to write a month within a longer header.
_MONTH_IN_HEADER = (
    r"(?<!\d)\d{4}[-/_. M]?\d\d(?:-\d\d(?: 00:00:00)?)?(?!\d)",
    r"(?<!\d)\d\d?[-/.]\d{4}(?!\d)",
    rf"{_WORD}[-/_ ']*(?:\d{{4}}|\d\d)(?![-–]?\d)",
    rf"(?<!\d)\d{{4}}[-/_ ]*{_WORD}",
    _WORD,
)


class Counted(NamedTuple):
    """A header, or a data element, that holds one of our counts for some of the children."""

    position: int
    text: str
    name: str
    condition: str | None = None
    part: Part = WHOLE
    month: str = ""


class Slot(NamedTuple):
    """One of the tidy rows that each row of the file holds."""

    labels: Mapping[str, str]  # its month or its condition
    columns: Mapping[str, Sequence[str]]  # by our count, the table's columns that add up to it


def _says_something(group: str, known: Collection[str]) -> bool:
    condition, part, rest = meaning_of(group[:200])
    is_time = dates.is_month(group) or dates.is_other_period(group)
    return bool(condition) or part != WHOLE or is_time or header_key(rest) in known


def with_groups_above(source: Source, known: Collection[str]) -> Source:
    """A header such as Boys or Jan takes the words of the merged cell above it.

    `known` has the keys of the headers that are sought. A cell such as Details is no group.
    """
    headers, group = list(source.headers), ""
    cells = zip_longest(source.above[: len(headers)], source.headers, fillvalue="")
    for i, (above, header) in enumerate(cells):
        group = above.removesuffix(".0") or group  # a spreadsheet stores a year as 2023.0
        is_bare = not meaning_of(header[:200]).rest or dates.month_number(header) is not None
        if (
            header
            and group
            and (source.headers.count(header) > 1 or (is_bare and _says_something(group, known)))
        ):
            headers[i] = f"{group} {header}"
    return replace(source, headers=headers)


def month_in(header: str) -> tuple[str, str]:
    """The month that a header names, or nothing, and the rest of the header."""
    if dates.is_month(header):
        return header, ""
    if not dates.is_other_period(header):
        for pattern in _MONTH_IN_HEADER:
            for start in (found.start() for found in re.finditer(r"(?<![^\W_])\w", header)):
                found = re.compile(pattern).match(header, start)
                if found and dates.is_month(found[0]):
                    return found[0], f"{header[:start]} {header[found.end() :]}"
    return "", header


def counted_in(texts: Sequence[str], counts: Sequence[Column]) -> list[Counted]:
    """Those of the texts that are the name of a count, with words for a condition or a part."""
    names = {
        header_key(meaning_of(alias).rest): column.name
        for column in counts
        for alias in (column.name, *column.aliases)
    }
    meanings = ((i, text, meaning_of(text)) for i, text in enumerate(texts) if len(text) < 200)
    return [
        Counted(position, text, names[header_key(x.rest)], x.condition, x.part)
        for position, text, x in meanings
        if x.rest and header_key(x.rest) in names
    ]


def to_add(file: str, offered: Sequence[Counted], wanted: str | None = None) -> list[Counted]:
    """Of the columns for one count and one condition, those that hold each child once."""
    parts = parts_to_add((x.part for x in offered), wanted)
    chosen = [x for x in offered if x.part in parts]
    if len(chosen) > len(parts):
        twice = [x.text for x in chosen if sum(x.part == y.part for y in chosen) > 1]
        raise NeedsReadingOption(
            f"{file}: {' and '.join(twice)} could each be {chosen[0].name}.",
            "Choose with " + column_option(chosen[0].name) + ".",
            file=file,
        )
    sexes = {x.part.sex for x in chosen}
    return [] if len(sexes) == 1 and None not in sexes else chosen


def _conditions(main: Sequence[Counted], wanted: str | None) -> list[str | None]:
    """Those that get rows. None stands for the headers that name no condition."""
    named: list[str | None] = [x for x in (SAM, MAM) if any(y.condition == x for y in main)]
    wholes = {each.condition for each in main if each.part == WHOLE}
    if None not in wholes or len(named) == 2:
        return named or [None]  # beside both conditions, a plain header is their sum
    # Beside a plain header, one such as "SC admissions" is only a further detail.
    return named if SAM in wholes or (wanted == MAM and MAM in wholes) else [None]


def is_for(counted: Counted, condition: str | None) -> bool:
    """Only SAM is treated in hospital, so "Inpatient" and "Outpatient" are its parts."""
    is_sam_care = condition == SAM and counted.condition is None and counted.part.care is not None
    return counted.condition == condition or is_sam_care


def _others_for(condition: str | None, offered: Sequence[Counted]) -> list[Counted]:
    """In a table of one condition, a count's headers need not all say which it is."""
    allowed = (SAM, MAM) if condition is None else (None,)
    others = [each for each in offered if each.condition in allowed]
    return others if len({each.condition for each in others}) == 1 else []


def slots_of(
    file: str, counted: Sequence[Counted], main: str, wanted: str | None
) -> dict[str | None, dict[str, list[Counted]]]:
    """By condition and by count, what to add. The `main` count's headers set the conditions."""
    by_name = defaultdict(list)
    for each in counted:
        by_name[each.name].append(each)
    conditions = _conditions(by_name.get(main, []), wanted)
    slots: dict[str | None, dict[str, list[Counted]]] = {condition: {} for condition in conditions}
    for condition, (name, offered) in product(conditions, by_name.items()):
        own = [each for each in offered if is_for(each, condition)]
        if not own and len(conditions) == 1:
            own = _others_for(condition, offered)
        if chosen := to_add(file, own, wanted):
            slots[condition][name] = chosen
    return slots


def _added_origin(origins: Sequence[Origin], cells: Sequence[pd.Series]) -> Origin:
    """`cells` are each origin's invalid ones, by their new index."""
    headers = list(dict.fromkeys(origin.header for origin in origins))
    invalid = pd.concat([x for x in cells if len(x)] or cells[:1])
    return replace(
        origins[0],
        header=" + ".join(headers) if len(headers) < 5 else f"{headers[0]} to {headers[-1]}",
        invalid=invalid[~invalid.index.duplicated()].sort_index(),
        header_of_cell={
            new: origin.header_at(old)
            for origin, each in zip(origins, cells, strict=True)
            for old, new in zip(origin.invalid.index, each.index, strict=True)
        },
    )


def stack(table: Table, slots: Sequence[Slot]) -> None:
    """Make a row for each slot of each row. A blank part is 0, unless all the parts are blank."""
    frame, count = table.frame, len(slots)
    spread = {column for slot in slots for each in slot.columns.values() for column in each}
    kept = frame.drop(columns=list(spread))
    if count > 1:
        kept = kept.take(np.repeat(np.arange(len(frame)), count))
        kept.index = kept.index * count + np.tile(np.arange(count), len(frame))

    def moved(cells: pd.Series, slot: int) -> pd.Series:
        return cells.set_axis(cells.index * count + slot)

    origins = {
        name: _added_origin([origin] * count, [moved(origin.invalid, i) for i in range(count)])
        for name, origin in table.origins.items()
        if name not in spread
    }
    columns: dict[str, object] = {}
    for name in dict.fromkeys(name for slot in slots for name in slot.columns):
        sums = [frame[list(slot.columns.get(name, []))].sum(axis=1, min_count=1) for slot in slots]
        sources = [
            (table.origins[x], i)
            for i, slot in enumerate(slots)
            for x in slot.columns.get(name, [])
        ]
        origins[name] = _added_origin(
            [x for x, _ in sources], [moved(x.invalid, i) for x, i in sources]
        )
        added = np.column_stack(sums).ravel().astype(float)
        columns[name] = np.where(kept.index.isin(origins[name].invalid.index), np.nan, added)
    # Where the rows have a label of their own, it is kept.
    for name in dict.fromkeys(x for slot in slots for x in slot.labels if x not in kept):
        labels = pd.Categorical([slot.labels.get(name) for slot in slots])
        columns[name] = labels[np.tile(np.arange(count), len(frame))]
        origins[name] = Origin.made(name)
    table.frame, table.origins = kept.assign(**columns), origins
    table.per_row *= count
