"""How every sheet of a workbook looks, on a screen and on paper."""

import math

from xlsxwriter.worksheet import Worksheet

HEADER = {"bold": True, "bottom": 1, "bg_color": "#e5e7eb", "text_wrap": True}
PRINTED_COLUMNS = 14  # on a page
_A4 = 9  # Excel's code for the paper


def set_printing(sheet: Worksheet, *, columns: int, header_row: int) -> None:
    """The header is on every page. `columns` are those that must be spread over pages."""
    sheet.set_landscape()
    sheet.set_paper(_A4)
    sheet.set_margins(left=0.4, right=0.4)
    sheet.fit_to_pages(max(1, math.ceil(columns / PRINTED_COLUMNS)), 0)
    sheet.repeat_rows(header_row)
    sheet.set_footer("&L&A&R&P / &N")
