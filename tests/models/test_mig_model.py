import json
from dataclasses import replace

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import wasting
from tests import oracles
from wasting import published
from wasting.fit.mortality.model import Model, Term, to_stored
from wasting.models import mig

pytestmark = pytest.mark.usefixtures("float64")
CHILD = {"age_months": 6, "female": 0.5}


@pytest.mark.parametrize(("measure", "pair"), [("whz", (-2.75, -1.75)), ("muac_cm", (12, 13))])
def test_the_published_models_give_the_ratios_and_errors_of_the_ratio_job(measure, pair):
    option = {"whz": pair} if measure == "whz" else {"muac_mm": [10 * cm for cm in pair]}
    job = wasting.ratio(**option, errors="delta").table.set_index("model")
    for name, model in mig.published(measure).items():

        def log_ratio(beta, model=model):
            child, other = ({measure: value} for value in pair)
            return jnp.log(
                mig.risk_ratio(model, coefficients=beta, against=other, **child, **CHILD)
            )

        value, slope = jax.value_and_grad(log_ratio)(model.coefficients)
        assert np.exp(value) == pytest.approx(job.loc[name, "ratio"], rel=1e-9)
        error = np.sqrt(slope @ model.covariance @ slope)
        assert error == pytest.approx(job.loc[name, "log_se"], rel=1e-5)


def test_risks_match_scipy_for_many_draws_of_many_children():
    model, random = mig.published()["senegal"], np.random.default_rng(1)
    draws = random.multivariate_normal(model.coefficients, model.covariance, 2000)
    whz, age, female = random.uniform([-5, 6, 0], [2, 60, 1], (500, 3)).T
    ours = mig.risk(model, coefficients=draws[:, None], whz=whz, age_months=age, female=female)
    assert_allclose(np.log(ours), oracles.log_risk(draws.T, whz, age, female), rtol=1e-10)


@pytest.fixture
def own_model(tmp_path):
    """In years, with a log link, a control, and categories in text and in numbers."""
    terms = (
        Term("start", "constant"),
        Term("start", "whz", ("whz",)),
        Term("drift", "constant"),
        Term("drift", "log(income):whz", ("log(income)", "whz")),
        Term("drift", "site[north]", ("site == 'north'",)),
        Term("drift", "round[2]", ("round == 2.0",)),
        Term("log_tau2", "constant"),
    )
    model = Model(
        name="own",
        family="mig",
        terms=terms,
        estimates=np.array([0.2, 0.1, -1.5, -0.05, 0.4, 0.3, -0.5]),
        covariance=np.eye(7),
        start_link="log",
        time_unit_months=12,
        factor_means={"whz": -1, "log(income)": 2, "site == 'north'": 0.25, "round == 2.0": 0.5},
        levels={"site": ("east", "north"), "round": ("1.0", "2.0")},
    )
    (tmp_path / "own.json").write_text(json.dumps(to_stored([model, replace(model, name="other")])))
    return mig.load(tmp_path / "own.json", "own")


@pytest.mark.parametrize(
    ("controls", "mu"),
    [
        ({}, -1.5 + 0.15 * 2 + 0.4 * 0.25 + 0.3 * 0.5),
        ({"income": np.e, "site": "north", "round": 1}, -1.5 + 0.15 + 0.4),
        ({"site": "east", "round": 2}, -1.5 + 0.15 * 2 + 0.3),
    ],
)
def test_a_saved_model_keeps_its_time_unit_its_link_and_its_controls(own_model, controls, mu):
    expected = mp.exp(oracles.mp_mig("log_cdf", 0.5, np.exp(0.2 - 0.3), mu, np.exp(-0.5)))
    risk = jax.jit(lambda model, whz: mig.risk(model, months=6, whz=whz, **controls))
    assert risk(own_model, -3.0) == pytest.approx(float(expected), rel=1e-12)


def test_an_unknown_level_is_never_taken_for_the_reference(own_model):
    with pytest.raises(wasting.InputError, match="Did you mean north"):
        mig.risk(own_model, whz=-3, site="North")
    with pytest.raises(wasting.InputError, match=r"expected text: one of east, north\.$"):
        mig.risk(own_model, whz=-3, site=1)
    assert np.isnan(mig.risk(own_model, whz=-3, round=3))
    assert np.isnan(mig.risk(own_model, whz=-3, income=-1))


@pytest.mark.usefixtures("own_model")
def test_a_file_of_several_models_or_of_another_family_is_refused(tmp_path):
    with pytest.raises(wasting.InputError, match=r"name='own'\. The file has own, other"):
        mig.load(tmp_path / "own.json")
    (tmp_path / "probit.json").write_text(
        json.dumps(published.mortality_models("probit", "whz")[0].to_json())
    )
    with pytest.raises(wasting.InputError, match="is a probit model"):
        mig.load(tmp_path / "probit.json")


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_draws_follow_the_law_under_jit_and_vmap(dtype):
    laws = np.array([(1.82, -0.86, 0.32), (1, 0.3, 0), (0.9, -2, 2.25), (2, 0, 0)], dtype)
    draw = jax.jit(jax.vmap(lambda key, law: mig.sample(key, *law, shape=(200_000,))))
    times = draw(jax.random.split(jax.random.key(1), len(laws)), laws)
    assert times.dtype == dtype
    months = np.array([0.2, 1, 4, 12, 1000])
    for law, own in zip(laws, np.asarray(times), strict=True):
        risk = np.exp(oracles.scipy_log_cdf(months, *law.tolist()))
        error = 4 * np.sqrt(risk * (1 - risk) / len(own)) + 1e-5
        assert (np.abs((own[:, None] <= months).mean(axis=0) - risk) < error).all()


def test_a_draw_has_no_derivative_and_says_so():
    key = jax.random.key(1)
    assert_allclose(mig.sample(key, c=[0, 1], mu=1, tau2=[1, -1]), [0, np.nan])
    for derivative in (jax.grad, jax.jacfwd):
        with pytest.raises(TypeError, match="no derivative"):
            derivative(lambda c: mig.sample(key, c, 1, 0))(1.0)

    def with_the_remedy(c):
        return mig.log_density(mig.sample(key, jax.lax.stop_gradient(c), 1, 0), c, 1, 0)

    time = mig.sample(key, 2.0, 1, 0)
    assert jax.grad(with_the_remedy)(2.0) == pytest.approx(1 / 2 - (2 - time) / time)


def test_at_time_zero_and_with_no_health_the_values_are_the_limits():
    assert mig.log_cdf([0, 3], [1, -1], -1, 0.3).tolist() == [-np.inf, 0]
    assert mig.log_survival([0, 3], [1, -1], -1, 0.3).tolist() == [0, -np.inf]
    # log F is infinitely steep at t = 0. It is −∞ there for any c, and log S is flat.
    assert_allclose(jax.grad(mig.log_cdf, (0, 1))(0.0, 1.0, -1, 0.3), [np.nan, 0])
    assert_allclose(jax.grad(mig.log_survival, (0, 1))(0.0, 1.0, -1, 0.3), [0, 0])


def test_where_a_child_has_no_health_an_infinite_log_has_no_slope_and_a_certain_death_is_flat():
    assert np.isnan(jax.grad(mig.log_survival, (0, 1, 2, 3))(6.0, -0.1, -1.0, 0.3)).all()
    assert_allclose(
        jax.vmap(jax.grad(lambda c: mig.log_cdf(6, c, -1, 0.3)))(np.array([-0.1, 0])), [0, np.nan]
    )


def test_categories_broadcast_and_have_no_derivative(own_model):
    both = mig.risk(own_model, whz=np.array([[-3], [-2]]), site=pd.Series(["east", "north"]))
    assert both[1, 1] == pytest.approx(mig.risk(own_model, whz=-2, site="north"))
    assert both[0, 0] == pytest.approx(mig.risk(own_model, whz=-3, site="east"))
    slopes = jax.grad(lambda x: mig.risk(own_model, **x))({"whz": -3.0, "round": 2.0})
    assert np.isnan(slopes["round"])
    assert slopes["whz"] < 0


def test_millimetres_are_not_taken_for_centimetres():
    assert np.isnan(mig.risk(mig.published("muac_cm")["drc"], muac_cm=115, **CHILD))
