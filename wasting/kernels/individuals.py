"""The treatment model child by child, with exact event times.

An item is a cell with some children. They run in a few lanes, and a lane starts its next child when
the last has finished in every scenario. A child's n-th event has the same random bits in every
scenario, and the child dies when the death rates met add up to one draw of its own. So scenarios
differ only where treatment makes them.
"""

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


def _tables(cells: Cells) -> tuple[Array, Array, Array]:
    """By [item, band, place]: the mean wait, three limits that choose the move, the death rate."""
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
    limits = sum(jnp.round(x * wait * _ONE).astype(jnp.int64) << (21 * i) for i, x in enumerate(sums[:3]))
    deaths = jnp.broadcast_to(cells.deaths[:, :, None], wait.shape)
    wait, limits, deaths = (jnp.moveaxis(x, -1, 0).ravel() for x in (wait, limits, deaths))
    return wait, limits, deaths


def _take(table: Array, index: Array) -> Array:
    return table.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def _target(state: Array, move: Array) -> Array:
    """Look up _TARGETS, written three bits an entry into a number for each move."""
    words = [sum(row[min(i, len(row) - 1)] << (3 * s) for s, row in enumerate(_TARGETS)) for i in range(4)]
    word = lax.select_n(move, *(jnp.full_like(state, x) for x in words))
    return (word >> (3 * state)) & 7


def handed_over(place: Array, moved: Array, hand_over: Array) -> Array:
    """Whether a move is from inpatient care, in a scenario where outpatient care follows."""
    return moved & hand_over & (place == 2 * COMPLICATED + 1)


def _events(items: Items, setting: Setting) -> Array:
    """Counts and times as [item, scenario, band, from, to]. Ageing into a band keeps the state."""
    cells = items.cells
    bands, _, scenarios, count = cells.coverage.shape
    waits, limits, death_rates = _tables(cells)
    # A child is covered whose propensity is under this. Even one handed over, at −1, is not under −1.
    reach = jnp.where(setting.eligible[:, None, None, None], jnp.round(cells.coverage * _ONE), -1)
    reach = jnp.pad(reach, [(0, 1), (0, 0), (0, 0), (0, 0)], constant_values=-1).astype(jnp.int32)
    reach = reach.transpose(3, 2, 0, 1).ravel()
    ends = jnp.append(setting.edges[1:], setting.edges[-1])

    def by_lane(values: Array) -> Array:
        return jnp.repeat(values, LANES, axis=-1)[..., None, :]

    item, key, children = by_lane(jnp.arange(count, dtype=jnp.int32)), by_lane(items.key), by_lane(items.children)
    opening = by_lane(jnp.round(jnp.cumsum(cells.start, axis=0)[:-1] * _ONE).astype(jnp.int32))
    own = item * scenarios + jnp.arange(scenarios, dtype=jnp.int32)[:, None]
    size = (OUTSIDE + 1) ** 2

    def event(carry: Any) -> Any:
        child, number, where, age, left, found = carry
        first, second = threefry(key, child.astype(jnp.uint32), number)
        draw = -bulk_log(((first >> 8).astype(jnp.int32) + 0.5) * 2.0**-24, SHORT_LOG_POLYNOMIAL)
        choice = (second >> 12).astype(jnp.int32)
        fresh = ((second & 0xFFF) << 8 | (first & 0xFF)).astype(jnp.int32)
        born = (number == 0) & (child < children)

        # `where` is propensity, band and place. A child past the last band has finished.
        propensity, band, place = where >> 11, (where >> 4) & 127, where & 15
        living = band < bands
        row = (item * bands + jnp.minimum(band, bands - 1)) * OUTSIDE + place
        wait, room, rate = draw * _take(waits, row), _take(ends, band) - age, _take(death_rates, row)
        moved = wait < room
        span = jnp.where(moved, wait, room)
        died = rate * span > left
        packed = _take(limits, row)
        move = sum((choice >= (packed >> (21 * i) & 0x1FFFFF).astype(jnp.int32)).astype(jnp.int32) for i in range(3))
        state = jnp.where(moved, _target(place >> 1, move), place >> 1)
        state = jnp.where(born, sum((choice >= limit).astype(jnp.int32) for limit in opening), state)
        propensity = jnp.where(moved | born, fresh, propensity)
        propensity = jnp.where(handed_over(place, moved & ~born, setting.hand_over[:, None]), -1, propensity)
        later = jnp.where(born, 0, jnp.where(died | ~living, bands, band + ~moved))
        covered = propensity < _take(reach, (own * (bands + 1) + later) * 6 + state)
        following = propensity << 11 | later << 4 | 2 * state + covered

        target = jnp.where(died & ~born, OUTSIDE, following & 15)
        cell = (own * bands + jnp.where(born, 0, band)) * size + jnp.where(born, OUTSIDE, place) * (OUTSIDE + 1) + target
        ticks = jnp.where(born, 0, jnp.where(died, left / rate, span)) * _TICKS + 2.0**52
        value = (lax.bitcast_convert_type(ticks, jnp.int64) & (2**_COUNT - 1)) + 2**_COUNT
        cell = jnp.where(living | born, cell, len(found))
        found = found.at[cell.ravel()].add(value.ravel(), mode="drop", wrap_negative_indices=False)

        done = ((following >> 4) & 127).min(axis=0, keepdims=True) == bands
        child, number = child + jnp.where(done & (child < children), LANES, 0), jnp.where(done, 0, number + 1)
        age, left = jnp.where(born, setting.edges[0], age + span), jnp.where(born, draw, left - rate * span)
        return child.astype(jnp.int32), number, following, age, left, found

    child = jnp.tile(jnp.arange(LANES, dtype=jnp.int32), count)[None]
    empty = jnp.zeros(count * scenarios * bands * size, jnp.int64)
    start = child, jnp.zeros_like(child, jnp.uint32), jnp.full_like(own, bands << 4), jnp.zeros(own.shape), jnp.zeros(own.shape), empty
    found = lax.while_loop(lambda carry: (carry[0] < children).any(), event, start)[-1]
    return found.reshape(count, scenarios, bands, OUTSIDE + 1, OUTSIDE + 1)


def individuals(items: Items, setting: Setting, *, moves: bool = False) -> tuple[Tallies, Array | None]:
    """The sums over each item's children, and with `moves` the counts as [band, from, to, ...]."""
    found = _events(items, setting)
    counts, times = (found >> _COUNT).astype(jnp.int32), found & (2**_COUNT - 1)
    state = jnp.arange(OUTSIDE + 1) // 2
    changed = (state[:, None] != state[None])[None, None, None]
    between = jnp.where(changed, counts, 0)[..., :OUTSIDE, :]
    # Ageing is counted in the band that ends, and the start in the first.
    aged = jnp.diagonal(counts[..., :-1, :OUTSIDE:2, 1:OUTSIDE:2], axis1=-2, axis2=-1)
    enrolled = jnp.concatenate([counts[..., :1, OUTSIDE, 1:OUTSIDE:2], aged], axis=2)
    sums = (
        times[..., :OUTSIDE, :].sum(axis=-1) / _TICKS,
        between[..., :OUTSIDE].sum(axis=-2),
        between.sum(axis=-1),
        counts[..., :OUTSIDE, OUTSIDE],
        jnp.stack([0 * enrolled, enrolled], axis=-1),
    )
    tallies = Tallies(*(x.reshape(*found.shape[:3], 6, 2).transpose(2, 3, 4, 1, 0).astype(float) for x in sums))
    return tallies, between.transpose(2, 3, 4, 1, 0) if moves else None
