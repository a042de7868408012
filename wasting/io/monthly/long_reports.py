"""Reports with one count a row: data element, period, place and value."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from wasting.counts import counted, listed
from wasting.errors import InputError, NeedsReadingOption, Where, suggestion
from wasting.io.files.source import Source
from wasting.io.schema import Column, header_key, keys_of
from wasting.io.tables.reader import Matches
from wasting.io.tables.table import Table
from wasting.io.tidy.dividers import is_remark
from wasting.messages import column_option

_ELEMENT_HEADERS = (
    ("dataname", "data element name", "dx name"),
    ("data", "data element", "indicator", "donnees", "element de donnees", "dx"),
    ("dataid", "data element id"),
)
VALUE = Column("value", aliases=("valeur",), low=0, high=1e9)
COLUMNS = (
    *(Column("element", "label", aliases) for aliases in _ELEMENT_HEADERS),
    VALUE,
    Column("value", aliases=("total",), low=0, high=1e9),
)
_PART = "part:"


def part_columns(source: Source, matches: Matches) -> Matches:
    """The other columns, any of which may divide a count into parts."""
    taken = {position for _, position in matches.values()}
    return {
        f"{_PART}{header}": (Column(f"{_PART}{header}", "label"), position)
        for position, header in enumerate(source.headers)
        if header and position not in taken and not is_remark(header)
    }


def named_elements(
    table: Table, present: list[str], counts: Sequence[Column], named: Mapping[str, str]
) -> dict[str, int]:
    """By our count, the position of the data element that the user named, or that has its name."""
    elements = {}
    for column in counts:
        theirs = named.get(column.name)
        if theirs == "":
            continue
        sought = [header_key(theirs)] if theirs else keys_of(column)
        fitting = [name for name in present if name == theirs] or [
            name for name in present if header_key(name) in sought
        ]
        if theirs and not fitting:
            raise InputError(
                f"{table.name} has no data element {theirs}.{suggestion(theirs, present)}",
                file=table.name,
            )
        if len(fitting) > 1:
            raise NeedsReadingOption(
                f"{' and '.join(fitting)} could each be {column.name}.",
                "Choose with " + column_option(column.name) + ".",
                place=Where(table.name),
            )
        if fitting:
            elements[column.name] = present.index(fitting[0])
    return elements


def _leave_out_bad_reports(table: Table, keys: list[str]) -> None:
    """Without its bad row, a report would seem to have a blank there, and so perhaps a zero."""
    report = table.frame.groupby(keys, observed=True, dropna=False).ngroup()
    bad = report[report.index.isin(table.origins["value"].invalid.index)]
    table.check("value", required=False)
    table.leave_out(report[table.frame.index].isin(bad), "another value of its report is bad")


def _leave_out_copies(table: Table, keys: list[str], parts: list[str]) -> None:
    for part in parts:
        if header_key(table.origins[part].header) == "deleted":
            marks = table.frame[part].astype(str).str.lower()
            table.leave_out(marks.isin(["true", "1"]), "marked as deleted")
    cell = [*keys, *parts, "element"]
    table.leave_out(table.frame.duplicated([*cell, "value"]), "copy of an earlier row")
    strict, table.strict = table.strict, True
    table.reject(
        table.frame.duplicated(cell),
        "an earlier row gives another value for this data element, place and month",
    )
    table.strict = strict
    table.raise_faults()


def widen(table: Table, elements: Mapping[str, str]) -> None:
    """Make a column for each of these data elements, under its key.

    A report gets the number of its first row. Its parts, such as the sexes, keep their own rows.
    """
    present = list(table.frame["element"].dropna().unique())
    table.check("element")
    table.leave_out(~table.frame["element"].isin(elements.values()), "another data element")
    if others := [name for name in present if name not in elements.values()]:
        table.notices.append(
            f"{table.name}: {counted(len(others), 'data element', 'are')} not read: "
            f"{listed(others, most=10)}. To read one, name it, as in "
            + column_option("admissions")
            + "."
        )
    parts = [name for name in table.frame if name.startswith(_PART)]
    keys = [name for name in table.frame if name not in ("element", "value", *parts)]
    _leave_out_bad_reports(table, keys)
    _leave_out_copies(table, keys, parts)
    frame = table.frame
    report = frame.groupby(keys, observed=True, sort=False, dropna=False).ngroup()
    cells = frame.groupby([report, "element"], observed=True)
    dividing = [part for part in parts if (cells[part].nunique() > 1).any()]
    report = frame.groupby([report, *dividing], observed=True, sort=False, dropna=False).ngroup()
    # A column that goes with the data element, such as its code, says nothing of a report.
    of_reports = [part for part in parts if frame[part].groupby(report).nunique().max() <= 1]
    table.unread = [table.origins[part].header for part in of_reports]
    values = frame.groupby([report, "element"], observed=True)["value"].sum(min_count=1).unstack()
    table.frame = frame.loc[~report.duplicated(), keys].assign(
        **{
            ours: values.reindex(columns=[theirs])[theirs].to_numpy()
            for ours, theirs in elements.items()
        }
    )
    of_values = table.origins["value"]
    table.origins = {name: table.origins[name] for name in keys} | {
        ours: replace(of_values, header=theirs, invalid=of_values.invalid[:0])
        for ours, theirs in elements.items()
    }
