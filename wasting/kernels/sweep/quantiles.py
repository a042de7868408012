"""Quantile functions: from a share u inside (0, 1) to the value that has that share below it.

Those with no closed form are Chebyshev series, which `fit.sweep.series` fits once on the host. A
series is in w = asinh(logit(u)/π)/REACH, which runs from −1 to 1 and stretches both tails.

A law holds several parameters of one kind. Its numbers are [parameter, 1], and shares are
[parameter, point].
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from wasting.kernels.batch import Leaf
from wasting.kernels.plan import two_half_normals
from wasting.kernels.special import bulk_log
from wasting.kernels.sweep.shares import LEAST_SHARE

REACH = math.asinh(-math.log(LEAST_SHARE) / math.pi)


class Series(NamedTuple):
    """Most have one piece. One that bends sharply has several, each with its own coefficients."""

    edges: Leaf  # [parameter, piece + 1], in w
    coefficients: Leaf  # [term, parameter, piece]


class Law(NamedTuple):
    shape: tuple[Leaf, ...]  # as each kind takes them in `quantile`
    series: Series | None
    least: Leaf
    most: Leaf


def _warped(share: Array) -> Array:
    logit = bulk_log(share / (1 - share)) / math.pi
    return jnp.sign(logit) * bulk_log(jnp.abs(logit) + jnp.sqrt(logit * logit + 1)) / REACH


def series_at(series: Series, share: Array) -> Array:
    """By Clenshaw's rule."""
    w, coefficients = _warped(share), series.coefficients
    if coefficients.shape[-1] > 1:
        piece = jax.vmap(jnp.searchsorted)(series.edges[:, 1:-1], w)
        low, high = (jnp.take_along_axis(series.edges, piece + i, axis=1) for i in (0, 1))
        w = (2 * w - low - high) / (high - low)
        coefficients = jnp.take_along_axis(coefficients, piece[None], axis=2)
    twice, last, before = 2 * w, jnp.zeros_like(w), jnp.zeros_like(w)
    for coefficient in coefficients[:0:-1]:
        last, before = twice * last + (coefficient - before), last
    return w * last + (coefficients[0] - before)


def _triangular(share: Array, low: Array, mode: Array, high: Array) -> Array:
    rises = share * (high - low) < mode - low
    area = jnp.where(rises, share * (mode - low), (1 - share) * (high - mode))
    reach = jnp.sqrt(area * (high - low))
    return jnp.where(rises, low + reach, high - reach)


def quantile(kind: str, scale: str, law: Law, share: Array) -> Array:
    """`scale` is linear, log or logit: that on which the law of this kind is stated."""
    match kind, law.shape, law.series:
        case "uniform", (low, high), _:
            value = low + (high - low) * share
        case "triangular", (low, mode, high), _:
            value = _triangular(share, low, mode, high)
        case "normal", (centre, below, above, first, last), Series() as scores:
            # It is cut off at the shares `first` and `last`, and has an SD for each side.
            kept = jnp.clip(first + (last - first) * share, LEAST_SHARE, 1 - LEAST_SHARE)
            value = centre + two_half_normals(series_at(scores, kept), below, above)
        case "series", (), Series() as series:
            value = series_at(series, share)
        case _:
            raise ValueError(f"No law of the kind {kind} has this shape.")
    if scale == "log":
        value = jnp.exp(value)
    elif scale == "logit":
        value = 1 / (1 + jnp.exp(-value))
    return jnp.clip(value, law.least, law.most)
