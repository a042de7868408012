"""A result as an Excel workbook: a sheet a table, and one that says how it was made."""

import io
import itertools
import math
import textwrap
from typing import NamedTuple

import numpy as np
import pandas as pd
import xlsxwriter
from xlsxwriter.utility import xl_rowcol_to_cell
from xlsxwriter.worksheet import Worksheet

from wasting.errors import InputError
from wasting.report.forms import area_table
from wasting.report.forms.need_sheet import write_people_in_need
from wasting.report.forms.sheet_style import HEADER, PRINTED_COLUMNS, set_printing
from wasting.report.overview import Overview
from wasting.report.people_in_need import PEOPLE_IN_NEED
from wasting.report.record import Record
from wasting.report.text import display, glossary

MAX_ROWS, MAX_COLUMNS = 1_048_575, 16_384
MAX_CELL_LENGTH = 32_767  # in which some characters count twice
PIECE_LENGTH = 16_000
LONG_CELLS, SUMMARY = "long_cells", "summary"
MAX_WIDTH = 100  # of a column, in characters
_PADDING = 4  # room for a filter's button, and between a number and the text that follows it
_LINE_POINTS, _MOST_LINES = 15, 27  # a row is at most 409 points high
_OF_PROSE = (SUMMARY, "assumptions", "glossary", LONG_CELLS)
_TO_SIGN = "   ".join(f"{word}: {'_' * 20}" for word in ("Name", "Signature", "Date"))


class _Piece(NamedTuple):
    """A part of a text that is too long for its cell."""

    sheet: str
    cell: str
    part: int
    text: str


def _about(result: Record) -> pd.DataFrame:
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


def _first_page(result: Record, overview: Overview) -> pd.DataFrame:
    rows = [
        ("In short", overview.lead),
        *((x.label, f"{x.value}. {x.note}".removesuffix(". ")) for x in overview.figures),
        *(("", remark) for remark in overview.remarks),
        ("Main caveat", overview.caveat),
        *((who, _TO_SIGN) for who in overview.signatures),
        *(("Notice", notice) for notice in result.notices),
    ]
    return pd.DataFrame(rows, columns=["Summary", result.title])


def _by_area(result: Record) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """The table by area in whole numbers, and which of its headings are of shares."""
    cells, shares = {}, []
    for column in area_table.columns_of(result):
        values = area_table.values_of(result, column)
        if not area_table.is_number(column):
            cells[column.heading] = [area_table.label_of(column, x) for x in values[column.name]]
        elif column.style == "share":
            cells[column.heading] = values[column.name]
            shares.append(column.heading)
        elif column.style == "decimal":
            cells[column.heading] = values[column.name].round(1)
        else:
            whole = np.ceil(values - 1e-6) if column.style == "stock" else values.round()
            for name, end in zip(whole, ("", ", lower limit", ", upper limit"), strict=False):
                cells[column.heading + end] = whole[name]
    return pd.DataFrame(cells), tuple(shares)


def _number_format(cells: pd.Series, *, share: bool) -> tuple[str, int]:
    """How a column's numbers are shown, and how many characters the widest then has."""
    sizes = cells.astype(float).abs()
    sizes = sizes[(sizes > 0) & (sizes < math.inf)]
    if share:
        return "0.0%", 7
    if sizes.empty:
        return "#,##0", 4
    typical = sizes.median()
    if typical < 0.001:
        return "0.00E+00", 9
    decimals = 0 if (sizes % 1 == 0).all() else 3 - int(np.searchsorted([1, 10, 100], typical))
    if sizes.equals(sizes.round(1)):
        decimals = min(decimals, 1)
    return f"#,##0.{'0' * decimals}".rstrip("."), len(f"-{sizes.max():,.{decimals}f}")


def _add_sheet(book: xlsxwriter.Workbook, title: str, frame: pd.DataFrame) -> Worksheet:
    """Its headers stay in view, on a screen and on every printed page."""
    if len(frame) > MAX_ROWS or len(frame.columns) > MAX_COLUMNS:
        what = "rows" if len(frame) > MAX_ROWS else "columns"
        raise InputError(
            f"The table {title} has more {what} than a sheet holds. Use .csv or .json."
        )
    sheet = book.add_worksheet(title)
    sheet.freeze_panes(1, 0)
    if title not in _OF_PROSE and len(frame.columns):
        sheet.autofilter(0, 0, len(frame), len(frame.columns) - 1)
    set_printing(sheet, columns=len(frame.columns), header_row=0)
    if len(frame.columns) > PRINTED_COLUMNS:
        labels = len(list(itertools.takewhile(lambda x: not display.is_numeric(frame[x]), frame)))
        sheet.repeat_columns(0, min(max(labels, 1), 4) - 1)
    return sheet


def _write(
    book: xlsxwriter.Workbook, title: str, frame: pd.DataFrame, shares: tuple[str, ...]
) -> list[_Piece]:
    """Adds a sheet, and returns the whole of each text that its cell could not hold."""
    sheet = _add_sheet(book, title, frame)
    pieces: list[_Piece] = []
    lines: dict[int, int] = {}  # by row, where its text is longer than a column is wide

    def fitted(row: int, place: int, text: str) -> str:
        if len(text.encode("utf-16-le")) <= 2 * MAX_CELL_LENGTH:
            return text
        cell = xl_rowcol_to_cell(row, place)
        for part, start in enumerate(range(0, len(text), PIECE_LENGTH), 1):
            pieces.append(_Piece(title, cell, part, text[start : start + PIECE_LENGTH]))
        mark = f"[Too long for one cell. The whole text is in the sheet {LONG_CELLS}.]"
        return f"{mark} {text[:PIECE_LENGTH]}..."

    def make_room(row: int, text: str, width: int) -> None:
        """LibreOffice leaves a row one line high, and draws wrapped text over the rows below."""
        if len(text) > width:
            needed = len(textwrap.wrap(text[:PIECE_LENGTH], width))
            lines[row] = min(max(needed, lines.get(row, 1)), _MOST_LINES)

    for place, (name, cells) in enumerate(frame.items()):
        numeric = display.is_numeric(cells)
        style: dict[str, object] = {"valign": "top", "text_wrap": True, "indent": 1}
        if numeric:
            number_format, width = _number_format(cells, share=name in shares)
            style |= {"num_format": number_format, "text_wrap": False, "align": "right"}
        else:
            width = max((len(str(cell)) for cell in cells), default=0)
        # A heading in words wraps. A column's name, which has no spaces, stays whole.
        width = int(min(max(width, len(name) / 3 + 3, *map(len, name.split())), MAX_WIDTH))
        sheet.set_column(place, place, width + _PADDING, book.add_format(style))
        header = book.add_format(style | HEADER)
        sheet.write_string(0, place, fitted(0, place, name), header)
        make_room(0, name, width)
        for row, cell in enumerate(cells, 1):
            if numeric and math.isfinite(cell):
                sheet.write_number(row, place, cell)
            elif not pd.isna(cell):
                sheet.write_string(row, place, fitted(row, place, str(cell)))
                make_room(row, str(cell), width)
    for row, count in lines.items():
        sheet.set_row(row, _LINE_POINTS * count)
    return pieces


def workbook(result: Record) -> bytes:
    """The main table is the first sheet, where programs look for it."""
    buffer = io.BytesIO()
    sheets, shares = {result.job or "result": result.table}, result.shares
    if result.overview:
        by_area, further_shares = _by_area(result)
        sheets |= {SUMMARY: _first_page(result, result.overview), "by_area": by_area}
        shares += further_shares
    if PEOPLE_IN_NEED in result.tables:
        sheets[PEOPLE_IN_NEED] = result.tables[PEOPLE_IN_NEED]  # so that it comes next
    sheets |= {**result.tables, "assumptions": _about(result)}
    if len(result.excluded):
        sheets["excluded"] = result.excluded
    if result.overview:
        terms = [(term.name, term.meaning) for term in glossary.terms_of(result)]
        sheets["glossary"] = pd.DataFrame(terms, columns=["Term", "Meaning"])
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        pieces = []
        for title, frame in sheets.items():
            if title == PEOPLE_IN_NEED:
                write_people_in_need(book, result)
            else:
                pieces += _write(book, title, frame, shares)
        if pieces:
            _write(book, LONG_CELLS, pd.DataFrame(pieces), ())
        if result.overview:
            book.get_worksheet_by_name(SUMMARY).activate()
    return buffer.getvalue()
