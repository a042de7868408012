"""MIG and probit log-likelihoods, with their derivatives by automatic differentiation.

A row's log-likelihood depends on the coefficients only through a few linear indexes: c (or log c),
μ and τ, or the probit's one. Differentiating in those, and finishing with matrix products, costs
far less than differentiating in every coefficient.
"""

from collections.abc import Callable
from itertools import accumulate, pairwise
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from wasting.kernels import mig
from wasting.kernels.special import log_ndtr

Total = TypeVar("Total")


class Rows(NamedTuple):
    """Rows of one kind, in blocks that fit the cache. Each block is an even sample of them all."""

    design: Array  # [block, term, row]
    outcome: Array  # [block, 2, row]: MIG's times (alive until, end); the probit's (0, ±1)
    weight: Array  # [block, row], zero for padding
    cluster: Array  # [block, row]
    blocks: ArrayLike  # how many blocks to visit
    scale: ArrayLike  # what their sum is multiplied by


class Data(NamedTuple):
    kinds: dict[str, Rows]
    log_link: ArrayLike


class _Block(NamedTuple):
    row: Callable[..., Array]  # each row's log-likelihood, from the indexes
    indexes: tuple[Array, ...]
    designs: list[Array]  # one an index
    weight: Array
    cluster: Array

    def slopes(self, indexes: tuple[Array, ...]) -> tuple[tuple[Array, ...], Array]:
        """Each row's weighted derivative in each index, and its log-likelihood."""
        values, pull = jax.vjp(self.row, *indexes)
        return pull(self.weight), values


def _row_function(kind: str, outcome: Array, log_link: ArrayLike) -> Callable[..., Array]:
    def mig_row(start: Array, mu: Array, tau: Array) -> Array:
        c = jnp.where(log_link, jnp.exp(jnp.where(log_link, start, 0.0)), start)
        if kind == "interval":
            return mig.log_interval(outcome[0], outcome[1], c, mu, tau * tau)
        law = mig.log_density if kind == "death" else mig.log_survival
        return law(outcome[1], c, mu, tau * tau)

    return (lambda index: log_ndtr(outcome[1] * index)) if "probit" in kind else mig_row


def _sum_blocks(
    total: Total,
    data: Data,
    theta: Array,
    sizes: tuple[int, ...],
    add: Callable[[Total, _Block], Total],
) -> Total:
    spans = [slice(start, stop) for start, stop in pairwise(accumulate(sizes, initial=0))]
    for kind, rows in data.kinds.items():

        def visit(number: Array, total: Total, kind: str = kind, rows: Rows = rows) -> Total:
            designs = [rows.design[number, span] for span in spans]
            block = _Block(
                _row_function(kind, rows.outcome[number], data.log_link),
                tuple(theta[span] @ design for span, design in zip(spans, designs, strict=True)),
                designs,
                rows.weight[number] * rows.scale,
                rows.cluster[number],
            )
            return add(total, block)

        total = lax.fori_loop(0, rows.blocks, visit, total)
    return total


def _hessian(block: _Block, change: Callable[..., tuple[Array, ...]]) -> Array:
    count, zero = len(block.designs), jnp.zeros_like(block.weight)
    parts = {}  # by the two indexes
    for k in range(count):
        second = change(tuple(zero + (j == k) for j in range(count)))
        for j in range(k + 1):
            parts[k, j] = (block.designs[k] * second[j][None, :]) @ block.designs[j].T
            parts[j, k] = parts[k, j].T
    return jnp.block([[parts[k, j] for j in range(count)] for k in range(count)])


def totals(
    theta: Array, multipliers: Array, data: Data, *, order: int, sizes: tuple[int, ...]
) -> tuple[Array, ...]:
    """The log-likelihood and its first `order` derivatives.

    `sizes` counts each index's terms. `multipliers` weights each cluster, or is a single 1.
    """

    def add(total: tuple[Array, ...], block: _Block) -> tuple[Array, ...]:
        if len(multipliers) > 1:
            block = block._replace(weight=block.weight * multipliers[block.cluster])
        if order == 2:
            first, change, values = jax.linearize(block.slopes, block.indexes, has_aux=True)
        else:
            first, values = block.slopes(block.indexes)
        parts = [
            jnp.where(block.weight > 0, values, 0.0) @ block.weight,
            jnp.concatenate([x @ slope for x, slope in zip(block.designs, first, strict=True)]),
        ]
        if order == 2:
            parts.append(_hessian(block, change))
        return tuple(a + b for a, b in zip(total, parts, strict=True))

    zeros = tuple(jnp.zeros(theta.shape * n) for n in range(order + 1))
    return _sum_blocks(zeros, data, theta, sizes, add)


def scores(theta: Array, data: Data, *, clusters: int, sizes: tuple[int, ...]) -> Array:
    """Each cluster's part of the gradient, as [cluster, term]."""

    def add(total: Array, block: _Block) -> Array:
        first = block.slopes(block.indexes)[0]
        parts = [x * slope[None, :] for x, slope in zip(block.designs, first, strict=True)]
        return total.at[block.cluster].add(jnp.concatenate(parts).T)

    return _sum_blocks(jnp.zeros((clusters, len(theta))), data, theta, sizes, add)
