"""Special functions that hold in the far tails and compile to vector instructions.

JAX's own `erfcx` and `log_ndtr` lose accuracy in the tails, and on the CPU its float64 logarithm
is a scalar library call on some releases. The constants are derived in `tests/coefficients.py`.
Each function follows its argument's dtype, and can be differentiated to any order.
"""

import math
from collections.abc import Sequence
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax

# fmt: off
# (x + 4) erfcx(x), in powers of (x − 4)/(x + 4). Relative error 2e-16 for x ≥ 0.
ERFCX_POLYNOMIAL = (
    1.095995661000491, -0.976548729080882, 0.7732087022652305,
    -0.5408538313132359, 0.33085158787832425, -0.1740109372398951,
    0.0763815149035804, -0.02637005334114636, 0.006112055709425008,
    -0.0002809588561761663, -0.00045505297648525974, 0.0001768127558246703,
    -3.634189815734297e-06, -1.8860623869611058e-05, 4.692357838082307e-06,
    1.423490191441101e-06, -8.436204025935691e-07, -7.434152285505024e-08,
    1.2250562055092748e-07, -3.182121907694927e-10, -1.5265540766876378e-08,
    7.222424596989434e-10, 1.2056126062974666e-09, -7.944018485510838e-11,
)
# erfcx(x) as a ratio of polynomials in x. Relative error 7e-13 for x ≥ 0.
ERFCX_NUMERATOR = (
    1.0, 1.9303067302381287, 1.8217203873050547,
    1.06279288552491, 0.41061668885898167, 0.10516191571126898,
    0.016691324218792332, 0.0012990725264755848,
)
ERFCX_DENOMINATOR = (
    1.0, 3.0586858972567876, 4.273077835207447,
    3.5780117408737118, 1.9757979402300212, 0.7425914155964828,
    0.18754591578560198, 0.029584601886727332, 0.0023025461021587167,
)
# log(1 + x)/x for √½ ≤ 1 + x ≤ √2. Relative error 6e-15.
LOG_POLYNOMIAL = (
    0.9999999999999982, -0.4999999999999949, 0.3333333333356651,
    -0.250000000004906, 0.1999999994927493, -0.16666666547716802,
    0.142857184516011, -0.12500011471341066, 0.11110946732564925,
    -0.09999461251094016, 0.09094245643118994, -0.08346792322588518,
    0.07660269933848152, -0.06962422860954641, 0.0672671996026464,
    -0.0742774141525569, 0.06999188890512222, -0.03253855332837162,
)
# The same, interpolated at 10 Chebyshev points. Relative error 5e-9.
SHORT_LOG_POLYNOMIAL = (
    0.9999999993832555, -0.4999998849614165, 0.33333345349800164,
    -0.25001579099291976, 0.20000939440861365, -0.16608369411042173,
    0.14199650087166818, -0.13266031376391862, 0.12806610507005745,
    -0.07451186274147284,
)
# fmt: on


def _horner(coefficients: Sequence[float], x: Array) -> Array:
    total = coefficients[-1] * x + coefficients[-2]
    for coefficient in coefficients[-3::-1]:
        total = total * x + coefficient
    return total


def _polynomial(coefficients: Sequence[float], x: Array) -> Array:
    # Even and odd powers are two independent chains, which the processor overlaps.
    square = x * x
    return _horner(coefficients[::2], square) + x * _horner(coefficients[1::2], square)


def erfcx(x: Array) -> Array:
    """exp(x²) erfc(x), for x ≥ 0."""
    u = 1 / (x + 4)
    return u * _polynomial(ERFCX_POLYNOMIAL, 1 - 8 * u)


def erfcx_drop(x: Array, step: Array) -> Array:
    """erfcx(x) − erfcx(x + step), for x, step ≥ 0, with no cancellation however small the step."""
    near, far = 1 / (x + 4), 1 / (x + step + 4)
    t_near, t_far = 1 - 8 * near, 1 - 8 * far
    value, divided_difference = jnp.full_like(t_near, ERFCX_POLYNOMIAL[-1]), jnp.zeros_like(t_far)
    for coefficient in ERFCX_POLYNOMIAL[-2::-1]:
        divided_difference = divided_difference * t_far + value
        value = value * t_near + coefficient
    return step * near * far * (value - 8 * far * divided_difference)


@jax.custom_jvp
def _log_ndtr(x: Array) -> tuple[Array, Array]:
    """log Φ and φ/Φ. The pair's derivative is made of the pair, so every order costs little."""
    tail, bell = 0.5 * erfcx(jnp.abs(x) * math.sqrt(0.5)), bulk_exp(-0.5 * x * x)
    rest = jnp.where(x < 0, tail, 1 - bell * tail)
    value = bulk_log_complement(jnp.where(x < 0, 1.0, bell * tail), rest)
    slope = jnp.where(x < 0, 1.0, bell) / (math.sqrt(2 * math.pi) * rest)
    return jnp.where(x < 0, value - 0.5 * x * x, value), slope


@_log_ndtr.defjvp
def _log_ndtr_jvp(
    primals: tuple[Array], tangents: tuple[Array]
) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    (x,), (dx,) = primals, tangents
    value, slope = _log_ndtr(x)
    return (value, slope), (slope * dx, -slope * (x + slope) * dx)


def log_ndtr(x: Array) -> Array:
    """log Φ(x)."""
    return _log_ndtr(x)[0]


def erfcx_fraction(x: Array) -> tuple[Array, Array]:
    """Numerator and denominator of erfcx(x), for 0 ≤ x < 1e15.

    A sum of two such fractions needs one division. XLA splits a loop at every division whose
    result is used twice, so this keeps a whole kernel in one pass over memory.
    """
    return _horner(ERFCX_NUMERATOR, x), _horner(ERFCX_DENOMINATOR, x)


@jax.custom_jvp
def bulk_exp(x: Array) -> Array:
    """exp x for x ≤ 0, to 1e-13, with no division. Stops at exp(−700)."""
    if x.dtype != jnp.float64:
        return jnp.exp(x)  # which XLA vectorises in float32
    x = jnp.where(x < -700, -700.0, x)
    power = lax.round(x * math.log2(math.e), lax.RoundingMethod.TO_NEAREST_EVEN)
    bits = lax.bitcast_convert_type(power + (2.0**52 + 1023), jnp.int64) << 52
    series = _polynomial([1 / math.factorial(n) for n in range(12)], x - power * math.log(2))
    return series * lax.bitcast_convert_type(bits, jnp.float64)


@bulk_exp.defjvp
def _bulk_exp_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    """Bits have no derivative, so JAX would otherwise leave out the part that is made of them."""
    value = bulk_exp(*primals)
    return value, value * tangents[0]


@partial(jax.custom_jvp, nondiff_argnums=(1,))
def bulk_log(x: Array, polynomial: Sequence[float] = LOG_POLYNOMIAL) -> Array:
    """log x for positive, normal x, with no division or library call."""
    if x.dtype != jnp.float64:
        return jnp.log(x)
    one, root_half = 0x3FF0000000000000, 0x3FE6A09E667F3BCD
    bits = lax.bitcast_convert_type(x, jnp.int64)
    biased = lax.shift_right_logical(bits + (one - root_half), jnp.int64(52))
    offset = lax.bitcast_convert_type(bits - (biased << 52) + one, jnp.float64) - 1
    # Placing the integer in the mantissa of 2^52 converts it; AVX2 has no instruction for that.
    exponent = lax.bitcast_convert_type(biased | 0x4330000000000000, jnp.float64) - (2.0**52 + 1023)
    return exponent * math.log(2) + offset * _polynomial(polynomial, offset)


@bulk_log.defjvp
def _bulk_log_jvp(
    polynomial: Sequence[float], primals: tuple[Array], tangents: tuple[Array]
) -> tuple[Array, Array]:
    return bulk_log(primals[0], polynomial), tangents[0] / primals[0]


def bulk_expm1(x: Array, exponential: Array) -> Array:
    """exp(x) − 1, given exp(x)."""
    is_small = jnp.abs(x) < 0.1
    x = jnp.where(is_small, x, 0.0)  # The unused series could overflow, and spoil a derivative.
    series = x * _polynomial([1 / math.factorial(n + 1) for n in range(10)], x)
    return jnp.where(is_small, series, exponential - 1)


def exprel(x: Array) -> Array:
    """(exp(x) − 1)/x. Near 0 it is a series, because the quotient's derivatives cancel there."""
    is_small = jnp.abs(x) < 0.5
    small, large = jnp.where(is_small, x, 0.0), jnp.where(is_small, 1.0, x)
    series = _horner([1 / math.factorial(n + 1) for n in range(15)], small)
    return jnp.where(is_small, series, (jnp.exp(large) - 1) / large)


def bulk_log_complement(small: Array, rest: Array) -> Array:
    """log(rest), by a series where `small`, which is then 1 − rest, would be lost in rounding."""
    series = -small * _polynomial([1 / (n + 1) for n in range(8)], small)
    return jnp.where(small < 0.01, series, bulk_log(rest))
