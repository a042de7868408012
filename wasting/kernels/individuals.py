"""The treatment model child by child, with exact event times.

An item is a cell with some children. They run in a few lanes, and a lane starts its next child when
the last has finished in every scenario. A child's n-th event has the same random bits in every
scenario, and the child dies when the death rates met add up to one draw of its own. So scenarios
differ only where treatment makes them.
"""

from functools import reduce
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from wasting.kernels.batch import Leaf
from wasting.kernels.random import threefry
from wasting.kernels.special import SHORT_LOG_POLYNOMIAL, bulk_log
from wasting.kernels.treatment import (
    BETTER_MAM,
    COMPLICATED,
    MILD,
    SAM,
    SUSCEPTIBLE,
    WORSE_MAM,
    Cells,
    Setting,
    Tallies,
)

LANES = 8
# An event's 64 bits: 24 for its time, 20 for its move and 20 for the new propensity.
_ONE = 2**20
# An event adds its time, in ticks of 30 seconds, and its count to one whole number. Sums of those
# are the same in any order, and hold this many children.
_TICKS, _COUNT, MAX_CHILDREN = 2**20, 40, 4096
OUTSIDE = 12  # after the places, 2 × state + covered: where a child comes from, and death
_DEAD = OUTSIDE // 2
_TARGETS = (
    (MILD,),
    (SUSCEPTIBLE, BETTER_MAM, WORSE_MAM),
    (MILD, SAM),
    (MILD, SAM),
    (MILD, BETTER_MAM, WORSE_MAM, COMPLICATED),
    (SAM,),
)


class Items(NamedTuple):
    cells: Cells
    key: Leaf  # [2, item]
    children: Leaf


def _tables(cells: Cells) -> tuple[Array, Array]:
    """By [item, band, state, covered]: the mean wait beside the death rate, each to 24 bits; and
    three limits that choose the move."""
    m, worse = cells.moves, cells.worse[:, None]
    rates = (
        (m.to_mild,),
        (m.mild_to_susceptible, m.to_mam * (1 - worse), m.to_mam * worse),
        (m.mam_to_mild, m.to_sam),
        (m.mam_to_mild, m.to_sam),
        (m.sam_to_mild, m.sam_to_mam * (1 - worse), m.sam_to_mam * worse, m.to_complicated),
        (m.complicated_to_sam,),
    )
    sums = [jnp.stack([sum(row[: i + 1]) for row in rates], axis=1) for i in range(4)]
    wait = 1 / jnp.maximum(sums[3], 1e-30)
    limits = sum(
        jnp.round(x * wait * _ONE).astype(jnp.int64) << (21 * i) for i, x in enumerate(sums[:3])
    )
    deaths = jnp.broadcast_to(cells.deaths[:, :, None], wait.shape)
    wait, deaths = (
        lax.bitcast_convert_type(x.astype(jnp.float32), jnp.int32).astype(jnp.int64)
        for x in (wait, deaths)
    )
    room = [(0, 0), (0, 1), (0, 2), (0, 0)]
    waits, limits = (
        jnp.pad(jnp.moveaxis(x, -1, 0), room).ravel() for x in (deaths << 32 | wait, limits)
    )
    return waits, limits


def _take(table: Array, index: Array) -> Array:
    return table.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def _target(state: Array, choice: Array, limits: Array) -> Array:
    """Look up _TARGETS, written three bits an entry into a number for each move."""
    words = [
        sum(row[min(i, len(row) - 1)] << (3 * s) for s, row in enumerate(_TARGETS))
        for i in range(4)
    ]
    word = jnp.full_like(state, words[0])
    for move in range(3):
        word = jnp.where(
            choice >= (limits >> (21 * move)).astype(jnp.int32) & 0x1FFFFF, words[move + 1], word
        )
    return (word >> (3 * state)) & 7


def handed_over(place: Array, hand_over: Array) -> Array:
    """Whether a move from this place is out of inpatient care, with outpatient care to follow."""
    return hand_over & (place == 2 * COMPLICATED + 1)


class _Lanes(NamedTuple):
    """What a lane's scenarios share."""

    child: Array
    number: Array  # of the child's event. At 0 the child is born
    bits: Array
    draw: Array  # exponential


class _Lives(NamedTuple):
    """As [scenario, lane]."""

    where: Array  # band × 8 + state. Past the last band, the life is over
    propensity: Array
    origin: Array  # the place before this spell
    spent: Array  # of the age band
    left: Array  # of the hazard that kills the child


def _events(items: Items, setting: Setting) -> Array:
    """Spells and their times as [item, scenario, band, place before, place].

    A spell ends with a move, with death or with its age band. Death is a last spell of no length.

    XLA works a value out again in each loop that uses it, and vectorises no loop that looks up a
    table. So every look-up and its use are kept apart, by a turn of the main loop if need be.
    """
    cells = items.cells
    bands, _, scenarios, count = cells.coverage.shape
    waits, limits = _tables(cells)
    # A propensity under this is covered. At other ages not even one handed over, at −1, is.
    reach = jnp.where(setting.eligible[:, None, None, None], jnp.round(cells.coverage * _ONE), -1)
    reach = jnp.pad(reach, [(0, 1), (0, 2), (0, 0), (0, 0)], constant_values=-1).astype(jnp.int32)
    reach, spans = (
        reach.transpose(3, 2, 0, 1).ravel(),
        jnp.append(jnp.diff(setting.edges), 0).repeat(8),
    )

    def by_lane(values: Array) -> Array:
        return jnp.repeat(values, LANES, axis=-1)[..., None, :]

    item, key, children = map(
        by_lane, (jnp.arange(count, dtype=jnp.int32), items.key, items.children)
    )
    shares = by_lane(jnp.round(jnp.cumsum(cells.start, axis=0)[:-1] * _ONE).astype(jnp.int32))
    own = item * scenarios + jnp.arange(scenarios, dtype=jnp.int32)[:, None]
    first_reach, first_row = own * (8 * bands + 8), item * (16 * bands + 16)

    def lanes_at(child: Array, number: Array) -> _Lanes:
        first, second = threefry(key, child.astype(jnp.uint32), number)
        bits = lax.bitcast_convert_type(first.astype(jnp.uint64) << 32 | second, jnp.int64)
        draw = -bulk_log(((first >> 8).astype(jnp.int32) + 0.5) * 2.0**-24, SHORT_LOG_POLYNOMIAL)
        return _Lanes(child, number, bits, draw)

    def spell(carry: Any) -> Any:
        lanes, lives, cell, value, found = carry
        found = found.at[cell.ravel()].add(value.ravel(), mode="drop", wrap_negative_indices=False)
        choice, fresh = ((lanes.bits >> shift).astype(jnp.int32) & (_ONE - 1) for shift in (0, 20))
        born = (lanes.number == 0) & (lanes.child < children)
        covered = lives.propensity < _take(reach, first_reach + lives.where)
        packed = _take(waits, first_row + 2 * lives.where + covered)
        wait, rate = (
            lax.bitcast_convert_type((packed >> x).astype(jnp.int32), jnp.float32).astype(float)
            for x in (0, 32)
        )
        band, state = lives.where >> 3, lives.where & 7
        place, room = 2 * state + covered, _take(spans, lives.where) - lives.spent
        moved = lanes.draw * wait < room
        span = jnp.where(moved, lanes.draw * wait, room)
        died = rate * span > lives.left

        target = _target(state, choice, _take(limits, first_row + 2 * lives.where + covered))
        where = jnp.where(moved, 8 * band + target, lives.where + 8)
        where = jnp.where(state == _DEAD, 8 * bands, jnp.where(died, 8 * band + _DEAD, where))
        where = jnp.where(
            born,
            sum((choice >= x).astype(jnp.int32) for x in shares),
            jnp.minimum(where, 8 * bands),
        )
        handed = handed_over(place, setting.hand_over[:, None])
        following = _Lives(
            where,
            jnp.where(moved | born, jnp.where(handed, -1, fresh), lives.propensity),
            jnp.where(born, OUTSIDE, place),
            jnp.where(moved, lives.spent + span, 0),
            jnp.where(born, lanes.draw, lives.left - rate * span),
        )
        cell = ((own * bands + band) * (OUTSIDE + 1) + lives.origin) * (OUTSIDE + 1) + place
        ticks = jnp.where(died, lives.left / rate, span) * _TICKS + 2.0**52
        value = (
            jnp.where(
                state == _DEAD, 0, lax.bitcast_convert_type(ticks, jnp.int64) & (2**_COUNT - 1)
            )
            + 2**_COUNT
        )

        done = reduce(jnp.minimum, list(where))[None] == 8 * bands
        child = jnp.where(done & (lanes.child < children), lanes.child + LANES, lanes.child)
        lanes = lanes_at(child, jnp.where(done, 0, lanes.number + 1))
        return lanes, following, jnp.where(band < bands, cell, len(found)), value, found

    child = jnp.tile(jnp.arange(LANES, dtype=jnp.int32), count)[None]
    zeros, shape = jnp.zeros(own.shape), (count, scenarios, bands, OUTSIDE + 1, OUTSIDE + 1)
    lives = _Lives(jnp.full_like(own, 8 * bands), 0 * own, 0 * own, zeros, zeros)
    nothing = 0 * own, jnp.zeros(own.shape, jnp.int64), jnp.zeros(shape, jnp.int64).ravel()
    start = lanes_at(child, jnp.zeros_like(child, jnp.uint32)), lives, *nothing
    *_, cell, value, found = lax.while_loop(lambda c: (c[0].child < children).any(), spell, start)
    return found.at[cell.ravel()].add(value.ravel(), mode="drop").reshape(shape)


def individuals(
    items: Items, setting: Setting, *, moves: bool = False
) -> tuple[Tallies, Array | None]:
    """The sums over each item's children, and with `moves` the counts as [band, from, to, ...]."""
    found = _events(items, setting)
    counts, times = (found >> _COUNT).astype(jnp.int32), found & (2**_COUNT - 1)
    state = jnp.arange(OUTSIDE + 1) // 2
    changed = (state[:, None] != state[None])[None, None, None]
    between = jnp.where(changed, counts, 0)[..., :OUTSIDE, :]
    aged = jnp.diagonal(counts[..., :OUTSIDE:2, 1:OUTSIDE:2], axis1=-2, axis2=-1)
    enrolled = aged + counts[..., OUTSIDE, 1:OUTSIDE:2]
    sums = (
        times[..., :OUTSIDE].sum(axis=-2) / _TICKS,
        between[..., :OUTSIDE].sum(axis=-2),
        between.sum(axis=-1),
        counts[..., :OUTSIDE, OUTSIDE],
        jnp.stack([0 * enrolled, enrolled], axis=-1),
    )
    tallies = Tallies(
        *(x.reshape(*found.shape[:3], 6, 2).transpose(2, 3, 4, 1, 0).astype(float) for x in sums)
    )
    return tallies, between.transpose(2, 3, 4, 1, 0) if moves else None
