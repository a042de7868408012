"""Numbers inside (0, 1), each of which follows from a key and the number of its draw alone.

A share becomes a parameter's value through that parameter's quantile function. Keys are
[2, parameter, 1], draws are [point], and shares are [parameter, point].
"""

import math

import jax.numpy as jnp
from jax import Array, lax

from wasting.kernels.random import threefry
from wasting.kernels.special import bulk_exp, erfcx

LEAST_SHARE = 2.0**-53  # and 1 less this is the greatest
_SHUFFLE_ROUNDS = 24


def _share(high: Array, low: Array) -> Array:
    """(m + ½)/2⁵² for the first 52 bits m of two words. With the exponent of 1, m is 1 + m/2⁵²."""
    bits = (high.astype(jnp.uint64) << 20) | (low >> 12).astype(jnp.uint64)
    one = jnp.uint64(0x3FF << 52)
    return lax.bitcast_convert_type(bits | one, jnp.float64) - (1 - LEAST_SHARE)


def _inside(share: Array) -> Array:
    return jnp.clip(share, LEAST_SHARE, 1 - LEAST_SHARE)


def _mixed(bits: Array) -> Array:
    """The finaliser of MurmurHash3. Each bit of the result depends on every bit that is given."""
    bits = (bits ^ (bits >> 16)) * jnp.uint32(0x85EBCA6B)
    bits = (bits ^ (bits >> 13)) * jnp.uint32(0xC2B2AE35)
    return bits ^ (bits >> 16)


def random(keys: Array, draws: Array) -> Array:
    return _share(*threefry(keys, draws[None], jnp.uint32(0)))


def _shuffled(keys: Array, draws: Array, count: Array) -> Array:
    """A permutation of the numbers under `count`: swap-or-not (Hoang, Morris and Rogaway 2012).

    Each round pairs x with pivot − x, and a random bit swaps the pair. It is exact for any count.
    """
    rounds = jnp.arange(_SHUFFLE_ROUNDS, dtype=jnp.uint32)[:, None, None]
    pivots, salts = threefry(keys[:, None], rounds, jnp.uint32(1))

    def swap_or_not(x: Array, round_keys: tuple[Array, Array]) -> tuple[Array, None]:
        pivot, salt = round_keys
        partner = jnp.where(pivot >= x, pivot - x, pivot + count - x)
        return jnp.where(_mixed(jnp.maximum(x, partner) ^ salt) >> 31 == 1, partner, x), None

    start = jnp.broadcast_to(draws, (keys.shape[1], len(draws)))
    return lax.scan(swap_or_not, start, (pivots % count.reshape(1, 1, 1), salts), unroll=4)[0]


def latin_hypercube(keys: Array, draws: Array, count: Array) -> Array:
    """Each of `count` equal slices of (0, 1) gets one draw, at a random place within it."""
    return _inside((_shuffled(keys, draws, count) + random(keys, draws)) / count)


def _reversed(bits: Array) -> Array:
    for step, mask in ((1, 0x55555555), (2, 0x33333333), (4, 0x0F0F0F0F), (8, 0x00FF00FF)):
        bits = ((bits >> step) & mask) | ((bits & mask) << step)
    return (bits >> 16) | (bits << 16)


def sobol(keys: Array, directions: Array, draws: Array, blocks: Array) -> Array:
    """Sobol's points, with Owen's scrambling by a hash (Burley 2020). Each block has its own.

    `directions` is [bit of the draw, parameter, 1]. A point is the XOR of those of its draw's bits.
    """
    first, second = threefry(keys, blocks[None], jnp.uint32(2))
    point = jnp.zeros_like(first)
    for bit, direction in enumerate(_reversed(directions)):
        point ^= jnp.where((draws[None] >> bit) & 1 == 1, direction, 0)
    # The digits are in reverse order here. A sum or a product changes each by the ones before it.
    point ^= point * jnp.uint32(0x3D20ADEA)
    point = (point + first) * (second | 1)
    point ^= point * jnp.uint32(0x05526C56)
    point ^= point * jnp.uint32(0x53A22864)
    return _share(_reversed(point), _mixed(point ^ second))


def normal_share(score: Array) -> Array:
    """Φ(score)."""
    tail = 0.5 * erfcx(jnp.abs(score) * math.sqrt(0.5)) * bulk_exp(-0.5 * score * score)
    return _inside(jnp.where(score < 0, tail, 1 - tail))
