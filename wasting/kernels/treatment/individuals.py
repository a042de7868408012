"""IHME's model of wasting and its treatment, child by child, with exact event times.

The states and rates are those of `cohort.py`. A life is a run of spells, each in one
place and one age band. With rates qⱼ of moving to each state j, and q = Σ qⱼ, a spell has

    length  s = min(X/q, the rest of the band)        X ~ Exp(1)
    next state j, with chance qⱼ/q                    if the band has not ended first

A move brings a new uniform propensity. Death is not one of the moves. A child draws H ~ Exp(1) at
the start, and dies at the moment when Σ d s reaches H, where d is the death rate in each spell.

A child's n-th event has the same 64 random bits in every scenario: 24 for X, 20 for the move and 20
for the propensity. H is shared too, so scenarios differ only where treatment makes them.

An item is a cell with some children. They run in a few lanes, and a lane starts its next child when
the last has finished in every scenario. Times are rounded to 2⁻²⁰ years, about 30 seconds, and are
added as whole numbers, so the order of the children changes no sum.
"""

from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from wasting.kernels.batch import Leaf
from wasting.kernels.random import threefry
from wasting.kernels.special import SHORT_LOG_POLYNOMIAL, bulk_log
from wasting.kernels.tables import add_at, apart, take
from wasting.kernels.treatment.cohort import (
    BETTER_MAM,
    COMPLICATED,
    MILD,
    PLACES,
    SAM,
    SUSCEPTIBLE,
    WORSE_MAM,
    Cells,
    Setting,
    Tallies,
)

LANES = 8
_SPELLS_IN_TURN = 32  # A GPU waits for the host after each turn of a loop of unknown length.
_ONE = 2**20  # a chance of 1, as a whole number
# A spell adds its time, in ticks, to the low bits of one whole number, and 1 to the bits above.
_TICKS_IN_YEAR, _TIME_BITS = 2**20, 40
MAX_CHILDREN = 4096  # of an item, so that the sum of their times stays within those bits
OUTSIDE = 12  # after the places, 2 × state + covered: where a child comes from, and death
_DEAD = OUTSIDE // 2
# By state, the states that a child can move to.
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


def _bits(values: Array) -> Array:
    """Values that are not negative, in single precision, as the low half of a whole number."""
    return lax.bitcast_convert_type(values.astype(jnp.float32), jnp.int32).astype(jnp.int64)


def _tables(cells: Cells) -> tuple[Array, Array]:
    """Two flat tables of whole numbers, by [item, band, state, covered].

    The first packs the mean wait with the death rate, each in single precision. The second packs
    three limits that choose the move. Both are padded to 8 states, and by one band.
    """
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
    room = [(0, 0), (0, 1), (0, 2), (0, 0)]
    waits, limits = (
        jnp.pad(jnp.moveaxis(x, -1, 0), room).ravel()
        for x in (_bits(deaths) << 32 | _bits(wait), limits)
    )
    return waits, limits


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
    choice: Array  # of the move
    fresh: Array  # the new propensity
    draw: Array  # exponential
    first_state: Array  # if the child is born, and else −1


class _Lives(NamedTuple):
    """As [scenario, lane]."""

    where: Array  # band × 8 + state. Past the last band, the life is over
    propensity: Array
    origin: Array  # the place before this spell
    spent: Array  # of the age band
    left: Array  # of the hazard that kills the child


class _Loop(NamedTuple):
    lanes: _Lanes
    lives: _Lives
    totals: Array


class _Lookups(NamedTuple):
    """What stays the same through the loop. The tables are flat, and `where` is an offset."""

    bands: int
    waits: Array
    limits: Array
    reach: Array  # a propensity under its high half is covered. Its low half is the band's length
    key: Array
    children: Array
    start_limits: Array  # that choose the first state
    run: Array  # item × scenarios + scenario
    first_reach: Array  # the run's first entry in `reach`
    first_row: Array  # the item's first entry in `waits` and `limits`
    hand_over: Array


def _lookups(items: Items, setting: Setting) -> _Lookups:
    def by_lane(values: Array) -> Array:
        return jnp.repeat(values, LANES, axis=-1)[..., None, :]

    cells = items.cells
    bands, _, scenarios, count = cells.coverage.shape
    waits, limits = _tables(cells)
    # At ages with no treatment, not even a child who is handed over, at −1, is under the reach.
    reach = jnp.where(setting.eligible[:, None, None, None], jnp.round(cells.coverage * _ONE), -1)
    reach = jnp.pad(reach, [(0, 1), (0, 2), (0, 0), (0, 0)], constant_values=-1).astype(jnp.int64)
    spans = _bits(jnp.append(jnp.diff(setting.edges), 0))[:, None, None, None]
    item = by_lane(jnp.arange(count, dtype=jnp.int32))
    key, children = by_lane(items.key), by_lane(items.children)
    start_limits = by_lane(jnp.round(jnp.cumsum(cells.start, axis=0)[:-1] * _ONE).astype(jnp.int32))
    run = item * scenarios + jnp.arange(scenarios, dtype=jnp.int32)[:, None]
    return _Lookups(
        bands=bands,
        waits=waits,
        limits=limits,
        reach=(reach << 32 | spans).transpose(3, 2, 0, 1).ravel(),
        key=key,
        children=children,
        start_limits=start_limits,
        run=run,
        first_reach=run * (8 * bands + 8),
        first_row=run // scenarios * (16 * bands + 16),
        hand_over=setting.hand_over,
    )


def _random_bits(key: Array, child: Array, number: Array) -> Array:
    first, second = threefry(key, child.astype(jnp.uint32), number)
    return first.astype(jnp.uint64) << 32 | second


def _lanes_at(fixed: _Lookups, child: Array, number: Array) -> _Lanes:
    bits = apart(_random_bits, fixed.key, child, number)
    choice, fresh = ((bits >> shift).astype(jnp.int32) & (_ONE - 1) for shift in (0, 20))
    draw = -bulk_log(((bits >> 40).astype(jnp.int32) + 0.5) * 2.0**-24, SHORT_LOG_POLYNOMIAL)
    state = sum((choice >= limit).astype(jnp.int32) for limit in fixed.start_limits)
    born = (number == 0) & (child < fixed.children)
    return _Lanes(child, number, choice, fresh, draw, jnp.where(born, state, -1))


def _earliest(where: Array) -> Array:
    return reduce(jnp.minimum, list(where))[None]


def _unpacked(packed: Array, shift: int) -> Array:
    return lax.bitcast_convert_type((packed >> shift).astype(jnp.int32), jnp.float32).astype(float)


def _spell(fixed: _Lookups, loop: _Loop) -> _Loop:
    """One spell of each lane's child, in every scenario.

    A spell ends with a move, with death or with its age band. Death is a last spell of no length.
    """
    lanes, lives, over = loop.lanes, loop.lives, 8 * fixed.bands

    # How long the spell lasts, and how it ends.
    reach = take(fixed.reach, fixed.first_reach + lives.where)
    covered = lives.propensity < (reach >> 32).astype(jnp.int32)
    row = fixed.first_row + 2 * lives.where + covered
    packed = take(fixed.waits, row)
    wait, death_rate = _unpacked(packed, 0), _unpacked(packed, 32)
    band, state = lives.where >> 3, lives.where & 7
    place = 2 * state + covered
    room = _unpacked(reach, 0) - lives.spent
    moved = lanes.draw * wait < room
    span = jnp.where(moved, lanes.draw * wait, room)
    died = death_rate * span > lives.left

    # Where the child is next.
    target, born = _target(state, lanes.choice, take(fixed.limits, row)), lanes.first_state >= 0
    where = jnp.where(moved, 8 * band + target, lives.where + 8)
    where = jnp.where(state == _DEAD, over, jnp.where(died, 8 * band + _DEAD, where))
    where = jnp.where(born, lanes.first_state, jnp.minimum(where, over))
    handed = handed_over(place, fixed.hand_over[:, None])
    following = _Lives(
        where=where,
        propensity=jnp.where(moved | born, jnp.where(handed, -1, lanes.fresh), lives.propensity),
        origin=jnp.where(born, OUTSIDE, place),
        spent=jnp.where(moved, lives.spent + span, 0),
        left=jnp.where(born, lanes.draw, lives.left - death_rate * span),
    )

    # What to record. Adding 2⁵² leaves a float's nearest whole number in its low bits.
    first_slot = (fixed.run * (fixed.bands + 1) + band) * (OUTSIDE + 1) ** 2
    slot = first_slot + lives.origin * (OUTSIDE + 1) + place
    ticks = jnp.where(died, lives.left / death_rate, span) * _TICKS_IN_YEAR + 2.0**52
    time = jnp.where(state == _DEAD, 0, _time_bits(lax.bitcast_convert_type(ticks, jnp.int64)))
    totals = add_at(loop.totals, slot, time + 2**_TIME_BITS)

    # A lane takes its next child when this one's life is over in every scenario.
    done = apart(_earliest, where) == over
    child = jnp.where(done & (lanes.child < fixed.children), lanes.child + LANES, lanes.child)
    return _Loop(_lanes_at(fixed, child, jnp.where(done, 0, lanes.number + 1)), following, totals)


def _time_bits(amount: Array) -> Array:
    return amount & (2**_TIME_BITS - 1)


def _spells(items: Items, setting: Setting) -> Array:
    """The spells' counts and times, as [item, scenario, band, place before, place]."""
    bands, _, scenarios, count = items.cells.coverage.shape
    # One more band takes the turns of lives that are over, and is dropped.
    shape = count, scenarios, bands + 1, OUTSIDE + 1, OUTSIDE + 1
    fixed = _lookups(items, setting)
    run = fixed.run
    child = jnp.tile(jnp.arange(LANES, dtype=jnp.int32), count)[None]
    zeros = jnp.zeros(run.shape)
    start = _Loop(
        lives=_Lives(jnp.full_like(run, 8 * bands), 0 * run, 0 * run, zeros, zeros),
        totals=jnp.zeros(shape, jnp.int64).ravel(),
        lanes=_lanes_at(fixed, child, jnp.zeros_like(child, jnp.uint32)),
    )

    def children_remain(loop: _Loop) -> Array:
        return (loop.lanes.child < fixed.children).any()

    def some_spells(loop: _Loop) -> _Loop:
        return lax.fori_loop(0, _SPELLS_IN_TURN, lambda _, loop: _spell(fixed, loop), loop)

    return lax.while_loop(children_remain, some_spells, start).totals.reshape(shape)[:, :, :-1]


def individuals(
    items: Items, setting: Setting, *, moves: bool = False
) -> tuple[Array, Array | None]:
    """The sums over each item's children, as [tally, band, place, scenario, item].

    With `moves`, also the counts as [band, from place, to place, scenario, item].
    """
    spells = _spells(items, setting)
    counts, times = (spells >> _TIME_BITS).astype(jnp.int32), _time_bits(spells)
    state = jnp.arange(OUTSIDE + 1) // 2
    changed = (state[:, None] != state[None])[None, None, None]
    between = jnp.where(changed, counts, 0)[..., :OUTSIDE, :]
    covered_by_age = jnp.diagonal(counts[..., :OUTSIDE:2, 1:OUTSIDE:2], axis1=-2, axis2=-1)
    enrolled = covered_by_age + counts[..., OUTSIDE, 1:OUTSIDE:2]
    in_the_order_of_tallies = [
        times[..., :OUTSIDE].sum(axis=-2) / _TICKS_IN_YEAR,
        between[..., :OUTSIDE].sum(axis=-2),
        between.sum(axis=-1),
        counts[..., :OUTSIDE, OUTSIDE],
        jnp.stack([0 * enrolled, enrolled], axis=-1).reshape(*spells.shape[:3], OUTSIDE),
    ]
    tallies = jnp.stack([x.transpose(2, 3, 1, 0).astype(float) for x in in_the_order_of_tallies])
    return tallies, (between.transpose(2, 3, 4, 1, 0) if moves else None)


def by_place(tallies: Leaf) -> Tallies:
    """The sums of `individuals`, in the form that the cohort gives."""
    return Tallies(*({(s, c): tally[:, 2 * s + c] for s, c in PLACES} for tally in tallies))
