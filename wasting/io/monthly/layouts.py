"""Monthly reports in any layout, as a row for each place, month and condition.

A count may have a column, or one for each condition, sex or age group. Months may run across the
columns. Or each row may hold one count, as DHIS2's data elements do.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

from wasting.counts import listed
from wasting.errors import MissingColumn
from wasting.io.files.formats import TableLike, open_source
from wasting.io.files.source import Source
from wasting.io.monthly import dhis2, long_reports
from wasting.io.monthly.counts import MAIN, Sought, Stacking, named_sums, offered_counts
from wasting.io.places import place_headers
from wasting.io.schema import Column, ReadOptions, header_key, keys_of
from wasting.io.tables import reader
from wasting.io.tables.prefixes import behind_prefix
from wasting.io.tables.table import Table
from wasting.io.tidy import count_columns
from wasting.io.tidy.count_columns import Counted
from wasting.io.tidy.dividers import CONDITION
from wasting.io.tidy.meanings import WHOLE, meaning_of
from wasting.messages import column_option

_KEYS = frozenset({*place_headers.KEYS, *dhis2.PERIOD_KEYS, *dhis2.UNIT_KEYS})


class Opened(NamedTuple):
    source: Source
    options: ReadOptions  # with the headers that we chose for places and months
    table: Table


class _Layout(NamedTuple):
    labels: reader.Matches  # with `element`, if each row is for one count
    offered: list[Counted]
    main: Column


def _dhis2_headers(source: Source, options: ReadOptions, sought: Sought) -> dict[str, str]:
    """For the columns that neither the user nor a plain header settles."""
    keys = set(map(header_key, source.headers))
    named = set(map(header_key, options.column.values()))
    plain = {column.name for column in sought.columns if keys.intersection(keys_of(column))}
    return {
        ours: theirs
        for ours, theirs in dhis2.our_headers(source).items()
        if ours not in (*options.column, *plain) and header_key(theirs) not in named
    }


def _months_across(
    source: Source, main: Column, options: ReadOptions, sought: Sought
) -> list[Counted]:
    """The columns that are each for one month. One that names no count holds the `main` one."""
    months, texts = zip(*map(count_columns.month_in, source.headers), strict=True)
    renamed = {header_key(theirs): ours for ours, theirs in options.column.items() if theirs}
    named = [
        renamed.get(header_key(x)) or (x if meaning_of(x).rest else f"{x} {main.name}")
        for x in texts
    ]
    counts = [x for x in sought.counts if x.name in sought.uses] if main.name == MAIN else [main]
    across = [
        each._replace(month=months[each.position], text=source.headers[each.position])
        for each in count_columns.counted_in(named, counts)
        if months[each.position]
    ]
    return across if len({each.month for each in across}) > 1 else []


def _layout_of(source: Source, options: ReadOptions, sought: Sought) -> _Layout:
    counts = {column.name: column for column in sought.counts}
    labels = reader.match(source, [x for x in sought.columns if x.name not in counts], options)
    in_headers = {each.name for each in count_columns.counted_in(source.headers, sought.counts)}
    is_long = in_headers.isdisjoint(sought.needs)
    long = reader.match(source, long_reports.COLUMNS, options) if is_long else {}
    element = {name: x for name, x in long.items() if name == "element"}
    main = long_reports.VALUE if element else counts[MAIN]
    if "month" not in labels and (across := _months_across(source, main, options, sought)):
        return _Layout(labels | element, across, main)
    if element and "value" in long:
        return _Layout(labels | element, [Counted(long["value"][1], "", "value")], main)
    sums = named_sums(source, options, sought)
    options = replace(options, column={**options.column, **{x.name: "" for x in sums}})
    matches = reader.match(source, sought.columns, options)
    plain = {name: position for name, (_, position) in matches.items() if name in counts}
    offered = offered_counts(source.name, source.headers, plain, options, sought)
    return _Layout(labels, sums + offered, counts[MAIN])


def _might_be_admissions(header: str) -> bool:
    meaning = meaning_of(header[:200])
    return "admi" in meaning.rest or (not meaning.rest and meaning.part != WHOLE)


def _require(source: Source, found: Collection[str], needs: Sequence[str]) -> None:
    try:
        reader.require(source, found, needs)
    except MissingColumn as error:
        parts = list(filter(_might_be_admissions, source.headers))
        if MAIN in found or len(parts) < 2:
            raise
        added = column_option(MAIN, "+".join(parts))
        remedy = "If several columns add up to it, name them, as in " + added + "."
        raise MissingColumn(error.cause, *error.remedies, remedy, file=error.file) from None


def _note_layout(table: Table, layout: _Layout, stacking: Stacking) -> None:
    if "month" not in layout.labels:
        counted = f" One that names no count is read as {MAIN}." if layout.main.name == MAIN else ""
        table.notices.append(f"{table.name} has a column for each month.{counted}")
    if any(each.part != WHOLE and not each.part.other for each in stacking.columns.values()):
        known = {each.text for each in layout.offered}
        if others := [x for x in table.unread if "admi" in x.lower() and x not in known]:
            table.notices.append(f"{table.name}: not added to the admissions: {listed(others)}.")


def open_reports(reports: TableLike, options: ReadOptions, sought: Sought) -> Opened:
    """If the table has a column `element`, `widen` has still to make its counts."""
    known = reader.known_keys([*sought.columns, *long_reports.COLUMNS], options)
    source = open_source(reports, known | _KEYS | set(map(header_key, sought.by)), options)
    source = behind_prefix(count_columns.with_groups_above(source, known), sought.counts, options)
    options = place_headers.with_place_headers(source, options, needs_area=False)
    of_dhis2 = _dhis2_headers(source, options, sought)
    options = replace(options, column={**of_dhis2, **options.column})

    layout = _layout_of(source, options, sought)
    stacking = Stacking.of(source.name, layout.offered, layout.main.name, sought.condition)
    is_long = "element" in layout.labels
    _require(
        source, {*layout.labels, *stacking.made}, ["month", *([] if is_long else sought.needs)]
    )
    declared = {column.name: column for column in (*sought.counts, layout.main)}
    counts = {key: (declared[x.name], x.position) for key, x in stacking.columns.items()}
    matches = layout.labels | counts
    matches |= reader.group_columns(source, matches, sought.by) | dhis2.unit_columns(source)
    if is_long:
        matches |= long_reports.part_columns(source, matches)

    table = reader.load(source, matches, options, strict=True)
    table.strict = options.strict
    table.drop_empty(*place_headers.PLACES, "year", CONDITION)
    _note_layout(table, layout, stacking)
    stacking.apply(table)
    dhis2.settle_units(table, of_dhis2)
    return Opened(source, options, table)


def widen(table: Table, options: ReadOptions, sought: Sought) -> None:
    """For a table with one count a row. The user's names for counts are those of data elements."""
    present = list(table.frame["element"].dropna().unique())
    plain = long_reports.named_elements(table, present, sought.counts, options.column)
    offered = offered_counts(table.name, present, plain, options, sought)
    stacking = Stacking.of(table.name, offered, MAIN, sought.condition)
    if lacking := [name for name in sought.needs if name not in stacking.made]:
        raise MissingColumn(
            f"{table.name} has no data element for {', '.join(lacking)}. Found: "
            f"{listed(present, most=20)}.",
            "If it has another name, give " + column_option(lacking[0]) + ".",
            file=table.name,
        )
    long_reports.widen(table, {key: each.text for key, each in stacking.columns.items()})
    stacking.apply(table)
