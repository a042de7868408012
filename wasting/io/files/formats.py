"""Opens any supported file, or a data frame, as a `Source`."""

import gzip
import io
import os
import re
import zipfile
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path, PurePosixPath
from typing import Any, TypeAlias

import pandas as pd

from wasting.counts import listed
from wasting.errors import InputError, NeedsReadingOption, about_file, fault_of_file, suggestion
from wasting.io import limits
from wasting.io.files import source, stata
from wasting.io.files.delimited import open_delimited
from wasting.io.files.header_rows import find_header, groups_above, names_of
from wasting.io.files.source import Cells, Source
from wasting.io.schema import ReadOptions
from wasting.messages import of_kind, option

TableLike: TypeAlias = pd.DataFrame | str | os.PathLike[str]
WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
TABLES = (".csv", ".tsv", ".as", ".dta", ".sav", ".zsav", ".parquet", *WORKBOOKS)
SAS = (".sas7bdat", ".sd2")
_GET_STATA = (
    "Download the Stata (.dta) or SPSS (.sav) format instead. At DHS, the Stata download's name "
    "ends in DT.ZIP."
)


@contextmanager
def _damage(name: str, kind: str) -> Iterator[None]:
    """Each file library has errors of its own, and all of them mean the same to a user."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise fault_of_file(
            name,
            f"can't be read as {kind}: {error}",
            "If it is another type, correct its extension; otherwise save or download it again.",
        ) from error


def _numbered(frame: pd.DataFrame, wanted: list[int]) -> Cells:
    numbered = frame.copy(deep=False)
    numbered.columns, numbered.index = pd.Index(wanted), pd.RangeIndex(1, len(frame) + 1)
    return Cells(numbered)


def _open_frame(name: str, frame: pd.DataFrame, known: Collection[str]) -> Source:
    limits.check(name, len(frame), limits.MAX_ROWS, "rows")
    if any(level is not None and level not in frame.columns for level in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    # Columns on several levels are a header of several rows.
    headers = [" ".join(map(str, x)).strip() if isinstance(x, tuple) else str(x) for x in frame]
    first = frame.iloc[0].dropna() if len(frame) else []
    if not len(first) or not all(isinstance(cell, str) for cell in first):
        return Source(
            name, headers, lambda wanted: _numbered(frame.iloc[:, wanted], wanted), by_column=True
        )
    names = names_of(headers, [c if isinstance(c, str) else "" for c in frame.iloc[0]], known)

    def load(wanted: list[int]) -> Cells:
        return Cells(_numbered(frame.iloc[:, wanted], wanted).frame.iloc[names.rows - 1 :])

    return Source(name, names.headers, load, second_names=names.second)


def _open_parquet(name: str, content: Path | bytes) -> Source:
    from pyarrow import parquet

    def opened() -> parquet.ParquetFile:
        return parquet.ParquetFile(io.BytesIO(content) if isinstance(content, bytes) else content)

    with _damage(name, "Parquet"), opened() as file:
        headers, groups = file.schema_arrow.names, range(file.num_row_groups)
        limits.check(name, file.metadata.num_rows, limits.MAX_ROWS, "rows")
        unpacked = sum(file.metadata.row_group(group).total_byte_size for group in groups)
        limits.check(name, unpacked, limits.MAX_BYTES, "bytes unpacked")

    def load(wanted: list[int]) -> Cells:
        with _damage(name, "Parquet"), opened() as file:
            table = file.read([headers[i] for i in wanted])
            return _numbered(table.to_pandas(ignore_metadata=True), wanted)

    return Source(name, headers, load, by_column=True)


def _open_statistical(
    name: str, content: Path | bytes, suffix: str, encoding: str | None
) -> Source:
    import pyreadstat

    reader: Callable[..., Any] = pyreadstat.read_dta if suffix == ".dta" else pyreadstat.read_sav

    def read(**options: object) -> tuple[pd.DataFrame, pyreadstat.metadata_container]:
        def attempt(encoding: str | None) -> tuple[pd.DataFrame, pyreadstat.metadata_container]:
            file = io.BytesIO(content) if isinstance(content, bytes) else str(content)
            return reader(file, encoding=encoding, **options)

        with _damage(name, "a Stata file" if suffix == ".dta" else "an SPSS file"):
            try:
                return attempt(encoding)
            except (UnicodeError, pyreadstat.ReadstatError):
                # Labels in survey files often hold bad bytes. Latin-1 takes any byte.
                return attempt(encoding or "LATIN1")

    _, meta = read(metadataonly=True)
    headers = meta.column_names
    limits.check(name, meta.number_rows or 0, limits.MAX_ROWS, "rows")

    def load(wanted: list[int]) -> Cells:
        names = [headers[i] for i in wanted]
        frame, _ = read(usecols=names)
        return _numbered(frame[names], wanted)

    labels = {i: meta.variable_value_labels.get(header, {}) for i, header in enumerate(headers)}
    return Source(name, headers, load, value_labels=labels)


def _open_stata(name: str, content: Path | bytes, encoding: str | None) -> Source:
    """By the direct reader, which is many times as fast. pyreadstat reads what that leaves."""
    general = cache(lambda: _open_statistical(name, content, ".dta", encoding))
    file = stata.open_stata(content)
    if file is None:
        return general()
    limits.check(name, file.header.rows, limits.MAX_ROWS, "rows")

    def load(wanted: list[int]) -> Cells:
        frame = file.columns(wanted)
        return general().load(wanted) if frame is None else _numbered(frame, wanted)

    def labels_of(column: int) -> Mapping[object, str]:
        labels = file.labels(column)
        return general().value_labels[column] if labels is None else labels

    names = file.names
    return Source(name, names, load, value_labels=stata.LabelsOnRequest(len(names), labels_of))


def _check_workbook(name: str, data: bytes) -> None:
    if not zipfile.is_zipfile(io.BytesIO(data)):
        return
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
        limits.check(name, sum(m.file_size for m in members), limits.MAX_BYTES, "bytes unpacked")
        for member in (m for m in members if m.filename.startswith("xl/worksheets/")):
            with archive.open(member) as sheet:
                corner = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', sheet.read(4096))
            if corner:
                columns = sum((c - 64) * 26**i for i, c in enumerate(corner[1][::-1]))
                limits.check(name, columns * int(corner[2]), limits.MAX_SHEET_CELLS, "cells")


def _open_workbook(name: str, data: bytes, known: Collection[str], sheet: str | None) -> Source:
    import python_calamine

    # From version 0.12, it warns unless it is told whether to find the merged cells.
    told = {"load_merged_cells": False} if hasattr(python_calamine, "MergedCellsNotLoaded") else {}
    with _damage(name, "a workbook"):
        _check_workbook(name, data)
        book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        titles = book.sheet_names
        if sheet is not None and sheet not in titles:
            raise InputError(
                f"{name} has no sheet {sheet!r}; it has {', '.join(titles)}."
                + suggestion(sheet, titles)
            )

        def rows_of(title: str, count: int | None = None) -> Sequence[Sequence[object]]:
            return book.get_sheet_by_name(title, **told).to_python(
                skip_empty_area=False, nrows=count
            )

        likeliest = {
            title: find_header(rows_of(title, limits.HEADER_SEARCH_ROWS), known)
            for title in ([sheet] if sheet is not None else titles)
        }
        title = max(likeliest, key=lambda t: likeliest[t].rank)
        names, filled, position = likeliest[title]
        rivals = [t for t, header in likeliest.items() if header.names >= max(1, min(names, 3))]
        if len(rivals) > 1:
            raise NeedsReadingOption(
                f"{name} has data on several sheets ({', '.join(rivals)}).",
                "Choose with " + option("sheet") + ".",
            )
        rows = rows_of(title)
    if filled == 0:
        raise fault_of_file(name, "is empty")
    top = names_of(rows[position], rows[position + 1] if position + 1 < len(rows) else [], known)
    start = position + top.rows

    def load(wanted: list[int]) -> Cells:
        kept, misfits = {}, {}
        for number, row in enumerate(rows[start:], start + 1):
            if row == rows[position]:
                misfits[number] = source.HEADER_AGAIN
            elif any(str(cell).strip() for cell in row):
                kept[number] = [row[i] for i in wanted]
        notes = {number for number in kept if len(rows[0]) > 1 and source.is_note(rows[number - 1])}
        cells = Cells(pd.DataFrame(list(kept.values()), list(kept), wanted, object), misfits)
        return source.without_notes(cells, sorted(notes), max(kept.keys() - notes, default=0))

    notices = source.title_notice(name, position + 1, rows[:position])
    if len(likeliest) > 1:
        notices.append(of_kind("sheet", f"{name}: read the sheet {title}."))
    above = groups_above(rows, position)
    return Source(
        name,
        top.headers,
        load,
        notices=notices,
        second_names=top.second,
        above=above,
        title=f"{title} {source.title_of(rows[:position])}",
    )


def _unzip(name: str, path: Path) -> tuple[str, bytes]:
    with _damage(name, "a zip archive"), zipfile.ZipFile(path) as archive:
        files = {
            member: PurePosixPath(member.filename.lower())
            for member in archive.infolist()
            if not re.search(r"(^|/)(\.|__MACOSX)", member.filename)
        }
        # Survey archives hold notes in .txt files beside the data.
        tables = [member for member, inner in files.items() if inner.suffix in TABLES]
        for suffix in (".dat", ".txt"):
            tables = tables or [member for member, inner in files.items() if inner.suffix == suffix]
        if len(tables) > 1:
            # A MICS download has one file a questionnaire; the children are in ch.sav.
            tables = [member for member in tables if files[member].name == "ch.sav"] or tables
        if len(tables) != 1:
            held = listed((member.filename for member in tables), most=8) or "none"
            if not tables and any(inner.suffix in SAS for inner in files.values()):
                raise fault_of_file(name, "holds a SAS file, which can't be read", _GET_STATA)
            raise fault_of_file(
                name, f"should hold one data file, and holds {held}", "Unpack it and name the file."
            )
        limits.check(name, tables[0].file_size, limits.MAX_BYTES, "bytes unpacked")
        return files[tables[0]].suffix, archive.read(tables[0])


def _gunzip(name: str, path: Path) -> tuple[str, bytes]:
    with _damage(name, "a gzip file"), gzip.open(path) as file:
        parts: list[bytes] = []
        while part := file.read(2**24):
            parts.append(part)
            limits.check(name, sum(map(len, parts)), limits.MAX_BYTES, "bytes unpacked")
    return Path(path.stem).suffix.lower(), b"".join(parts)


def existing_file(path: str | os.PathLike[str]) -> Path:
    """The path of a readable file within the size limit."""
    file = Path(os.path.expanduser(path))  # noqa: PTH111 (Path.expanduser can raise)
    try:
        if file.is_dir():
            raise InputError(f"{path} is a folder. Name a file in it.")
        if not file.exists():
            beside = [p.name for p in file.parent.iterdir()] if file.parent.is_dir() else []
            raise InputError(f"{path} does not exist.{suggestion(file.name, beside)}")
        limits.check(str(path), file.stat().st_size, limits.MAX_BYTES, "bytes")
        if not os.access(file, os.R_OK):
            raise InputError(f"{path} can't be opened: permission denied.")
    except OSError as error:
        raise InputError(f"{path} can't be opened: {error.strerror}.") from error
    return file


def open_source(
    table: TableLike,
    known: Collection[str],
    options: ReadOptions,
    *,
    frame_name: str = "table",
    file_name: str = "",
) -> Source:
    """`known` holds the keys of the headers sought, by which the header row is found.

    Messages call a file by its path, unless there is a `file_name`.
    """
    if isinstance(table, pd.DataFrame):
        return _open_frame(frame_name, table, known)
    if not isinstance(table, str | os.PathLike):
        raise InputError(f"Expected a path or a pandas DataFrame, not {type(table).__name__}.")
    name = file_name or str(table)
    with about_file(name):
        return _open_file(name, existing_file(table), known, options)


def _open_file(name: str, path: Path, known: Collection[str], options: ReadOptions) -> Source:
    suffix = path.suffix.lower()
    content: Path | bytes = path
    if suffix == ".zip":
        suffix, content = _unzip(name, path)
    elif suffix == ".gz":
        suffix, content = _gunzip(name, path)
    if suffix in SAS:
        raise fault_of_file(name, "is a SAS file, which can't be read", _GET_STATA)
    if suffix == ".parquet":
        return _open_parquet(name, content)
    if suffix == ".dta":
        return _open_stata(name, content, options.encoding)
    if suffix in (".sav", ".zsav"):
        return _open_statistical(name, content, suffix, options.encoding)
    data = content if isinstance(content, bytes) else content.read_bytes()
    if suffix in WORKBOOKS:
        return _open_workbook(name, data, known, options.sheet)
    opened = open_delimited(name, data, known, options.encoding)
    if suffix == ".dat" and (
        len(opened.headers) == 1 or not find_header([opened.headers], known).names
    ):
        raise fault_of_file(name, "is a flat .DAT file, which has no column names", _GET_STATA)
    return opened
