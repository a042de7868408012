import numpy as np
import pandas as pd
import pytest

import wasting
from tests.plans import areas, total
from wasting.published import data
from wasting.published.examples import EXAMPLES


@pytest.fixture
def example(tmp_path):
    wasting.example("plan", tmp_path)
    return tmp_path


def test_the_example_is_the_other_jobs_joined(example):
    survey, result = example / "synthetic-survey.csv", wasting.plan(example / "plan.toml")
    table = result.table
    row = table.set_index(["scenario", "condition", "area"]).loc[
        "current", "mam", "synthetic north"
    ]
    shares = wasting.prevalence(survey, by="region").table.set_index(["region", "condition"])
    assert row["caseload"] == pytest.approx(
        84_000 * shares.loc["synthetic north", "prevalence"]["mam"] * 3.5 * 0.25
    )
    keys = ["survey", "group", "comparison"]
    own = wasting.risk(survey, by="region").table.set_index(keys)["ratio"]["synthetic north"]
    whole = wasting.risk(survey).table.set_index(keys[1:])["ratio"]
    used = result.tables["inputs"].set_index(["condition", "area"]).loc["mam", "synthetic north"]
    for column, name in (("risk_ratio", "well_nourished"), ("treatment_ratio", "government")):
        low, high = sorted([own["mam", name], whole["mam", name]])
        assert 0.995 * low < used[column] < 1.005 * high
    rate = row["deaths"] / (84_000 * row["prevalence"])
    assert row["deaths_averted"] == pytest.approx(
        row["caseload"] * -np.expm1(-rate) * (1 - 1 / used["treatment_ratio"])
    )
    assert row["cost_per_death_averted"] == pytest.approx(
        45 * row["caseload"] / row["deaths_averted"]
    )
    parts = table[(table["scenario"] == "current") & (table["area"] != "total")]
    both = table[(table["condition"] == "all")].iloc[0]
    assert list(both[["caseload", "deaths_averted"]]) == pytest.approx(
        list(parts[["caseload", "deaths_averted"]].sum())
    )
    assert "USD each" in result.summary
    assert set(table["currency"]) == {"USD"}
    drivers = result.tables["drivers"].query("scenario == 'current' and condition == 'sam'")
    first = drivers.drop_duplicates("measure").set_index("measure")
    assert list(first.loc["caseload", ["input", "spread"]]) == ["year_to_year", "assumed"]
    assert first.loc["cost_per_death_averted", "input"] == "risk_ratios"


def test_a_k_from_the_same_survey_cancels_its_error_and_another_survey_s_does_not(tmp_path):
    nigeria = pd.DataFrame(data("caseload")["nigeria"])[:1]
    wasting.k_factor(nigeria, method="approximate").save(saved := tmp_path / "k.json")
    for k in ("admissions", str(saved)):
        same = total({"areas": nigeria, "k": k, "year_to_year": 0})
        assert list(same[["caseload", "lower", "upper"]]) == pytest.approx([320_047] * 3, rel=1e-3)
    shared_only = total({"areas": nigeria, "k": "admissions", "year_to_year_by_area": 0})
    assert shared_only["upper"] == pytest.approx(320_047 * np.exp(1.96 * 0.2), rel=1e-3)
    other = total({"areas": nigeria.assign(prevalence=0.02), "k": str(saved), "year_to_year": 0})
    assert other["upper"] > 2 * other["caseload"]


def test_a_shared_survey_is_drawn_once():
    survey = {"file": EXAMPLES["risk"].files()["synthetic-survey.csv"]}
    rows = areas(50).drop(columns=["sam_prevalence", "mam_prevalence"])
    one, many = (total({"areas": rows[:n], "k": 2, "survey": survey}) for n in (1, 50))
    assert many["upper"] == pytest.approx(50 * one["upper"])
    assert one["upper"] > 1.1 * one["caseload"]


def test_stock_drivers_and_sources_of_k():
    rows = areas(sam_prevalence_lower=0.019, sam_prevalence_upper=0.021)
    result = wasting.plan(
        {"areas": rows, "k": {"value": 3, "lower": 1, "upper": 7}, "k_sources": {"mine": 5}}
    )
    stock = result.tables["stock"].iloc[0]
    assert list(stock[["stock_80", "stock_95"]]) == pytest.approx(
        4000 * 2 ** (np.array([0.8416, 1.6449]) / 1.96), rel=0.005
    )
    assert list(result.tables["drivers"]["input"]) == ["k", "prevalence"]
    assert result.tables["drivers"]["narrower_by"][0] > 0.9
    by_source = result.tables["k_sources"].set_index("k_source")["caseload"]
    assert list(by_source[["given", "mine", "garenne-2009"]]) == pytest.approx([4000, 6000, 2600])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"k": None}, "k: this is missing for SAM"),
        ({"k": "admissions"}, "d0 has no sam_admissions"),
        ({"conditions": ["sam", "mam"]}, "d0 has no mam_coverage"),
        ({"scenarios": {"more": 80}}, "scenarios.more: found 80.*not percent"),
        (
            {"areas": areas().drop(columns="mam_prevalence"), "deaths_per_1000_per_year": 9},
            "needs mam_prevalence",
        ),
        ({"deaths_per_1000_per_year": 9, "deaths_per_10000_per_day": 1}, "two units"),
        ({"areas": areas(condition="mam")}, "condition is not sam"),
        ({"areas": areas(sam_prevalence=0.8)}, r"percent = true or false under \[reading\]"),
        ({"death_rate": 9}, "no key death_rate"),
    ],
)
def test_a_bad_plan_names_its_fault(changes, message):
    with pytest.raises(wasting.InputError, match=message):
        wasting.plan({"areas": areas(), "k": 2} | changes)


def test_what_the_limits_leave_out_is_said():
    rows = areas(30, sam_prevalence_lower=0.012, sam_prevalence_upper=0.032)
    result = wasting.plan({"areas": rows, "k": "garenne-2009"})
    assert "if k is right" in result.summary
    for words in ('shared = ["prevalence"]', "how far k may differ", "coverage has no interval"):
        assert words in " ".join(result.notices)
    certain = wasting.plan({"areas": areas(sam_prevalence=0.25), "k": 2})
    assert certain.table["stock_95"].isna().all()
    assert "over 10% is very rare" in " ".join(certain.notices)


def test_a_survey_of_muac_alone_borrows_its_risk_ratios():
    survey = {"file": pd.DataFrame({"muac": np.tile(np.arange(110, 170), 5)}), "definition": "muac"}
    rows = areas().drop(columns=["sam_prevalence", "mam_prevalence"])
    result = wasting.plan({"areas": rows, "k": 2, "survey": survey, "deaths_per_1000_per_year": 9})
    assert result.tables["inputs"]["risk_ratio"][0] == pytest.approx(7.12)
    assert "lacks WHZ" in " ".join(result.notices)


def test_a_column_can_be_named_for_either_condition():
    plan = {"conditions": ["sam", "mam"], "k": 2}
    usual = areas(sam_coverage=0.5, mam_coverage=0.2).drop(columns="coverage")
    headers = {"sam_coverage": "OTP reach", "mam_coverage": "TSFP reach", "mam_prevalence": "prev"}
    named = {"areas": usual.rename(columns=headers), "reading": {"column": headers}}
    expected = wasting.plan(plan | {"areas": usual}, draws=100).table
    pd.testing.assert_frame_equal(wasting.plan(plan | named, draws=100).table, expected)


def test_a_column_named_for_mam_is_not_also_taken_for_sam():
    plan = {"areas": areas(), "k": 2, "reading": {"column": {"mam_coverage": "coverage"}}}
    with pytest.raises(wasting.InputError, match="has no sam_coverage"):
        wasting.plan(plan)
