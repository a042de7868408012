"""Mean log risk ratios, child by child, in NumPy/SciPy and in Numba.

Each takes coefficients as [draw, 9], a group's arrays, and `whz` as [position, child]: the
children's own scores, then each comparator's. Each returns mean log risks as [draw, position].
"""

import math

import numpy as np
from numba.extending import intrinsic
from scipy import special

from benchmarks.rivals.wide_numba import numba
from wasting.kernels.special import ERFCX_DENOMINATOR, ERFCX_NUMERATOR, LOG_POLYNOMIAL

T = 12.0
BLOCK = 256  # children
FAST = {"fastmath": True, "error_model": "numpy"}
TOP, BOTTOM, LOG_SERIES = map(np.array, (ERFCX_NUMERATOR, ERFCX_DENOMINATOR, LOG_POLYNOMIAL))
EXP_SERIES = np.array([1 / math.factorial(power) for power in range(13)])


def with_numpy(coefficients, whz, age, female, weight):
    """The paper's formula in blocks that fit the cache; logs only where it would overflow."""
    means = np.empty((len(coefficients), len(whz)))
    for start in range(0, len(coefficients), 16):
        beta = coefficients[start : start + 16]
        tau2 = np.exp(beta[:, 8:])
        scale = 1 / np.sqrt(tau2 * T * T + T)
        for position, z in enumerate(whz):
            design = np.array([np.ones_like(z), z, z * z, age, female])
            c, mu = np.maximum(beta[:, :3] @ design[:3], 0), beta[:, 3:8] @ design
            first, second = (mu * T - c) * scale, -(mu * T + c * (1 + 2 * tau2 * T)) * scale
            excess = 2 * c * (c * tau2 + mu)
            with np.errstate(all="ignore"):
                logs = np.log(special.ndtr(first) + np.exp(excess) * special.ndtr(second))
            if (hard := (excess > 500) | (logs < -500)).any():
                logs[hard] = np.logaddexp(
                    special.log_ndtr(first[hard]), excess[hard] + special.log_ndtr(second[hard])
                )
            means[start : start + 16, position] = logs @ weight
    return means


@intrinsic
def _bits(context, value):
    def build(context, builder, signature, arguments):
        return builder.bitcast(arguments[0], context.get_value_type(numba.int64))

    return numba.int64(numba.float64), build


@intrinsic
def _from_bits(context, value):
    def build(context, builder, signature, arguments):
        return builder.bitcast(arguments[0], context.get_value_type(numba.float64))

    return numba.float64(numba.int64), build


@numba.njit(inline="always", **FAST)
def _horner(coefficients, x):
    total = coefficients[-1]
    for power in range(len(coefficients) - 2, -1, -1):
        total = total * x + coefficients[power]
    return total


@numba.njit(inline="always", **FAST)
def _vector_exp(x):
    x = max(x, -700.0)
    whole = np.floor(x * (1 / math.log(2)) + 0.5)
    return _horner(EXP_SERIES, x - whole * math.log(2)) * _from_bits(
        _bits(whole + (2.0**52 + 1023)) << 52
    )


@numba.njit(inline="always", **FAST)
def _vector_log(x):
    power = (_bits(x) - 0x3FE6A09E667F3BCD) >> 52
    offset = _from_bits(_bits(x) - (power << 52)) - 1
    return np.int32(power) * math.log(2) + offset * _horner(LOG_SERIES, offset)


def _log_cdf(exp, log):
    @numba.njit(inline="always", **FAST)
    def log_cdf(a, b):
        top_a, top_b = (
            math.copysign(_horner(TOP, abs(a)), a),
            math.copysign(_horner(TOP, abs(b)), b),
        )
        bottom_a, bottom_b = _horner(BOTTOM, abs(a)), _horner(BOTTOM, abs(b))
        negative = min(a, b, 0.0)
        tails = (top_a * bottom_b + top_b * bottom_a) / (bottom_a * bottom_b)
        total = (negative < 0) + 0.5 * exp(-negative * negative) * tails
        return negative * negative - a * a + log(total)

    return log_cdf


_by_erfcx = _log_cdf(math.exp, math.log)


@numba.njit(inline="always", **FAST)
def _by_erfc(a, b):
    if a > 20 or b > 20:
        return _by_erfcx(a, b)
    return math.log(0.5 * (math.erfc(a) + math.exp(b * b - a * a) * math.erfc(b)))


def _loop(log_cdf):
    @numba.njit(parallel=True, **FAST)
    def loop(coefficients, whz, age, female, weight):
        means = np.empty((len(coefficients), len(whz)))
        for draw in numba.prange(len(coefficients)):
            c0, c1, c2, m0, m1, m2, by_age, by_sex, log_tau2 = coefficients[draw]
            tau2 = math.exp(log_tau2)
            scale = 1 / math.sqrt(2 * (tau2 * T * T + T))
            for position in range(len(whz)):
                total = 0.0
                for child in range(len(weight)):
                    z = whz[position, child]
                    c = max(c0 + z * (c1 + z * c2), 0.0)
                    mu = m0 + z * (m1 + z * m2) + by_age * age[child] + by_sex * female[child]
                    a, b = (c - mu * T) * scale, (mu * T + c * (1 + 2 * tau2 * T)) * scale
                    total += weight[child] * log_cdf(a, b)
                means[draw, position] = total
        return means

    return loop


# The paper's formula on the C library's erfc, exp and log.
with_numba = _loop(_by_erfc)
# This project's own kernel carried over, with exp and log written out so that LLVM vectorises them.
with_numba_port = _loop(_log_cdf(_vector_exp, _vector_log))


@numba.njit(parallel=True, **FAST)
def with_numba_in_passes(coefficients, whz, age, female, weight):
    """The port, with its one long loop cut into short ones over a block, as `--exact` has it."""
    means = np.zeros((len(coefficients), len(whz)))
    for draw in numba.prange(len(coefficients)):
        c0, c1, c2, m0, m1, m2, by_age, by_sex, log_tau2 = coefficients[draw]
        tau2 = math.exp(log_tau2)
        scale = 1 / math.sqrt(2 * (tau2 * T * T + T))
        middle, gap, rest = np.empty(BLOCK), np.empty(BLOCK), np.empty(BLOCK)
        for position in range(len(whz)):
            for start in range(0, len(weight), BLOCK):
                block = slice(start, start + BLOCK)
                z, months, girl, own = (
                    whz[position, block],
                    age[block],
                    female[block],
                    weight[block],
                )
                for i in range(len(own)):
                    c = max(c0 + z[i] * (c1 + z[i] * c2), 0.0)
                    mu = m0 + z[i] * (m1 + z[i] * m2) + by_age * months[i] + by_sex * girl[i]
                    middle[i], gap[i] = c * ((1 + tau2 * T) * scale), (mu + c * tau2) * (T * scale)
                for i in range(len(own)):
                    rest[i] = _rest(middle[i] - abs(gap[i]), middle[i] + abs(gap[i]))
                total = 0.0
                for i in range(len(own)):
                    negative, a = min(middle[i] - abs(gap[i]), 0.0), middle[i] - gap[i]
                    total += own[i] * (negative * negative - a * a + _vector_log(rest[i]))
                means[draw, position] += total
    return means


@numba.njit(inline="always", **FAST)
def _rest(smaller, larger):
    top = math.copysign(_horner(TOP, abs(smaller)), smaller)
    bottom, other_bottom = _horner(BOTTOM, abs(smaller)), _horner(BOTTOM, larger)
    tails = (top * other_bottom + _horner(TOP, larger) * bottom) / (bottom * other_bottom)
    negative = min(smaller, 0.0)
    return (negative < 0) + 0.5 * _vector_exp(-negative * negative) * tails
