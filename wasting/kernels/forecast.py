"""Monthly admissions, as the total times a region's part of it times an area's part of that.

Each of the three is a series x, the square root of its value over its usual value:

    x(t) = level(t) + surge(t) + season(t) + noise(t)        Cov x = s² K = s² L Lᵀ

The level is a random walk, the surge is AR(1), and the season repeats every 12 months. Series of
one kind share the shape K, and each has its own spread s. With L lower triangular, x = 1 + L e,
and e(t) is the surprise of month t, given the months before it. So one pass through the months
finds the surprises and forecasts from them:

    e(t) = (x(t) − 1 − Σ L(t, j) e(j)) / L(t, t),  over j < t

An absent month brings no surprise, and no surprise counts for more than `limit` spreads. A draw
adds future surprises, which follow a multivariate t. They are a slice of one pool, since making
random numbers would cost far more than the rest.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax, vmap

from wasting.kernels.batch import Leaf, each

BORROWED_MONTHS = 12  # what the spread of similar series counts for, beside a series' own months
_KEPT = 1 - 1 / 12  # of a surprise's weight in s², with each later report: a memory of a year


class Series(NamedTuple):
    deviations: Leaf  # x − 1, as [month, series], from its first report. NaN where absent
    shape: Leaf  # which L is its own
    variance: Leaf  # s² of similar series


class Followed(NamedTuple):
    deviations: Leaf  # with the gaps and the months to come filled in
    variance: Leaf


class Future(NamedTuple):
    """Series come in blocks, which keeps each one's draws together in memory, ready to sort."""

    mean: Leaf  # of x, as [series, month, block]
    loadings: Leaf  # of x on the surprises, as [series, month, surprise, block]
    start: Leaf  # of its slice of the pool


def follow(series: Series, columns: Array, limit: Array) -> Followed:
    """`columns[shape, t]` is column t of L, which runs on into the months to come."""

    def variance(squares: Array, count: Array) -> Array:
        return (BORROWED_MONTHS * series.variance + squares) / (BORROWED_MONTHS + count)

    def step(month: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        expected, squares, count = state
        error = series.deviations[month] - expected[:, month]
        counts = jnp.isfinite(error) & (month > 0)  # the first report only sets the level
        surprise = jnp.nan_to_num(error) / columns[series.shape, month, month]
        bound = jnp.where(counts, limit * jnp.sqrt(variance(squares, count)), jnp.inf)
        expected += columns[series.shape, month] * jnp.clip(surprise, -bound, bound)[:, None]
        squares = jnp.where(counts, _KEPT * squares + surprise**2, squares)
        return expected, squares, jnp.where(counts, _KEPT * count + 1, count)

    months, size = series.deviations.shape
    start = jnp.zeros((size, columns.shape[-1])), jnp.zeros(size), jnp.zeros(size)
    expected, squares, count = lax.fori_loop(0, months, step, start)
    return Followed(expected.T, variance(squares, count))


def squared_surprises(batch: tuple[Array, Array], inverses: Array) -> Array:
    """Σ e² over the months that count, as [shape, series], from each shape's inverse of L."""
    deviations, counts = batch
    surprises = inverses.reshape(-1, inverses.shape[-1]) @ deviations
    return jnp.sum(surprises.reshape(len(inverses), *counts.shape) ** 2 * counts[None], axis=1)


def draw_squares(future: Future, pool: Array, *, draws: int) -> Array:
    """Draws of x², as [series, month, draw, block]. `pool` is [surprise, many], with SD 1."""

    def one(series: Future) -> Array:
        surprises = lax.dynamic_slice_in_dim(pool, series.start, draws, axis=1)
        spread = jnp.matmul(series.loadings, surprises, precision=lax.Precision.HIGHEST)
        return (series.mean[:, None] + spread) ** 2

    return each(vmap(one), future)
