"""A plan has no flags for reading, so its messages say which key to write. The advice must work."""

import re
import tomllib

import pandas as pd
import pytest

import wasting
from tests.plans import areas
from wasting.io.settings.toml_advice import with_keys


def advised(message, name=""):
    """The example that the message gives, with a header in the place of NAME."""
    example = re.search(r"such an option is a key .*?, as in (.*?)\.(?: Here|$)", str(message))[1]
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
    assert "a key at the top of the file, as in child_share = 0.18." in refusal(plan)


def test_a_notice_names_its_keys_too():
    rows = areas().rename(columns={"population": "under 5 population"})
    notices = " ".join(wasting.plan({"areas": rows, "k": 2}, draws=200).notices)
    assert 'under [reading], as in column = { population = "under 5 population" }.' in notices
    assert "at the top of the file, as in child_share = 0.9." in notices


@pytest.mark.parametrize(
    ("message", "section", "advice"),
    [
        ("Give --column oedema=.", "x", 'under [x], as in column = { oedema = "" }.'),
        ("Give --column area=adm.2.", "x", 'under [x], as in column = { area = "adm.2" }.'),
        ("Give --percent or --no-percent.", "x", "under [x], as in percent = true."),
        ("Give --by year.", "survey.reading", 'under [survey], as in by = "NAME".'),
    ],
)
def test_flags_as_keys(message, section, advice):
    once = with_keys(message, section)
    assert once == f"{message} Here, such an option is a key {advice}"
    assert with_keys(once, "other") == once


def test_another_job_s_flags_get_no_advice():
    message = "Run the job prevalence with --method probit --sd 1."
    assert with_keys(message, "survey.reading") == message
