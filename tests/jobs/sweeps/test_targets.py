from pathlib import Path

import numpy as np
import pytest

import wasting
from tests.sweeps import swept, uniform


def test_markov_points_are_the_job_s_answers_and_failures_are_counted(files):
    result, points = swept("markov", {"file": "lahj.toml"}, {"sam->mam": [0.0457, 0.0914, 0.95]})
    assert list((12 / points["k_sam"][:2]).round(2)) == [4.40, 3.86]
    assert np.isnan(points["k_sam"][2])
    assert list(result.tables["failures"]["cause"]) == [points["status"][2]]
    assert "leaving sam" in points["status"][2]


def test_markov_projections_end_where_the_job_s_do(files):
    Path("k.toml").write_text(Path("lahj.toml").read_text() + "[k]\nmam = 2\nsam = 3\n")
    _, points = swept("markov", {"file": "k.toml", "step": "project"}, {"k": {"sam": [3, 4]}})
    table = wasting.markov_project("k.toml", draws=2).table.query(
        "scenario == 'baseline' and month == 14"
    )
    assert points["sam"][0] == pytest.approx(
        table.set_index("measure")["estimate"]["sam"], rel=1e-12
    )
    assert points["sam"][1] > points["sam"][0]


def test_treatment_points_are_the_job_s_answers(files):
    inputs = {"file": "treatment.toml", "scenarios": ["uncomplicated_sam"]}
    _, points = swept("treatment", inputs, {"coverage": [0.6], "c_sam": [0.3, 0]})
    Path("fixed.toml").write_text(
        Path("treatment.toml").read_text().replace("cv = 0.", "cv = 0.0e")
    )
    table = wasting.treatment(
        "fixed.toml", scenarios="uncomplicated_sam=0.6", value={"c_sam": 0.3}
    ).tables["comparison"]
    assert points["uncomplicated_sam.deaths_averted"][0] == pytest.approx(
        table["estimate"][1], rel=1e-12
    )
    assert "c_sam or e_sam is 0" in points["status"][1]


def test_duration_points_are_the_job_s_answers(files):
    _, points = swept(
        "duration",
        {"series": "synthetic-series.csv"},
        {"treated_days": {"start": 25, "stop": 40, "steps": 4}},
    )
    row = wasting.duration("synthetic-series.csv", treated_days=30, approach="joint").table.iloc[0]
    names = ["duration_days", "lower", "upper", "k"]
    assert list(points.loc[1, names]) == pytest.approx(list(row[names]), rel=1e-8)


def test_k_factor_points_are_the_job_s_answers(files):
    inputs = {"programmes": "nigeria.csv", "year": 2014, "method": "exact"}
    _, points = swept("k-factor", inputs, {"prevalence_n": [495, 5000], "coverage": [0.366, 0]})
    assert list(points.loc[0, ["k", "lower", "upper"]].astype(float).round(2)) == [
        14.72,
        7.73,
        40.44,
    ]
    assert points["upper"][2] < 20
    assert list(points["status"] == "ok") == [True, False] * 2


def test_risk_points_are_the_job_s_answers(files):
    vary = {
        "gain_sam": {"distribution": "uniform", "low": 0.5, "high": 2},
        "horizon_months": [6, 12],
    }
    _, points = swept("risk", {"children": "synthetic-survey.csv"}, vary, draws=3)
    point = points.iloc[2]
    table = wasting.risk(
        "synthetic-survey.csv", gain={"x": (0.77, point["gain_sam"])}, horizon_months=6
    ).table
    for row in table[table["comparison"] == "x"].itertuples():
        ratios = [point[f"{name}_{row.group}"] for name in ("ratio", "lower", "upper")]
        assert ratios == pytest.approx([row.ratio, row.lower, row.upper], rel=1e-4)


def test_a_markov_file_s_scenarios_end_where_the_job_s_do(files):
    inputs = {"file": "lahj.toml", "scenarios": "all"}
    _, points = swept("markov", inputs, {"sam->dead": [0.00872, 0.02, 0.5]})
    table = wasting.markov_project("lahj.toml", draws=2).table
    ends = table.query("month == 14").set_index(["scenario", "measure"])["estimate"]
    for name in ("more_sam_treatment", "more_mam_treatment"):
        averted = ends["baseline", "dead"] - ends[name, "dead"]
        assert points[f"{name}.deaths_averted"][0] == pytest.approx(averted, rel=1e-9)
        assert points[f"{name}.sam"][0] == pytest.approx(ends[name, "sam"], rel=1e-12)
    assert points["more_sam_treatment.deaths_averted"][1] > 2 * points.iloc[0, 2]
    assert points["status"][2].endswith("in the scenario more_sam_treatment")


def test_points_with_harm_stay_in_a_cost_per_death(files):
    """Below today's coverage, a scenario adds deaths."""
    measure = "cost_per_death_averted"
    inputs = {"file": "treatment.toml", "scenarios": ["universal_mam"], "measures": [measure]}
    result, points = swept(
        "treatment", inputs, {"c_mam": [0.1], "coverage": uniform(0.05, 1), "c_sam": [0.01]}
    )
    cost, averted, ratio = (
        points[f"universal_mam.{name}"] for name in ("added_cost", "deaths_averted", measure)
    )
    harmed = averted <= 0
    assert 0.1 < harmed.mean() < 0.5
    assert (np.isinf(ratio) == harmed).all()
    row = result.table.iloc[0]
    assert row["valid"] == len(points)
    assert row["median"] == pytest.approx(np.median(np.where(harmed, np.inf, cost / averted)))
    assert row["upper"] == np.inf
    assert row["mean"] == pytest.approx(cost.mean() / averted.mean())
    assert f"harm, at {harmed.sum():,} of {len(points):,} points" in result.summary
    assert result.tables["indices"].query("output == @ratio.name")["first_order"].isna().all()


def test_a_varied_coverage_leaves_a_stated_level_and_a_file_s_scenario_can_be_named(files):
    inputs = {"file": "treatment.toml", "scenarios": ["all_at_80", "uncomplicated_sam"]}
    _, points = swept("treatment", inputs, {"coverage": [0.5, 0.9]})
    stated, open_level = points.iloc[:, 2], points.iloc[:, 3]
    assert stated.name == "all_at_80.deaths_averted"
    assert stated[0] == stated[1] > 0
    assert open_level[1] > open_level[0]
    with pytest.raises(wasting.InputError, match="would change nothing"):
        swept("treatment", inputs | {"scenarios": ["all_at_80"]}, {"coverage": [0.5]})
