import numpy as np
import pandas as pd
import pytest

import wasting
from tests.fits import DATA, fit
from wasting import InputError
from wasting.io.cohorts.episodes import time_unit


@pytest.mark.parametrize(
    ("family", "data", "options", "message"),
    [
        ("mig", DATA, {"drift": "whz + whz**2"}, r"I\(whz \*\* 2\)"),
        ("mig", DATA, {"drift": "__import__('os').getcwd()"}, "not allowed"),
        ("mig", DATA, {"drift": "whz - 1"}, "not allowed"),
        ("mig", DATA, {"drift": "died ~ whz"}, "no response"),
        ("mig", DATA, {"controls": "sites"}, "Did you mean site"),
        ("mig", DATA, {"strata": "site"}, "--strata is for cox"),
        ("cox", DATA, {"formula": "1"}, "no constant"),
        ("cox", DATA, {"formula": "log(whz)"}, "undefined"),
        ("cox", DATA, {"formula": "C(child)"}, "past 200 terms"),
        ("cox", DATA.assign(died=DATA["died"] + 1), {}, "1 is a death"),
        ("cox", DATA.assign(died=DATA["died"].replace(0, np.nan)), {}, "write 0"),
        ("cox", DATA.assign(site=None), {"by": "site"}, "nothing to group by"),
        ("cox", DATA.drop(columns="months"), {}, "--time COL"),
    ],
)
def test_bad_input_is_refused_with_the_cause(family, data, options, message):
    with pytest.raises(InputError, match=message):
        fit(family, data, **options)


def test_controls_may_have_any_name_and_categorical_codes_are_categories():
    data = DATA.assign(**{"class": pd.Categorical(DATA["w"]), "2nd (usd)": DATA["child"]})
    table = fit("cox", data, formula="whz", controls=["class", "2nd (usd)"])
    assert table["term"].tolist() == ["whz", "_class[2]", "_class[3]", "_2nd__usd_"]


def test_the_time_unit_comes_from_whole_words_of_the_header():
    headers = ["sejour_mois", "FollowupDays", "weeks", "time (years)", "time"]
    assert list(map(time_unit, headers)) == ["months", "days", "weeks", "years", None]


def test_rows_with_a_missing_covariate_are_counted_with_their_deaths():
    result = wasting.fit(
        "cox", DATA.assign(whz=DATA["whz"].mask(DATA.index < 30)), formula="whz + female"
    )
    assert result.excluded["reason"].tolist() == ["whz is missing"] * 30
    assert f"include {DATA['died'][:30].sum()} death" in result.notices[0]


def test_a_formula_that_fails_in_every_group_is_bad_input():
    with pytest.raises(InputError, match=r"log\(whz\) is undefined"):
        fit("cox", formula="log(whz)", by="site")


@pytest.mark.parametrize(
    ("died", "remedy", "change"),
    [
        (DATA["died"] + 1, "change 1 to 0 and then 2 to 1", {1: 0, 2: 1}),
        (2 - DATA["died"], "If 2 means no, change 2 to 0", {2: 0}),
        (DATA["died"].mask((DATA["died"] == 0) & (DATA.index < 9), 2), "0 for any other", {2: 0}),
    ],
)
def test_an_event_coded_2_is_to_be_recoded_and_not_removed(died, remedy, change):
    with pytest.raises(InputError, match=f"{remedy}.* Do not remove"):
        fit("cox", DATA.assign(died=died))
    pd.testing.assert_frame_equal(fit("cox", DATA.assign(died=died.replace(change))), fit("cox"))


def test_a_last_row_of_totals_is_no_episode():
    sums = DATA[["whz", "months", "died"]].sum().to_frame().T.assign(child="Total")
    result = wasting.fit("cox", pd.concat([DATA, sums], ignore_index=True), formula="whz")
    assert result.excluded["reason"].tolist() == ["total row"]
    pd.testing.assert_frame_equal(result.table, wasting.fit("cox", DATA, formula="whz").table)


def test_a_death_on_day_0_is_the_first_death():
    first = DATA.index.isin(DATA.index[DATA["died"] == 1][:3])
    data = DATA.assign(days=np.ceil(30 * DATA["months"]).mask(first, 0))
    result = wasting.fit("cox", data, time="days", formula="whz + female")
    assert result.tables["fits"]["deaths"][0] == DATA["died"].sum()
    assert "3 deaths are at the very start of follow-up, and counted 0.5 days" in result.notices[0]
    # A Cox model knows only the order of the times.
    later = fit("cox", data.assign(days=data["days"] + 1), time="days", formula="whz + female")
    pd.testing.assert_frame_equal(result.table, later)


def test_a_formula_takes_the_dotted_names_of_r():
    data = DATA.assign(**{"age.years": DATA["age_months"] / 12, "site.name": DATA["site"] + ".a"})
    dotted = fit("cox", data, formula="I(0.5 * age.years) + I(site.name == 'north.a')")
    plain = fit("cox", formula="I(age_months / 24) + I(site == 'north')")
    np.testing.assert_allclose(dotted["estimate"], plain["estimate"])
    for formula in ("np.log(whz)", "whz.__class__", "I(whz.sum())", "(whz + 1).real"):
        with pytest.raises(InputError, match="not allowed"):
            fit("cox", formula=formula)
