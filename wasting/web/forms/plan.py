"""The form that stands in for a plan file. Its fields have the names of that file's keys."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from wasting import published
from wasting.jobs import kinds
from wasting.jobs.declare import JOBS, OptionGroup
from wasting.jobs.planning.k_option import FROM_WHZ
from wasting.terms import (
    FADING_MONTHS,
    MAX_CARTONS_PER_CHILD,
    MAX_K,
    MAX_SUPPLY_PER_CHILD,
    MAX_YEARLY_CHANGE,
)
from wasting.web.forms.fields import NOT_READ, Control, Field, Form, Section, Upload
from wasting.web.forms.from_options import field_for, fields_of, last_section, upload_for

OWN_NUMBER = "number"  # the choice of k that is typed in a field of this name
OWN_NAME = "name"  # the field that names a scenario or a product
SURVEY_AREA = "survey.by"
_CONDITIONS = ("sam", "mam")
_SCENARIOS, _PRODUCTS = 4, 4  # that the form has fields for
_AMOUNT = kinds.Number(0, 10**9)


def _borrowed(job: str, option: str, key: str) -> Field:
    """Another job's option, which means the same in a plan."""
    field = field_for(JOBS[job].parameters[option])
    assert field is not None
    return replace(field, name=key)


def _reading(job: str, key: str, *, without: Iterable[str] = ()) -> tuple[Field, ...]:
    fields = (field for field in fields_of(job, OptionGroup.READING) if field.name not in without)
    return tuple(replace(field, name=f"{key}.{field.name}") for field in fields)


def _for_each_condition(field: Field) -> Iterator[Field]:
    for condition in _CONDITIONS:
        yield replace(
            field,
            name=f"{field.name}.{condition}",
            label=f"{field.label}, {condition.upper()}",
            only_if=(("conditions", condition),),
            called=tuple(name.format(condition=condition) for name in field.called),
        )


def _uploads() -> tuple[Upload, ...]:
    areas = Upload(
        name="areas",
        label="Table of areas",
        help="One row for each district, with its population of children aged 6 to 59 months. Add "
        "its prevalence, its coverage and last year's admissions, where you have them. A header "
        "that names neither SAM nor MAM is taken for SAM, unless you plan for MAM alone.",
        required=True,
        column_option="reading.column",
        reading=_reading("caseload", "reading", without=["input_level"]),
        blank="areas",
    )
    by = replace(
        _borrowed("prevalence", "by", SURVEY_AREA),
        label="Column that names each child's area",
        help="Its names have to match those in the table of areas.",
        control=Control.TEXT,
        kind=kinds.Text(),
        # It has no default: left empty by mistake, it would give every area the same prevalence.
        required=True,
        choices={"": "Choose a column", NOT_READ: "None: use the whole survey for every area"},
    )
    survey = Upload(
        name="survey.file",
        label="Survey",
        help="One row for each child. It gives the prevalence where the table of areas has none.",
        called=("survey",),
        column_option="survey.reading.column",
        beside=(by,),
        reading=(
            *(_borrowed("prevalence", x, f"survey.{x}") for x in ("definition", "method", "sd")),
            *_reading("prevalence", "survey.reading", without=["ages"]),
        ),
        blank="survey",
    )
    reports = Upload(
        name="reports.file",
        label="Monthly reports",
        help="One row for each place and month, with its admissions. They give a second estimate "
        "of the number of children.",
        column_option="reports.column",
        reading=_reading("forecast", "reports"),
        blank="reports",
    )
    others = (p for p in JOBS["plan"].parameters.values() if p.option.files and not p.positional)
    return (areas, survey, reports, *map(upload_for, others))


def _k_fields(condition: str) -> Iterator[Field]:
    choices = {
        "auto": "Automatic",
        "areas": "A column k in the table of areas",
        "admissions": "Last year's admissions",
        "reports": "The monthly reports",
        FROM_WHZ: "The mean and SD of weight-for-height",
        OWN_NUMBER: "A number that I give",
    }
    for name, values in published.data("caseload")["k"].items():
        if condition in values:
            choices[name] = f"{name.replace('-', ' ').title()}: k = {values[condition][0]:g}"
    planned = ("conditions", condition)
    yield Field(
        name=f"k.{condition}",
        label=f"Source of k, {condition.upper()}",
        help="Automatic takes the first that you have of: a column k, last year's admissions with "
        "coverage, and monthly reports with coverage. With none, it takes the conventional 1.6.",
        control=Control.SELECT,
        kind=kinds.Choice(tuple(choices)),
        default=("auto",),
        choices=choices,
        required=True,
        only_if=(planned,),
    )
    yield Field(
        name=f"k.{condition}.{OWN_NUMBER}",
        label=f"k, {condition.upper()}",
        help="If your spreadsheet multiplies by 2.6, then k is 1.6.",
        control=Control.UNCERTAIN,
        kind=kinds.Number(0, MAX_K),
        required=True,
        only_if=(planned, (f"k.{condition}", OWN_NUMBER)),
    )


def _children() -> Section:
    conditions = Field(
        name="conditions",
        label="Children to treat",
        control=Control.TICKS,
        kind=kinds.ListOf(kinds.Choice(_CONDITIONS)),
        default=("sam",),
        choices={
            "sam": "Severe acute malnutrition (SAM)",
            "mam": "Moderate acute malnutrition (MAM)",
        },
        required=True,
    )
    share = replace(
        _borrowed("caseload", "child_share", "child_share"),
        help="Only if your population is of all ages: the share aged 6 to 59 months, such as 18%.",
    )
    first_month = _text("first_month", "First month", "Such as 2026-01. It may be left empty.")
    months = _borrowed("caseload", "months", "months")
    return Section("What to plan", (conditions, share, first_month, months))


def _scenario(key: str, of_which: str) -> Iterator[Field]:
    """`of_which` tells its labels from another scenario's."""
    yield from _for_each_condition(
        Field(
            name=f"scenarios.{key}",
            label=f"Coverage to reach{of_which}",
            help="Such as 70%.",
            control=Control.NUMBER,
            kind=kinds.Share(),
            called=() if of_which else ("scenarios.{condition}",),
        )
    )
    yield _text(
        f"scenarios.{key}.{OWN_NAME}",
        f"Name{of_which or ' of this scenario'}",
        f"If this is empty, it is “{key.replace('_', ' ')}”.",
    )
    yield Field(
        name=f"scenarios.{key}.floor",
        label=f"Lower no area{of_which}",
        help="An area that is above this coverage keeps its own.",
        control=Control.TICK,
        kind=kinds.Switch(),
        default=("yes",),
    )


def _scenarios() -> Iterator[Section]:
    yield Section(
        "Coverage to reach",
        tuple(_scenario("scale_up", "")),
        "It is compared with today's coverage, and sets the target in the people-in-need sheet. "
        "You must give it if your table has no coverage. An area's own target_coverage in the "
        "table comes first in that sheet.",
    )
    more = (
        x for n in range(2, _SCENARIOS + 1) for x in _scenario(f"scenario_{n}", f" in scenario {n}")
    )
    yield Section(
        "More scenarios", tuple(more), "Each is compared with today's coverage.", folded=True
    )


def _supplies() -> Section:
    share = Field(
        name="inpatient_share",
        label="Inpatient share of SAM",
        help="The share of children with SAM who are treated as inpatients, such as 10%.",
        control=Control.NUMBER,
        kind=kinds.Share(),
        only_if=(("conditions", "sam"),),
    )
    whom = {
        "sam": "All children with SAM",
        "inpatient": "Inpatients with SAM",
        "outpatient": "Outpatients with SAM",
        "mam": "Children with MAM",
    }
    fields = [share]
    for number in range(1, _PRODUCTS + 1):
        key, label = f"supplies.product_{number}", f"Product {number}"
        fields += [
            _text(f"{key}.{OWN_NAME}", f"{label}: name"),
            Field(
                name=f"{key}.for",
                label=f"{label}: who gets it",
                control=Control.SELECT,
                kind=kinds.Choice(tuple(whom)),
                default=("sam",),
                choices=whom,
            ),
            Field(
                name=f"{key}.per_child",
                label=f"{label}: amount for one child",
                control=Control.NUMBER,
                kind=kinds.Number(0, MAX_SUPPLY_PER_CHILD),
            ),
            replace(_text(f"{key}.unit", f"{label}: unit"), default=("cartons",)),
        ]
    help = "Products besides the food, such as F-75 milk. They are in the people-in-need sheet."
    return Section("Inpatients and other supplies", tuple(fields), help, folded=True)


def _new_cases() -> Section:
    screening = replace(
        _borrowed("caseload", "screening_days", "screening_days"),
        help="Only for a k from the mean and SD of weight-for-height: the days between two "
        "screenings of a child, such as 30. Give a survey, or the columns whz_mean and whz_sd.",
    )
    return Section(
        "New cases",
        (*_k_fields("sam"), *_k_fields("mam"), screening),
        "A survey counts the children who are ill on one day. k is the number of new cases in a "
        "year for each of them. It differs tenfold between places, so your own figures are better "
        "than a published value.",
    )


def _deaths(*, asked: bool) -> Section:
    def rate(name: str, label: str, help: str) -> Field:
        return Field(
            name=name,
            label=label,
            help=help,
            control=Control.UNCERTAIN,
            kind=_AMOUNT,
        )

    yearly = rate(
        "deaths_per_1000_per_year",
        "Deaths per 1,000 children a year",
        "This is not under-five mortality per 1,000 births, which is about nine times as large.",
    )
    daily = rate(
        "deaths_per_10000_per_day",
        "Deaths per 10,000 children a day",
        "The unit of SMART surveys. Give the rate in one of the two units only.",
    )
    programmes = {"government": "A government", "ngo": "A non-governmental organisation"}
    gain = Field(
        name="gain",
        label="Who runs the treatment",
        help="This sets how much weight a treated child is taken to gain.",
        control=Control.SELECT,
        kind=kinds.Choice(tuple(programmes)),
        default=("government",),
        choices=programmes,
    )
    fades = Field(
        name="gain_fades_months",
        label="Months in which that gain fades",
        help="After so many months, 37% of it is left. If this is empty, the gain lasts. The "
        "report always compares a fast and a middling fading.",
        control=Control.UNCERTAIN,
        kind=kinds.Number(*FADING_MONTHS),
    )
    help = (
        "Deaths averted need the death rate from all causes, at ages 6 to 59 months. Give it here, "
        "or for each area in the table. They also need the prevalence of both SAM and MAM, from "
        "the table or a survey."
    )
    return Section("Deaths averted", (yearly, daily, gain, fades), help, folded=not asked)


def _text(name: str, label: str, help: str = "") -> Field:
    return Field(name=name, label=label, help=help, control=Control.TEXT, kind=kinds.Text())


def _food_and_cost() -> Section:
    cartons = Field(
        name="cartons_per_child",
        label="Cartons for one child",
        help="If this is empty, it is 1 for SAM, and no food is counted for MAM.",
        control=Control.NUMBER,
        kind=kinds.Number(0, MAX_CARTONS_PER_CHILD),
    )
    cost = Field(
        name="cost_per_child", label="Cost for one child", control=Control.UNCERTAIN, kind=_AMOUNT
    )
    currency = _text("currency", "Currency", "Such as USD. It is a label: nothing is converted.")
    fields = (*_for_each_condition(cartons), *_for_each_condition(cost), currency)
    return Section("Food and cost", fields, folded=True)


def _last_section() -> Section:
    def change(name: str, label: str, whose: str) -> Field:
        help = (
            f"How far next year's admissions may differ from last year's, {whose}, as a standard "
            "deviation of their logarithm. Leave it empty for an ordinary year."
        )
        kind = kinds.Number(0, MAX_YEARLY_CHANGE)
        return Field(name=name, label=label, help=help, control=Control.NUMBER, kind=kind)

    section = last_section("plan")
    own = (
        change("year_to_year", "Yearly change, all areas", "in all areas together"),
        change("year_to_year_by_area", "Yearly change, each area", "in each area alone"),
        _borrowed("caseload", "shared", "shared"),
        *fields_of("plan", OptionGroup.QUESTION, OptionGroup.READING),
    )
    return replace(section, fields=(*own, *section.fields))


def plan_form(key: str, title: str, about: str, *, asks_deaths: bool) -> Form:
    report = Section(
        "Title of the report",
        (_text("name", "Title"), _text("note", "Note", "It is printed in the report.")),
        folded=True,
    )
    sections = [_children(), *_scenarios(), _new_cases()]
    sections += [_food_and_cost(), _supplies(), report, _last_section()]
    sections.insert(0 if asks_deaths else 4, _deaths(asked=asks_deaths))
    return Form(
        key=key,
        job="plan",
        title=title,
        about=about,
        uploads=_uploads(),
        sections=tuple(sections),
        example="plan",
        makes_plan=True,
        asks_deaths=asks_deaths,
    )
