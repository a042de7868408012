import pytest

import wasting
from tests.plans import areas
from wasting.errors import InputError, Where, refusal
from wasting.messages import column_option, option, result_table
from wasting.web.forms.catalogue import FORMS
from wasting.web.forms.wording import WHOLE_FORM, in_words_of, problems_of


@pytest.mark.parametrize(
    ("message", "words"),
    [
        (column_option("weight_kg"), "a header in the list for “Weight (kg)”"),
        (column_option("sex", "q7"), "“q7” in the list for “Sex”"),
        (column_option("sex", ""), "“Do not read” in the list for “Sex”"),
        (option("decimal", "comma"), "“Comma, as in 1,5” for “Decimal mark”"),
        ("Give " + option("by", "province") + ".", "Give province for “Split by”."),
        (option("ages", "0-59"), "0-59 for “Ages”"),
        (option("sd") + " is the spread.", "“Standard deviation” is the spread."),
        (result_table("scores"), "the sheet “scores” of the Excel workbook"),
        ("The file --sheet.csv, of Bas--Uele.", "The file --sheet.csv, of Bas--Uele."),
    ],
)
def test_flags_become_the_words_of_the_form(message, words):
    assert in_words_of(FORMS["prevalence"], message) == words


@pytest.mark.parametrize("name", ["SAM", "MAM"])
def test_a_missing_coverage_names_the_fields_of_its_own_condition(name):
    plan = {"areas": areas().drop(columns="coverage"), "k": 2, "conditions": [name]}
    with pytest.raises(wasting.InputError) as caught:
        wasting.plan(plan)
    text = in_words_of(FORMS["children"], caught.value.message)
    assert f"has no “{name} coverage”." in text
    assert text.endswith(f"fill in “Coverage to reach, {name}”.")


def at_key(key):
    return InputError("it is wrong.", place=Where("plan.toml", key=key))


def of_sheets(file):
    return InputError(f"{file} has several sheets.", "Give " + option("sheet"), file=file)


@pytest.mark.parametrize(
    ("error", "place", "mentions"),
    [
        (at_key("k.mam"), "k.mam", ()),
        (at_key("k.sam"), "k.sam", ()),
        (at_key("survey"), "survey.file", ()),
        (at_key("cost_per_child.sam"), "cost_per_child.sam", ()),
        (at_key("conditions[1]"), "conditions", ()),
        (of_sheets("old a.csv"), "reports.file", ("reports.sheet",)),
        (of_sheets("a.csv"), "areas", ("reading.sheet",)),
        (InputError(option("sd") + " is for the normal curve."), "survey.sd", ("survey.sd",)),
        (InputError("Something else."), WHOLE_FORM, ()),
    ],
)
def test_an_error_finds_its_field(error, place, mentions):
    files = {"areas": ["a.csv"], "reports.file": ["old a.csv"]}
    [problem] = problems_of(FORMS["children"], files, error)
    assert (problem.place, problem.mentions) == (place, mentions)
    assert "plan.toml" not in problem.text


def test_a_fault_of_one_condition_s_k_is_at_that_condition_s_key():
    plan = {"areas": areas(), "k": {"mam": "admissions"}, "conditions": ["mam"]}
    with pytest.raises(InputError) as caught:
        wasting.plan(plan)
    assert caught.value.place.key == "k.mam"


def test_each_of_several_faults_is_beside_its_own_field():
    problems = problems_of(FORMS["children"], {}, refusal([at_key("months"), at_key("currency")]))
    assert [problem.place for problem in problems] == ["months", "currency"]
