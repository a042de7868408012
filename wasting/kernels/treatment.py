"""The model of wasting and its treatment (IHME, Treatment and management for acute malnutrition).

This module has the arrays that both solvers take and give, and the cohort solver. Time is in years.

A child is in one of six states, and can die in any. MAM has a better and a worse half:

    susceptible ⇄ mild ⇄ MAM ⇄ SAM ⇄ complicated SAM        and        SAM → mild

A child who enters MAM or either SAM draws a uniform propensity, and is covered while it is under
that state's coverage. A place is a state, covered or not. Treatment works for a share E of the
covered, who recover at the rate t. All others recover at the rate u:

    MAM → mild, complicated SAM → SAM        covered: E t + (1 − E) u        uncovered: u
    SAM → mild                               covered: E t                    uncovered: 0
    SAM → MAM                                covered: (1 − E) u              uncovered: u

Within an age band the rates between places are a constant matrix Q, whose diagonal is minus the
rate of leaving, by death too. Over a step h, the row x of shares in each place gives person-time y:

    dx/ds = x Q        y = ∫₀ʰ x(0) exp(Q s) ds        x(h) = x(0) + y Q

Each count of events is y times a rate. The exponential is never formed. With a rate λ that is no
less than any rate of leaving, and N drawn from a Poisson law of mean λh, uniformisation gives

    y = (1/λ) Σₖ P(N > k) x(0) (I + Q/λ)ᵏ

No term is negative, so nothing cancels. Bands are cut into steps with λh = 16, and the sum is taken
by Horner's rule to 64 terms. Those left out are under 1e-17.
"""

import math
from typing import NamedTuple, TypeAlias

import jax.numpy as jnp
from jax import Array, lax

from wasting.kernels.batch import Leaf

SUSCEPTIBLE, MILD, BETTER_MAM, WORSE_MAM, SAM, COMPLICATED = STATES = range(6)

_JUMPS = 16  # λh
_CHANCES = [math.exp(-_JUMPS) * _JUMPS**k / math.factorial(k) for k in range(120)]
_MORE_THAN = [math.fsum(_CHANCES[k + 1 :]) for k in range(64)]  # P(N > k)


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


class _Band(NamedTuple):
    """One age band's part of the cells and the setting."""

    moves: Moves
    deaths: Leaf
    worse: Leaf
    coverage: Leaf
    span: Leaf
    eligible: Leaf


Place: TypeAlias = tuple[int, int]  # a state, and 1 if covered
ByPlace: TypeAlias = dict[Place, Array]  # each as [scenario, cell]
Flows: TypeAlias = dict[tuple[Place, Place], Array]  # the rate from one place to another
_PLACES = [(state, covered) for state in STATES for covered in range(1 + (state > MILD))]


def _with_new_coverage(shares: ByPlace, before: Array, band: _Band) -> tuple[ByPlace, ByPlace]:
    """The shares at the start of a band, and those that its coverage has just enrolled."""
    shares, enrolled = dict(shares), {}
    for state in STATES[BETTER_MAM:]:
        uncovered, covered = shares[state, 0], shares[state, 1]
        # Propensities are uniform on each side of the old coverage.
        rise = band.coverage[state] - before[state]
        pool = jnp.where(rise > 0, 1 - before[state], before[state])
        moving = rise / jnp.where(pool > 0, pool, 1) * jnp.where(rise > 0, uncovered, covered)
        moving = jnp.where(band.eligible, moving, -covered)
        shares[state, 0], shares[state, 1] = uncovered - moving, covered + moving
        enrolled[state, 1] = jnp.maximum(moving, 0)
    return shares, enrolled


def _flows(band: _Band, hand_over: Array) -> Flows:
    """Q off its diagonal. A propensity is drawn anew on entering a state."""
    flows: Flows = {}
    for state, covered in _PLACES:
        own = Moves(*(rate[covered][None] for rate in band.moves))
        into_mam = own.to_mam if state == MILD else own.sam_to_mam
        mam = {
            BETTER_MAM: into_mam * (1 - band.worse[None]),
            WORSE_MAM: into_mam * band.worse[None],
        }
        out_of_mam = {MILD: own.mam_to_mild, SAM: own.to_sam}
        targets = {
            SUSCEPTIBLE: {MILD: own.to_mild},
            MILD: {SUSCEPTIBLE: own.mild_to_susceptible, **mam},
            BETTER_MAM: out_of_mam,
            WORSE_MAM: out_of_mam,
            SAM: {MILD: own.sam_to_mild, COMPLICATED: own.to_complicated, **mam},
            COMPLICATED: {SAM: own.complicated_to_sam},
        }
        for target, rate in targets[state].items():
            coverage = band.coverage[target]
            if (state, covered) == (COMPLICATED, 1):
                coverage = jnp.where(hand_over[:, None], 1, coverage)
            split = [1 - coverage, coverage] if target > MILD else [1]
            for covered_there, share in enumerate(split):
                flows[(state, covered), (target, covered_there)] = rate * share
    return flows


def _leaving(flows: Flows, deaths: Array, place: Place) -> Array:
    """Minus Q's diagonal."""
    state, _ = place
    moving = (rate for (source, _), rate in flows.items() if source == place)
    return sum(moving, deaths[state][None])


def _arriving(flows: Flows, years: ByPlace, place: Place) -> Array:
    """The entries into one place that this person-time gives."""
    entries = (years[source] * rate for (source, target), rate in flows.items() if target == place)
    return jnp.asarray(sum(entries))


def _advance(
    shares: ByPlace, flows: Flows, leaving: ByPlace, span: Array, weights: Array, zeros: Array
) -> tuple[ByPlace, ByPlace]:
    """The shares at the end of a band, and the person-time within it."""
    fastest = jnp.stack([rate.max() for rate in leaving.values()]).max()
    steps = jnp.maximum(jnp.ceil(span * fastest / _JUMPS), 1)
    jump = span / steps / _JUMPS  # 1/λ

    def step(_: Array, so_far: tuple[ByPlace, ByPlace]) -> tuple[ByPlace, ByPlace]:
        x, total = so_far

        def horner(z: ByPlace, weight: Array) -> tuple[ByPlace, None]:
            following = {
                p: weight * x[p] + z[p] + jump * (_arriving(flows, z, p) - leaving[p] * z[p])
                for p in z
            }
            return following, None

        sums = lax.scan(horner, dict.fromkeys(x, zeros), weights, unroll=2)[0]
        y = {p: jump * sums[p] for p in sums}
        at_end = {p: jnp.maximum(x[p] + _arriving(flows, y, p) - leaving[p] * y[p], 0) for p in x}
        return at_end, {p: total[p] + y[p] for p in total}

    return lax.fori_loop(0, steps.astype(int), step, (shares, dict.fromkeys(shares, zeros)))


def cohort(cells: Cells, setting: Setting) -> Tallies:
    """Advance the shares in each place through the age bands."""
    zeros = jnp.zeros_like(cells.coverage[0, 0])
    weights = jnp.array(_MORE_THAN[::-1], zeros.dtype)

    def stacked(values: ByPlace) -> Array:
        return jnp.array([[values.get((s, covered), zeros) for covered in (0, 1)] for s in STATES])

    def through(
        before: tuple[ByPlace, Array], band: _Band
    ) -> tuple[tuple[ByPlace, Array], Tallies]:
        shares, coverage_before = before
        shares, enrolled = _with_new_coverage(shares, coverage_before, band)
        flows = _flows(band, setting.hand_over)
        leaving = {p: _leaving(flows, band.deaths, p) for p in _PLACES}
        shares, years = _advance(shares, flows, leaving, band.span, weights, zeros)
        entries = {p: _arriving(flows, years, p) for p in years}
        exits = {p: leaving[p] * years[p] for p in years}
        deaths = {(s, covered): band.deaths[s][None] * years[s, covered] for s, covered in years}
        tallies = Tallies(*map(stacked, (years, entries, exits, deaths, enrolled)))
        return (shares, band.coverage), tallies

    start = {
        (state, covered): zeros + (1 - covered) * cells.start[state][None]
        for state, covered in _PLACES
    }
    spans = jnp.diff(setting.edges)
    bands = _Band(cells.moves, cells.deaths, cells.worse, cells.coverage, spans, setting.eligible)
    _, tallies = lax.scan(through, (start, jnp.zeros_like(cells.coverage[0])), bands)
    return tallies
