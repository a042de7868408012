"""The mixture inverse Gaussian (MIG) law of death times (Aalen 1994; Roodman 2022, section 5.1).

Health starts at c and moves as unit Brownian motion, with a drift towards zero drawn once from
N(μ, τ²). Death is the first passage through zero. With v = τ²t² + t,

    a = (c − μt)/√(2v)        b = (μt + c + 2cτ²t)/√(2v)        b² − a² = 2c(cτ² + μ)

    2F(t) = erfc(a) + exp(b² − a²) erfc(b)        f(t) = c exp(−a²)/(t √(2πv))

The exponential overflows where erfc underflows, so both are written with erfcx. As a + b > 0, at
most one of a and b is negative; reflection turns that case into a difference of two erfcx.

Every function takes (t, c, mu, tau2), which broadcast. Where c ≤ 0, death is immediate: F = 1.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from wasting.kernels.special import bulk_exp, bulk_log, erfcx, erfcx_drop, erfcx_fraction, magnitude


class _Arguments(NamedTuple):
    a: Array
    b: Array
    total: Array  # a + b, free of cancellation
    excess: Array  # b² − a², free of cancellation
    prefactor: Array  # f exp(a²)


def _arguments(t: Array, c: Array, mu: Array, tau2: Array) -> _Arguments:
    # Stand-ins for the limits t = 0 and c ≤ 0 keep the derivatives of unused branches finite.
    t, c = jnp.where(t <= 0, 1.0, t), jnp.where(c <= 0, 1.0, c)
    scale = 1 / jnp.sqrt(2 * t * (tau2 * t + 1))
    return _Arguments(
        a=(c - mu * t) * scale,
        b=(mu * t + c + 2 * c * tau2 * t) * scale,
        total=2 * c * (tau2 * t + 1) * scale,
        excess=2 * c * (c * tau2 + mu),
        prefactor=c * scale / (t * math.sqrt(math.pi)),
    )


def _with_limits(t: Array, c: Array, value: Array, *, at_start: float, dead: float) -> Array:
    return jnp.where(c <= 0, dead, jnp.where(t <= 0, at_start, value))


def _reflected(x: _Arguments) -> tuple[Array, Array]:
    """Where a or b is negative: its magnitude, and half the drop of erfcx from it to the other."""
    near = magnitude(jnp.where(x.a < 0, x.a, x.b))
    return near, 0.5 * erfcx_drop(near, x.total)


def _log_cdf(x: _Arguments) -> Array:
    near, drop = _reflected(x)
    reflected = jnp.where(x.b < 0, x.excess, 0.0) + jnp.log1p(-jnp.exp(-near * near) * drop)
    direct = jnp.log(0.5 * (erfcx(magnitude(x.a)) + erfcx(magnitude(x.b)))) - x.a * x.a
    return jnp.where((x.a < 0) | (x.b < 0), reflected, direct)


def _scaled_log_survival(x: _Arguments) -> Array:
    """log S, plus a² where a < 0: the factor exp(−a²) underflows, and cancels in the hazard."""
    _, drop = _reflected(x)
    zero = jnp.zeros_like(x.a)
    from_zero = 0.5 * (erfcx_drop(zero, magnitude(x.a)) + erfcx_drop(zero, magnitude(x.b)))
    # S as a sum of positive terms, exact when small.
    exponent = jnp.where(x.b < 0, x.excess, -x.a * x.a)
    survival = jnp.exp(-x.a * x.a) * jnp.where(x.b < 0, drop, from_zero) - jnp.expm1(exponent)
    log_risk = _log_cdf(x)
    rare = log_risk < -1
    return jnp.where(
        rare,
        jnp.log1p(-jnp.exp(jnp.where(rare, log_risk, -1.0))),
        jnp.log(jnp.where(x.a < 0, drop, survival)),
    )


def log_cdf(t: Array, c: Array, mu: Array, tau2: Array) -> Array:
    """log F(t): the log of the risk of death by time t."""
    return _with_limits(t, c, _log_cdf(_arguments(t, c, mu, tau2)), at_start=-math.inf, dead=0.0)


def log_survival(t: Array, c: Array, mu: Array, tau2: Array) -> Array:
    """log S(t) = log(1 − F(t))."""
    x = _arguments(t, c, mu, tau2)
    value = _scaled_log_survival(x) - jnp.where(x.a < 0, x.a * x.a, 0.0)
    return _with_limits(t, c, value, at_start=0.0, dead=-math.inf)


def log_density(t: Array, c: Array, mu: Array, tau2: Array) -> Array:
    """log f(t)."""
    x = _arguments(t, c, mu, tau2)
    value = jnp.log(x.prefactor) - x.a * x.a
    return _with_limits(t, c, value, at_start=-math.inf, dead=-math.inf)


def log_hazard(t: Array, c: Array, mu: Array, tau2: Array) -> Array:
    """log h(t) = log f(t) − log S(t)."""
    x = _arguments(t, c, mu, tau2)
    value = jnp.log(x.prefactor) - jnp.where(x.a < 0, 0.0, x.a * x.a) - _scaled_log_survival(x)
    return _with_limits(t, c, value, at_start=-math.inf, dead=math.inf)


def hazard(t: Array, c: Array, mu: Array, tau2: Array) -> Array:
    """h(t) = f(t)/S(t), per unit of time."""
    return jnp.exp(log_hazard(t, c, mu, tau2))


def bulk_log_cdf(t: Array, c: Array, mu: Array, tau2: Array) -> Array:
    """log F(t) for t > 0, in one vectorised pass. For prediction: it has no derivative."""
    a, b, _, excess, _ = _arguments(t, c, mu, tau2)
    top_a, bottom_a = erfcx_fraction(jnp.abs(a))
    top_b, bottom_b = erfcx_fraction(jnp.abs(b))
    top = jnp.where(a < 0, -top_a, top_a) * bottom_b + jnp.where(b < 0, -top_b, top_b) * bottom_a
    negative = jnp.minimum(jnp.minimum(a, b), 0.0)
    tails = 0.5 * bulk_exp(-negative * negative) * top / (bottom_a * bottom_b)
    exponent = jnp.where(b < 0, excess, (negative - a) * (negative + a))
    value = exponent + bulk_log(jnp.where(negative < 0, 1.0, 0.0) + tails)
    return jnp.where(c <= 0, 0.0, value)
