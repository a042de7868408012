import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.duration.survfunc import SurvfuncRight

import wasting
from benchmarks import fit_coverage
from tests import oracles
from wasting import published
from wasting.fit.inference import Sample
from wasting.fit.mortality import survival
from wasting.kernels import mig
from wasting.report import json_result


@pytest.mark.parametrize(
    "law", [(1.82, -0.86, 0.32), (1.0, 0.4, 0.0), (1.0, 0.0, 0.0), (0.9, -2.0, 2.2)]
)
def test_death_times_follow_the_mig_law(engine, law):
    keys = jax.random.split(jax.random.key(0), 400_000)
    times = np.asarray(
        jax.jit(jax.vmap(mig.death_time, (0, None, None, None)))(keys, *map(np.float64, law))
    )
    grid = np.geomspace(0.1, 1000, 40)
    risk = np.exp(oracles.scipy_log_cdf(grid, *law))
    observed = np.searchsorted(np.sort(times), grid) / len(times)
    assert (np.abs(observed - risk) <= 4 * np.sqrt(risk * (1 - risk) / len(times)) + 5e-6).all()


def test_a_cohort_has_the_deaths_its_model_expects_and_more_children_extend_fewer():
    table = wasting.simulate(children=40_000).table
    beta = published.mortality_models("mig", "whz")[0].estimates
    expected = np.exp(
        oracles.log_risk(beta, table["whz"], table["age_months"], table["female"], 6)[0]
    )
    for rows in (table["whz"] < -2, table["whz"] >= -2):
        assert abs(table["died"][rows].sum() - expected[rows].sum()) < 3 * np.sqrt(
            expected[rows].sum()
        )
    following = table.groupby("child")["whz"].shift(-1)
    assert table["whz"].corr(following) == pytest.approx(0.93**6, abs=0.01)
    fewer = wasting.simulate(children=100).table
    pd.testing.assert_frame_equal(fewer, table[: len(fewer)])


def test_intervals_cover_in_a_small_study():
    found = fit_coverage.study("senegal", 12)
    assert found["covers"].count() >= 11
    assert found["covers"].mean() >= 0.8
    assert 0.7 < (found["error"] / found["log_se"]).std() < 1.3


def test_with_fewer_visits_the_cox_ratio_falls_while_the_mig_ratio_holds(tmp_path):
    found = {}
    for gap in (3, 12):
        episodes = wasting.simulate(
            model="nepal", children=120_000, visits=2, visit_months=gap, mean=-1.7
        ).table
        for family in ("cox", "mig"):
            wasting.fit(family, episodes, save=tmp_path / "m.json")
            table = wasting.predict(tmp_path / "m.json", whz=(-3.5, -0.5), months=12).table
            name = "hazard_ratio" if family == "cox" else "risk_ratio"
            found[family, gap] = table[table["measure"] == name].iloc[0]
    assert found["cox", 12]["upper"] < found["cox", 3]["lower"]
    assert found["cox", 3]["estimate"] / found["cox", 12]["estimate"] > 2
    assert found["mig", 3]["estimate"] / found["mig", 12]["estimate"] < 1.4
    assert all(found["mig", gap]["lower"] < 8.738 < found["mig", gap]["upper"] for gap in (3, 12))


def test_thinning_merges_a_childs_episodes_but_not_across_a_gap():
    age, time = np.array([6.0, 8, 10, 20, 6, 8]), np.array([2.0, 2, 2, 2, 2, 1])
    sample = Sample(time, np.arange(6) == 5, np.ones(6), np.array([0, 0, 0, 0, 1, 1]))
    merged, rows = survival.thinned(sample, age, 2)
    assert (rows.tolist(), merged.time.tolist()) == ([0, 2, 3, 4], [4, 2, 2, 3])
    assert merged.died.tolist() == [False, False, False, True]


def test_diagnostics_match_statsmodels_and_every_plot_draws(tmp_path):
    episodes = wasting.simulate(
        model="senegal", children=4000, visit_months=3, visits=3, mean=-1.5
    ).table
    result = wasting.diagnose(episodes)
    severe = episodes[episodes["whz"] < -3]
    curve = SurvfuncRight(severe["months"], severe["died"])
    row = result.table.iloc[2]
    assert row["risk"] == pytest.approx(1 - curve.surv_prob[-1])
    spread = 1.959964 * curve.surv_prob_se[-1] / curve.surv_prob[-1] / -np.log(curve.surv_prob[-1])
    assert row["upper"] == pytest.approx(1 - curve.surv_prob[-1] ** np.exp(spread))
    assert result.table["fitted"].between(result.table["lower"], result.table["upper"]).mean() > 0.8

    ends = episodes[~episodes["whz"].between(-3, -1, "left") & (episodes["months"] > 1)]
    died = ends["died"] * (ends["months"] <= 2)
    expected = PHReg(ends["months"].clip(upper=2), (ends[["whz"]] < -3) * 1.0, died).fit().params
    assert_allclose(result.tables["ageing"]["hazard_ratio"][1], np.exp(expected), rtol=1e-6)
    assert result.tables["thinning"]["every"].tolist() == [1, 2, 1, 2]

    assert list(result.plots) == ["survival", "ageing", "thinning", "risk_ratio", "hazard_ratio"]
    result.save(tmp_path / "a.html")
    result.save(tmp_path / "a.json")
    assert json_result.dumps(wasting.load_result(tmp_path / "a.json")) == json_result.dumps(result)
