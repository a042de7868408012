"""What must hold of any plan."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wasting
from tests.plans import areas

COUNTS = ["burden", "caseload", "deaths", "deaths_averted", "cost"]
LIMITS = ["lower", "upper", "stock_80", "stock_95", "deaths_averted_lower", "deaths_averted_upper"]
some_plans = settings(max_examples=2)
seeds = st.integers(0, 10**6)


def districts(seed):
    random = np.random.default_rng(seed)
    return areas(
        5,
        population=random.integers(20_000, 90_000, 5),
        sam_prevalence=random.integers(0, 16, 5) / 400,
        sam_prevalence_n=400,
        coverage=random.integers(15, 50, 5) / 80,
        coverage_n=80,
        admissions=random.integers(500, 4000, 5),
    )


def planned(rows, k="admissions"):
    plan = {"areas": rows, "k": k, "deaths_per_1000_per_year": 12, "cost_per_child": {"sam": 90}}
    table = wasting.plan(plan | {"scenarios": {"none": 0, "all": 1}}, draws=500).table
    return table.set_index(["scenario", "area"]).sort_index()


@some_plans
@given(seeds)
def test_the_order_of_rows_changes_nothing(seed):
    rows = districts(seed)
    pd.testing.assert_frame_equal(planned(rows), planned(rows[::-1]), rtol=1e-6)


@some_plans
@given(seeds)
def test_twice_the_children_and_admissions_is_twice_of_everything(seed):
    rows = districts(seed)
    twice = planned(
        rows.assign(population=2 * rows["population"], admissions=2 * rows["admissions"])
    )
    pd.testing.assert_frame_equal(twice[COUNTS + LIMITS], 2 * planned(rows)[COUNTS + LIMITS])


@some_plans
@given(seeds)
def test_splitting_an_area_leaves_the_totals(seed):
    rows = districts(seed)
    halves = rows.iloc[[0, 0]].assign(area=["east", "west"])
    for name in ("population", "admissions", "sam_prevalence_n", "coverage_n"):
        halves[name] /= 2
    split = pd.concat([halves, rows[1:]])
    for k, same in ((3, COUNTS), ("admissions", ["burden", "caseload"])):
        whole, parts = (planned(x, k).xs("total", level="area") for x in (rows, split))
        pd.testing.assert_frame_equal(whole[same], parts[same])
        pd.testing.assert_frame_equal(whole[COUNTS], parts[COUNTS], rtol=0.15)


@some_plans
@given(seeds)
def test_no_coverage_treats_nobody_and_full_coverage_treats_the_burden(seed):
    table = planned(districts(seed))
    assert (
        table.loc["none", ["caseload", "upper", "deaths_averted", "deaths_averted_upper"]] == 0
    ).all(axis=None)
    assert table.loc["none", "cost_per_death_averted"].isna().all()
    assert list(table.loc["all", "caseload"]) == pytest.approx(list(table.loc["all", "burden"]))
    added = table.loc["all", "deaths_averted"] - table.loc["current", "deaths_averted"]
    assert added.between(0, table.loc["all", "all_deaths"]).all()
