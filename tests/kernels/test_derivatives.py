"""Kernels that work on bits have the derivatives of the formulas that they stand for."""

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests import model_oracles, oracles
from tests.model_cases import SERIES
from wasting.errors import InputError
from wasting.fit.incidence.duration import stack
from wasting.kernels import duration, mig, mortality, special

pytestmark = pytest.mark.usefixtures("float64")


@pytest.mark.parametrize(("dtype", "error"), [("float64", 1e-13), ("float32", 1e-6)])
def test_bulk_exp_and_log_follow_their_dtype_to_the_second_derivative(dtype, error):
    x = np.array([1e-3, 1, 40], dtype)
    for function, expected in (
        (lambda x: special.bulk_exp(-x), np.exp(-x) * [[1], [-1], [1]]),
        (special.bulk_log, [np.log(x), 1 / x, -1 / x**2]),
    ):
        orders = function, jax.grad(function), jax.hessian(function)
        found = jnp.stack([jax.vmap(order)(x) for order in orders])
        assert found.dtype == dtype
        assert_allclose(found, expected, rtol=error)


@mp.workdps(50)
def test_the_bulk_log_cdf_has_the_slopes_of_the_formula():
    slopes = jax.jit(jax.grad(lambda row: mig.bulk_log_cdf(*row)))
    for row in [(12, 1.82, -0.86, 0.32), (2, 1, 0.5, 0), (2, 1, -1.5, 0.5), (0.01, 8, -1, 0.1)]:
        units = np.eye(4, dtype=int).tolist()
        expected = [mp.diff(lambda *x: oracles.mp_mig("log_cdf", *x), row, u) for u in units]
        assert_allclose(slopes(np.array(row)), np.array(expected, float), rtol=1e-8)


def test_log_risk_has_the_slopes_of_finite_differences():
    beta = np.array([1.8, 0.25, 0.04, -2.8, 0.08, 0.11, -0.026, -0.08, 0.56])
    design, form = np.array([1, -3, 9, 1, -3, 9, 12, 1.0])[:, None], mortality.Form("mig", 3)
    found = jax.grad(lambda b: mortality.log_risk(b[:, None], design, 12.0, form=form)[0, 0])(beta)
    up, down = (oracles.log_risk(beta[:, None] + s * np.eye(9), [-3], 12, 1) for s in (1e-6, -1e-6))
    assert_allclose(found, (up - down)[:, 0] / 2e-6, rtol=1e-6)


@pytest.mark.parametrize("steps", ["exact", "daily"])
@mp.workdps(30)
def test_the_duration_grid_has_the_slope_of_the_likelihood(steps):
    visits = SERIES | {"treated": [0, 0, 1, 1, 1, 1]}
    series = stack([np.array(list(visits.values()), float).T], 30.0)
    found = jax.grad(
        lambda d: duration.grid(series, d[None], steps=steps, new_cases="all")[40, 0, 0]
    )
    expected = mp.diff(
        lambda d: model_oracles.cohort_log_likelihood(visits, d, 0.4, 30, steps=steps), 75
    )
    assert found(75.0) == pytest.approx(float(expected), rel=1e-8)


def test_a_misspelt_choice_is_not_another_model():
    series, days = stack([np.array(list(SERIES.values()), float).T], 30.0), jnp.ones(1)
    for choices in (
        {"steps": "Daily", "new_cases": "all"},
        {"steps": "daily", "new_cases": "Seen"},
    ):
        with pytest.raises(InputError, match="Did you mean"):
            duration.grid(series, days, **choices)
    for form in (("MIG",), ("mig", 3, "logs")):
        with pytest.raises(InputError, match="Did you mean"):
            mortality.Form(*form)
