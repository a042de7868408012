import jax
import numpy as np
import pandas as pd
import pytest

import wasting
from benchmarks.accuracy import fit_coverage
from tests import oracles
from wasting import published
from wasting.kernels import mig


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
    trials = fit_coverage.study("senegal", 12)
    assert trials["covers"].count() >= 11
    assert trials["covers"].mean() >= 0.8
    assert 0.7 < (trials["error"] / trials["log_se"]).std() < 1.3


def test_with_fewer_visits_the_cox_ratio_falls_while_the_mig_ratio_holds(tmp_path):
    ratios = {}
    for gap in (3, 12):
        episodes = wasting.simulate(
            model="nepal", children=120_000, visits=2, visit_months=gap, mean=-1.7
        ).table
        for family in ("cox", "mig"):
            wasting.fit(family, episodes, save=tmp_path / "m.json")
            table = wasting.predict(tmp_path / "m.json", whz=(-3.5, -0.5), months=12).table
            name = "hazard_ratio" if family == "cox" else "risk_ratio"
            ratios[family, gap] = table[table["measure"] == name].iloc[0]
    assert ratios["cox", 12]["upper"] < ratios["cox", 3]["lower"]
    assert ratios["cox", 3]["estimate"] / ratios["cox", 12]["estimate"] > 2
    assert ratios["mig", 3]["estimate"] / ratios["mig", 12]["estimate"] < 1.4
    assert all(ratios["mig", gap]["lower"] < 8.738 < ratios["mig", gap]["upper"] for gap in (3, 12))
