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
rate of leaving, by death too. Over the band's length h, the row x of shares in each place gives
person-time y:

    dx/ds = x Q        y = ∫₀ʰ x(0) exp(Q s) ds        x(h) = x(0) + y Q

Each count of events is y times a rate. The exponential is never formed. With a rate λ that is no
less than any rate of leaving, and N drawn from a Poisson law of mean λh, uniformisation gives

    y = (1/λ) Σₖ P(N > k) x(0) (I + Q/λ)ᵏ

No term is negative, so nothing cancels. The sum is taken by Horner's rule, down from
k = λh + 8 √(λh) + 12. The terms above that have weights under 1e-15. The Poisson chances are found
on the way, each from the one above it, and are scaled at the end to add up to 1.

The number of terms depends on the rates, and JAX can't go back through such a loop. So derivatives
come from a fixed number of doublings, which take more work and suit slow and fast rates alike. With
E(h) = exp(Q h) − I, and a short series for both at the first small step,

    y(2h) = 2 y(h) + y(h) E(h)        E(2h) = 2 E(h) + E(h)²
"""

from functools import reduce
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
from jax import Array, lax

from wasting.kernels.batch import Leaf

SUSCEPTIBLE, MILD, BETTER_MAM, WORSE_MAM, SAM, COMPLICATED = STATES = range(6)
Place: TypeAlias = tuple[int, int]  # a state, and 1 if covered
ByPlace: TypeAlias = dict[Place, Leaf]
PLACES = [(state, covered) for state in STATES for covered in range(1 + (state > MILD))]

_TERMS_IN_TURN = 16  # A GPU waits for the host after each turn of a loop of unknown length.
_DOUBLINGS, _FIRST_TERMS = 20, 8
FASTEST_RATE = 10_000  # a year: the most for which those are enough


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
    """For each place, an array as [band, scenario, cell]."""

    years: ByPlace
    entries: ByPlace
    exits: ByPlace  # to another state or to death
    deaths: ByPlace
    enrolled: ByPlace  # became covered with no move: at the start, or on reaching the age


class _Band(NamedTuple):
    """One age band. The last axis is over cohorts: each scenario of each cell."""

    moves: Moves
    deaths: Leaf
    worse: Leaf
    coverage: Leaf
    span: Leaf
    eligible: Leaf


class _Arrivals(NamedTuple):
    """Entries into each state. They are split among its places afterwards, which saves products."""

    susceptible: Array
    mild: Array
    mam: Array
    sam: Array
    handed_over: Array  # into SAM from inpatient care
    complicated: Array


def _with_new_coverage(shares: ByPlace, before: Array, band: _Band) -> tuple[ByPlace, ByPlace]:
    """The shares at the start of a band, and those that its coverage has just enrolled."""
    shares, enrolled = dict(shares), {}
    for state in STATES[BETTER_MAM:]:
        uncovered, covered = shares[state, 0], shares[state, 1]
        # Propensities are uniform on each side of the old coverage.
        rise = band.coverage[state] - before[state]
        rising = (rise > 0) | (before[state] == 0)  # From none, it can only rise.
        pool = jnp.where(rising, 1 - before[state], before[state])
        moving = rise / pool * jnp.where(rising, uncovered, covered)
        moving = jnp.where(band.eligible, moving, -covered)
        shares[state, 0], shares[state, 1] = uncovered - moving, covered + moving
        enrolled[state, 1] = jnp.where(rising & band.eligible, moving, 0)
    return shares, enrolled


def _leaving(band: _Band, place: Place) -> Array:
    """Minus Q's diagonal."""
    state, covered = place
    m = Moves(*(rate[covered] for rate in band.moves))
    moves = {
        SUSCEPTIBLE: [m.to_mild],
        MILD: [m.mild_to_susceptible, m.to_mam],
        BETTER_MAM: [m.mam_to_mild, m.to_sam],
        WORSE_MAM: [m.mam_to_mild, m.to_sam],
        SAM: [m.sam_to_mild, m.sam_to_mam, m.to_complicated],
        COMPLICATED: [m.complicated_to_sam],
    }
    return sum(moves[state], band.deaths[state])


def _arrivals(m: Moves, years: ByPlace, hand_over: Array) -> _Arrivals:
    """The moves that this person-time gives: its product with Q off the diagonal."""
    mam = [years[BETTER_MAM, covered] + years[WORSE_MAM, covered] for covered in (0, 1)]
    sam = [years[SAM, covered] for covered in (0, 1)]
    discharged = [years[COMPLICATED, c] * m.complicated_to_sam[c] for c in (0, 1)]

    def both(years: list[Array], rates: Array) -> Array:
        return years[0] * rates[0] + years[1] * rates[1]

    recovered = both(mam, m.mam_to_mild) + both(sam, m.sam_to_mild)
    return _Arrivals(
        susceptible=years[MILD, 0] * m.mild_to_susceptible[0],
        mild=years[SUSCEPTIBLE, 0] * m.to_mild[0] + recovered,
        mam=years[MILD, 0] * m.to_mam[0] + both(sam, m.sam_to_mam),
        sam=both(mam, m.to_sam) + discharged[0] + (1 - hand_over) * discharged[1],
        handed_over=hand_over * discharged[1],
        complicated=both(sam, m.to_complicated),
    )


def _entries(arrivals: _Arrivals, band: _Band) -> ByPlace:
    """The arrivals by place. A propensity is drawn anew on entering a state."""
    entries = {(SUSCEPTIBLE, 0): arrivals.susceptible, (MILD, 0): arrivals.mild}
    for state, arriving, share in (
        (BETTER_MAM, arrivals.mam, 1 - band.worse),
        (WORSE_MAM, arrivals.mam, band.worse),
        (SAM, arrivals.sam, 1),
        (COMPLICATED, arrivals.complicated, 1),
    ):
        entries[state, 0] = arriving * (share * (1 - band.coverage[state]))
        entries[state, 1] = arriving * (share * band.coverage[state])
    entries[SAM, 1] += arrivals.handed_over
    return entries


class _Sum(NamedTuple):
    """Horner's rule at term k. Until the end, all its parts are too large by one factor."""

    z: ByPlace
    arrivals: _Arrivals  # that z gives, over λ
    chance: Array  # P(N = k)
    more: Array  # P(N > k)


@jax.custom_jvp
def _person_time(shares: ByPlace, band: _Band, leaving: ByPlace, hand_over: Array) -> ByPlace:
    fastest = reduce(jnp.maximum, leaving.values()).max()
    mean = jnp.maximum(band.span * fastest, 1)  # λh
    jump = band.span / mean  # 1/λ
    turns = jnp.ceil((mean + 8 * jnp.sqrt(mean) + 12) / _TERMS_IN_TURN)
    steps = Moves(*([jump * rate for rate in pair] for pair in band.moves))
    staying = {p: 1 - jump * rate for p, rate in leaving.items()}

    def term(last: _Sum, k: Array) -> _Sum:
        """From term k to term k − 1."""
        more, entries = last.more + last.chance, _entries(last.arrivals, band)
        z = {p: more * shares[p] + staying[p] * last.z[p] + entries[p] for p in shares}
        return _Sum(z, _arrivals(steps, z, hand_over), last.chance * (k / mean), more)

    def turn(number: Array, so_far: _Sum) -> _Sum:
        top = (turns - number) * _TERMS_IN_TURN
        return lax.fori_loop(0, _TERMS_IN_TURN, lambda i, last: term(last, top - i), so_far)

    zeros = jnp.zeros_like(hand_over)
    tiny = jnp.full_like(mean, 1e-30)  # The chances grow by 1e36 at most, which float32 holds.
    start = _Sum(dict.fromkeys(shares, zeros), _Arrivals(*[zeros] * 6), tiny, 0 * tiny)
    end = lax.fori_loop(0, turns.astype(int), turn, start)
    return {p: z * (jump / (end.more + end.chance)) for p, z in end.z.items()}


def _person_time_by_doubling(
    shares: ByPlace, band: _Band, leaving: ByPlace, hand_over: Array
) -> ByPlace:
    """The same as `_person_time`. Here a matrix is [from place, to place, cohort]."""

    def row_of_q(unit: Array) -> Array:
        years = dict(zip(PLACES, unit, strict=True))
        entries = _entries(_arrivals(band.moves, years, hand_over), band)
        return jnp.stack([entries[p] - leaving[p] * years[p] for p in PLACES])

    def times(first: Array, second: Array) -> Array:
        return jnp.einsum("ijc,jkc->ikc", first, second, precision="highest")

    def doubled(now: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], None]:
        years, change = now
        return (2 * years + times(years, change), 2 * change + times(change, change)), None

    identity = jnp.eye(len(PLACES), dtype=hand_over.dtype)[:, :, None]
    step = band.span / 2**_DOUBLINGS
    small = step * jax.vmap(row_of_q)(identity)
    mean = identity + small / _FIRST_TERMS  # of exp(Q s) over the step, by Horner's rule
    for term in range(_FIRST_TERMS - 1, 1, -1):
        mean = identity + times(small, mean) / term
    start = jnp.stack([shares[p] for p in PLACES])[None]
    first = step * times(start, mean), times(small, mean)
    (years, _), _ = lax.scan(doubled, first, length=_DOUBLINGS)
    return dict(zip(PLACES, years[0], strict=True))


@_person_time.defjvp
def _person_time_jvp(
    primals: tuple[Leaf, ...], tangents: tuple[Leaf, ...]
) -> tuple[ByPlace, ByPlace]:
    return _person_time(*primals), jax.jvp(_person_time_by_doubling, primals, tangents)[1]


def _not_below_zero(share: Array) -> Array:
    """Only rounding takes a share below zero, so its derivative stays as it is."""
    return share - lax.stop_gradient(jnp.minimum(share, 0))


def cohort(cells: Cells, setting: Setting) -> Tallies:
    """Advance the shares in each place through the age bands, for one child on average."""
    bands, states, scenarios, count = cells.coverage.shape

    def by_cohort(values: Array) -> Array:
        return jnp.tile(values, (*[1] * (values.ndim - 1), scenarios))

    hand_over = jnp.repeat(setting.hand_over, count).astype(cells.start.dtype)

    def through(
        before: tuple[ByPlace, Array], band: _Band
    ) -> tuple[tuple[ByPlace, Array], Tallies]:
        shares, enrolled = _with_new_coverage(*before, band)
        leaving = {p: _leaving(band, p) for p in PLACES}
        years = _person_time(shares, band, leaving, hand_over)
        entries = _entries(_arrivals(band.moves, years, hand_over), band)
        exits = {p: leaving[p] * years[p] for p in years}
        deaths = {(s, covered): band.deaths[s] * years[s, covered] for s, covered in years}
        shares = {p: _not_below_zero(shares[p] + entries[p] - exits[p]) for p in shares}
        return (shares, band.coverage), Tallies(years, entries, exits, deaths, enrolled)

    start = {(s, covered): (1 - covered) * by_cohort(cells.start[s]) for s, covered in PLACES}
    coverage = cells.coverage.reshape(bands, states, -1)
    moves, deaths, worse = jax.tree.map(by_cohort, (cells.moves, cells.deaths, cells.worse))
    each_band = _Band(moves, deaths, worse, coverage, jnp.diff(setting.edges), setting.eligible)
    _, tallies = lax.scan(through, (start, jnp.zeros_like(coverage[0])), each_band)
    return jax.tree.map(lambda x: x.reshape(bands, scenarios, count), tallies)
