"""A result as an Excel workbook: a sheet a table, and one that says how it was made."""

import io
import math

import pandas as pd
import xlsxwriter

from wasting.errors import InputError
from wasting.report import display
from wasting.report.result import Result

MAX_ROWS = 1_048_575


def _about(result: Result) -> pd.DataFrame:
    rows = [
        ("summary", result.summary),
        *(("assumption", text) for text in result.assumptions),
        *(("notice", text) for text in result.notices),
        *(("source", text) for text in result.sources),
        ("command", result.command),
        *((name, str(value)) for name, value in result.options.items() if value is not None),
        ("device", result.device),
        *((f"{name} version", version) for name, version in result.versions.items()),
    ]
    return pd.DataFrame(rows, columns=["item", "value"])


def _number_format(cells: pd.Series, *, share: bool) -> str:
    if share:
        return "0.0%"
    typical = cells.abs().replace(0, math.nan).dropna().median()
    if cells.dtype.kind != "f" or typical >= 1000:
        return "#,##0"
    return "0.00E+00" if typical < 0.001 else "0.000"


def _write(
    book: xlsxwriter.Workbook, title: str, frame: pd.DataFrame, shares: tuple[str, ...]
) -> None:
    if len(frame) > MAX_ROWS:
        raise InputError(f"The table {title} has more rows than a sheet holds. Use .csv or .json.")
    sheet = book.add_worksheet(title)
    sheet.freeze_panes(1, 0)
    for place, (name, cells) in enumerate(frame.items()):
        numeric = display.is_numeric(cells)
        bold = {"bold": True, "bottom": 1, "align": "right" if numeric else "left"}
        sheet.write_string(0, place, name, book.add_format(bold))
        if numeric:
            width, style = 10, {"num_format": _number_format(cells, share=name in shares)}
        else:
            width = min(100, max((len(str(cell)) for cell in cells), default=0))
            style = {"text_wrap": "1", "valign": "top"}
        sheet.set_column(place, place, max(width, len(name)) + 2, book.add_format(style))
        for row, cell in enumerate(cells, 1):
            if numeric and math.isfinite(cell):
                sheet.write_number(row, place, cell)
            elif not pd.isna(cell):
                sheet.write_string(row, place, str(cell))


def workbook(result: Result) -> bytes:
    buffer = io.BytesIO()
    sheets = {result.job or "result": result.table, **result.tables, "assumptions": _about(result)}
    if len(result.excluded):
        sheets["excluded"] = result.excluded
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        for title, frame in sheets.items():
            _write(book, title, frame, result.shares)
    return buffer.getvalue()
