"""CSV and TSV, in the encodings and dialects that spreadsheets write."""

import codecs
import csv
import io
import itertools
import re
from collections.abc import Collection, Iterator

import pandas as pd

from wasting.errors import InputError, NeedsReadingOption
from wasting.io import limits, source
from wasting.io.source import TEXT, Cells, Source

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BATCH_ROWS = 20_000


def _candidate_encodings(data: bytes) -> list[str]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return [encoding]
    even, odd = data[0:400:2], data[1:400:2]
    if 2 * odd.count(0) > len(odd) > 0:
        return ["utf-16-le"]
    if 2 * even.count(0) > len(even):
        return ["utf-16-be"]
    return ["utf-8", "cp1252"]


def _encoding(name: str, data: bytes, stated: str | None) -> str:
    for encoding in [stated] if stated else _candidate_encodings(data):
        try:
            if "\0" not in data.decode(encoding):
                return encoding
        except UnicodeError:
            continue
        except LookupError as error:
            raise NeedsReadingOption(
                f"--encoding {stated} is not known. Try utf-8 or cp1252."
            ) from error
    raise NeedsReadingOption(
        f"{name} is not text in {stated or 'UTF-8, UTF-16 or Windows-1252'}. Name its encoding "
        "with --encoding, or give a .csv, .tsv, .xlsx, .dta, .sav, .parquet or .zip file."
    )


def _mend_utf8(name: str, data: bytes) -> tuple[bytes, list[str]]:
    """A stray byte should not make the rest of a UTF-8 file read as Windows-1252."""
    if data.isascii() or b"\0" in data:
        return data, []
    text = data.decode("utf-8", "replace")
    stray = text.count("\ufffd") - data.count("\ufffd".encode())
    accented = len(text) - len(text.encode("ascii", "ignore")) - stray
    if not 0 < stray <= accented:
        return data, []
    return text.encode(), [f"{name}: {stray:,} byte(s) are not UTF-8, and are read as \ufffd."]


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


def decode(name: str, data: bytes) -> str:
    """A text file in any of the encodings that a table may have."""
    data = _mend_utf8(name, data)[0]
    return data.decode(_encoding(name, data, None)).removeprefix("\ufeff")


def open_delimited(name: str, data: bytes, known: Collection[str], stated: str | None) -> Source:
    data, mended = (data, []) if stated else _mend_utf8(name, data)
    encoding = _encoding(name, data, stated)
    tops = {delimiter: _top(_records(name, data, encoding, delimiter)) for delimiter in ",;\t|"}
    likeliest = {d: source.find_header((row for _, row in top), known) for d, top in tops.items()}
    delimiter = max(likeliest, key=lambda d: likeliest[d].rank)
    _, filled, position = likeliest[delimiter]
    if filled == 0:
        next(_records(name, data, encoding, delimiter), None)
        raise InputError(f"{name} is empty.")
    header_row, headers = tops[delimiter][position]
    limits.check(name, data.count(b"\n") - header_row, limits.MAX_ROWS, "rows")

    def load(wanted: list[int]) -> Cells:
        records = itertools.islice(_records(name, data, encoding, delimiter), position + 1, None)
        return _collect(name, records, headers, wanted)

    above = [row for _, row in tops[delimiter][:position]]
    notices = mended + source.title_notice(name, header_row, above)
    if encoding == "cp1252" and not stated:
        notices.append(f"{name}: read as Windows-1252. If names look wrong, give --encoding.")
    return Source(
        name, [h.strip() for h in headers], load, point_is_decimal=delimiter == ",", notices=notices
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
