"""A plan has no flags for reading, so its messages say which key to write. The advice must work."""

import re
import tomllib

import pandas as pd
import pytest

import wasting
from tests.plans import areas
from wasting.io.settings.keys import notices_under
from wasting.messages import column_option, option


def advised(message, name=""):
    """The example that the message gives, with a header in the place of NAME."""
    example = re.search(r"give (\w+ = \{.*\})", str(message))[1]
    return tomllib.loads(example.replace("NAME", name))


def refusal(plan):
    with pytest.raises(wasting.InputError) as caught:
        wasting.plan(plan, draws=200)
    return str(caught.value)


def test_admissions_under_another_header():
    plan = {"areas": areas(intake=3000), "k": "admissions"}
    message = refusal(plan)
    assert "has no sam_admissions." in message
    assert "coverage" not in message
    assert "under [reading]" in message
    result = wasting.plan(plan | {"reading": advised(message, "intake")}, draws=200)
    assert result.table["caseload"].iloc[0] == pytest.approx(3000)


def test_reports_with_another_header():
    months = pd.period_range("2021-01", periods=24, freq="M").astype(str)
    reports = pd.DataFrame({"area": "d0", "month": months, "zz": 100})
    plan = {"areas": areas(), "reports": reports}
    written = advised(refusal(plan), "zz")["reports"] | {"file": reports}
    result = wasting.plan(plan | {"reports": written}, draws=200)
    assert result.table["caseload"].iloc[0] == pytest.approx(1200, rel=0.05)


def test_the_share_of_children_is_a_key_at_the_top():
    plan = {"areas": areas().rename(columns={"population": "total population"}), "k": 2}
    assert "with the key child_share at the top of the file," in refusal(plan)


def test_a_notice_names_its_keys_too():
    rows = areas().rename(columns={"population": "under 5 population"})
    notices = " ".join(wasting.plan({"areas": rows, "k": 2}, draws=200).notices)
    assert 'give column = { population = "under 5 population" } under [reading],' in notices
    assert "give child_share = 0.9 at the top of the file." in notices


@pytest.mark.parametrize(
    ("named", "section", "words"),
    [
        (column_option("oedema", ""), "x", 'column = { oedema = "" } under [x]'),
        (column_option("area", 'a "b"'), "x", r'column = { area = "a \"b\"" } under [x]'),
        (option("percent", True, False), "x", "percent = true or false under [x]"),
        (option("by", "year"), "survey.reading", 'by = "year" under [survey]'),
        (option("blanks", "zero"), "reports", 'reports = { file = "...", blanks = "zero" }'),
        (option("draws", 500), "reports", "--draws 500"),
        (option("sd", 1, job="prevalence"), "survey.reading", "--sd 1"),
    ],
)
def test_options_as_keys(named, section, words):
    once = notices_under(section, ["Give " + named + "."])
    assert once == [f"Give {words}."]
    assert notices_under("other", once) == once
