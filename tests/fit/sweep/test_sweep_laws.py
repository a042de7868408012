"""Quantiles of every kind of distribution, out to the furthest share that can be drawn."""

import math

import jax
import mpmath
import numpy as np
import pytest
from scipy import special, stats

from wasting.errors import InputError
from wasting.fit.sweep import laws
from wasting.fit.uncertainty.distributions import parse
from wasting.kernels.sweep.quantiles import quantile

pytestmark = pytest.mark.usefixtures("float64")

TAIL = np.r_[2.0 ** -np.array([53, 45, 35, 27, 23, 20, 16, 12, 8, 5, 3, 2]), 0.35, 0.45]
SHARES = np.r_[TAIL, 0.5, 1 - TAIL[::-1]]
Z = special.ndtri(0.975)
QUICK = {"xla_backend_optimization_level": 1}  # as in a sweep
compiled = jax.jit(quantile, static_argnums=(0, 1), compiler_options=QUICK)


def law_of(written, least=0, most=math.inf):
    return laws.of_distribution(parse(written, least, most))


def named(kind, least=0, most=math.inf, **shape):
    return law_of({"distribution": kind, **shape}, least, most)


def drawn(*each, scale=None):
    shares = np.tile(SHARES, (len(each), 1))
    return np.array(compiled(each[0].kind, scale or each[0].scale, laws.joined(each), shares))


def quantiles(oracle):
    return np.where(SHARES < 0.5, oracle.ppf(SHARES), oracle.isf(1 - SHARES))


def test_a_uniform_and_a_fixed_value():
    found = drawn(named("uniform", -9, low=-2, high=6), law_of(0.3))
    assert found[0] == pytest.approx(quantiles(stats.uniform(-2, 8)), abs=1e-15)
    assert (found[1] == 0.3).all()


@pytest.mark.parametrize("mode", [1, 2, 5])
def test_a_triangle(mode):
    found = drawn(named("triangular", low=1, mode=mode, high=5))[0]
    peak = (mode - 1) / 4
    rising, falling = stats.triang(peak, 1, 4).ppf(SHARES), stats.triang(1 - peak).ppf(1 - SHARES)
    assert found == pytest.approx(np.where(peak > SHARES, rising, 5 - 4 * falling), abs=1e-14)


def test_a_normal():
    found = drawn(named("normal", -math.inf, mean=-3, sd=2))[0]
    assert found == pytest.approx(quantiles(stats.norm(-3, 2)), abs=1e-10)


@pytest.mark.parametrize(
    ("mean", "sd", "most"), [(0.1, 0.2, 1), (0, 1, math.inf), (1, 0.3, 1), (0.5, 100, 1)]
)
def test_a_normal_that_is_cut_off(mean, sd, most):
    found = drawn(named("normal", 0, most, mean=mean, sd=sd))[0]
    oracle = stats.truncnorm(-mean / sd, (most - mean) / sd, mean, sd)
    assert oracle.cdf(found) == pytest.approx(SHARES, abs=1e-9)
    assert oracle.sf(found) == pytest.approx(1 - SHARES, rel=1e-7, abs=1e-11)
    assert 0 <= found.min() <= found.max() <= most


@pytest.mark.parametrize("most", [math.inf, 1, 0.4])
def test_a_lognormal(most):
    found, oracle = drawn(named("lognormal", 0, most, median=0.4, sigma=2))[0], stats.lognorm(2)
    known = 0.4 * oracle.ppf(np.maximum(SHARES * oracle.cdf(most / 0.4), 2**-53))
    assert found == pytest.approx(known, rel=1e-10, abs=0)


@pytest.mark.parametrize(
    ("limits", "bounds", "forward", "back"),
    [
        ((0.1, 0.2, 0.6), (0, 1), special.logit, special.expit),
        ((1, 2, 9), (0, math.inf), np.log, np.exp),
        ((2, 2, 9), (0, math.inf), np.log, np.exp),
        ((-1, 2, 3), (-math.inf, math.inf), np.array, np.array),
        ((0, 0.2, 0.9), (0, 1), np.array, np.array),
    ],
)
def test_a_value_with_limits_is_two_half_normals(limits, bounds, forward, back):
    found = drawn(law_of(dict(zip(("lower", "value", "upper"), limits, strict=True)), *bounds))[0]
    lower, centre, upper = forward(limits)
    scores = quantiles(stats.norm) / Z
    known = back(centre + scores * np.where(scores < 0, centre - lower, upper - centre))
    assert found == pytest.approx(known.clip(*bounds), rel=1e-10, abs=0)


def assert_logs_are_right(logs, below, density):
    """By one Newton step in 50 digits. `density` is that of the log."""
    with mpmath.workdps(50):
        for log, share in zip(map(mpmath.mpf, logs), SHARES, strict=True):
            error = (below(log) - share) / density(log)
            assert abs(error) < 2e-9 * max(abs(log), 1), share


@pytest.mark.parametrize(
    ("shape", "most"),
    [(1e-3, math.inf), (0.01, math.inf), (0.5, math.inf), (4, math.inf), (4, 7), (0.5, 1)],
)
def test_a_gamma(shape, most):
    law = named("gamma", 0, most, shape=shape, scale=1.5)
    logs = drawn(law._replace(ends=(-math.inf, math.inf)), scale="linear")[0] - math.log(1.5)
    with mpmath.workdps(50):
        kept = mpmath.gammainc(shape, 0, most / 1.5)
    assert_logs_are_right(
        logs,
        lambda log: mpmath.gammainc(shape, 0, mpmath.exp(log)) / kept,
        lambda log: mpmath.exp(shape * log - mpmath.exp(log)) / kept,
    )


@pytest.mark.parametrize(("a", "b"), [(1e-3, 1e-3), (0.01, 5), (0.5, 0.5), (10, 40), (1e6, 0.5)])
def test_a_beta(a, b):
    def share(logit):
        return 1 / (1 + mpmath.exp(-logit))

    def below(logit):
        if logit < 0:
            return mpmath.betainc(a, b, 0, share(logit), regularized=True)
        return 1 - mpmath.betainc(b, a, 0, share(-logit), regularized=True)

    law = named("beta", alpha=a, beta=b)._replace(ends=(-math.inf, math.inf))
    assert_logs_are_right(
        drawn(law, scale="linear")[0],
        below,
        lambda logit: share(logit) ** a * share(-logit) ** b / mpmath.beta(a, b),
    )


def errors_in_sds(found, log_density, sd):
    """By quadrature of a bell about 0, because SciPy's own tails fail at large shapes."""
    nodes, weights = special.roots_legendre(120)

    def area(start, width):
        return abs(width) / 2 * weights @ np.exp(log_density(start + width * (nodes + 1) / 2))

    whole = area(-12 * sd, 24 * sd)
    tails = [area(x, math.copysign(12 * sd, u - 0.5)) for x, u in zip(found, SHARES, strict=True)]
    return np.abs(tails - whole * np.minimum(SHARES, 1 - SHARES)) / np.exp(log_density(found)) / sd


@pytest.mark.parametrize("shape", [1e3, 2.9e5, 3.1e5, 1e6, 4e6, 1e8])
def test_a_gamma_of_a_large_shape(shape):
    logs = np.log(drawn(law_of({"value": 20, "cv": shape**-0.5}))[0] / 20)
    assert errors_in_sds(logs, lambda x: shape * (x - np.expm1(x)), shape**-0.5).max() < 1e-7


@pytest.mark.parametrize(("a", "b"), [(1e3, 1e3), (1e3, 9e3), (1e3, 1e8), (2e6, 8e6), (1e8, 1e8)])
def test_a_beta_of_large_shapes(a, b):
    def log_density(x):
        return a * x - (a + b) * np.log1p(a / (a + b) * np.expm1(x))

    logits = special.logit(drawn(named("beta", alpha=a, beta=b))[0])
    assert errors_in_sds(logits - math.log(a / b), log_density, (1 / a + 1 / b) ** 0.5).max() < 1e-7


def test_laws_that_are_joined_keep_their_own_pieces():
    shapes = 0.001, 0.01
    each = [named("gamma", shape=shape, scale=2) for shape in shapes]
    assert each[0].form == each[1].form
    assert (each[0].series.edges != each[1].series.edges).any()
    known = [quantiles(stats.gamma(shape, 0, 2)) for shape in shapes]
    assert drawn(*each) == pytest.approx(np.array(known), rel=1e-6, abs=1e-300)


def test_a_shape_that_no_series_fits_is_refused():
    with pytest.raises(InputError, match="alpha 1e-15 and beta 1e-15 is too extreme"):
        named("beta", alpha=1e-15, beta=1e-15)
