"""Deaths averted, and what they cost."""

import numpy as np
import pandas as pd
import pytest

import wasting
from tests.plans import areas, total
from wasting.models import incidence
from wasting.published.examples import EXAMPLES

PLAN = {"areas": areas(), "k": 3, "deaths_per_10000_per_day": 0.5, "cost_per_child": {"sam": 100}}
RATE = 0.5e-4 * 365.25
SAM_RATE = RATE * 7.12 / (0.88 + 0.02 * 7.12 + 0.1 * 2.51)
EACH_ADMISSION = -np.expm1(-SAM_RATE) * (1 - 1 / 2.82)


def test_each_admission_is_credited_and_the_prevalent_cases_are_the_floor():
    row = total(PLAN)
    assert row["deaths"] == pytest.approx(2000 * SAM_RATE)
    assert row["deaths_averted"] == pytest.approx(4000 * EACH_ADMISSION)
    floor = 2000 * SAM_RATE * 0.5 * (1 - 1 / 2.82)
    assert row["deaths_averted_in_prevalent_cases"] == pytest.approx(floor)


def test_the_public_models_give_a_plan_s_deaths_averted(float64):
    rate = incidence.death_rates(RATE, 0.1, 0.02, mam_risk_ratio=2.51, sam_risk_ratio=7.12).sam
    averted = incidence.deaths_averted(incidence.caseload(100_000, 0.02, 0.5, k=3), rate, 2.82)
    assert averted == pytest.approx(total(PLAN)["deaths_averted"], rel=1e-12)


def test_a_scale_up_can_t_avert_more_deaths_than_now_occur():
    plan = PLAN | {"areas": areas(coverage=0.1), "k": 30, "scenarios": {"all": 1}}
    now, more = total(plan), total(plan, "all")
    added, deaths = 0.9 * 62_000 * EACH_ADMISSION, 100_000 * RATE
    assert added > 1.5 * deaths
    assert more["deaths_averted"] - now["deaths_averted"] == pytest.approx(
        deaths * -np.expm1(-added / deaths)
    )
    assert more["deaths_averted_by_admissions"] == pytest.approx(62_000 * EACH_ADMISSION)
    assert "may not be wasted by the survey's definition" in " ".join(wasting.plan(plan).notices)


def test_the_cost_of_a_death_averted_does_not_depend_on_the_period():
    plans = [PLAN | {"months": months, "scenarios": {"more": 0.9}} for months in (1, 6, 12, 24)]
    costs = [wasting.plan(plan, draws=100).table["cost_per_death_averted"] for plan in plans]
    assert np.array(costs) == pytest.approx(np.tile(costs[0], (4, 1)), rel=1e-9)
    assert costs[0][0] == pytest.approx(100 / EACH_ADMISSION)


@pytest.mark.parametrize(
    ("given", "warned"),
    [
        ({"deaths_per_1000_per_year": 14}, False),
        ({"deaths_per_1000_per_year": 95}, True),
        ({"areas": areas(2, deaths_per_1000_per_year=[12, 70])}, True),
        ({"deaths_per_10000_per_day": 2}, False),
    ],
)
def test_under_five_mortality_is_noticed(given, warned):
    notices = wasting.plan({"areas": areas(), "k": 3} | given, draws=100).notices
    assert any("per 1,000 live births" in text for text in notices) == warned


def test_one_child_does_not_set_an_area_s_risk_ratio_and_the_interval_is_for_a_new_setting():
    children = EXAMPLES["risk"].files()["synthetic-survey.csv"]
    lone = (
        children[children["whz"] > -3]
        .head(300)
        .assign(region="lone", cluster=lambda x: x["cluster"] + 900)
    )
    lone.iloc[0, lone.columns.get_loc("whz")] = -4.95
    children = pd.concat([children, lone], ignore_index=True)
    plan = PLAN | {"areas": areas(2, area=["lone", "synthetic north"])}
    result = wasting.plan(plan | {"survey": {"file": children, "by": "region"}})
    alone, whole = (
        wasting.risk(x, per_model=True).table.query(
            "group == 'sam' and comparison == 'well_nourished'"
        )
        for x in (lone, children)
    )
    assert alone["ratio"].iloc[-1] > 2 * whole["ratio"].iloc[-1]
    used = result.tables["inputs"].iloc[0]
    assert used["risk_ratio"] == pytest.approx(whole["ratio"].iloc[-1], rel=0.3)
    # The cohort that found least effect lies inside, though it is outside the mean's interval.
    least, row = whole["ratio"].min(), result.table.iloc[1]
    assert least < whole["lower"].iloc[-1]
    assert row["deaths_averted_lower"] < row["deaths_averted"] * least / whole["ratio"].iloc[-1]


def test_sam_and_mam_from_one_cluster_survey_err_together():
    random = np.random.default_rng(1)
    cluster = np.repeat(np.arange(60), 30)
    children = pd.DataFrame(
        {"cluster": cluster, "whz": random.normal(random.normal(-1, 0.8, 60)[cluster])}
    )
    rows = areas(mam_coverage=0.5).drop(columns=["sam_prevalence", "mam_prevalence"])
    plan = {"areas": rows, "k": 0, "conditions": ["sam", "mam"], "survey": {"file": children}}
    sam, mam, both = wasting.plan(plan).table.query("area == 'total'").eval("upper - lower")
    gam = wasting.prevalence(children).table.iloc[0]
    assert both == pytest.approx(50_000 * (gam["upper"] - gam["lower"]), rel=0.05)
    assert both > 1.15 * np.hypot(sam, mam)


def test_the_floor_is_a_floor_even_where_few_new_cases_come():
    row = total(PLAN | {"k": 0.5, "months": 36}, draws=100)
    assert row["deaths_averted_in_prevalent_cases"] == row["deaths_averted"]
