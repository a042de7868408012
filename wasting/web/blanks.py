"""Blank workbooks, with the headers that the jobs read and a sheet that explains them."""

import io
from typing import Literal, NamedTuple

import xlsxwriter

_LAST_ROW = 20_000  # that Excel checks as it is typed
# A share is a cell formatted as percent, under a header with no % sign. Excel then shows what the
# job will read, whether 2.5 or 2.5% was typed.
_FORMATS = {"text": "@", "number": "General", "share": "0.0#%", "month": "yyyy-mm"}


class Heading(NamedTuple):
    name: str
    kind: Literal["text", "number", "share", "month"]
    meaning: str
    needed: bool = False


def _with_limits(name: str, meaning: str, *, needed: bool = False) -> tuple[Heading, ...]:
    return (
        Heading(name, "share", meaning, needed),
        Heading(f"{name}_lower", "share", "The lower limit of its 95% confidence interval."),
        Heading(f"{name}_upper", "share", "The upper limit of its 95% confidence interval."),
    )


def _of_condition(condition: str, words: str) -> tuple[Heading, ...]:
    return (
        *_with_limits(
            f"{condition}_prevalence",
            f"The share of children with {words}. Leave it empty if you add a survey.",
        ),
        *_with_limits(f"{condition}_coverage", "The share of those children who are in treatment."),
        Heading(f"{condition}_admissions", "number", "How many were admitted in the last year."),
        Heading(f"{condition}_target_coverage", "share", "The coverage to reach in this district."),
        Heading(f"{condition}_k", "number", "New cases in a year for each case on one day."),
    )


_AREA = Heading("area", "text", "The name of the district.", needed=True)
_POPULATION = Heading(
    "population", "number", "The number of children aged 6 to 59 months.", needed=True
)
_REGION = Heading("region", "text", "The name of the region that the district is in.")
_CARTONS = Heading("cartons", "number", "Cartons that the district holds now.", needed=True)
BLANKS = {
    "areas": (
        _AREA,
        _REGION,
        Heading("pcode", "text", "The district's place code."),
        _POPULATION,
        *_of_condition("sam", "severe acute malnutrition (SAM)"),
        *_of_condition("mam", "moderate acute malnutrition (MAM)"),
    ),
    "reports": (
        _REGION,
        _AREA,
        Heading("month", "month", "The month of the report, such as 2025-01.", needed=True),
        Heading(
            "admissions",
            "number",
            "Children newly admitted. Where there is no report, leave it empty: do not write 0.",
            needed=True,
        ),
        Heading("cartons_used", "number", "Cartons of therapeutic food used in that month."),
    ),
    "stock": (_AREA, _CARTONS),
    "stores": (
        _AREA._replace(meaning="The name of the district, or the words: central store."),
        _CARTONS,
        Heading(
            "on_order",
            "number",
            "Cartons on their way. For a second delivery, add a row with no stock in hand.",
        ),
        Heading("arrives", "month", "The month in which they arrive, such as 2025-02."),
    ),
    "survey": (
        Heading("area", "text", "The name of the district, if the survey covers several."),
        Heading("cluster", "number", "The number of the child's cluster."),
        Heading("sex", "text", "m for a boy, f for a girl.", needed=True),
        Heading("age_months", "number", "The child's age in months.", needed=True),
        Heading("weight_kg", "number", "Weight in kilograms.", needed=True),
        Heading("height_cm", "number", "Length or height in centimetres.", needed=True),
        Heading("muac_mm", "number", "Mid-upper arm circumference (MUAC) in millimetres."),
        Heading("oedema", "text", "y if both feet are swollen with oedema, and n if not."),
        Heading("sample_weight", "number", "The child's weight in the sample, if they differ."),
    ),
    "programmes": (
        _AREA,
        Heading("year", "number", "The year of the admissions, if a district has several rows."),
        _POPULATION,
        *_with_limits(
            "prevalence", "The share of children with severe acute malnutrition.", needed=True
        ),
        *_with_limits("coverage", "The share of those children who are in treatment.", needed=True),
        Heading("admissions", "number", "How many were admitted in the year.", needed=True),
    ),
}


def blank_workbook(name: str) -> bytes:
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        data, guide = book.add_worksheet("Data"), book.add_worksheet("How to fill in")
        needed = book.add_format({"bold": True, "font_color": "white", "bg_color": "#14505c"})
        optional = book.add_format({"bold": True, "bg_color": "#dcebee"})
        guide.write_row(0, 0, ["Column", "Needed?", "What to write"], needed)
        for first, width in enumerate((26, 10, 95)):
            guide.set_column(first, first, width)
        for place, heading in enumerate(BLANKS[name]):
            cells = book.add_format({"num_format": _FORMATS[heading.kind]})
            data.set_column(place, place, max(14, len(heading.name) + 3), cells)
            data.write(0, place, heading.name, needed if heading.needed else optional)
            tip = {"validate": "any", "input_title": heading.name, "input_message": heading.meaning}
            data.data_validation(1, place, _LAST_ROW, place, tip)
            row = [heading.name, "yes" if heading.needed else "no", heading.meaning]
            guide.write_row(place + 1, 0, row)
        data.freeze_panes(1, 1)
    return content.getvalue()
