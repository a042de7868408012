import numpy as np
import pandas as pd
import pytest

import wasting
from tests.markov_scenarios import by_matrices, lahj, survey
from wasting.jobs.planning.k_jobs import markov_elasticities


@pytest.fixture
def examples(tmp_path):
    for name in ("duration", "lahj"):
        wasting.example(name, tmp_path)
    return tmp_path


def test_k_can_come_from_duration_and_markov(examples):
    series, model = examples / "synthetic-series.csv", examples / "lahj.toml"
    sources = {
        "cohort": {"job": "duration", "file": series, "treated_days": 32.55},
        "model": {"job": "markov", "file": model},
        "tied": {"job": "markov", "file": model, "same_survey": True},
    }
    calibrated = wasting.markov_calibrate(model)
    sam = calibrated.tables["to_plan"].iloc[1]
    area = {"area": "Lahj", "population": sam["children"], "coverage": sam["coverage"]}
    # The limits are those of the example's own opening survey.
    for side, factor in (("", 1), ("_lower", 0.68), ("_upper", 1.38)):
        area[f"sam_prevalence{side}"] = factor * sam["prevalence"]
    result = wasting.plan({"areas": pd.DataFrame([area]), "k": "model", "k_sources": sources})
    compared = result.tables["k_sources"].set_index("k_source")

    cohort = wasting.duration(series, treated_days=32.55).table.iloc[0]
    assert compared["k"]["cohort"] == pytest.approx(cohort["k_to_plan"])
    assert list(compared["caseload"][["model", "tied"]]) == pytest.approx([sam["admissions"]] * 2)
    # A start that is too high makes the calibrated k too low, so the two errors offset.
    widths = compared["upper"] - compared["lower"]
    assert widths["tied"] < 0.6 * widths["model"]
    own_width = sam["admissions_upper"] - sam["admissions_lower"]
    assert widths["tied"] == pytest.approx(own_width, rel=0.25)


def test_the_elasticity_is_that_of_the_k_that_is_used(examples):
    def log_multiplier(start):
        file = lahj(start=lahj()["start"] | {"sam": start})
        at_zero, *at_one = (
            np.array([survey(file, k)[name] for name in ("mam", "sam")])
            for k in ([0, 0], [1, 0], [0, 1])
        )
        k = np.linalg.solve(np.transpose(at_one - at_zero), np.array([21_358, 3733]) - at_zero)
        states = by_matrices(file, k)[0]
        untreated, treated = states[1:, [2, 5]].sum(axis=0)
        return np.log(0.28896 * states[:12, 2].sum() / start * (1 + untreated / treated))

    expected = (log_multiplier(4200) - log_multiplier(4198)) / np.log(4200 / 4198)
    slopes = markov_elasticities(examples / "lahj.toml", ["a", "b"], "sam", "cpu")
    assert list(slopes) == pytest.approx([expected] * 2, rel=1e-5)
