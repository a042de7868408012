import numpy as np
import pandas as pd
import pytest

import wasting


def test_sudan_rates_are_the_sums_over_all_reports(shared):
    path = shared / "programmes/sudan-monthly.csv"
    result = wasting.markov_rates(path)
    repeats = pd.read_csv(path).duplicated(["State", "Locality", "Month", "Year"])
    assert list(result.table["exits"]) == pytest.approx([778_529, 8203, 74_455, 14_020.67])
    assert list(result.table["child_months"]) == pytest.approx([2_339_235.28] * 4)
    assert result.tables["admissions"]["admissions"].sum() == pytest.approx(947_415)
    assert (
        (result.tables["problems"]["problem"] == "repeated place and month").sum()
        == repeats.sum()
        == 38
    )
    places = pd.read_csv(path)[["State", "Locality"]].drop_duplicates()
    for by, count in (("state", places["State"].nunique()), ("locality", len(places))):
        table = wasting.markov_rates(path, by=by).table
        assert len(table) == 4 * count
        assert table["exits"].sum() == pytest.approx(result.table["exits"].sum())


def test_each_problem_in_reports_is_listed_by_row(write):
    rows = [
        "1,10,5,3,0",
        "2,12,5,3,1",
        "3,20,5,3,0",
        "5,22,0,30,0",
        "6,0,1.5,0,",
        "6,0,1,0,0",
        "7,1,x,0,0",
    ]
    result = wasting.markov_rates(write("month,opening,admissions,cured,died\n" + "\n".join(rows)))
    assert result.tables["problems"][["row", "problem"]].to_numpy().tolist() == [
        [4, "stock does not carry over"],
        [5, "missing months"],
        [5, "more exits than children"],
        [6, "repeated place and month"],
        [6, "fractional count"],
        [6, "empty count"],
    ]
    assert list(result.excluded["row"]) == [8]
    assert list(result.tables["admissions"]["reports"]) == [1, 1, 1, 0, 1, 2]


def test_rate_intervals_cover_when_months_differ():
    random = np.random.default_rng(3)
    rows = pd.DataFrame(
        {
            "area": np.repeat(range(200), 24),
            "month": np.tile(range(1, 25), 200),
            "opening": 300,
            "admissions": 90,
        }
    )
    table = wasting.markov_rates(
        rows.assign(cured=random.binomial(300, random.beta(9, 21, len(rows)))), by="area"
    ).table
    assert 0.92 < np.mean((table["lower"] < 0.3) & (table["upper"] > 0.3)) < 0.985


def test_months_with_no_year_keep_the_reports_order(write):
    rows = [f"{month},10,{i},3" for i, month in enumerate(["Nov", "Dec", "Jan", "Feb"])]
    result = wasting.markov_rates(write("month,opening,admissions,cured\n" + "\n".join(rows)))
    assert list(result.tables["admissions"]["admissions"]) == [0, 1, 2, 3]
