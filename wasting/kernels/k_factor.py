"""The bootstrap for k from a programme's admissions (Bulti et al. 2017).

A programme that admits A children from a population N, at prevalence P and coverage C, implies

    1 + k = A/(N P C)

P and C come from surveys whose effective sample sizes are m and n. A replicate draws both again:

    X ~ Binomial(m, P)        Y ~ Binomial(n, C)        W = X Y exp(σZ)        1 + k = A m n/(N W)

Z is standard normal, and σ is the SD of the log of A/N, or 0 if that is taken as known. Since k
falls as W rises, quantiles of W give those of k. Where W = 0, k is infinite; such replicates count.

A binomial draw is one look-up in Walker's alias table. The replicates are made in blocks, and are
never stored or sorted: they fill a histogram of log W, whose first bin is for W = 0. Each bin also
keeps its largest W, so a quantile is a real replicate, within one bin of the one at that rank.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import ndtri

from wasting.kernels.batch import Leaf, each
from wasting.kernels.random import threefry, uniform

BLOCK, BINS = 2**17, 2**15


class Binomial(NamedTuple):
    """Consecutive outcomes from `first`. Their number is a power of 2."""

    first: Leaf
    # Walker's alias table. An entry's low bits are another outcome, and its high bits the chance
    # of keeping this one.
    aliases: Leaf


class SurveySamples(NamedTuple):
    key: Leaf
    prevalence: Binomial
    coverage: Binomial
    noise: Leaf  # σ
    low: Leaf  # a range for log W, where W is above zero
    high: Leaf


def _count(binomial: Binomial, bits: Array) -> Array:
    """The high bits choose an entry, and the rest toss its coin: one look-up a draw."""
    size = binomial.aliases.shape[0]
    width, low = size.bit_length() - 1, jnp.uint32(size - 1)
    index = (bits >> (32 - width)).astype(jnp.int32)
    entry = binomial.aliases.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)
    keep = bits << width < entry & ~low
    return binomial.first + jnp.where(keep, index, (entry & low).astype(jnp.int32))


def product_quantiles(
    areas: SurveySamples, replicates: Array, ranks: Array, *, blocks: int, noisy: bool
) -> Array:
    """The replicates of W at these ranks, counted from 1 at the smallest.

    Each is the largest replicate in its bin, and a bin spans 1/32,768 of the range of the log.
    The replicates fill `blocks` blocks. With that number fixed, a GPU never waits for the host.
    """

    def one(area: SurveySamples) -> Array:
        scale = (BINS - 2) / (area.high - area.low)

        def add(block: Array, histogram: tuple[Array, Array]) -> tuple[Array, Array]:
            index = block.astype(jnp.uint32) * BLOCK + jnp.arange(BLOCK, dtype=jnp.uint32)
            first, second = threefry(area.key, index, jnp.uint32(0))
            product = _count(area.prevalence, first) * _count(area.coverage, second)
            if noisy:
                bits = threefry(area.key, index, jnp.uint32(1))[0]
                product *= jnp.exp(area.noise * ndtri(uniform(bits)))
            # Single precision only chooses the bin.
            place = (jnp.log(product.astype(jnp.float32)) - area.low) * scale + 1
            bins = jnp.where(product > 0, jnp.clip(place, 1, BINS - 1), 0).astype(jnp.int32)
            bins = jnp.where(index < replicates.astype(jnp.uint32), bins, BINS)
            counts, largest = histogram
            return (
                counts.at[bins].add(1, mode="drop", wrap_negative_indices=False),
                largest.at[bins].max(product, mode="drop", wrap_negative_indices=False),
            )

        empty = jnp.zeros(BINS, jnp.int32), jnp.zeros(BINS)
        counts, largest = lax.fori_loop(0, blocks, add, empty)
        return largest[jnp.searchsorted(jnp.cumsum(counts), ranks)]

    return each(one, areas)
