"""The people-in-need sheet of a plan's workbook, in which a reviewer can change any input."""

import math
from functools import cache

import pandas as pd
import xlsxwriter
from xlsxwriter.format import Format
from xlsxwriter.utility import xl_rowcol_to_cell
from xlsxwriter.worksheet import Worksheet

from wasting.report import people_in_need as need
from wasting.report.forms.need_formulas import Formulas
from wasting.report.forms.sheet_style import HEADER, set_printing
from wasting.report.record import Record
from wasting.report.text.display import level_name
from wasting.terms import TOTAL

_MONTHS_ROW, _EACH_ROW, _HEADER_ROW = 2, 3, 4  # from 0
_LABELS = ("level", "region", "area", "pcode")
_LONGEST_TEXT = 1000  # the other sheets have all of a longer one
_INPUT, _LIMIT = {"font_color": "#0b4fd0"}, {"font_color": "#5b6470", "italic": True}
_ROWS = {
    need.AREA: {},
    need.REGION: {"bold": True, "bg_color": "#eef1f5", "bottom": 1},
    TOTAL: {"bold": True, "bg_color": "#dde3ea", "top": 1, "bottom": 1},
}


def _notes(result: Record, table: pd.DataFrame) -> list[str]:
    interval = level_name(result.options.get("level") or 0.95)
    notes = [
        "Blue cells are inputs: change one, and the black cells follow. The grey limits are the "
        f"{interval} of the plan as it was made, and do not follow.",
        "Limits hold only the doubt that the plan was given. If they equal their figure, it was "
        "given none. Read the main caveat in the sheet summary.",
        "People in need = children × prevalence × (1 + k × months / 12). k is the number of new "
        "cases in a year for each case on one day, so a multiplier of 2.6 is a k of 1.6.",
        "Target = people in need × target coverage. Supplies are for the target, with no margin "
        "for a bad year or for losses.",
        "The IPC phase is from GAM by weight-for-height alone: phases 2, 3, 4 and 5 start at 5%, "
        "10%, 15% and 30%. It is only indicative, since a panel makes a real classification.",
    ]
    if any(name.endswith("_floor") for name in table):
        notes.append("Target coverage is the higher of the coverage now and the coverage to reach.")
    if any(name.endswith("_adjustment") for name in table):
        notes.append(
            "The adjustment is added to the surveyed prevalence. It is what the admissions show of "
            "the survey's error."
        )
    return notes


def _number_format(name: str, shares: tuple[str, ...]) -> str:
    if name in shares:
        return "0.00%" if name.endswith(("_prevalence", "_adjustment")) else "0.0%"
    return "0.00" if name.endswith("_k") else "#,##0"


class _Writer:
    def __init__(self, book: xlsxwriter.Workbook, result: Record) -> None:
        table = result.tables[need.PEOPLE_IN_NEED]
        self._sheet: Worksheet = book.add_worksheet(need.PEOPLE_IN_NEED)
        self._result, self._total = result, table.iloc[-1]
        self._table = table.drop(columns=["scenario", "first_month", "months"], errors="ignore")
        self._columns = list(self._table)
        self._labels = sum(name in _LABELS for name in self._columns)
        self._formats = cache(lambda *style: book.add_format(dict(style)))

    def _format(self, *styles: dict, **more: object) -> Format:
        return self._formats(*(x for style in (*styles, more) for x in style.items()))

    def _text(self, row: int, place: int, text: object, style: Format) -> None:
        self._sheet.write_string(row, place, str(text)[:_LONGEST_TEXT], style)

    def write_head(self) -> Formulas:
        """The title, the inputs that all rows share, and the headings."""
        self._text(0, 0, self._result.title, self._format(bold=True, font_size=13))
        first = self._total.get("first_month")
        start = f", from {first}" if isinstance(first, str) else ""
        scenario = self._total["scenario"].replace("_", " ")
        self._text(1, 0, f"People in need and target{start}. Scenario: {scenario}", self._format())
        self._text(_MONTHS_ROW, 0, "Months", self._format(bold=True))
        self._sheet.write_number(
            _MONTHS_ROW, 1, self._total["months"], self._format(_INPUT, align="left")
        )
        products = {}
        for each in self._result.tables[need.SUPPLIES].itertuples():
            name = need.column_of(each.product, each.unit)
            place, children = self._columns.index(name), need.CHILDREN_OF[each.given_to]
            whom = (
                each.given_to
                if children.endswith("patients")
                else f"child with {each.given_to.upper()}"
            )
            self._text(
                _MONTHS_ROW, place, f"For each {whom}", self._format(text_wrap=True, align="right")
            )
            self._sheet.write_number(_EACH_ROW, place, each.per_child, self._format(_INPUT))
            products[name] = children, xl_rowcol_to_cell(_EACH_ROW, place, True, True)
        for place, name in enumerate(self._columns):
            style = self._format(HEADER, align="left" if name in _LABELS else "right")
            self._text(_HEADER_ROW, place, need.HEADINGS.get(name, name), style)
        return Formulas(self._columns, xl_rowcol_to_cell(_MONTHS_ROW, 1, True, True), products)

    def _write_row(self, row: int, cells: dict, formulas: dict[str, str]) -> None:
        level = _ROWS[cells["level"]]
        if pd.isna(cells["ipc_phase"]) and pd.notna(cells["gam_prevalence"]):
            del formulas["ipc_phase"]  # it is not by weight-for-height
        if cells["level"] != need.AREA:
            cells["area"] = "All areas" if cells["level"] == TOTAL else f"{cells['region']}, in all"
        for place, (name, cell) in enumerate(cells.items()):
            if name in _LABELS:
                self._text(row, place, "" if pd.isna(cell) else cell, self._format(level))
                continue
            kind = _LIMIT if name.endswith(("_lower", "_upper")) else _INPUT
            number_format = _number_format(name, self._result.shares)
            style = self._format(level, {} if name in formulas else kind, num_format=number_format)
            if name in formulas:
                shown = cell if math.isfinite(cell) else ""  # until the sheet is recalculated
                self._sheet.write_formula(row, place, f"={formulas[name]}", style, shown)
            elif math.isfinite(cell):
                self._sheet.write_number(row, place, cell, style)
            else:
                self._sheet.write_blank(row, place, None, style)

    def write_rows(self, formulas: Formulas) -> None:
        top = first = _HEADER_ROW + 2  # as the sheet counts rows
        for number, cells in enumerate(self._table.to_dict("records"), top):
            if cells["level"] == need.AREA:
                own = formulas.of_area(number)
            else:
                own = formulas.of_subtotal(number, top if cells["level"] == TOTAL else first)
                first = number + 1
            self._write_row(number - 1, cells, own)
        for row, note in enumerate(_notes(self._result, self._table), top + len(self._table)):
            self._text(row, self._labels, note, self._format())

    def lay_out(self) -> None:
        sheet, labels = self._sheet, self._labels
        for place, name in enumerate(self._columns):
            width = 14
            if name in _LABELS:
                longest = self._table[name].dropna().astype(str).str.len().max()
                width = min(max(longest, 6), 30) + (9 if name == "area" else 2)
            sheet.set_column(place, place, width)
        sheet.set_row(_MONTHS_ROW, 45)
        sheet.set_row(_HEADER_ROW, 60)
        sheet.freeze_panes(_HEADER_ROW + 1, self._columns.index("area") + 1)
        set_printing(sheet, columns=len(self._columns) - labels, header_row=_HEADER_ROW)
        sheet.repeat_columns(0, labels - 1)


def write_people_in_need(book: xlsxwriter.Workbook, result: Record) -> None:
    writer = _Writer(book, result)
    writer.write_rows(writer.write_head())
    writer.lay_out()
