"""Monthly reports in any layout, as a row for each place, month and condition.

A count may have a column, or one for each condition, sex or age group. Months may run across the
columns. Or each row may hold one count, as DHIS2's data elements do.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from wasting.counts import listed
from wasting.errors import InputError, MissingColumn
from wasting.io.files.formats import TableLike, open_source
from wasting.io.files.source import Source
from wasting.io.monthly import dhis2, long_reports
from wasting.io.places import place_headers
from wasting.io.schema import Column, ReadOptions, header_key, keys_of
from wasting.io.tables import reader
from wasting.io.tables.prefixes import behind_prefix
from wasting.io.tables.table import Table
from wasting.io.tidy import count_columns
from wasting.io.tidy.count_columns import Counted, Slot
from wasting.io.tidy.dividers import CONDITION
from wasting.io.tidy.meanings import GAM, MAM, SAM, WHOLE, Part, meaning_of
from wasting.messages import column_option

MAIN = "admissions"  # the count whose headers say which conditions a table has


@dataclass(frozen=True, kw_only=True)
class Sought:
    """What a job reads from the reports."""

    columns: Sequence[Column]
    needs: Sequence[str]  # counts
    uses: Sequence[str]  # those and others, which may be spread over columns
    by: Sequence[str]
    condition: str | None

    @property
    def counts(self) -> list[Column]:
        return [x for x in self.columns if x.kind == "number" and x.name != "year"]


class Opened(NamedTuple):
    source: Source
    options: ReadOptions  # with the headers that we chose for places and months
    table: Table


def _with_usual_headers(
    source: Source, options: ReadOptions, sought: Sought
) -> tuple[ReadOptions, dict[str, str]]:
    """Also gives the headers that were taken as DHIS2's, where no plain header settles a column."""
    options = place_headers.with_place_headers(source, options, needs_area=False)
    keys, named = (
        set(map(header_key, source.headers)),
        set(map(header_key, options.column.values())),
    )
    plain = {column.name for column in sought.columns if keys.intersection(keys_of(column))}
    usual = {
        ours: theirs
        for ours, theirs in dhis2.our_headers(source).items()
        if ours not in (*options.column, *plain) and header_key(theirs) not in named
    }
    return replace(options, column={**usual, **options.column}), usual


def _offered(
    file: str, texts: Sequence[str], plain: Mapping[str, int], options: ReadOptions, sought: Sought
) -> list[Counted]:
    """The texts that hold a count. `plain` has those that the user named, or that have our name."""
    offered = []
    for name, position in plain.items():
        condition = meaning_of(texts[position]).condition
        if name == MAIN and condition == GAM and not sought.condition:
            raise InputError(
                f"{file}: {texts[position]} counts SAM and MAM together, whose foods differ.",
                "Give a column for each.",
                file=file,
            )
        is_said = condition in (SAM, MAM) and (name == MAIN or name not in options.column)
        offered.append(Counted(position, texts[position], name, condition if is_said else None))
    spread = [x for x in sought.counts if x.name in sought.uses and x.name not in options.column]
    return offered + [
        each
        for each in count_columns.counted_in(texts, spread)
        if each.position not in plain.values()
        and (each.name not in plain or each.condition or each.part != WHOLE)
    ]


class _Plan(NamedTuple):
    """How a table's rows are made from its columns."""

    slots: list[Slot]
    positions: dict[str, Counted]  # by a name for it in the table, each column that is used

    def lacking(self, needs: Sequence[str]) -> list[str]:
        return [name for name in needs if not any(name in slot.columns for slot in self.slots)]


def _plan(file: str, offered: Sequence[Counted], main: str, sought: Sought) -> _Plan:
    by_month: dict[str, list[Counted]] = defaultdict(list)
    for each in offered:
        by_month[each.month].append(each)
    plan = _Plan([], {})
    for month, own in by_month.items():
        for condition, counts in count_columns.slots_of(file, own, main, sought.condition).items():
            # SAM alone needs no column to say so, unless the job would take it for MAM.
            is_said = condition == MAM or (
                condition and (sought.condition == MAM or any(x.condition == MAM for x in offered))
            )
            labels = {"month": month, CONDITION: condition if is_said else ""}
            columns = defaultdict(list)
            for name, each in ((name, each) for name, parts in counts.items() for each in parts):
                key = f"{name}:{each.position}" if name in plan.positions else name
                plan.positions[key] = each
                columns[name].append(key)
            plan.slots.append(
                Slot({name: label for name, label in labels.items() if label}, columns)
            )
    return plan


def _stack(table: Table, plan: _Plan) -> None:
    if (
        len(plan.slots) == 1
        and not plan.slots[0].labels
        and not any(":" in key for key in plan.positions)
    ):
        return
    for name, keys in plan.slots[0].columns.items():
        if len(keys) > 1:
            parts = listed([plan.positions[key].text for key in keys])
            table.notices.append(f"{table.name}: {name} is the sum of {parts}.")
    if CONDITION in table:  # each row says its own
        plan = plan._replace(
            slots=[
                Slot({k: x for k, x in slot.labels.items() if k != CONDITION}, slot.columns)
                for slot in plan.slots
            ]
        )
    count_columns.stack(table, plan.slots)


def _months_across(
    source: Source, matches: reader.Matches, main: Column, options: ReadOptions, sought: Sought
) -> list[Counted]:
    """The columns that are each for one month. One that names no count holds the `main` one."""
    taken = {position for _, position in matches.values()}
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
        if months[each.position] and each.position not in taken
    ]
    return across if len({each.month for each in across}) > 1 else []


def _load(source: Source, matches: reader.Matches, options: ReadOptions, sought: Sought) -> Table:
    matches = (
        matches | reader.group_columns(source, matches, sought.by) | dhis2.unit_columns(source)
    )
    if "element" in matches:
        matches |= long_reports.part_columns(source, matches)
    table = reader.load(source, matches, options, strict=True)
    table.strict = options.strict
    return table


def _named_sums(
    source: Source, options: ReadOptions, counts: Mapping[str, Column]
) -> list[Counted]:
    """The user may name several columns that add up to a count, as in admissions=MUAC+Oedema."""
    keys = set(map(header_key, source.headers))
    return [
        Counted(
            reader.find_column(source, name, header),
            header,
            name,
            meaning_of(header).condition if name == MAIN else None,
            Part(other=header),
        )
        for name, theirs in options.column.items()
        if name in counts and "+" in theirs and header_key(theirs) not in keys
        for header in map(str.strip, theirs.split("+"))
    ]


def _in_columns(
    source: Source, options: ReadOptions, sought: Sought
) -> tuple[reader.Matches, list[Counted]]:
    """The labels and the counts of a table that has a row for each report."""
    counts = {column.name: column for column in sought.counts}
    sums = _named_sums(source, options, counts)
    options = replace(options, column={**options.column, **{x.name: "" for x in sums}})
    matches = reader.match(source, sought.columns, options)
    plain = {name: position for name, (_, position) in matches.items() if name in counts}
    offered = sums + _offered(source.name, source.headers, plain, options, sought)
    return {name: x for name, x in matches.items() if name not in counts}, offered


def _require(source: Source, found: Sequence[str], needs: Sequence[str]) -> None:
    try:
        reader.require(source, found, needs)
    except MissingColumn as error:
        meanings = {header: meaning_of(header[:200]) for header in source.headers}
        parts = [
            x
            for x, said in meanings.items()
            if "admi" in said.rest or (not said.rest and said.part != WHOLE)
        ]
        if MAIN in found or len(parts) < 2:
            raise
        remedy = (
            "If several columns add up to it, give "
            + column_option(MAIN, "+".join(parts[:6]))
            + "."
        )
        raise MissingColumn(error.cause, *error.remedies, remedy, file=error.file) from None


def open_reports(reports: TableLike, options: ReadOptions, sought: Sought) -> Opened:
    """If the table has a column `element`, `widen` has still to make its counts."""
    counts = {column.name: column for column in sought.counts}
    known = reader.known_keys([*sought.columns, *long_reports.COLUMNS], options)
    known |= {
        *map(header_key, sought.by),
        *place_headers.KEYS,
        *dhis2.PERIOD_KEYS,
        *dhis2.UNIT_KEYS,
    }
    source = count_columns.with_groups_above(open_source(reports, known, options))
    source = behind_prefix(source, sought.counts, options)
    options, of_dhis2 = _with_usual_headers(source, options, sought)
    labels = [column for column in sought.columns if column.name not in counts]
    matches = reader.match(source, labels, options)
    has_counts = any(
        x.name in sought.needs for x in count_columns.counted_in(source.headers, sought.counts)
    )
    long = {} if has_counts else reader.match(source, long_reports.COLUMNS, options)
    main = long_reports.VALUE if "element" in long else counts[MAIN]
    if "month" not in matches and (
        offered := _months_across(source, matches, main, options, sought)
    ):
        matches |= {"element": long["element"]} if "element" in long else {}
    elif "element" in long and "value" in long:
        offered = [Counted(long["value"][1], "", "value")]
        matches |= {"element": long["element"]}
    else:
        main = counts[MAIN]
        matches, offered = _in_columns(source, options, sought)
    plan = _plan(source.name, offered, main.name, sought)
    made = [name for slot in plan.slots for name in (*slot.labels, *slot.columns)]
    _require(source, [*matches, *made], ("month", *(() if "element" in matches else sought.needs)))
    declared = counts | {main.name: main}
    matches |= {key: (declared[x.name], x.position) for key, x in plan.positions.items()}
    table = _load(source, matches, options, sought)
    if "month" not in matches:
        counted = "" if "element" in matches else f" One that names no count is read as {MAIN}."
        table.notices.append(f"{table.name} has a column for each month.{counted}")
    _stack(table, plan)
    if any(x.part != WHOLE for x in plan.positions.values()) and MAIN not in options.column:
        unknown = [
            x for x in table.unread if "admi" in x.lower() and x not in {y.text for y in offered}
        ]
        table.notices += (
            [f"{table.name}: {listed(unknown)} not read as admissions."] if unknown else []
        )
    table.drop_empty(*place_headers.PLACES, "year", CONDITION)
    dhis2.settle_units(table, of_dhis2)
    return Opened(source, options, table)


def widen(table: Table, options: ReadOptions, sought: Sought) -> None:
    """For a table with one count a row. The user's names for counts are those of data elements."""
    present = list(table.frame["element"].dropna().unique())
    plain = long_reports.named_elements(table, present, sought.counts, options.column)
    plan = _plan(table.name, _offered(table.name, present, plain, options, sought), MAIN, sought)
    if lacking := plan.lacking(sought.needs):
        raise MissingColumn(
            f"{table.name} has no data element for {', '.join(lacking)}. Found: "
            f"{', '.join(present[:20])}.",
            "If it has another name, give " + column_option(lacking[0]) + ".",
            file=table.name,
        )
    long_reports.widen(table, {key: each.text for key, each in plan.positions.items()})
    _stack(table, plan)
