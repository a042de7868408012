"""The one reader: matches a job's columns to a source's headers and checks the cells."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
import pandas as pd

from wasting.counts import listed
from wasting.errors import (
    Faults,
    InputError,
    MissingColumn,
    NeedsReadingOption,
    about_file,
    fault_of_file,
    for_each,
    suggestion,
)
from wasting.io.files.formats import TableLike, open_source
from wasting.io.files.header_rows import looks_like_data
from wasting.io.files.source import TOO_LONG, Source
from wasting.io.headers import OF_CHILD, loose_keys, spaced
from wasting.io.schema import Column, ReadOptions, fold, header_key, keys_of
from wasting.io.tables import values, watching
from wasting.io.tables.numbers import Numbers, read_numbers
from wasting.io.tables.table import Origin, Table
from wasting.messages import column_option

Matches = dict[str, tuple[Column, int]]  # our name: its declaration and its position in the file
_NUMERIC = ("number", "proportion", "muac", "any")
_TOTAL = re.compile(r"^(grand |sub-?|sous[- ])?(totals?|totaux)( |$)|^subtotal")
_SUM_WORDS = ("sum", "overall", "ensemble")
_PLACE_TOTAL = re.compile(r"[ -](sub|sous)?-?total$")  # as a spreadsheet writes: Kano Total


def known_keys(columns: Sequence[Column], options: ReadOptions) -> set[str]:
    """The keys of every header sought. Refuses a --column that renames none of ours."""
    names = list(dict.fromkeys(column.name for column in columns))
    for ours in options.column:
        if ours not in names:
            raise NeedsReadingOption(
                column_option(ours) + f": this job has no column {ours}. It reads "
                f"{', '.join(names)}.{suggestion(ours, names)}"
            )
    theirs = {header_key(header) for header in options.column.values() if header}
    return theirs | {key for column in columns for key in _every_key(column)}


def _every_key(column: Column) -> set[str]:
    return {*keys_of(column), *map(header_key, column.loose or ())}


def _listing(source: Source) -> str:
    if looks_like_data(source.headers):
        return "no row of column names. Add one above the data"
    return listed(filter(None, source.headers), most=20, longest=30)


def _only(source: Source, ours: str, positions: list[int]) -> int:
    if len(positions) == 1:
        return positions[0]
    headers = [source.headers[position] for position in positions]
    problem = f"{source.name}: {' and '.join(headers)} could each be {ours}."
    if len(set(headers)) == 1:
        raise InputError(problem, "Rename one.", file=source.name)
    raise NeedsReadingOption(problem, "Choose with " + column_option(ours) + ".", file=source.name)


def find_column(source: Source, ours: str, theirs: str) -> int:
    """The position of a header that the user named."""
    exact = [i for i, header in enumerate(source.headers) if header == theirs]
    near = [i for i, h in enumerate(source.headers) if header_key(h) == header_key(theirs)]
    if not near:
        raise InputError(
            f"{source.name} has no column {theirs}. It has {_listing(source)}."
            + suggestion(theirs, source.headers)
        )
    return _only(source, ours, exact or near)


def _is_named(column: Column, header: str) -> bool:
    fits = column.pattern and re.fullmatch(column.pattern, spaced(header))
    return bool(fits) or header_key(header) in keys_of(column)


@lru_cache(maxsize=4)
def _places_by_key(headers: tuple[str, ...], *, loose: bool) -> dict[str, list[int]]:
    """A survey has thousands of headers, and each of our columns is sought among them."""
    places = defaultdict(list)
    for position, header in enumerate(headers):
        for key in {header_key(header), *(loose_keys(header) if loose else ())}:
            places[key].append(position)
    return dict(places)


def _with_keys(names: Sequence[str], keys: Iterable[str], *, loose: bool = False) -> set[int]:
    places = _places_by_key(tuple(names), loose=loose)
    return {position for key in keys for position in places.get(key, ())}


def _resembling(source: Source, column: Column, taken: Collection[int]) -> list[int]:
    """The free columns that are this one by a tag, a pattern, or a form's group or question."""
    found: set[int] = set()
    for names in (source.headers, source.second_names[: len(source.headers)]):
        found |= _with_keys(names, _every_key(column), loose=column.loose is not None)
        if column.pattern:
            found |= {i for i, x in enumerate(names) if re.fullmatch(column.pattern, spaced(x))}
    positions = [i for i in sorted(found) if i not in taken and source.headers[i]]
    of_child = [i for i in positions if OF_CHILD.search(fold(source.headers[i]))]
    return of_child or positions


def match(source: Source, columns: Sequence[Column], options: ReadOptions) -> Matches:
    """Find our columns. Of several declarations with one name, the first that matches wins.

    A header that only resembles ours is taken if no other does.
    """
    matches: Matches = {}
    watching.searching(source, columns, matches)
    for ours, theirs in options.column.items():
        declared = [column for column in columns if column.name == ours]
        if theirs and declared:
            position = find_column(source, ours, theirs)
            fitting = [c for c in declared if _is_named(c, source.headers[position])]
            matches[ours] = (fitting[0] if fitting else declared[-1], position)
    taken = {position for _, position in matches.values()}
    for column in columns:
        if column.name in matches or column.name in options.column:
            continue
        sought = keys_of(column)
        candidates = sorted(_with_keys(source.headers, sought) - taken)
        if candidates:
            own = [i for i in candidates if header_key(source.headers[i]) == sought[0]]
            matches[column.name] = (column, _only(source, column.name, own or candidates))
    for column in columns:
        tried = column.loose is not None or column.pattern or source.second_names
        if tried and column.name not in matches and column.name not in options.column:
            candidates = _resembling(source, column, {i for _, i in matches.values()})
            if len(candidates) == 1:
                matches[column.name] = (column, candidates[0])
    return matches


def group_columns(source: Source, matches: Matches, by: Sequence[str]) -> Matches:
    """`--by` columns as labels named `by:COLUMN`. Each may go by its header or by our name."""
    grouping: Matches = {}
    for name in by:
        position = matches[name][1] if name in matches else find_column(source, name, name)
        grouping[f"by:{name}"] = (Column(f"by:{name}", "label"), position)
    return grouping


def require(source: Source, matches: Collection[str], *choices: Sequence[str]) -> Sequence[str]:
    """The first of these sets of columns that the file has whole."""
    for choice in choices:
        if all(name in matches for name in choice):
            return choice
    nearest = min(choices, key=lambda choice: -sum(name in matches for name in choice))
    lacking = [name for name in nearest if name not in matches]
    needs = "; or ".join(", ".join(choice) for choice in choices)
    stem = lacking[0].split("_")[0]
    alike = [h[:60] for h in source.headers if len(stem) > 2 and stem in spaced(h).split()]
    hint = f" It might be {' or '.join(alike[:5])}." if alike and len(source.headers) > 20 else ""
    raise MissingColumn(
        f"{source.name} has no column for {', '.join(lacking)}. Needed: {needs}. Found: "
        f"{_listing(source)}.{hint}",
        "If it has another name, give " + column_option(lacking[0]) + ".",
        file=source.name,
        brief=f"it has no column for {', '.join(lacking)}",
    )


def is_total(label: object, words: Collection[str] | None = None) -> bool:
    """`words` start the other names for a total, in a table whose labels are not places."""
    text = fold(str(label)).strip(" :*")
    if words is None and "tot" not in text:  # spares most labels the patterns
        return text in _SUM_WORDS
    other = _PLACE_TOTAL.search(text) if words is None else text.startswith(tuple(words))
    return bool(other or _TOTAL.search(text) or text in _SUM_WORDS)


def _total_rows(cells: pd.DataFrame, matches: Matches) -> np.ndarray:
    """A total row may hold a sum of proportions, which says nothing of their unit."""
    totals = np.zeros(len(cells), bool)
    if any(column.kind == "proportion" for column, _ in matches.values()):
        for labels in (cells[i] for column, i in matches.values() if column.kind == "label"):
            distinct = labels.dropna().unique().tolist()
            totals |= labels.isin(list(filter(is_total, distinct))).to_numpy(bool)
    return totals


def _interpret(
    source: Source,
    matches: Matches,
    name: str,
    cells: pd.Series,
    numbers: Mapping[str, Numbers],
    totals: np.ndarray,
    options: ReadOptions,
) -> values.Values:
    column, position = matches[name]
    header, labels = source.headers[position], source.value_labels.get(position, {})
    where = f"{source.name}, column {header}"
    kind = column.kind
    if kind == "any":
        unreadable = numbers[header].unreadable.sum()
        text = unreadable > np.isfinite(numbers[header].values).sum()
        kind = "code" if text or isinstance(cells.dtype, pd.CategoricalDtype) else "number"
    match kind:
        case "number":
            return values.in_range(numbers[header], column, where)
        case "muac":
            return values.read_muac(numbers[header], where)
        case "proportion":
            lead = column.unit_of if column.unit_of in matches else name
            members = [lead, *(n for n, (c, _) in matches.items() if c.unit_of == lead)]
            headers = [source.headers[matches[member][1]] for member in members]
            percent, notice = values.percent_unit(
                {h: numbers[h].without(totals) for h in headers},
                matches[lead][0],
                options,
                f"{source.name}, column {headers[0]}",
            )
            return values.read_proportions(numbers[header], percent=percent, notice=notice)
        case "label" | "code":
            return values.read_labels(cells, kind, labels)
        case "date":
            return values.read_dates(cells, options.date_order)
        case _:
            return values.read_coded(cells, column, labels, where)


def load(source: Source, matches: Matches, options: ReadOptions, *, strict: bool) -> Table:
    """Read the matched columns. Invalid cells are empty until `Table.check` meets them."""
    with about_file(source.name):
        return _load(source, matches, options, strict=strict)


def _load(source: Source, matches: Matches, options: ReadOptions, *, strict: bool) -> Table:
    cells, misfits, notice, _ = source.load(sorted({position for _, position in matches.values()}))
    if len(cells) == 0 and not misfits:
        raise fault_of_file(source.name, "has a header but no rows")
    numeric = {source.headers[i]: cells[i] for c, i in matches.values() if c.kind in _NUMERIC}
    dated = {source.headers[i]: cells[i] for c, i in matches.values() if c.kind == "date"}
    faults = Faults()
    with faults.noted():
        numbers = read_numbers(
            source.name, numeric, decimal=options.decimal, point_is_decimal=source.point_is_decimal
        )
    with faults.noted():
        order = options.date_order or source.date_order or values.date_order(source.name, dated)
        options = replace(options, date_order=order)
    faults.raise_any()
    read, origins = {}, {}
    notices = list(source.notices)
    if notice:
        notices.append(notice)
    totals = _total_rows(cells, matches)

    def interpret(name: str) -> values.Values:
        own = cells[matches[name][1]]
        return _interpret(
            source, matches, name, own, numbers=numbers, totals=totals, options=options
        )

    meanings = for_each(matches, interpret)
    for (name, (column, position)), meaning in zip(matches.items(), meanings, strict=True):
        read[name] = meaning.values
        invalid = cells[position][meaning.invalid]
        coded = () if meaning.coded is None else cells.index[meaning.coded]
        named = column.name in options.column
        second = "".join(source.second_names[position : position + 1])
        origins[name] = Origin(
            header=source.headers[position],
            expected=meaning.expected,
            invalid=invalid,
            advice=column.advice,
            coded=coded,
            named=named,
            second_name=second,
        )
        if meaning.notice and meaning.notice not in notices:
            notices.append(meaning.notice)
    loaded = set(cells.columns)
    unread = [header for i, header in enumerate(source.headers) if i not in loaded]
    frame = pd.DataFrame(read, cells.index, copy=False)
    table = Table(
        name=source.name,
        frame=frame,
        origins=origins,
        strict=strict,
        notices=notices,
        unread=unread,
    )
    watching.loaded(source, table)
    for reason in dict.fromkeys(misfits.values()):
        rows = [row for row in misfits if misfits[row] == reason]
        # Many overlong rows mean a wrong dialect, and the rows that fit may be shifted too.
        if reason == TOO_LONG and (strict or len(rows) > max(1, len(cells) / 10)):
            table.fault(
                rows, (f": {reason}. Put quotes around a cell with a separator." for _ in rows)
            )
        table.record(rows, reason)
    _leave_out_lone_totals(table)
    if not strict or len(cells) == 0:
        table.raise_faults()
    return table


def _leave_out_lone_totals(table: Table) -> None:
    """A last row of sums is no group. Many rows under a label such as Overall are one."""
    for name, labels in list(table.frame.items()):
        if name.startswith("by:") and isinstance(labels.dtype, pd.CategoricalDtype):
            totals = list(filter(is_total, labels.cat.categories))
            if totals and table.frame[name].isin(totals).sum() == 1 < len(labels):
                leave_out_totals(table, name)


def check_units(table: Table) -> None:
    """A column that is mostly invalid is in another unit or coding, not a few bad rows."""
    for column, origin in table.origins.items():
        if len(origin.invalid) > max(2, table.frame[column].count()):
            row = origin.invalid.index[0]
            raise NeedsReadingOption(
                f"most values are not {origin.expected}, as {column} should be; row "
                f"{table.row_of(row)} has {str(origin.invalid[row])[:40]!r}.",
                "Convert the column, or name another with " + column_option(column) + ".",
                origin.advice,
                place=table.where(column=origin.header_at(row)),
            )


def leave_out_totals(table: Table, *labels: str, words: Collection[str] | None = None) -> None:
    """Set aside rows that a label marks as a total, so that they are not counted twice."""
    for column in (name for name in labels if name in table):
        if not isinstance(table.frame[column].dtype, pd.CategoricalDtype):
            cells = table.origins[column].invalid.astype(str)
            rows = [row for row, cell in cells.items() if is_total(cell, words)]
            table.leave_out(table.frame.index.isin(rows), "total row")
            continue
        totals = [label for label in table.frame[column].cat.categories if is_total(label, words)]
        if totals and (is_left_out := table.frame[column].isin(totals)).any():
            table.leave_out(is_left_out, "total row")
            table.notify(
                "total row", f"{table.name}: not counted, as a total: {listed(totals, most=10)}."
            )


def read_table(
    table: TableLike,
    columns: Sequence[Column],
    options: ReadOptions,
    *,
    needs: Sequence[Sequence[str]],
    by: Sequence[str] = (),
) -> Table:
    """A table of areas or studies, in which every bad row is a fault.

    `needs` lists the sets of columns of which the file must have one. The caller checks the
    columns that it uses, then calls `raise_faults`.
    """
    source = open_source(table, known_keys(columns, options) | set(map(header_key, by)), options)
    return read_source(source, columns, options, needs=needs, by=by)


def read_source(
    source: Source,
    columns: Sequence[Column],
    options: ReadOptions,
    *,
    needs: Sequence[Sequence[str]],
    by: Sequence[str] = (),
) -> Table:
    """As `read_table`, for a file that is open already."""
    matches = match(source, columns, options)
    require(source, matches, *needs)
    return load(source, matches | group_columns(source, matches, by), options, strict=True)
