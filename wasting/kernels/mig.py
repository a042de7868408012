"""The mixture inverse Gaussian (MIG) law of death times (Aalen 1994; Roodman 2022, section 5.1).

Health starts at c and moves as unit Brownian motion, with a drift towards zero drawn once from
N(μ, τ²). Death is the first passage through zero. With v = τ²t² + t,

    a = (c − μt)/√(2v)        b = (μt + c + 2cτ²t)/√(2v)        b² − a² = 2c(cτ² + μ)

    2F(t) = erfc(a) + exp(b² − a²) erfc(b)        f(t) = c exp(−a²)/(t √(2πv))

The exponential overflows where erfc underflows, so both are written with erfcx. As a + b > 0, at
most one of a and b is negative; reflection turns that case into a difference of two erfcx.

The law's functions take (t, c, mu, tau2), which broadcast. Where c ≤ 0, death is immediate: F = 1.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
from jax import Array, lax, random
from jax.scipy.special import logsumexp
from numpy.polynomial.legendre import leggauss

from wasting.kernels.special import (
    bulk_exp,
    bulk_expm1,
    bulk_log,
    bulk_log_complement,
    erfcx,
    erfcx_drop,
    erfcx_fraction,
)


class _Arguments(NamedTuple):
    a: Array
    b: Array
    total: Array  # a + b, free of cancellation
    excess: Array  # b² − a², free of cancellation
    prefactor: Array  # f exp(a²)


Tail: TypeAlias = Callable[[bool, _Arguments], Array]  # log S if told True, and otherwise log F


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


def _one_minus_erfcx(x: Array, value: Array) -> Array:
    odd = 2 / math.sqrt(math.pi) * x * (1 + x * x * (2 / 3 + x * x * 4 / 15))
    # Below this, the series' error is less than the rounding of the difference.
    small = 2e-3 if x.dtype == jnp.float64 else 0.07
    return jnp.where(x < small, odd - x * x * (1 + x * x / 2), 1 - value)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _tail(survival: bool, a: Array, b: Array, total: Array, excess: Array) -> tuple[Array, ...]:
    """(log G, P, Q) for G = F or S, where d log G = P d(a + b) − Q d(b² − a²).

    The triple's derivative is made of the triple, so every order costs little. Where a < 0, log S
    comes with a² added: the factor exp(−a²) underflows, and cancels in the hazard.
    """
    at_a, at_b = erfcx(jnp.abs(a)), erfcx(jnp.abs(b))
    negative = jnp.minimum(jnp.minimum(a, b), 0.0)
    drop, bell = 0.5 * erfcx_drop(-negative, total), bulk_exp(-negative * negative)
    # F is exp(exponent) × rest.
    exponent = jnp.where(b < 0, excess, jnp.where(a < 0, 0.0, -a * a))
    rest = jnp.where(negative < 0, 1 - bell * drop, 0.5 * (at_a + at_b))
    same_sign = 0.5 * (_one_minus_erfcx(a, at_a) + _one_minus_erfcx(b, at_b))
    if survival:
        # S as a sum of positive terms, exact when small.
        factor = bulk_exp(exponent)
        summed = factor * jnp.where(b < 0, bell * drop, same_sign) - bulk_expm1(exponent, factor)
        rest, risk = jnp.where(a < 0, drop, summed), factor * rest
        value = bulk_log_complement(risk, rest)
        inverse, bell = factor / rest, jnp.where(a < 0, 1.0, bell)
    else:
        lacking = jnp.where(negative < 0, bell * drop, same_sign)  # 1 − rest
        value, inverse = exponent + bulk_log_complement(lacking, rest), -1 / rest
    reflected = jnp.where(b < 0, 1 - 0.5 * bell * at_b, 0.5 * bell * at_b)
    return lax.optimization_barrier(
        (value, inverse * bell / math.sqrt(math.pi), inverse * reflected)
    )


@_tail.defjvp
def _tail_jvp(
    survival: bool, primals: tuple[Array, ...], tangents: tuple[Array, ...]
) -> tuple[tuple[Array, ...], tuple[Array, ...]]:
    a = primals[0]
    da, db, dtotal, dexcess = tangents
    value, p, q = _tail(survival, *primals)
    change = p * dtotal - q * dexcess
    dvalue = change + jnp.where(survival & (a < 0), 2 * a * da, 0.0)
    return (value, p, q), (dvalue, -p * (2 * a * da + change), q * (dexcess - change) - p * db)


def _quick_tail(survival: bool, x: _Arguments) -> Array:
    return _tail(survival, *jnp.broadcast_arrays(x.a, x.b, x.total, x.excess))[0]


def _tail_by_regions(survival: bool, x: _Arguments) -> Array:
    """The same values. Where b is large, `_tail`'s derivative is a small difference of large terms.

    So there it is left to JAX, on formulas that have no such difference.
    """
    mostly_dead, far = x.a < -1, x.b > 1
    # Each formula gets harmless arguments outside its region.
    depth, total = jnp.where(mostly_dead, -x.a, 1.0), jnp.where(mostly_dead, x.total, 1.0)
    a, b = jnp.where(mostly_dead, 0.0, x.a), jnp.where(far, x.b, 1.0)
    drop = 0.5 * erfcx_drop(depth, total)
    square, mirrored = jnp.where(a < 0, a * a, 0.0), erfcx(jnp.abs(a))
    at_a = jnp.where(a < 0, 2 * jnp.exp(square) - mirrored, mirrored)
    log_risk = jnp.log(0.5 * (at_a + erfcx(b))) - a * a
    if survival:
        of_dead, of_others = jnp.log(drop), jnp.log1p(-jnp.exp(log_risk)) + square
    else:
        of_dead, of_others = jnp.log1p(-jnp.exp(-depth * depth) * drop), log_risk
    return jnp.where(mostly_dead, of_dead, jnp.where(far, of_others, _quick_tail(survival, x)))


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _careful_tail(survival: bool, x: _Arguments) -> Array:
    """`_quick_tail`, with derivatives that keep their digits in the far tails and in float32."""
    return _quick_tail(survival, x)


@_careful_tail.defjvp
def _careful_tail_jvp(
    survival: bool, primals: tuple[_Arguments], tangents: tuple[_Arguments]
) -> tuple[Array, Array]:
    slope = jax.jvp(partial(_tail_by_regions, survival), primals, tangents)[1]
    return _careful_tail(survival, *primals), slope


def log_cdf(t: Array, c: Array, mu: Array, tau2: Array, *, tail: Tail = _careful_tail) -> Array:
    """log F(t): the log of the risk of death by time t."""
    value = tail(False, _arguments(t, c, mu, tau2))
    return _with_limits(t, c, value, at_start=-math.inf, dead=0.0)


def log_survival(
    t: Array, c: Array, mu: Array, tau2: Array, *, tail: Tail = _careful_tail
) -> Array:
    """log S(t) = log(1 − F(t))."""
    x = _arguments(t, c, mu, tau2)
    value = tail(True, x) - jnp.where(x.a < 0, x.a * x.a, 0.0)
    return _with_limits(t, c, value, at_start=0.0, dead=-math.inf)


def log_density(t: Array, c: Array, mu: Array, tau2: Array) -> Array:
    """log f(t)."""
    x = _arguments(t, c, mu, tau2)
    value = jnp.log(x.prefactor) - x.a * x.a
    return _with_limits(t, c, value, at_start=-math.inf, dead=-math.inf)


def log_hazard(t: Array, c: Array, mu: Array, tau2: Array) -> Array:
    """log h(t) = log f(t) − log S(t)."""
    x = _arguments(t, c, mu, tau2)
    value = jnp.log(x.prefactor) - jnp.where(x.a < 0, 0.0, x.a * x.a) - _careful_tail(True, x)
    return _with_limits(t, c, value, at_start=-math.inf, dead=math.inf)


def hazard(t: Array, c: Array, mu: Array, tau2: Array) -> Array:
    """h(t) = f(t)/S(t), per unit of time."""
    return jnp.exp(log_hazard(t, c, mu, tau2))


def log_interval(since: Array, t: Array, c: Array, mu: Array, tau2: Array) -> Array:
    """log(F(t) − F(since)), for 0 ≤ since < t."""
    since, t, c, mu, tau2 = jnp.broadcast_arrays(since, t, c, mu, tau2)
    parameters = c[None], mu[None], tau2[None]
    ends = jnp.stack([since, t])
    # A fit needs second derivatives of this function, so it takes the tail whose own are quick.
    risk, survival = (law(ends, *parameters, tail=_quick_tail) for law in (log_cdf, log_survival))
    # Take the difference in whichever of F and S is small.
    early = risk[1] < math.log(0.5)
    larger = jnp.where(early, risk[1], survival[0])
    gap = jnp.where(early, risk[0], survival[1]) - larger
    # Where even that cancels, on a short interval or after F has levelled off, integrate f.
    cancels = ~(gap < -1e-5)
    difference = larger + jnp.log(-jnp.expm1(jnp.where(cancels, -1.0, gap)))
    nodes, weights = (x.reshape(-1, *[1] * t.ndim) for x in leggauss(32))
    half = ((t - since) / 2)[None]
    terms = log_density(since[None] + half * (nodes + 1), *parameters) + jnp.log(half * weights)
    return jnp.where(c <= 0, -math.inf, jnp.where(cancels, logsumexp(terms, axis=0), difference))


def death_time(key: Array, c: Array, mu: Array, tau2: Array) -> Array:
    """One exact draw of the time of death; infinite if health never reaches zero.

    Given its drift m, a path dies with chance min(1, exp(2cm)), at an inverse Gaussian time with
    mean c/|m| and shape c², drawn as in Michael, Schucany and Haas (1976).
    """
    normal_key, uniform_key = random.split(key)
    noise, root = random.normal(normal_key, (2,), c.dtype)
    reaches, which = random.uniform(uniform_key, (2,), c.dtype)
    drift = mu + jnp.sqrt(tau2) * noise
    speed = jnp.abs(drift)
    sooner = (2 * c / (jnp.abs(root) + jnp.sqrt(root**2 + 4 * c * speed))) ** 2
    time = jnp.where(which * (c + speed * sooner) <= c, sooner, (c / speed) ** 2 / sooner)
    return jnp.where(c <= 0, 0.0, jnp.where(jnp.log(reaches) < 2 * c * drift, time, math.inf))


class BulkScales(NamedTuple):
    """What all children share, given t > 0 and τ²."""

    middle_per_c: Array
    gap_per_c: Array
    gap_per_mu: Array

    @classmethod
    def of(cls, t: Array, tau2: Array) -> "BulkScales":
        scale = lax.rsqrt(2 * t * (tau2 * t + 1))
        return cls((tau2 * t + 1) * scale, tau2 * t * scale, t * scale)

    def halves(self, c: Array, mu: Array) -> tuple[Array, Array]:
        """The middle (a + b)/2, which has the sign of c, and the gap (b − a)/2."""
        return c * self.middle_per_c, c * self.gap_per_c + mu * self.gap_per_mu


def bulk_rest(middle: Array, gap: Array) -> Array:
    """F without its factor that can underflow, from `BulkScales.halves`."""
    smaller, larger = middle - jnp.abs(gap), middle + jnp.abs(gap)  # of a and b
    top_smaller, bottom_smaller = erfcx_fraction(jnp.abs(smaller))
    top_larger, bottom_larger = erfcx_fraction(larger)
    reflect = smaller < 0
    top_smaller = jnp.where(reflect, -top_smaller, top_smaller)
    top = top_smaller * bottom_larger + top_larger * bottom_smaller
    bell = bulk_exp(jnp.where(reflect, -smaller * smaller, 0.0))
    return 0.5 * bell * top / (bottom_smaller * bottom_larger) + jnp.where(reflect, 1.0, 0.0)


def bulk_log_cdf_from(rest: Array, middle: Array, gap: Array) -> Array:
    """log F, from `bulk_rest` and its arguments."""
    a, excess = middle - gap, 4 * middle * gap
    exponent = jnp.where(middle < jnp.abs(gap), jnp.where(gap < 0, excess, 0.0), -a * a)
    return jnp.where(middle <= 0, 0.0, exponent + bulk_log(rest))


def bulk_log_cdf(t: Array, c: Array, mu: Array, tau2: Array) -> Array:
    """log F(t) for t > 0, in one vectorised pass. It is faster than `log_cdf`, for prediction."""
    halves = BulkScales.of(t, tau2).halves(c, mu)
    return bulk_log_cdf_from(bulk_rest(*halves), *halves)
