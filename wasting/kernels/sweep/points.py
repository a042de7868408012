"""From the number of a point to the values of its parameters.

    point = draw × points in a draw + cell

The cell chooses a value from each list, and the last list varies fastest. In Saltelli's design
there are no lists. The cells of a draw are A, B, and A with each parameter in turn taken from B.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from wasting.kernels.batch import Leaf
from wasting.kernels.sweep import shares
from wasting.kernels.sweep.quantiles import Law, Series, quantile, series_at


class Group(NamedTuple):
    """Drawn parameters whose laws have one form, so that they are worked out together."""

    kind: str
    scale: str
    members: tuple[int, ...]  # places among the drawn


class Layout(NamedTuple):
    """What is static about a design. The drawn include the rest of each Dirichlet row."""

    method: str  # cross, lhs, sobol-points, sobol or points
    groups: tuple[Group, ...]
    rows: tuple[tuple[int, ...], ...]  # Dirichlet rows. Their laws give the logs of gammas
    correlated: tuple[int, ...]
    shown: tuple[int, ...]  # the drawn that are parameters, in their order


class Tables(NamedTuple):
    draws: Leaf
    draws_per_block: Leaf
    points_per_draw: Leaf
    lists: tuple[Leaf, ...]
    given: Leaf  # [parameter, draw], or None: the user's own draws
    keys: Leaf  # [2, drawn, 1]
    directions: Leaf  # [bit, A or B, drawn, 1], for Sobol's points
    laws: tuple[Law, ...]  # of each group
    factor: Leaf  # F, where F Fᵀ is the matrix of correlations of the normal scores
    scores: Series | None  # of the normal curve, where there are correlations


def _divided(number: Array, by: Array | int) -> tuple[Array, Array]:
    """Quotient and remainder. Whole numbers are held as float64, whose division vectorises."""
    quotient = jnp.floor((number + 0.5) / by)
    return quotient, number - quotient * by


def _words(whole: Array) -> Array:
    return whole.astype(jnp.int32).astype(jnp.uint32)


def _looked_up(table: Array, place: Array) -> Array:
    index = place.astype(jnp.int32)
    return table.at[..., index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def _shares(method: str, tables: Tables, draw: Array, cell: Array) -> Array:
    if method in ("cross", "points"):
        return shares.random(tables.keys, _words(draw))
    if method == "lhs":
        return shares.latin_hypercube(tables.keys, _words(draw), _words(tables.draws))
    block, within = map(_words, _divided(draw, tables.draws_per_block))
    a = shares.sobol(tables.keys, tables.directions[:, 0], within, block)
    if method == "sobol-points":
        return a
    b = shares.sobol(~tables.keys, tables.directions[:, 1], within, block)
    own_cell = jnp.arange(2.0, len(a) + 2)[:, None]
    return jnp.where((cell[None] == 1) | (cell[None] == own_cell), b, a)


def _correlated(tables: Tables, share: Array) -> Array:
    assert tables.scores is not None
    return shares.normal_share(tables.factor @ series_at(tables.scores, share))


def _as_a_step(function: Callable[[Array], Array], share: Array) -> Array:
    """On a CPU its result is stored, since XLA can't look through a branch.

    XLA would otherwise work it out again for each use, and beside another law, with no vectors.
    """

    def behind_a_branch(share: Array) -> Array:
        return lax.cond(share[0, 0] >= 0, function, jnp.zeros_like, share)

    return lax.platform_dependent(share, cpu=behind_a_branch, default=function)


def _drawn(layout: Layout, tables: Tables, share: Array) -> list[Array]:
    by_place = dict(enumerate(share))
    if tables.scores is not None:
        own = jnp.stack([by_place[i] for i in layout.correlated])
        mixed = _as_a_step(partial(_correlated, tables), own)
        by_place.update(zip(layout.correlated, mixed, strict=True))
    for group, law in zip(layout.groups, tables.laws, strict=True):
        own = jnp.stack([by_place[i] for i in group.members])
        values = _as_a_step(partial(quantile, group.kind, group.scale, law), own)
        by_place.update(zip(group.members, values, strict=True))
    for row in layout.rows:
        over_their_sum = jax.nn.softmax(jnp.stack([by_place[i] for i in row]), axis=0)
        by_place.update(zip(row, over_their_sum, strict=True))
    return [by_place[i] for i in layout.shown]


def values_at(layout: Layout, tables: Tables, points: Array) -> list[Array]:
    """The listed, the given and the drawn parameters. `points` are whole numbers, in float64."""
    draw, cell = _divided(points, tables.points_per_draw)
    listed: list[Array] = []
    for table in reversed(tables.lists):
        cell, place = _divided(cell, len(table))
        listed.insert(0, _looked_up(table, place))
    if tables.given is not None:
        listed += list(_looked_up(tables.given, draw))
    if not layout.groups:
        return listed
    return listed + _drawn(layout, tables, _shares(layout.method, tables, draw, cell))
