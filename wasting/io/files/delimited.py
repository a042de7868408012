"""CSV and TSV, in the encodings and dialects that spreadsheets write."""

import codecs
import csv
import io
import itertools
import re
from collections.abc import Collection, Iterable, Iterator

import pandas as pd

from wasting.counts import counted
from wasting.errors import InputError, fault_of_file
from wasting.io import limits
from wasting.io.files import code_pages, source
from wasting.io.files.clean_lines import count_newlines, read_clean
from wasting.io.files.header_rows import find_header, groups_above, names_of
from wasting.io.files.source import TEXT, Cells, Source
from wasting.io.schema import header_key
from wasting.messages import joined, of_kind

Record = tuple[int, list[str]]  # a row's first line, and its cells
_BATCH_ROWS = 20_000
_BLOCK_BYTES = 2**21
# ENA for SMART writes its other screens under the children, each after a line such as ¥Planning:.
_ENA_SECTION = re.compile(r"(?:[^\0-\x7f]{1,3}|[?\\])[A-Za-z]\w+:\s*")
_ENA_MARK = b"\xa5"


def _as_utf8(data: bytes, encoding: str) -> bytes:
    """Without a byte-order mark that the encoding names, and without DOS's mark for the end."""
    if encoding == "utf-8-sig":
        data = data.removeprefix(codecs.BOM_UTF8)
    elif encoding != "utf-8":
        data = data.decode(encoding).encode()
    return data.removesuffix(b"\x1a")


def _records(
    name: str, data: bytes, delimiter: str, offset: int = 0, first_line: int = 1
) -> Iterator[Record]:
    """The rows from `offset`, which is where `first_line` starts."""
    file = io.BytesIO(data)
    file.seek(offset)
    text = io.TextIOWrapper(file, "utf-8", newline="")
    reader = csv.reader(text, delimiter=delimiter, skipinitialspace=True)
    line = first_line
    try:
        for record in reader:
            next_line = first_line + reader.line_num
            if next_line > line + 1 and _swallowed_rows(record, delimiter):
                raise csv.Error("a quotation mark opens and takes in the rows below")
            yield line, record
            line = next_line
    except csv.Error as error:
        raise InputError(f'{name}, row {line}: {error}. Close or remove any stray ".') from error


def _swallowed_rows(record: list[str], delimiter: str) -> bool:
    lines = (line for cell in record for line in re.split("[\r\n]+", cell)[1:])
    return any(line.count(delimiter) >= max(2, len(record) - 1) for line in lines)


def _top(records: Iterator[Record]) -> list[Record]:
    """The first rows. A fault among them is reported when the right delimiter meets it again."""
    rows = []
    try:
        for record in itertools.islice(records, limits.HEADER_SEARCH_ROWS):
            rows.append(record)
    except InputError:
        return rows
    return rows


def _before_sections(name: str, records: Iterator[Record], notices: list[str]) -> Iterator[Record]:
    for line, row in records:
        if row and _ENA_SECTION.fullmatch(row[0]) and not "".join(row[1:]).strip():
            notices.append(
                of_kind(
                    "sections of ENA",
                    f"{name}: ENA's other sections, from row {line}, are not read.",
                )
            )
            return
        yield line, row


def _batches(records: Iterator[Record]) -> Iterator[list[Record]]:
    while batch := list(itertools.islice(records, _BATCH_ROWS)):
        yield batch


def _after_lines(data: bytes, offset: int, lines: int) -> int:
    for _ in range(lines):
        offset = data.index(b"\n", offset) + 1
    return offset


def _blocks(
    name: str, data: bytes, delimiter: str, line: int, headers: list[str], wanted: list[int]
) -> Iterator[pd.DataFrame | list[Record]]:
    """From `line` on, a block at a time: its cells if it is clean, or else its rows to check."""
    offset = _after_lines(data, 0, line - 1)
    while offset < len(data):
        end = data.find(b"\n", offset + _BLOCK_BYTES) + 1 or len(data)
        clean = read_clean(data[offset:end], line, delimiter, headers, wanted)
        if clean is not None:
            yield clean
            offset, line = end, line + len(clean)
            continue
        # The block's last row may go on below it, where a cell has several lines.
        last_line, batch = line + data.count(b"\n", offset, end - 1), []
        records = _records(name, data, delimiter, offset, line)
        while (record := next(records, None)) and record[0] <= last_line:
            batch.append(record)
        yield batch
        if record is None:
            return
        offset, line = _after_lines(data, end, record[0] - last_line - 1), record[0]


def _lines_end_in_newline(data: bytes) -> bool:
    """Old Macs end a line with a carriage return alone."""
    return b"\r" not in data or data.count(b"\r") == data.count(b"\r\n")


def open_delimited(name: str, data: bytes, known: Collection[str], stated: str | None) -> Source:
    text = code_pages.detect(name, data, stated)
    data, notices = _as_utf8(text.data, text.encoding), text.notices
    tops = {delimiter: _top(_records(name, data, delimiter)) for delimiter in ",;\t|"}
    likeliest = {d: find_header((row for _, row in top), known) for d, top in tops.items()}
    delimiter = max(likeliest, key=lambda d: likeliest[d].rank)
    if not likeliest[delimiter].names:
        # The user chose every name. Split at its decimal commas, a row of data looks like a header.
        several = [d for d in likeliest if likeliest[d].filled > 1] or [delimiter]
        delimiter = min(several, key=lambda d: (likeliest[d].position, -likeliest[d].filled))
    _, filled, position = likeliest[delimiter]
    if filled == 0:
        next(_records(name, data, delimiter), None)
        raise fault_of_file(name, "is empty")
    header_row, headers = tops[delimiter][position]
    limits.check(name, count_newlines(data) - header_row, limits.MAX_ROWS, "rows")
    rows = [row for _, row in tops[delimiter]]
    names = names_of(headers, rows[position + 1] if position + 1 < len(rows) else [], known)
    from_ena = name.lower().endswith(".as") or "survdate" in map(header_key, headers)

    def load(wanted: list[int]) -> Cells:
        records = itertools.islice(_records(name, data, delimiter), position + names.rows, None)
        ends: list[str] = []
        batches: Iterable[pd.DataFrame | list[Record]]
        if from_ena:
            batches = _batches(_before_sections(name, records, ends))
        elif len(headers) > 1 and _lines_end_in_newline(data) and (first := next(records, None)):
            batches = _blocks(name, data, delimiter, line=first[0], headers=headers, wanted=wanted)
        else:
            batches = _batches(records)
        cells = _collect(name, batches, headers, wanted)
        return cells._replace(notice=joined(" ", [cells.notice, *ends]))

    above, order = rows[:position], None
    if from_ena and (top := "".join(map("".join, above)).strip()) in ("dmy", "mdy", "ymd"):
        above, order = [], None if top == "ymd" else top
    if from_ena and text.data.replace(_ENA_MARK, b"").isascii():
        notices = []
    return Source(
        name,
        names.headers,
        load,
        point_is_decimal=delimiter == ",",
        notices=notices + source.title_notice(name, header_row, above),
        second_names=names.second,
        title=source.title_of(above),
        above=groups_above(rows, position),
        date_order=order,
    )


def _collect(
    name: str, batches: Iterable[pd.DataFrame | list[Record]], headers: list[str], wanted: list[int]
) -> Cells:
    width = len(headers)
    named = max(i for i, header in enumerate(headers) if header.strip()) + 1
    misfits, frames = {}, []
    notes, short = [], []  # the rows that hold prose, and those with too few cells
    count = last_data_row = 0
    for batch in batches:
        count += len(batch)
        limits.check(name, count, limits.MAX_ROWS, "rows")
        if isinstance(batch, pd.DataFrame):
            frames.append(batch)
            last_data_row = batch.index[-1]
            continue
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
        notice = of_kind(
            "short rows",
            f"{name}: {counted(len(short), 'row', 'have')} fewer cells than headers, first row "
            f"{short[0]}. The last cells are taken as empty; check that none has shifted.",
        )
    return source.without_notes(Cells(frame, misfits, notice, short), notes, last_data_row)
