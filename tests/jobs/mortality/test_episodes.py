import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import wasting
from wasting import InputError

VISITS = pd.read_csv(
    io.StringIO(
        """child,sex,age_months,whz,died,site
a,1,4,0,0,x
a,1,8,-2.5,0,x
a,1,12,,0,x
a,1,16,-3.5,0,x
a,1,17,,1,x
b,2,50,0.5,0,y
b,2,58,-2.2,0,y
b,2,66,-1,0,y
c,2,20,-1.5,0,y
c,2,24,-2.1,0,y
c,2,28,,0,y
"""
    )
)
EXPECTED = [
    ["a", 8, 8, 0],
    ["a", 16, 1, 1],
    ["b", 50, 8, 0],
    ["b", 58, 8, 0],
    ["c", 20, 4, 0],
    ["c", 24, 4, 0],
]


def listed(visits=VISITS, **options):
    table = wasting.episodes(visits, **options).table.sort_values(["child", "age_months"])
    return table[["child", "age_months", "months", "died"]].round(1).to_numpy().tolist()


def test_an_episode_runs_to_the_next_measurement_death_or_last_sight():
    result = wasting.episodes(VISITS, keep="site")
    assert " ".join(result.table.columns) == "child age_months female whz months died site"
    assert listed() == listed(VISITS.sample(frac=1, random_state=0)) == EXPECTED
    assert len(result.table) + len(result.excluded) == len(VISITS)


def test_dates_and_every_way_to_report_a_death_give_the_same_episodes():
    born = VISITS["child"].map({"a": "2001-01-01", "b": "1999-06-15", "c": "2000-03-01"})
    date = pd.to_datetime(born) + pd.to_timedelta((VISITS["age_months"] * 30.4375).round(), "D")
    dated, alive = VISITS.assign(date=date, birth_date=born), VISITS["died"] == 0
    dead = VISITS["child"] == "a"
    for visits in (
        dated,
        dated.drop(columns="age_months"),
        dated.assign(death_date=date[4], died=dead * 1).assign(
            death_date=lambda f: f["death_date"].where(dead)
        )[alive],
        VISITS.assign(death_age_months=np.where(dead, 17, np.nan))[alive],
    ):
        assert listed(visits) == EXPECTED


def test_an_endline_extends_the_last_episode():
    assert listed(VISITS.assign(end_age_months=np.where(VISITS["child"] == "c", 40, np.nan)))[
        -1
    ] == ["c", 24, 16, 0]


def test_a_single_spell_keeps_children_who_die_in_it_or_are_followed_through_it():
    assert listed(spell_months=12) == [["a", 8, 9, 1], ["b", 50, 12, 0]]
    assert listed(spell_months=6) == [["a", 8, 6, 0], ["b", 50, 6, 0], ["c", 20, 6, 0]]
    assert listed(spell_months=8.5, deaths="interval") == [["b", 50, 8.5, 0]]


def test_a_death_found_at_a_visit_is_known_only_since_the_last_sight():
    table = wasting.episodes(
        VISITS.assign(whz=VISITS["whz"].mask(VISITS.index == 3)), deaths="interval"
    ).table
    assert table.iloc[0][["months", "died", "alive_until"]].tolist() == [9, 1, 8]


def test_repeats_overlaps_and_visits_after_death_are_reported():
    extra = pd.concat([VISITS[6:7].assign(whz=0), VISITS[3:4].assign(age_months=20)])
    visits = pd.concat([VISITS, extra], ignore_index=True)
    visits["end_age_months"] = pd.Series({8: 26, 9: 28})
    result = wasting.episodes(visits)
    assert result.tables["problems"].to_numpy().tolist() == [
        ["c", 9, "overlap: follow-up runs past the next visit, and is cut there"],
        ["b", 12, "repeated visit"],
        ["a", 13, "visit after death"],
    ]
    assert listed(visits) == EXPECTED
    with pytest.raises(InputError, match="row 13: visit after death"):
        listed(visits, strict=True)


@pytest.mark.parametrize(
    ("visits", "message"),
    [
        (
            VISITS.assign(died=(VISITS.index == 9) * 1),
            "row 10: child c died, but nothing says when",
        ),
        (VISITS.assign(died=["0"] * 10 + ["?"]), "row 11, column died"),
        (VISITS.assign(death_date="2001-01-01"), "can't be placed"),
    ],
)
def test_a_death_that_cant_be_placed_is_an_error_and_is_not_lost(visits, message):
    with pytest.raises(InputError, match=message):
        listed(visits)


def test_a_calendar_year_is_a_whole_spell():
    visits = VISITS[:2].assign(age_months=[8, 20], date=["2021-01-01", "2022-01-01"])
    assert listed(visits, spell_months=12) == [["a", 8, 12, 0]]


def test_deaths_in_no_episode_are_counted_and_a_death_needs_its_group():
    result = wasting.episodes(VISITS.assign(whz=VISITS["whz"].mask(VISITS.index < 4, -5.4)))
    assert "1 of the 1 deaths" in " ".join(result.notices)
    with pytest.raises(InputError, match="row 5: a death is reported"):
        listed(VISITS.assign(site=VISITS["site"].mask(VISITS["died"] == 1)), by="site")


def test_a_death_at_the_age_of_the_last_visit_follows_that_visit():
    dates = ["2021-01-01", "2021-04-10", "2021-07-25"]
    visits = VISITS[:3].assign(age_months=[10, 13, 16], date=dates, whz=-4, death_age_months=16)
    assert listed(visits)[-1] == ["a", 16, 0, 1]


def test_kept_numbers_are_read_with_the_files_decimal_mark(write):
    path = write("child;sex;age;whz;x\na;1;8;-1,5;1,125\na;1;9;-2,5;2,250\n")
    assert wasting.episodes(path, keep="x").table["x"].tolist() == [1.125]


def test_the_categories_are_the_papers_table_2():
    table = wasting.episodes(VISITS).tables["categories"]
    assert table[["children", "episodes", "deaths"]].to_numpy().tolist() == [
        [1, 1, 1],
        [3, 3, 0],
        [1, 1, 0],
        [1, 1, 0],
        [3, 6, 1],
    ]
    assert_allclose(table["years_at_risk"] * 12, [1, 20, 4, 8, 33])


def test_the_series_counts_cases_and_new_cases_by_month():
    muac = {"a": [130, 120, 120, 130], "b": [120, 110, 120, 120], "c": [130, 130, 110, np.nan]}
    visits = pd.DataFrame(
        {"id": child, "sex": "f", "age": 10 + month, "date": f"2020-0{month + 1}-10", "muac": value}
        for child, values in muac.items()
        for month, value in enumerate(values)
    )
    gam, mam = (
        wasting.episodes(visits, indicator="muac", condition=c).tables["series"]
        for c in ("gam", "mam")
    )
    assert gam.to_dict("list") == {
        "day": [0, 31, 60, 91],
        "children": [3, 3, 3, 2],
        "cases": [1, 2, 3, 1],
        "new_cases": [0, 1, 1, 0],
    }
    assert mam[["cases", "new_cases"]].to_numpy().T.tolist() == [[1, 1, 2, 1], [0, 1, 0, 0]]


def test_the_nepal_cohort_runs_as_it_is(shared):
    result = wasting.episodes(shared / "surveys" / "nepal-cohort.csv")
    assert len(result.table) + len(result.excluded) == 1000
    assert result.table["age_months"].between(6, 59).all()
    assert_allclose(result.tables["series"]["day"].diff()[1:], 4 * 30.4375, atol=16)


def test_a_simulated_cohorts_visits_give_back_its_episodes():
    cohort = wasting.simulate(model="senegal", children=3000)
    assert_frame_equal(
        wasting.episodes(cohort.tables["visits"]).table, cohort.table, atol=1e-8, check_dtype=False
    )
