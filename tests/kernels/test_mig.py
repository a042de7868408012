import itertools
from functools import cache, partial

import jax
import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from tests import oracles
from tests.oracles import SEAMS
from wasting.engine import pad
from wasting.kernels import mig, mortality

NAMES = ("log_cdf", "log_survival", "log_density", "log_hazard")
# Rows of (t, c, mu, tau2): every sign of a and b, both far tails, and τ = 0.
GRID = np.array(
    list(
        itertools.product(
            (1e-3, 0.5, 12.0, 600.0),
            (1e-9, 0.02, 1.82, 15.0),
            (-12.0, -0.86, 0.0, 2.0, 12.0),
            (0.0, 1e-8, 0.32, 25.0),
        )
    )
)
pytestmark = pytest.mark.usefixtures("float64")


def in_one_shape(rows):
    """As [argument, row], so that each function is compiled once."""
    return pad(np.array(rows, float).T, 512)


def compiled(name, rows):
    return np.asarray(jax.jit(getattr(mig, name))(*in_one_shape(rows)))[: len(rows)]


@cache
def compiled_derivatives(name):
    gradient = jax.grad(lambda row: getattr(mig, name)(*row))
    with_gradient = jax.jacfwd(lambda row: (gradient(row),) * 2, has_aux=True)
    return jax.jit(jax.vmap(with_gradient, in_axes=1))


def derivatives(name, rows):
    hessians, gradients = compiled_derivatives(name)(in_one_shape(rows))
    return np.asarray(gradients)[: len(rows)], np.asarray(hessians)[: len(rows)]


@cache
@mp.workdps(60)
def mpmath_on_the_grid(name):
    return [float(oracles.mp_mig(name, *row)) for row in GRID]


@pytest.mark.parametrize("name", [*NAMES, "bulk_log_cdf"])
def test_logs_are_within_1e_10_of_mpmath(name):
    expected = mpmath_on_the_grid(name.removeprefix("bulk_"))
    # A log beyond 1e5 has no digit at 1e-10, so there the last few bits are allowed.
    assert_allclose(compiled(name, GRID), expected, atol=1e-11, rtol=4e-15)


@pytest.mark.parametrize("name", NAMES)
@mp.workdps(50)
def test_first_and_second_derivatives_match_mpmath(name):
    @cache
    def derivative(row, *orders):
        return float(mp.diff(lambda *x: oracles.mp_mig(name, *x), row, list(map(int, orders))))

    units = np.eye(4, dtype=int)
    for row, gradient, hessian in zip(SEAMS, *derivatives(name, SEAMS), strict=True):
        assert_allclose(gradient, [derivative(row, *u) for u in units], rtol=1e-9, atol=1e-10)
        expected = [[derivative(row, *(u + v)) for v in units] for u in units]
        assert_allclose(hessian, expected, rtol=1e-7, atol=1e-8 + 2e-11 * np.abs(expected).max())


@pytest.mark.parametrize("name", NAMES)
def test_derivatives_are_finite_everywhere(name):
    rows = np.vstack([GRID, [(0, 1, 1, 1), (1, 0, 1, 1), (1, -2, 1, 0)]])
    assert all(np.isfinite(values).all() for values in derivatives(name, rows))


@mp.workdps(250)
def test_the_chance_of_an_interval_matches_mpmath_even_where_the_difference_cancels():
    laws = [(1.82, -0.86, 0.32), (1.0, -1.5, 0.0), (0.5, 2.0, 0.0), (8.0, -1.0, 0.1)]
    spans = [(0.0, 2.0), (0.5, 1.5), (3.0, 3.0 + 1e-7), (30.0, 36.0)]
    rows = [(*span, *law) for span in spans for law in laws]

    def risk(t, *law):
        return mp.exp(oracles.mp_mig("log_cdf", t, *law)) if t else 0

    expected = [float(mp.log(risk(t, *law) - risk(since, *law))) for since, t, *law in rows]
    assert_allclose(compiled("log_interval", rows), expected, atol=1e-9, rtol=0)


def test_nobody_has_died_at_time_zero_and_no_health_is_death():
    rows = [(0, 1, 1, 1), (3, 0, -5, 1), (3, -2, -5, 0)]
    assert compiled("log_cdf", rows).tolist() == [-np.inf, 0, 0]
    assert compiled("log_survival", rows).tolist() == [0, -np.inf, -np.inf]
    assert compiled("bulk_log_cdf", rows[1:]).tolist() == [0, 0]
    assert compiled("hazard", rows)[0] == 0


def test_the_papers_illustration_has_a_one_year_risk_of_0_143():
    assert np.exp(compiled("log_cdf", [(12, 1.82, -0.86, 0.57**2)])) == pytest.approx(
        0.143, abs=5e-4
    )


def test_with_no_spread_of_drifts_it_is_scipys_inverse_gaussian():
    t = np.linspace(0.1, 20, 50)
    rows = [(time, 2, 0.4, 0) for time in t]
    law = stats.invgauss(1 / (2 * 0.4), scale=4)
    assert_allclose(compiled("log_survival", rows), law.logsf(t), rtol=1e-10)
    assert_allclose(compiled("hazard", rows), law.pdf(t) / law.sf(t), rtol=1e-10)


@pytest.mark.parametrize(
    ("c", "mu", "tau"), [(1.82, -0.86, 0.57), (1.0, 0.3, 0.0), (0.9, -2.0, 1.5)]
)
def test_risk_matches_simulated_brownian_paths(c, mu, tau):
    random, paths, step = np.random.default_rng(1), 100_000, 0.25
    drift, health, alive = random.normal(mu, tau, paths), np.full(paths, c), np.ones(paths, bool)
    dead = []
    for _ in range(48):
        moved = health - drift * step + random.normal(0, step**0.5, paths)
        # A path can touch zero between two steps; this is the chance that its bridge does.
        alive &= random.random(paths) >= np.exp(-2 * np.maximum(health * moved, 0) / step)
        health = moved
        dead.append(1 - alive.mean())
    risk = np.exp(compiled("log_cdf", [(step * (i + 1), c, mu, tau**2) for i in range(48)]))
    assert (np.abs(dead - risk) < 4 * np.sqrt(risk * (1 - risk) / paths) + 1e-5).all()


@given(st.floats(0.01, 100), st.floats(0.01, 10), st.floats(-8, 8), st.floats(0, 10))
def test_risk_and_survival_sum_to_one_and_risk_moves_the_right_way(t, c, mu, tau2):
    rows = [(t, c, mu, tau2), (2 * t, c, mu, tau2), (t, c / 2, mu, tau2), (t, c, mu + 1, tau2)]
    risk, survival = compiled("log_cdf", rows), compiled("log_survival", rows)
    assert_allclose(np.exp(risk) + np.exp(survival), 1, rtol=1e-13)
    assert (risk[1:] >= risk[0] - 1e-12).all()


@pytest.mark.parametrize("family", ["mig", "probit"])
def test_weighted_sums_match_scipy_at_production_size(engine, family):
    random = np.random.default_rng(2)
    centre = np.array([1.8, 0.25, 0.04, -2.8, 0.08, 0.11, -0.026, -0.08, 0.56])
    beta = centre[:, None] * random.normal(1, 0.4, (9, 16_385))
    z, age, female = (
        random.uniform(-5, 1, 480),
        random.uniform(6, 60, 480),
        random.integers(2, size=480),
    )
    design = np.array([z**0, z, z**2, z**0, z, z**2, age, female])
    if family == "probit":
        beta, design = beta[3:8], design[3:]
    weights = random.dirichlet(np.ones(480), 4).T
    form, time = mortality.Form(family, 3 * (family == "mig")), np.asarray(12.0)
    expected = oracles.log_risk(beta, z, age, female)
    sums = engine.map(
        mortality.weighted_log_risk, beta, design, time, weights, form=form, item_bytes=4000
    )
    assert_allclose(sums.T, expected @ weights, rtol=1e-11)
    if family != "mig":
        return

    in_runs = beta, design, time, weights[:, 0].reshape(15, 32)
    expected = (expected * weights[None, :, 0]).reshape(-1, 15, 32).sum(axis=2)
    on_a_cpu = engine.map(
        mortality.summed_log_risk, *in_runs, form=form, item_bytes=4000, block=128
    )
    assert_allclose(on_a_cpu.T, expected, rtol=1e-11)
    as_on_a_gpu = jax.jit(partial(mortality._sums_at_once, form=form))(*in_runs)
    assert_allclose(as_on_a_gpu.T, expected, rtol=1e-11)


def test_jax_gets_the_batched_reduction_that_jaxlib_0_10_2_gets_wrong():
    rows = np.zeros((16_385, 3))
    rows[:, 0] = np.arange(16_385)
    squares = jax.jit(jax.vmap(lambda row: ((jax.numpy.eye(3) @ row) ** 2).sum()))(rows)
    assert (np.asarray(squares) == rows[:, 0] ** 2).all()
