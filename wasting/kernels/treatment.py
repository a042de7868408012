"""IHME's model of wasting and its treatment: what both solvers share, and the cohort solver.

A child is in one of six states, covered by that state's treatment or not. Time is in years.
"""

import math
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from wasting.kernels.batch import Leaf

SUSCEPTIBLE, MILD, BETTER_MAM, WORSE_MAM, SAM, COMPLICATED = STATES = range(6)

# Uniformisation: a step spans this many jumps on average, and the chance of more than k of them is
# the weight of the k-th power. All terms are positive, and those left out are under 1e-17.
_JUMPS = 16
_CHANCES = [math.exp(-_JUMPS) * _JUMPS**k / math.factorial(k) for k in range(120)]
_MORE_THAN = [math.fsum(_CHANCES[k + 1 :]) for k in range(64)]


class Moves(NamedTuple):
    """Each is a rate, as [band, uncovered or covered, cell]."""

    to_mild: Leaf
    mild_to_susceptible: Leaf
    to_mam: Leaf
    mam_to_mild: Leaf
    to_sam: Leaf
    sam_to_mam: Leaf
    sam_to_mild: Leaf
    to_complicated: Leaf
    complicated_to_sam: Leaf


class Cells(NamedTuple):
    """A cell is one sex in one draw."""

    moves: Moves
    deaths: Leaf  # [band, state, cell]
    worse: Leaf  # [band, cell]: the share of children entering MAM who enter the worse half
    coverage: Leaf  # [band, state, scenario, cell]
    start: Leaf  # [state, cell]


class Setting(NamedTuple):
    edges: Leaf  # of the age bands
    eligible: Leaf  # [band]
    hand_over: Leaf  # [scenario]: whether inpatient care leads to outpatient care


class Tallies(NamedTuple):
    """Each is [band, state, uncovered or covered, scenario, cell], for one child on average."""

    years: Leaf
    entries: Leaf
    exits: Leaf  # to another state or to death
    deaths: Leaf
    enrolled: Leaf  # became covered with no move: at the start, or on reaching the age


Place = tuple[int, int]  # a state, and 1 if covered
_PLACES = [(state, covered) for state in STATES for covered in range(1 + (state > MILD))]


def _generator(
    moves: Moves, worse: Array, coverage: Array, hand_over: Array
) -> dict[tuple[Place, Place], Any]:
    """One band's rates between places. A propensity is drawn anew on entering a state."""
    rates: dict[tuple[Place, Place], Any] = {}
    for state, covered in _PLACES:
        own = Moves(*(rate[covered][None] for rate in moves))
        into_mam = own.to_mam if state == MILD else own.sam_to_mam
        mam = {BETTER_MAM: into_mam * (1 - worse[None]), WORSE_MAM: into_mam * worse[None]}
        targets = {
            SUSCEPTIBLE: {MILD: own.to_mild},
            MILD: {SUSCEPTIBLE: own.mild_to_susceptible, **mam},
            SAM: {MILD: own.sam_to_mild, COMPLICATED: own.to_complicated, **mam},
            COMPLICATED: {SAM: own.complicated_to_sam},
        }.get(state, {MILD: own.mam_to_mild, SAM: own.to_sam})
        for target, rate in targets.items():
            share = coverage[target]
            if (state, covered) == (COMPLICATED, 1):
                share = jnp.where(hand_over[:, None], 1, share)
            shares = [1 - share, share] if target > MILD else [1]
            rates |= {((state, covered), (target, i)): rate * x for i, x in enumerate(shares)}
    return rates


def cohort(cells: Cells, setting: Setting) -> Tallies:
    """Advance the shares in each place by the matrix exponential of each age band.

    The exponential acts on one vector, so it is never formed. Its integral, the person-time, is a
    sum of positive terms, and every count and the shares at the step's end follow from that.
    """
    zeros = jnp.zeros_like(cells.coverage[0, 0])
    weights = jnp.array(_MORE_THAN[::-1], zeros.dtype)

    def band(carry: Any, given: Any) -> Any:
        (shares, before), (moves, deaths, worse, coverage, span, eligible) = carry, given
        shares, enrolled = dict(shares), {}
        for state in STATES[BETTER_MAM:]:
            # Propensities are uniform on each side of the old coverage.
            rise = coverage[state] - before[state]
            pool = jnp.where(rise > 0, 1 - before[state], before[state])
            moving = (
                rise
                / jnp.where(pool > 0, pool, 1)
                * jnp.where(rise > 0, shares[state, 0], shares[state, 1])
            )
            moving = jnp.where(eligible, moving, -shares[state, 1])
            shares[state, 0], shares[state, 1] = (
                shares[state, 0] - moving,
                shares[state, 1] + moving,
            )
            enrolled[state, 1] = jnp.maximum(moving, 0)
        rates = _generator(moves, worse, coverage, setting.hand_over)
        leaving = {
            p: sum((r for (a, _), r in rates.items() if a == p), deaths[p[0]][None])
            for p in _PLACES
        }
        steps = jnp.maximum(
            jnp.ceil(span * jnp.stack([x.max() for x in leaving.values()]).max() / _JUMPS), 1
        )
        jump = span / steps / _JUMPS

        def arriving(years: dict[Place, Array], place: Place) -> Any:
            return sum(years[a] * rate for (a, b), rate in rates.items() if b == place)

        def step(_: Array, state: Any) -> Any:
            shares, total = state

            def horner(y: Any, weight: Array) -> Any:
                return {
                    p: weight * shares[p] + y[p] + jump * (arriving(y, p) - leaving[p] * y[p])
                    for p in y
                }, None

            sums = lax.scan(horner, dict.fromkeys(shares, zeros), weights, unroll=2)[0]
            years = {p: jump * x for p, x in sums.items()}
            shares = {
                p: jnp.maximum(shares[p] + arriving(years, p) - leaving[p] * years[p], 0)
                for p in shares
            }
            return shares, {p: total[p] + years[p] for p in total}

        shares, years = lax.fori_loop(
            0, steps.astype(int), step, (shares, dict.fromkeys(shares, zeros))
        )
        found = (
            years,
            {p: arriving(years, p) for p in years},
            {p: leaving[p] * years[p] for p in years},
            {p: deaths[p[0]][None] * years[p] for p in years},
            enrolled,
        )
        return (shares, coverage), Tallies(
            *(jnp.array([[x.get((s, c), zeros) for c in (0, 1)] for s in STATES]) for x in found)
        )

    start = {
        (state, covered): zeros + (1 - covered) * cells.start[state][None]
        for state, covered in _PLACES
    }
    bands = *cells[:4], jnp.diff(setting.edges), setting.eligible
    return lax.scan(band, (start, jnp.zeros_like(cells.coverage[0])), bands)[1]
