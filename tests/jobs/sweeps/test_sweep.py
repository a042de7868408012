from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import wasting
from tests.sweeps import small, swept, uniform


@pytest.mark.parametrize("design", ["cross", "sobol"])
def test_a_summary_has_the_known_quantiles_and_indices(files, design):
    vary = {"k": uniform(1, 5), "population_factor": uniform(0.5, 1.5)}
    result, points = swept(
        "caseload",
        {"areas": "synthetic-districts.csv"},
        vary,
        design=design,
        draws=2**15,
        points_per_part=5001,
    )
    assert list(points["point"]) == list(range(len(points)))
    assert points["burden"].to_numpy() == pytest.approx(
        5889 * points["population_factor"] * (1 + points["k"])
    )
    row = result.table.set_index("output").loc["burden"]
    expected = [points["burden"].median(), points["burden"].quantile(0.975), points["burden"].std()]
    assert list(row[["median", "upper", "sd"]]) == pytest.approx(expected, rel=3e-4)
    # Both factors have a squared coefficient of variation of 1/12.
    indices = result.tables["indices"].query("output == 'burden'")
    assert list(indices["first_order"]) == pytest.approx([12 / 25] * 2, abs=0.012)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"job": "casload"}, "Did you mean caseload"),
        ({"vary": {"coverge": [0.5]}}, "Did you mean coverage"),
        ({"vary": {"coverage": [50]}}, "not percent"),
        ({"inputs": {}}, "inputs.areas: this is missing"),
        ({"design": "sobol", "vary": {"k": [1, 2]}}, "distributions only"),
        (
            {"draws": 10**9, "vary": {"k": uniform(1, 5), "months": list(range(100))}},
            "the limit is",
        ),
    ],
)
def test_a_bad_study_is_refused_before_anything_is_written(files, changes, message):
    with pytest.raises(wasting.InputError, match=message):
        wasting.sweep(small(**changes), dir="run")
    assert not Path("run").exists()


@pytest.mark.parametrize("name", ["point", "status"])
def test_an_output_may_not_take_the_name_of_another_column(files, name):
    Path("x.toml").write_text(f'states = ["{name}"]\n' + Path("lahj.toml").read_text())
    with pytest.raises(wasting.InputError, match=f"an output named {name}"):
        swept("markov", {"file": "x.toml", "step": "project"}, {"sam->mam": [0.05]})
    assert not Path("run").exists()


def test_a_summary_of_a_million_points_is_that_of_the_points_themselves(files):
    vary = {"k": {"value": 3, "cv": 0.8}, "coverage_factor": uniform(0, 2.2), "months": [6, 12]}
    study = small(vary=vary, draws=2**19 + 3, points_per_part=None, thresholds={"caseload": 5000})
    kept, only_summed = wasting.sweep(study, dir="run"), wasting.sweep(study)
    points = pd.read_parquet("run/results")
    caseload = points["caseload"].dropna()
    assert (failed := len(points) - len(caseload)) > 0
    for result in (kept, only_summed):
        row = result.table.set_index("output").loc["caseload"]
        exact = np.quantile(caseload, [0.5, 0.025, 0.975], method="hazen")
        gaps = np.abs(row[["median", "lower", "upper"]] - exact)
        assert gaps.max() <= row["percentile_error"] < 0.005 * row["sd"]
        moments = caseload.agg(["mean", "std", "min", "max", "count"])
        assert list(row[["mean", "sd", "least", "most", "valid"]]) == pytest.approx(
            list(moments), rel=1e-11
        )
        assert list(result.tables["failures"]["points"]) == [failed]
        assert result.tables["thresholds"]["share_above"][0] == (caseload > 5000).mean()
    sample = only_summed.tables["sample"]
    np.testing.assert_allclose(sample["caseload"], points["caseload"][sample["point"]], rtol=1e-13)


def test_a_sobol_design_counts_the_draws_that_it_loses_and_withholds_its_indices(files):
    vary = {"sam->mam": uniform(0.05, 0.9), "mam->healthy": uniform(0.05, 0.1)}
    result, points = swept("markov", {"file": "lahj.toml"}, vary, design="sobol", draws=1024)
    failed = (points["status"] != "ok").to_numpy()
    lost = failed.reshape(1024, 4).any(axis=1).sum()
    assert lost / 1024 > 1.5 * failed.mean() > 0
    assert f"lose {lost:,} of 1,024 draws" in " ".join(result.notices)
    assert result.tables["failures"]["points"].sum() == failed.sum()
    assert result.tables["indices"]["total"].isna().all()
