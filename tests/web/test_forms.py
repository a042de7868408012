import re
import tomllib
from dataclasses import replace
from pathlib import Path

import pytest

import wasting
from wasting import published
from wasting.io.settings.plan_file import PlanFile
from wasting.jobs import kinds
from wasting.jobs.declare import JOBS, Option, Parameter
from wasting.published.examples import EXAMPLES
from wasting.web.forms.calls import PLAN_FILE, submission_of
from wasting.web.forms.catalogue import FORMS
from wasting.web.forms.examples import filled_in
from wasting.web.forms.fields import Section
from wasting.web.forms.from_options import field_for, form_for
from wasting.web.forms.values import read_values
from wasting.web.views import FormView, render

AREAS = {"areas": ["areas.csv"]}


def submitted(key, entries, files=AREAS):
    typed = {name: x if isinstance(x, list) else [x] for name, x in entries.items()}
    return submission_of(FORMS[key], FORMS[key].defaults | typed, files)


def plan_of(entries, files=AREAS):
    return tomllib.loads(submitted("children", entries, files).made_files[PLAN_FILE])


def test_every_option_of_every_job_is_offered_or_knowingly_withheld():
    assert set(JOBS) - {form.job for form in FORMS.values()} == {"demo", "example"}
    withheld = set()
    for job in set(JOBS) - {"demo", "example"}:
        form = form_for(job)
        offered = {part.name for part in (*form.fields, *form.uploads)}
        offered |= {upload.column_option for upload in form.uploads}
        withheld |= {(job, name) for name in JOBS[job].parameters.keys() - offered}
    withheld = {(job, name) for job, name in withheld if name not in ("quiet", "draws_for")}
    assert withheld == {
        ("fit", "save"),
        *(("sweep", name) for name in ("model", "dir", "scheduler", "workers", "wait_minutes")),
    }


def test_the_plan_form_has_every_key_of_a_plan_file_but_further_sources_of_k():
    """Its target is the first scenario, or the column of the table."""
    form = FORMS["children"]
    offered = {part.name.partition(".")[0] for part in (*form.fields, *form.uploads)}
    of_a_cohort = {"movement", "risk_ratios"}  # for researchers, who have a plan file
    left_out = {"format_version", "k_sources", "target", *of_a_cohort}
    assert PlanFile.model_fields.keys() - offered == left_out
    assert JOBS["plan"].parameters.keys() - offered == {"plan", "quiet", "draws_for"}


class NewKind(kinds.Kind):
    def parse(self, value):
        return value


@pytest.mark.parametrize(
    "option",
    [
        Option("new", NewKind(), "NAME"),
        Option("new", kinds.PathName(), "NAME"),
        Option("new", kinds.ListOf(kinds.PathName()), "NAME"),
        Option("new", kinds.Named(kinds.AnyText(), "A=B"), "NAME"),
        Option("new", kinds.Text(), "URL"),
        Option("new", kinds.Text(), "NAME", files=True),
    ],
)
def test_a_new_option_that_could_name_a_place_gets_no_field(option):
    assert field_for(Parameter("new", option, None, False)) is None


def test_entries_that_the_form_does_not_offer_never_reach_the_job():
    sent = dict.fromkeys(
        ("study", "dir", "scheduler", "workers", "model", "save", "out"), "elsewhere"
    )
    options = submitted("sweep", sent, {"study": ["study.toml"]}).call.options
    assert "elsewhere" not in options.values()
    assert options["dir"] == "run"
    assert submitted("fit", sent, {}).call.options["save"] == "fitted-model.json"
    assert plan_of({"areas": "elsewhere", "k_sources.x": "elsewhere"}) == plan_of({})


@pytest.mark.parametrize(
    ("key", "field"),
    [("caseload", "k.name"), ("ratio", "models.name"), ("simulate", "model.name"), ("risk", "by")],
)
@pytest.mark.parametrize("path", ["/a/b.json", "~/b", "../b", "..", r"C:\b", r"\\a\b", "a,/b"])
def test_a_path_in_the_place_of_a_name_is_refused(key, field, path):
    submission = submitted(key, {field: path}, {})
    assert list(submission.problems) == [field]
    assert path not in str(submission.call.options)


def test_a_name_can_stand_for_a_file_or_beside_several():
    assert submitted("caseload", {"k.name": "3,5"}).call.options["k"] == "3.5"
    both = submitted("ratio", {"models.name": "published"}, {"models": ["own.json"]})
    assert both.call.options["models"] == ["published", "own.json"]
    assert list(submitted("caseload", {"k.name": "2"}, {"k": ["k.json"]}).problems) == ["k"]


@pytest.mark.parametrize(
    ("field", "typed", "value"),
    [
        ("cartons_per_child", "0,85", 0.85),
        ("cartons_per_child", "0,125", 0.125),
        ("cartons_per_child", "1,250", None),
        ("cartons_per_child", "1.250", 1.25),
        *(("cartons_available", x, 12_000) for x in ("12 000", "12\u202f000", "12,000", "12.000")),
        ("cartons_available", "12,5", None),
        ("cartons_available", "12 5", None),
        ("months", "25", None),
        ("months", "nan", None),
    ],
)
def test_numbers_are_read_as_people_write_them_or_refused(field, typed, value):
    submission = submitted("forecast", {field: typed}, {})
    assert submission.call.options.get(field) == value
    assert (field in submission.problems) == (value is None)


@pytest.mark.parametrize(
    ("typed", "advice"), [("45.000", "45000 or 45,"), ("1.234", "1234 or 1.2340,")]
)
def test_a_point_that_could_separate_thousands_is_refused_with_both_readings(typed, advice):
    cost = "cost_per_child.sam"
    assert advice in submitted("children", {cost: typed}).problems[cost]
    for clear in advice.rstrip(",").split(" or "):
        assert plan_of({cost: clear})["cost_per_child"]["sam"] == float(clear)


def test_a_share_may_have_a_space_before_its_percent_sign():
    assert plan_of({"child_share": "17,5 %"})["child_share"] == 0.175


@pytest.mark.parametrize(
    ("typed", "numbers"),
    [
        *((x, None) for x in ("1,5", "1,5, 2", "2, 1,5", "1,000")),
        *((x, (1.5, 2)) for x in ("1.5, 2", "1.5,2")),
        ("2,1.5", (2, 1.5)),
        ("1,2,3", (1, 2, 3)),
    ],
)
def test_a_decimal_comma_in_a_list_is_not_read_as_two_numbers(typed, numbers):
    listed = kinds.ListOf(kinds.Number(0, 10_000))
    for kind, start in ((listed, ""), (kinds.Named(listed, "A=B"), "a = ")):
        field = field_for(Parameter("x", Option("new", kind, "A=B"), None, False))
        form = replace(FORMS["pool"], uploads=(), sections=(Section("", (field,)),))
        values = read_values(form, {"x": [start + typed]}, {})
        assert values.given.get("x") == ({"a": numbers} if start and numbers else numbers)
        assert ("x" in values.problems) == (numbers is None)


def test_every_area_gets_the_whole_surveys_prevalence_only_if_that_is_chosen():
    files = AREAS | {"survey.file": ["s.csv"]}
    assert list(submitted("children", {}, files).problems) == ["survey.by"]
    assert not submitted("children", {"survey.by": "-"}, files).problems
    assert "by" not in plan_of({"survey.by": "-"}, files)["survey"]
    assert plan_of({"survey.by": "zone"}, files)["survey"]["by"] == "zone"


def test_limits_come_in_pairs_and_in_order():
    rate = "deaths_per_1000_per_year"
    assert plan_of({rate: ["14", "", ""]})[rate] == 14
    assert plan_of({rate: ["14", "9,5", "19"]})[rate] == {"value": 14, "lower": 9.5, "upper": 19}
    for typed in (["14", "10", ""], ["", "10", "19"], ["14", "15", "19"]):
        assert list(submitted("children", {rate: typed}).problems) == [rate]


def test_hidden_fields_and_options_of_absent_files_are_left_out_of_the_plan():
    plan = plan_of({"scenarios.scale_up.mam": "50%", "k.sam.number": "3", "survey.by": "area"})
    assert plan["k"] == {"sam": "auto"}
    assert not {"scenarios", "survey", "reports"} & set(plan)


def test_the_style_sheet_hides_just_the_fields_that_are_left_out():
    css = (Path(wasting.__file__).parent / "web/static/page.css").read_text("utf-8")
    conditions = {pair for form in FORMS.values() for x in form.fields for pair in x.only_if}
    assert set(re.findall(r'data-only-if~="(.+?)=(.+?)"', css)) == conditions


def test_text_in_a_form_stays_text_in_the_plan_file():
    title = 'x"\nareas = "other.csv" # \\'
    plan = plan_of({"name": title, "reading.column:area": '=Zone "santé"'})
    assert (plan["name"], plan["areas"]) == (title, "areas.csv")
    assert plan["reading"]["column"] == {"area": 'Zone "santé"'}


def test_the_plan_form_holds_the_whole_of_the_example_plan():
    filled = filled_in(FORMS["children"], (), ())
    made = tomllib.loads(submission_of(FORMS["children"], *filled).made_files[PLAN_FILE])
    assert PlanFile.model_validate(made) == PlanFile.model_validate(published.data("plan"))


@pytest.mark.parametrize("form", [f for f in FORMS.values() if f.example], ids=lambda f: f.key)
def test_each_example_fills_in_its_form(form):
    example = EXAMPLES[form.example]
    submission = submission_of(form, *filled_in(form, example.command, list(example.files())))
    assert not submission.problems
    assert not submission.missing
    flags = {word[2:].replace("-", "_") for word in example.command if word.startswith("--")}
    assert flags <= submission.call.options.keys()


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_each_form_is_shown_with_sound_defaults_no_flags_and_no_repeated_id(form):
    page = render("form", view=FormView(form, "/", form.defaults), work=None)
    ids = re.findall(r' id="([^"]+)"', page)
    assert len(ids) == len(set(ids))
    assert set(re.findall(r' for="([^"]+)"', page)) <= set(ids)
    assert not re.findall(r"--\w+|https?:", page)
    required = {field.name for field in form.fields if field.required}
    assert submission_of(form, form.defaults, {}).problems.keys() <= required


def test_the_plan_form_takes_several_scenarios_and_products_under_their_names():
    typed = {
        "scenarios.scale_up.sam": "60%",
        "scenarios.scenario_3.sam": "90%",
        "scenarios.scenario_3.name": "Reach 90.5",
        "scenarios.scenario_3.floor": "",
        "supplies.product_2.name": "F-75",
        "supplies.product_2.per_child": "0,5",
    }
    plan = plan_of(typed)
    assert plan["scenarios"] == {
        "scale_up": {"sam": 0.6, "floor": True},
        "Reach 90.5": {"sam": 0.9},
    }
    assert plan["supplies"] == {"F-75": {"for": "sam", "per_child": 0.5, "unit": "cartons"}}
    for field, name in (
        ("scenarios.scenario_3.name", "scale_up"),
        ("supplies.product_1.name", "x"),
    ):
        assert list(submitted("children", typed | {field: name}).problems) == [field]


def test_the_plan_form_s_defaults_need_no_admissions(write):
    areas = write("area,population,prevalence\nNorth,10000,2%")
    result = wasting.plan(plan_of({"scenarios.scale_up.sam": "50%"}) | {"areas": areas}, draws=2)
    assert result.table["caseload"].iloc[-1] == pytest.approx(260)
