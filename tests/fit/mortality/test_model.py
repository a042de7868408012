import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import wasting
from wasting import InputError, published
from wasting.fit.mortality.model import Model, Term, from_stored
from wasting.fit.mortality.prediction import draw_coefficients
from wasting.kernels import expressions

FIXTURE = Path(__file__).parents[2] / "fixtures" / "model-v1.json"
DRC = published.mortality_models("mig", "whz")[0]


def test_a_version_1_file_opens_whole_and_predicts_as_it_did():
    stored = json.loads(FIXTURE.read_text())
    assert Model.from_json(stored, "fixture").to_json().items() >= stored.items()
    table = wasting.ratio(whz=(-3.5, -0.5), models=FIXTURE).table
    assert table["ratio"].tolist() == pytest.approx([6.12, 6.12], rel=1e-9)


def test_version_1_fitted_models_open_whole_and_predict_as_they_did():
    """A list of a Cox model with its baseline and a text control, and a MIG model with τ = 0."""
    path = FIXTURE.with_name("fitted-models-v1.json")
    stored = json.loads(path.read_text())
    for model, kept in zip(from_stored(stored, "fixture"), stored["models"], strict=True):
        assert model.to_json().items() >= kept.items()
    table = wasting.ratio(whz=(-3, -1), horizon_months=3, models=path).table
    assert_allclose(
        table[["ratio", "log_se"]][:2], [[1.226278, 0.436280], [0.994420, 0.025106]], atol=1e-6
    )


def test_draws_have_the_models_mean_and_covariance(engine):
    draws = draw_coefficients(engine, DRC, draws=40_000, seed=1)
    scale = np.sqrt(np.diag(DRC.covariance))
    assert (draws[:, 0] == DRC.estimates).all()
    assert np.abs((draws.mean(axis=1) - DRC.estimates) / scale).max() < 0.02
    assert np.abs((np.cov(draws) - DRC.covariance) / np.outer(scale, scale)).max() < 0.03


def test_a_control_is_held_at_its_mean_alone_and_in_an_interaction():
    terms = (Term("probit", "rich", ("rich",)), Term("probit", "whz:rich", ("whz", "rich")))
    model = replace(DRC, terms=terms, factor_means={"rich": 0.25})
    assert_allclose(model.design({"whz": np.array([-4.0, -2])}), [[0.25, 0.25], [-1, -0.5]])
    with pytest.raises(InputError, match="needs whz"):
        model.design({"muac_cm": np.array([11.0])})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": "other"}, "not a model file"),
        ({"format_version": 99}, "Upgrade"),
        ({"time_unit_month": 12}, "Did you mean time_unit_months"),
        ({"family": "weibull"}, "family"),
        ({"covariance": [[1.0]]}, "9 by 9"),
        ({"covariance": (-np.eye(9)).tolist()}, "semi-definite"),
        ({"covariance": np.tri(9).tolist()}, "symmetric"),
        ({"terms": DRC.to_json()["terms"][::-1]}, "in that order"),
        ({"terms": [{"name": "x"}]}, "lacks the key"),
    ],
)
def test_a_damaged_model_is_refused_with_its_fault(change, message):
    with pytest.raises(InputError, match=message):
        Model.from_json(DRC.to_json() | change, "model.json")


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os')",
        "whz.real",
        "whz[0]",
        "(lambda: 1)()",
        "open('x')",
        "whz +",
        "1 < whz < 2",
    ],
)
def test_a_term_can_only_be_arithmetic(text):
    with pytest.raises(InputError):
        expressions.variables(text)


def test_terms_evaluate_as_numpy_does():
    x, site = np.array([0.5, 2.0]), np.array(["a", "b"], object)
    values = expressions.evaluate(
        '-log(x) ** 2 / 3 + (x >= 1) - (site == "a")', {"x": x, "site": site}
    )
    assert_allclose(values, -(np.log(x) ** 2) / 3 + [-1, 1])
