"""CSV and TSV, in the encodings and dialects that spreadsheets write."""

import csv
import io
import itertools
import re
from collections.abc import Collection, Iterator

import pandas as pd

from wasting.errors import InputError
from wasting.io import code_pages, limits, source
from wasting.io.header_rows import find_header, names_of
from wasting.io.schema import header_key
from wasting.io.source import TEXT, Cells, Source

_BATCH_ROWS = 20_000
# ENA for SMART writes its other screens under the children, each after a line such as ¥Planning:.
_ENA_SECTION = re.compile(r"(?:[^\0-\x7f]{1,3}|[?\\])[A-Za-z]\w+:\s*")
_ENA_MARK = b"\xa5"


def _records(
    name: str, data: bytes, encoding: str, delimiter: str
) -> Iterator[tuple[int, list[str]]]:
    text = io.TextIOWrapper(io.BytesIO(data.removesuffix(b"\x1a")), encoding, newline="")
    reader = csv.reader(text, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for record in reader:
            if reader.line_num > line and _swallowed_rows(record, delimiter):
                raise csv.Error("a quotation mark opens and takes in the rows below")
            yield line, record
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f'{name}, row {line}: {error}. Close or remove any stray ".') from error


def _swallowed_rows(record: list[str], delimiter: str) -> bool:
    lines = (line for cell in record for line in re.split("[\r\n]+", cell)[1:])
    return any(line.count(delimiter) >= max(2, len(record) - 1) for line in lines)


def _top(records: Iterator[tuple[int, list[str]]]) -> list[tuple[int, list[str]]]:
    """The first rows. A fault among them is reported when the right delimiter meets it again."""
    rows = []
    try:
        for record in itertools.islice(records, limits.HEADER_SEARCH_ROWS):
            rows.append(record)
    except InputError:
        return rows
    return rows


def _before_sections(
    name: str, records: Iterator[tuple[int, list[str]]], notices: list[str]
) -> Iterator[tuple[int, list[str]]]:
    for line, row in records:
        if row and _ENA_SECTION.fullmatch(row[0]) and not "".join(row[1:]).strip():
            notices.append(f"{name}: ENA's other sections, from row {line}, are not read.")
            return
        yield line, row


def open_delimited(name: str, data: bytes, known: Collection[str], stated: str | None) -> Source:
    data, encoding, notices = code_pages.detect(name, data, stated)
    tops = {delimiter: _top(_records(name, data, encoding, delimiter)) for delimiter in ",;\t|"}
    likeliest = {d: find_header((row for _, row in top), known) for d, top in tops.items()}
    delimiter = max(likeliest, key=lambda d: likeliest[d].rank)
    _, filled, position = likeliest[delimiter]
    if filled == 0:
        next(_records(name, data, encoding, delimiter), None)
        raise InputError(f"{name} is empty.")
    header_row, headers = tops[delimiter][position]
    limits.check(name, data.count(b"\n") - header_row, limits.MAX_ROWS, "rows")
    rows = [row for _, row in tops[delimiter]]
    names = names_of(headers, rows[position + 1] if position + 1 < len(rows) else [], known)
    from_ena = name.lower().endswith(".as") or "survdate" in map(header_key, headers)

    def load(wanted: list[int]) -> Cells:
        records = _records(name, data, encoding, delimiter)
        records = itertools.islice(records, position + names.rows, None)
        ends: list[str] = []
        cells = _collect(
            name, _before_sections(name, records, ends) if from_ena else records, headers, wanted
        )
        return cells._replace(notice=" ".join([cells.notice, *ends]).strip())

    above, order = rows[:position], None
    if from_ena and (top := "".join(map("".join, above)).strip()) in ("dmy", "mdy", "ymd"):
        above, order = [], None if top == "ymd" else top
    if from_ena and data.replace(_ENA_MARK, b"").isascii():
        notices = []
    return Source(
        name,
        names.headers,
        load,
        point_is_decimal=delimiter == ",",
        notices=notices + source.title_notice(name, header_row, above),
        second_names=names.second,
        date_order=order,
    )


def _collect(
    name: str, records: Iterator[tuple[int, list[str]]], headers: list[str], wanted: list[int]
) -> Cells:
    width = len(headers)
    named = max(i for i, header in enumerate(headers) if header.strip()) + 1
    misfits, frames = {}, []
    notes, short = [], []  # the rows that hold prose, and those with too few cells
    count = last_data_row = 0
    while batch := list(itertools.islice(records, _BATCH_ROWS)):
        count += len(batch)
        limits.check(name, count, limits.MAX_ROWS, "rows")
        lines: list[int] = []
        rows: list[list[str]] = []
        for line, row in batch:
            if not (row and row[0].strip()) and not "".join(row).strip():
                continue
            if len(row) > width and "".join(row[width:]).strip():
                misfits[line] = source.TOO_LONG
                continue
            if row == headers:
                misfits[line] = source.HEADER_AGAIN
                continue
            if width > 1 and (len(row) == 1 or not row[1]) and source.is_note(row):
                notes.append(line)
            else:
                last_data_row = line
                if len(row) < named:
                    short.append(line)
            lines.append(line)
            rows.append(row if len(row) >= width else row + [""] * (width - len(row)))
        columns = {i: pd.array([row[i] for row in rows], TEXT) for i in wanted}
        frames.append(pd.DataFrame(columns, index=pd.Index(lines, dtype="int64")))
    frame = pd.concat(frames) if frames else pd.DataFrame(columns=wanted)
    notice = ""
    if short:
        notice = (
            f"{name}: {len(short):,} row(s) have fewer cells than headers, first row {short[0]}. "
            "The last cells are taken as empty; check that none has shifted."
        )
    return source.without_notes(Cells(frame, misfits, notice), notes, last_data_row)
