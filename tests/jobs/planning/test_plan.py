import numpy as np
import pandas as pd
import pytest

import wasting
from wasting.published import data
from wasting.published.examples import EXAMPLES


def areas(count=1, **columns):
    base = {"area": [f"d{i}" for i in range(count)], "population": 100_000, "coverage": 0.5}
    return pd.DataFrame(base | {"sam_prevalence": 0.02, "mam_prevalence": 0.1} | columns)


def total(plan, scenario="current"):
    table = wasting.plan(plan).table
    return table[(table["area"] == "total") & (table["scenario"] == scenario)].iloc[0]


@pytest.fixture
def example(tmp_path):
    wasting.example("plan", tmp_path)
    return tmp_path


def test_the_example_is_the_other_jobs_joined(example):
    survey, table = example / "synthetic-survey.csv", wasting.plan(example / "plan.toml").table
    row = table.set_index(["scenario", "condition", "area"]).loc[
        "scale_up", "mam", "synthetic north"
    ]
    shares = wasting.prevalence(survey, by="region").table.set_index(["region", "condition"])
    sam, mam = shares.loc["synthetic north", "prevalence"][["sam", "mam"]]
    ratios = wasting.risk(survey, by="region").table.set_index(["survey", "group", "comparison"])[
        "ratio"
    ]["synthetic north"]
    assert row["caseload"] == pytest.approx(84_000 * mam * 3.5 * 0.5)
    weights = np.array(
        [
            1 - sam - mam,
            sam * ratios["sam", "well_nourished"],
            mam * ratios["mam", "well_nourished"],
        ]
    )
    deaths = 84_000 * 0.014 * weights[2] / weights.sum()
    assert row["deaths"] == pytest.approx(deaths, rel=1e-5)
    assert row["deaths_averted"] == pytest.approx(
        deaths * 0.5 * (1 - 1 / ratios["mam", "government"]), rel=1e-5
    )
    assert row["cost_per_death_averted"] == pytest.approx(
        45 * row["caseload"] / row["deaths_averted"]
    )
    assert (table["deaths_averted_upper"] < table["all_deaths"]).all()
    parts = table[(table["scenario"] == "current") & (table["area"] != "total")]
    both = table[(table["condition"] == "all")].iloc[0]
    assert list(both[["caseload", "deaths_averted"]]) == pytest.approx(
        list(parts[["caseload", "deaths_averted"]].sum())
    )


def test_deaths_averted_do_not_grow_with_k_and_the_count_by_admission_is_flagged():
    plans = [{"areas": areas(), "k": k, "deaths_per_10000_per_day": 0.5} for k in (1.6, 13)]
    low, high = map(total, plans)
    expected = 100_000 * 0.5e-4 * 365.25 * 0.02 * 7.12 / (0.88 + 0.02 * 7.12 + 0.1 * 2.51)
    assert low["deaths"] == pytest.approx(expected)
    assert (
        low["deaths_averted"]
        == high["deaths_averted"]
        == pytest.approx(expected * 0.5 * (1 - 1 / 2.82))
    )
    flagged = [
        any("Counted by admission" in text for text in wasting.plan(plan).notices) for plan in plans
    ]
    assert flagged == [False, True]


def test_a_k_from_the_same_survey_cancels_its_error_and_another_survey_s_does_not(tmp_path):
    nigeria = pd.DataFrame(data("caseload")["nigeria"])[:1]
    wasting.k_factor(nigeria, method="approximate").save(saved := tmp_path / "k.json")
    for k in ("admissions", str(saved)):
        same = total({"areas": nigeria, "k": k, "year_to_year": 0})
        assert list(same[["caseload", "lower", "upper"]]) == pytest.approx([320_047] * 3, rel=1e-3)
    assert total({"areas": nigeria, "k": "admissions"})["upper"] == pytest.approx(
        320_047 * np.exp(1.96 * 0.2), rel=1e-3
    )
    other = total({"areas": nigeria.assign(prevalence=0.017), "k": str(saved), "year_to_year": 0})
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


def test_k_can_come_from_duration_and_markov(tmp_path):
    for name in ("duration", "lahj"):
        wasting.example(name, tmp_path)
    sources = {
        "cohort": {
            "job": "duration",
            "file": tmp_path / "synthetic-series.csv",
            "treated_days": 32.55,
        },
        "model": {"job": "markov", "file": tmp_path / "lahj.toml"},
        "tied": {"job": "markov", "file": tmp_path / "lahj.toml", "same_survey": True},
    }
    rows = areas(sam_prevalence_lower=0.014, sam_prevalence_upper=0.027)
    found = (
        wasting.plan({"areas": rows, "k": "model", "k_sources": sources})
        .tables["k_sources"]
        .set_index("k_source")
    )
    assert list(found["k"][:3].round(2)) == [3.11, 4.66, 3.11]
    # A start that is too high makes the calibrated k too low, so the two errors offset.
    widths = found["upper"] - found["lower"]
    assert widths["tied"] < 0.75 * widths["model"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"k": None}, "k: is missing for SAM"),
        ({"k": "admissions"}, "d0 has no sam_admissions"),
        ({"conditions": ["sam", "mam"]}, "d0 has no mam_coverage"),
        ({"scenarios": {"more": 80}}, "scenarios.more: found 80.*not percent"),
        (
            {"areas": areas().drop(columns="mam_prevalence"), "deaths_per_1000_per_year": 9},
            "needs mam_prevalence",
        ),
        ({"deaths_per_1000_per_year": 9, "deaths_per_10000_per_day": 1}, "two units"),
        ({"areas": areas(condition="mam")}, "condition is not sam"),
        ({"areas": areas(sam_prevalence=0.8)}, r"a key under \[reading\]"),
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


def test_an_area_whose_k_is_negative_gets_the_pooled_one():
    result = wasting.plan({"areas": areas(3, admissions=[800, 4000, 20_000]), "k": "admissions"})
    assert list(result.table["k"][:3]) == pytest.approx([3, 3, 19])
    assert "d0: k is negative" in " ".join(result.notices)


def test_a_survey_of_muac_alone_borrows_its_risk_ratios():
    survey = {"file": pd.DataFrame({"muac": np.tile(np.arange(110, 170), 5)}), "definition": "muac"}
    rows = areas().drop(columns=["sam_prevalence", "mam_prevalence"])
    result = wasting.plan({"areas": rows, "k": 2, "survey": survey, "deaths_per_1000_per_year": 9})
    assert result.tables["inputs"]["risk_ratio"][0] == pytest.approx(7.12)
    assert "lacks WHZ" in " ".join(result.notices)
