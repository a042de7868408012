"""Writes a result in the form that a file's extension names."""

import json
import os
import re

import pandas as pd

from wasting.io.files.safe_files import atomic_write
from wasting.report.forms import json_result
from wasting.report.forms.file_types import suffix_of
from wasting.report.forms.folders import without_folders
from wasting.report.record import Record

_FORMULA = re.compile(r"[=@]|[-+](?![\d.]+$)")


def _csv_for_spreadsheets(frame: pd.DataFrame) -> bytes:
    """Text that a spreadsheet would run gets an apostrophe; accents get the mark Excel needs."""

    def guard(cell: object) -> object:
        return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell

    texts = {name: cells.map(guard) for name, cells in frame.items() if cells.dtype.kind == "O"}
    text = frame.assign(**texts).rename(columns=guard).to_csv(index=False, lineterminator="\n")
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def _parquet(result: Record, frame: pd.DataFrame) -> bytes:
    import pyarrow
    from pyarrow import parquet

    table = pyarrow.Table.from_pandas(frame, preserve_index=False)
    metadata = table.schema.metadata | {b"wasting": json.dumps(json_result.description(result))}
    sink = pyarrow.BufferOutputStream()
    parquet.write_table(table.replace_schema_metadata(metadata), sink)
    return bytes(sink.getvalue())


def _content(result: Record, suffix: str, name: str | None) -> bytes:
    if suffix == ".csv":
        return _csv_for_spreadsheets(result.named_table(name))
    if suffix == ".parquet":
        return _parquet(result, result.named_table(name))
    if suffix == ".json":
        return json_result.dumps(result).encode()
    if suffix == ".xlsx":
        from wasting.report.forms.workbook import workbook

        return workbook(result)
    if suffix == ".html":
        from wasting.report.forms.html import page

        return page(result).encode()
    from wasting.report.plots.drawing import draw, render
    from wasting.report.plots.pictures import picture_of

    return render(draw(picture_of(result.named_plot(name))), suffix[1:])


def save(result: Record, path: str | os.PathLike[str], name: str | None) -> None:
    suffix = suffix_of(path)
    with atomic_write(path, result.inputs) as temporary:
        temporary.write_bytes(_content(without_folders(result), suffix, name))
