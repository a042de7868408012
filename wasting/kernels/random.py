"""Random bits from a key and a counter, as plain integer arithmetic that vectorises."""

import jax.numpy as jnp
from jax import Array

_ROTATIONS = ((13, 15, 26, 6), (17, 29, 16, 24))


def threefry(key: Array, first: Array, second: Array) -> tuple[Array, Array]:
    """Threefry-2x32 with 20 rounds (Salmon et al. 2011): the same bits as JAX's own generator.

    JAX's runs as a loop over whole arrays on the CPU. Written out, it fuses with its consumer.
    """
    keys = (key[0], key[1], key[0] ^ key[1] ^ jnp.uint32(0x1BD11BDA))
    x, y = first + keys[0], second + keys[1]
    for group in range(5):
        for bits in _ROTATIONS[group % 2]:
            x = x + y
            y = x ^ ((y << bits) | (y >> (32 - bits)))
        x, y = x + keys[(group + 1) % 3], y + keys[(group + 2) % 3] + jnp.uint32(group + 1)
    return x, y


def uniform(bits: Array) -> Array:
    """32 bits as a number inside (0, 1)."""
    return (bits.astype(jnp.int32) + (2.0**31 + 0.5)) * 2.0**-32
