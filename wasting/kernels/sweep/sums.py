"""The sums from which a sweep's figures follow. Those of two sets of points add up.

Each output y is first taken from a centre c, its mean in a sample. So Σ(y − c)² keeps the
variance's digits, however large the mean is.

Quantiles come from a histogram. Some quantiles of the sample cut the line into segments, and each
segment has equal bins. For Sobol's indices, with a, b and mᵢ the results at A, B, and A with
parameter i from B (Saltelli et al. 2010):

    first-order: Σ b (mᵢ − a)        total (Jansen): Σ (mᵢ − a)²/2

Outputs are [output, point], with NaN where there is no value. Values are [parameter, point].
"""

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from wasting.kernels.batch import Leaf

SEGMENTS, BINS_IN_SEGMENT = 8, 1024
# A histogram's slots, in rising order: −∞, under the first edge, the segments' bins, from the last
# edge on, and +∞. The last slot is for no value, and a tile's unused points fall in it too.
FIRST_BIN = 2
TOP_BIN = FIRST_BIN + SEGMENTS * BINS_IN_SEGMENT
INFINITE, NO_VALUE, SLOTS = TOP_BIN + 1, TOP_BIN + 2, TOP_BIN + 3
NARROWEST = 1e-300  # A segment no wider than this has all its values in its first bin.
_LANES = 64


class Bins(NamedTuple):
    centres: Leaf  # [output]
    edges: Leaf  # [output, segment + 1]
    parameter_edges: Leaf  # [parameter, bin − 1]. Those that are not needed are infinite
    thresholds: Leaf  # [output, threshold]. Those that are not needed are NaN


class Sums(NamedTuple):
    histogram: Leaf  # [output, slot]
    least: Leaf  # [output]. This and `most` are of the finite values
    most: Leaf
    squares: Leaf  # [output]: Σ (y − c)²
    # [parameter, bin, 2 × output]: how many values are finite, and then Σ (y − c).
    binned: Leaf
    past: Leaf  # [below or above, output, threshold]: how many values are
    # [output, term], over the draws whose results are all finite: their number, Σ (a + b)/2,
    # Σ (a² + b²)/2, the first-order sums and the total ones. Other designs have no terms.
    sobol: Leaf


def no_sums(bins: Bins, *, sobol_terms: int) -> Sums:
    outputs, (parameters, edges) = len(bins.centres), bins.parameter_edges.shape
    return Sums(
        histogram=jnp.zeros((outputs, SLOTS), jnp.int32),
        least=jnp.full(outputs, jnp.inf),
        most=jnp.full(outputs, -jnp.inf),
        squares=jnp.zeros(outputs),
        binned=jnp.zeros((parameters, edges + 1, 2 * outputs)),
        past=jnp.zeros((2, *bins.thresholds.shape), jnp.int32),
        sobol=jnp.zeros((outputs, sobol_terms)),
    )


def _folded(join: Callable[[Array, Array], Array], values: Array) -> Array:
    """A shorter last axis, joined piece by piece. XLA vectorises this, and not a long reduction."""
    while values.shape[-1] % (8 * _LANES) == 0:
        values = reduce(join, jnp.split(values, 8, axis=-1))
    return values


def _total(values: Array) -> Array:
    return _folded(jnp.add, values).sum(axis=-1, dtype=values.dtype)


def _count_in(table: Array, index: Array) -> Array:
    return table.at[index].add(1, mode="promise_in_bounds", wrap_negative_indices=False)


def tally(counts: Array, failure: Array) -> Array:
    """The counts by cause, with these points' failures too. Mostly there are none to count."""

    def if_any(counts: Array, failure: Array) -> Array:
        some = _folded(jnp.maximum, failure).max() > 0
        return lax.cond(some, _count_in, lambda counts, _: counts, counts, failure)

    def at_once(counts: Array, failure: Array) -> Array:
        return counts.at[jnp.where(failure > 0, failure, len(counts))].add(1, mode="drop")

    return lax.platform_dependent(counts, failure, cpu=if_any, default=at_once)


def _slots(edges: Array, outputs: Array) -> Array:
    widths = jnp.diff(edges)
    slopes = BINS_IN_SEGMENT / jnp.where(widths > NARROWEST, widths, jnp.inf)
    slot = jnp.where(outputs == -jnp.inf, 0.0, 1.0)
    for segment in range(SEGMENTS):
        start, slope = edges[:, segment, None], slopes[:, segment, None]
        # Rounding must not carry a value into the next segment, whose bins may be far narrower.
        place = jnp.minimum((outputs - start) * slope, BINS_IN_SEGMENT - 1)
        within = place + (FIRST_BIN + segment * BINS_IN_SEGMENT)
        slot = jnp.where(outputs >= start, within, slot)
    slot = jnp.where(outputs >= edges[:, -1:], TOP_BIN, slot)
    slot = jnp.where(outputs == jnp.inf, INFINITE, slot)
    # No slot may be outside the table, even where a difference overflowed.
    return jnp.where((outputs == outputs) & (slot < NO_VALUE), slot, NO_VALUE).astype(jnp.int32)


def _add_rows_in_turn(table: Array, places: Array, amounts: Array) -> Array:
    parameters, bins, width = table.shape
    flat, rows = table.reshape(-1, width), amounts.T
    for parameter in range(parameters):
        at = flat.at[places[parameter] + parameter * bins]
        flat = at.add(rows, mode="promise_in_bounds", wrap_negative_indices=False)
    return flat.reshape(table.shape)


def _add_rows_at_once(table: Array, places: Array, amounts: Array) -> Array:
    """For a GPU, on which thousands of threads that add to a few bins would wait for each other."""
    bins = jnp.arange(table.shape[1], dtype=places.dtype)[None, :, None, None]
    return table + jnp.where(places[:, None, None] == bins, amounts[None, None], 0).sum(axis=-1)


def _binned(table: Array, edges: Array, values: Array, amounts: Array) -> Array:
    places = jnp.zeros(values.shape, jnp.int32)
    for edge in edges.T:
        places += (values >= edge[:, None]).astype(jnp.int32)
    return lax.platform_dependent(
        table, places, amounts, cpu=_add_rows_in_turn, default=_add_rows_at_once
    )


def _sobol_terms(centred: Array, parameters: int) -> Array:
    by_cell = jnp.moveaxis(centred.reshape(len(centred), -1, parameters + 2), -1, 1)
    whole = jnp.isfinite(by_cell).all(axis=1, keepdims=True)
    a, b, mixed = jnp.split(jnp.where(whole, by_cell, 0), [1, 2], axis=1)
    terms = [whole.astype(a.dtype), (a + b) / 2, (a * a + b * b) / 2]
    terms += [b * (mixed - a), (mixed - a) ** 2 / 2]
    return jnp.concatenate([_total(term) for term in terms], axis=1)


def added(sums: Sums, bins: Bins, values: Array, outputs: Array) -> Sums:
    """The sums with these points too. In Saltelli's design, they are those of whole draws."""
    finite, centred = jnp.isfinite(outputs), outputs - bins.centres[:, None]
    deviations = jnp.where(finite, centred, 0)
    slots = _slots(bins.edges, outputs) + SLOTS * jnp.arange(len(outputs), dtype=jnp.int32)[:, None]
    least = _folded(jnp.minimum, jnp.where(finite, outputs, jnp.inf)).min(axis=1)
    most = _folded(jnp.maximum, jnp.where(finite, outputs, -jnp.inf)).max(axis=1)
    amounts = jnp.concatenate([finite.astype(outputs.dtype), deviations])
    gaps = outputs[:, None], bins.thresholds[..., None]
    past = jnp.stack([jnp.less(*gaps), jnp.greater(*gaps)])
    return Sums(
        histogram=_count_in(sums.histogram.ravel(), slots).reshape(sums.histogram.shape),
        least=jnp.minimum(sums.least, least),
        most=jnp.maximum(sums.most, most),
        squares=sums.squares + _total(deviations * deviations),
        binned=_binned(sums.binned, bins.parameter_edges, values, amounts),
        past=sums.past + _total(past.astype(jnp.int32)),
        sobol=sums.sobol + _sobol_terms(centred, len(values)) if sums.sobol.size else sums.sobol,
    )
