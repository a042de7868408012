"""k from admissions, and the stock that follows from it."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import wasting
from benchmarks.accuracy import planning_worlds, planning_years
from benchmarks.accuracy.planning_worlds import Design
from tests.plans import areas, total
from wasting.fit.planning.simulation import quantiles
from wasting.published import data

NIGERIA = pd.DataFrame(data("caseload")["nigeria"])
FIXTURES = Path(__file__).parents[2] / "fixtures"


def surveyed(prevalence, admissions, size=400):
    return areas(
        len(prevalence), sam_prevalence=prevalence, sam_prevalence_n=size, admissions=admissions
    )


@pytest.mark.parametrize(
    "rows",
    [
        surveyed([0.008, 0.02, 0.05], [3100, 2900, 1700]),  # the last one's own k is negative
        surveyed([0, 0.015, 0.015, 0.015], [2000] * 4),
        surveyed([0, 0], [900, 1500]),
        surveyed([0.02] * 3, [800, 900, 700]),  # even the pooled k is negative
        surveyed([0.02, 0.03], [3000, 4000]).assign(coverage=[0, 0.5], coverage_n=30),
    ],
)
def test_every_area_is_planned_on_its_own_admissions_with_a_possible_limit(rows):
    plan = {"areas": rows, "k": "admissions", "scenarios": {"all": 1}}
    table = wasting.plan(plan).table
    current = table[table["scenario"] == "current"]
    assert list(current["caseload"]) == pytest.approx(
        [*rows["admissions"], rows["admissions"].sum()]
    )
    assert (current["upper"] < 2.6 * current["caseload"]).all()
    assert (table["k"] >= 0).all()
    assert list(table["caseload"]) == pytest.approx(list(table["coverage"] * table["burden"]))


def test_a_limit_is_never_more_than_the_population_allows():
    wild = {"value": 4, "lower": 0.1, "upper": 900}
    result = wasting.plan({"areas": areas(2), "k": wild})
    assert list(result.table["upper"]) == pytest.approx([100_000, 100_000, 200_000])
    assert "set no useful upper limit" in " ".join(result.notices)
    result = wasting.caseload(areas(), k=4, k_interval=(0.1, 900))
    assert result.table["upper"].max() == pytest.approx(100_000)
    assert "set no useful upper limit" in " ".join(result.notices)


def test_a_small_change_of_prevalence_makes_a_small_change_of_stock():
    k = wasting.k_factor(NIGERIA[1:], method="approximate")
    stocks = [
        total({"areas": NIGERIA[1:].assign(prevalence=p), "k": k})["stock_95"]
        for p in (*np.arange(0.0201, 0.0211, 0.0001), 0.023)
    ]
    assert np.abs(np.diff(np.log(stocks[:-1]))).max() < 0.03
    assert stocks[-1] > 1.3 * stocks[0]


def test_caseload_does_not_count_a_survey_s_error_twice():
    rows = surveyed([0.01, 0.02, 0.03], [2500, 4000, 6000])
    k = wasting.k_factor(rows, method="approximate")
    same = wasting.caseload(rows, k=k)
    assert list(same.table.iloc[-1][["lower", "upper"]]) == pytest.approx([12_500] * 2)
    assert "leave out how next year will differ" in " ".join(same.notices)
    other = wasting.caseload(rows, k=k, same_survey=False).table.iloc[-1]
    assert other["upper"] > 1.5 * other["caseload"]


def test_one_stock_for_all_areas_is_less_than_a_stock_for_each():
    def saving(**change):
        plan = {"areas": surveyed([0.02] * 20, [4000] * 20), "k": "admissions", **change}
        stocks = wasting.plan(plan).table["stock_95"]
        return stocks.iloc[-1] / stocks[:-1].sum()

    assert saving() < 0.8
    assert saving(year_to_year_by_area=0) == pytest.approx(1, rel=1e-4)


def test_a_k_saved_by_the_first_release_serves_as_one_saved_now():
    rows = surveyed([0, 0.01, 0.02, 0.03], [2000, 2500, 4000, 6000])
    new_survey = rows.assign(sam_prevalence=[0.01, 0.02, 0.01, 0.02])
    now = wasting.caseload(new_survey, k=wasting.k_factor(rows, method="approximate")).table
    then = wasting.caseload(new_survey, k=FIXTURES / "k-factor-v1.json").table
    pd.testing.assert_frame_equal(then, now)
    from_table = wasting.caseload(new_survey, k=FIXTURES / "k-factor-v1.csv")
    assert list(from_table.table["k_used"][1:4]) == pytest.approx([4, 3, 3])
    assert "lacks the surveys' figures" in " ".join(from_table.notices)


def test_the_study_s_estimators_are_the_jobs(tmp_path):
    random = np.random.default_rng(3)
    world = planning_worlds.draw_world(random, Design(8, "0.5-4% of 300-900", 0.4, ""))
    last, now = world.surveyed(random), world.surveyed(random)

    def rows(survey):
        columns = {"area": [f"a{n}" for n in range(8)], "population": world.population}
        columns |= {"prevalence": survey[0], "prevalence_n": world.sample, "coverage": survey[1]}
        return pd.DataFrame(columns).assign(coverage_n=100, admissions=world.admissions)

    wasting.k_factor(rows(last), method="approximate").save(tmp_path / "k.csv")
    by_job = {
        now_or_not: table.iloc[-1][["caseload", "lower", "upper"]]
        for now_or_not, table in (
            (True, wasting.caseload(rows(now), k=tmp_path / "k.csv").table),
            (False, wasting.plan({"areas": rows(last), "k": "admissions"}).table),
        )
    }
    for new_surveys, (caseload, *limits) in by_job.items():
        _, plan = planning_worlds.estimate(world, last, now if new_surveys else None, seed=1)
        assert plan.estimates.figures.caseload[0].sum() == pytest.approx(caseload, rel=1e-9)
        drawn = quantiles(plan.totals().figures[0, 0, 0], [0.025, 0.975])
        assert list(drawn) == pytest.approx(limits, rel=0.05)


def test_totals_and_pooled_k_hold_in_a_small_study():
    """With 100 runs, a coverage of 95% has a standard error of 2%, and each bias one of 1%."""
    measured = planning_worlds.study(Design(30, "0.5-4% of 300-900", 0.4, "new surveys"), runs=100)
    assert max(abs(measured["k bias"]), abs(measured["total bias"])) < 0.03
    assert 0.92 < measured["areas hold"] < 0.98
    assert min(measured["k holds"], measured["total holds"]) >= 0.9
    assert 0.7 <= measured["stock, total"] <= 0.9


@pytest.mark.parametrize("name", planning_years.FILES)
def test_real_next_years_are_within_their_intervals(shared, name):
    rows = planning_years.planned_years(shared / "programmes" / name, draws=2000)
    assert 0.9 <= rows.loc[rows["area"] != "total", "holds"].mean() <= 0.985


def test_a_saved_k_serves_a_plan_with_no_current_coverage():
    rows = surveyed([0.01, 0.02, 0.03], [2500, 4000, 6000])
    k = wasting.k_factor(rows, method="approximate")
    plan = {"areas": rows.drop(columns=["coverage", "admissions"]), "k": k}
    assert total(plan | {"scenarios": {"all": 1}}, "all")["caseload"] == pytest.approx(25_000)


def test_no_stock_is_advised_where_it_would_be_for_every_child():
    result = wasting.plan({"areas": areas(), "k": {"value": 300, "lower": 50, "upper": 900}})
    assert result.table[["stock_80", "stock_95"]].isna().all(axis=None)
    assert "no stock is advised" in result.summary


def test_a_coverage_survey_that_found_nobody_does_not_overrule_the_prevalence():
    rows = surveyed([0.012] * 6, [2400] * 6, size=500).assign(
        coverage=[0] + [0.4] * 5, coverage_n=20
    )
    first = wasting.plan({"areas": rows, "k": "admissions"}).table.iloc[0]
    assert first["caseload"] == pytest.approx(2400)
    assert first["prevalence"] < 0.04


def test_a_survey_s_size_and_the_user_s_word_bear_on_whether_it_is_the_same():
    rows = surveyed([0, 0.02, 0.03], [2500, 4000, 6000])
    k = wasting.k_factor(rows, method="approximate")
    larger = wasting.caseload(rows.assign(sam_prevalence_n=1000), k=k).table.iloc[-1]
    assert larger["upper"] > 1.4 * larger["caseload"]
    cleaned = rows.assign(sam_prevalence=[0, 0.024, 0.03])
    same = wasting.caseload(cleaned, k=k, same_survey=True).table.iloc[-1]
    assert same["lower"] == same["upper"]


def test_a_k_for_mam_saved_as_a_table_is_not_taken_for_sam(tmp_path):
    rows = areas(admissions=9000)
    wasting.k_factor(rows, condition="mam", method="approximate").save(tmp_path / "k.csv")
    with pytest.raises(wasting.InputError, match="no row for SAM"):
        wasting.caseload(rows, k=tmp_path / "k.csv")
