"""A few columns of a wide Stata file, without decoding the others.

Stata stores rows of one width, so a column is a strided view of the bytes. This covers the formats
113 to 119 (Stata 8 and later), for numbers and ASCII text. For anything else it gives None, and the
caller asks pyreadstat, which also has the words for a damaged file.
"""

import io
import struct
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np
import pandas as pd

BLOCK_BYTES = 2**20
_KINDS = ("i1", "i2", "i4", "f4", "f8")
_OLD_TYPES = dict(zip(range(251, 256), _KINDS, strict=True))
_NEW_TYPES = dict(zip(range(65530, 65525, -1), _KINDS, strict=True)) | {32768: "V8"}  # long text
_FIRST_MISSING = dict(zip(_KINDS, (101, 32741, 2147483621, 2.0**127, 2.0**1023), strict=True))


class _Header(NamedTuple):
    order: str  # of the bytes, as NumPy writes it
    rows: int
    kinds: list[str]
    names: list[bytes]
    formats: list[bytes]
    label_names: list[bytes]
    data_start: int
    labels_start: int | None  # None if they follow the data, with no tags around them
    name_width: int


def _texts(file: IO[bytes], count: int, width: int) -> list[bytes]:
    cells = np.frombuffer(file.read(count * width), f"S{width}", count).tolist()
    return [cell.partition(b"\0")[0] for cell in cells]


def _numbers(file: IO[bytes], layout: str) -> tuple[int, ...]:
    return struct.unpack(layout, file.read(struct.calcsize(layout)))


def _old_header(file: IO[bytes], start: bytes) -> _Header:
    order = {1: ">", 2: "<"}[start[1]]
    count, rows = struct.unpack_from(f"{order}HI", start, 4)
    file.seek(109)
    kinds = [_OLD_TYPES.get(code, f"S{code}") for code in _numbers(file, f"{count}B")]
    names = _texts(file, count, 33)
    file.seek(2 * (count + 1), io.SEEK_CUR)
    formats = _texts(file, count, 12 if start[0] == 113 else 49)
    label_names = _texts(file, count, 33)
    file.seek(81 * count, io.SEEK_CUR)
    while any(note := _numbers(file, f"{order}BI")):
        file.seek(note[1], io.SEEK_CUR)
    return _Header(
        order=order,
        rows=rows,
        kinds=kinds,
        names=names,
        formats=formats,
        label_names=label_names,
        data_start=file.tell(),
        labels_start=None,
        name_width=33,
    )


def _new_header(file: IO[bytes], start: bytes) -> _Header:
    order = {b"MSF": ">", b"LSF": "<"}[start[52:55]]
    count_code, rows_code, name_width, format_width = {
        b"117": ("H", "I", 33, 49),
        b"118": ("H", "Q", 129, 57),
        b"119": ("I", "Q", 129, 57),
    }[start[28:31]]
    count, rows = struct.unpack_from(f"{order}{count_code}7x{rows_code}", start, 70)
    places = struct.unpack_from(f"{order}14Q", start, start.index(b"</header><map>") + 14)

    def enter(section: int, tag: bytes) -> int:
        file.seek(places[section])
        if file.read(len(tag)) != tag:
            raise ValueError(tag)
        return file.tell()

    enter(2, b"<variable_types>")
    kinds = [_NEW_TYPES.get(code, f"S{code}") for code in _numbers(file, f"{order}{count}H")]
    enter(3, b"<varnames>")
    names = _texts(file, count, name_width)
    enter(5, b"<formats>")
    formats = _texts(file, count, format_width)
    enter(6, b"<value_label_names>")
    label_names = _texts(file, count, name_width)
    data, labels = enter(9, b"<data>"), enter(11, b"<value_labels>")
    return _Header(
        order=order,
        rows=rows,
        kinds=kinds,
        names=names,
        formats=formats,
        label_names=label_names,
        data_start=data,
        labels_start=labels,
        name_width=name_width,
    )


def _column(cells: np.ndarray, kind: str) -> np.ndarray | None:
    if kind in _FIRST_MISSING:
        missing = cells >= _FIRST_MISSING[kind]
        if kind[0] == "i" and not missing.any():
            return cells.astype(np.int64)
        return np.where(missing, np.nan, cells.astype(float))
    distinct, codes = cells[:1], np.zeros(len(cells), int)
    if (cells != distinct).any():
        distinct, codes = np.unique(cells, return_inverse=True)
    texts = [cell.partition(b"\0")[0].rstrip(b" ") for cell in distinct.tolist()]
    if not all(text.isascii() for text in texts):
        return None
    return np.array([text.decode() for text in texts], object)[codes]


@dataclass(frozen=True)
class StataFile:
    content: Path | bytes
    header: _Header
    offsets: list[int]  # of each column in a row, and then the row's width

    @property
    def names(self) -> list[str]:
        return [name.decode() for name in self.header.names]

    def columns(self, wanted: list[int]) -> pd.DataFrame | None:
        header, width = self.header, self.offsets[-1]
        kinds = [header.kinds[i] for i in wanted]
        has_dates = any(header.formats[i].lstrip(b"%-")[:1] in (b"t", b"d") for i in wanted)
        if has_dates or "V8" in kinds:
            return None
        cells = [np.empty(header.rows, kind) for kind in kinds]
        step = max(1, BLOCK_BYTES // width)
        with _opened(self.content) as file:
            file.seek(header.data_start)
            for start in range(0, header.rows, step):
                count = min(step, header.rows - start)
                block = file.read(count * width)
                for own, kind, i in zip(cells, kinds, wanted, strict=True):
                    view = np.ndarray(count, header.order + kind, block, self.offsets[i], width)
                    own[start : start + count] = view
        read = [_column(own, kind) for own, kind in zip(cells, kinds, strict=True)]
        if any(column is None for column in read):
            return None
        return pd.DataFrame(dict(zip(wanted, read, strict=True)), copy=False)

    def _label_table(self, name: bytes) -> bytes:
        header = self.header
        opening, closing = (0, 0) if header.labels_start is None else (len("<lbl>"), len("</lbl>"))
        with _opened(self.content) as file:
            file.seek(header.labels_start or header.data_start + header.rows * self.offsets[-1])
            tables = file.read()
        place, lead = 0, struct.Struct(f"{header.order}{opening}xI{header.name_width}s3x")
        while place + lead.size <= len(tables) and not tables.startswith(b"</value_l", place):
            size, found = lead.unpack_from(tables, place)
            place += lead.size
            if found.partition(b"\0")[0] == name:
                return tables[place : place + size]
            place += size + closing
        return b""

    def labels(self, column: int) -> dict[object, str] | None:
        """What the column's codes stand for."""
        name = self.header.label_names[column]
        if not name or not (table := self._label_table(name)):
            return {}
        try:
            (count,) = struct.unpack_from(f"{self.header.order}I", table)
            numbers = struct.unpack_from(f"{self.header.order}{2 * count}i", table, 8)
            texts = table[8 + 8 * count :]
            return {
                code: texts[start : texts.index(b"\0", start)].decode("ascii").rstrip(" ")
                for start, code in zip(numbers[:count], numbers[count:], strict=True)
                if code < _FIRST_MISSING["i4"]
            }
        except (struct.error, ValueError):
            return None


class LabelsOnRequest(Mapping[int, Mapping[object, str]]):
    """By column. A survey has thousands of labels, and an analysis needs a few."""

    def __init__(self, count: int, labels_of: Callable[[int], Mapping[object, str]]) -> None:
        self._count, self._labels_of = count, labels_of

    def __getitem__(self, column: int) -> Mapping[object, str]:
        return self._labels_of(column)

    def __iter__(self) -> Iterator[int]:
        return iter(range(self._count))

    def __len__(self) -> int:
        return self._count


def _opened(content: Path | bytes) -> IO[bytes]:
    return io.BytesIO(content) if isinstance(content, bytes) else content.open("rb")


def open_stata(content: Path | bytes) -> StataFile | None:
    try:
        with _opened(content) as file:
            start = file.read(1024)
            if start.startswith(b"<stata_dta>"):
                header = _new_header(file, start)
            elif start[:1] in (b"\x71", b"\x72", b"\x73"):
                header = _old_header(file, start)
            else:
                return None
            size = file.seek(0, io.SEEK_END)
    except (struct.error, ValueError, KeyError, IndexError, OverflowError, OSError):
        return None
    offsets = np.cumsum([0, *(int(kind[1:]) for kind in header.kinds)]).tolist()
    is_whole = header.data_start + header.rows * offsets[-1] <= size
    has_plain_names = all(name and name.isascii() for name in header.names)
    is_usual = (
        header.kinds and "S0" not in header.kinds and len(set(header.names)) == len(header.names)
    )
    return (
        StataFile(content, header, offsets) if is_whole and has_plain_names and is_usual else None
    )
