"""The treatment cohort in parallel Numba: our kernel's algorithm, with cells innermost.

The products with Q are written out by hand, so that one vectorised loop makes a whole term and
shares its sums. All that a block needs is in one flat array, whose rows have fixed places.
"""

import numpy as np

from benchmarks.rivals.wide_numba import numba
from wasting.kernels.treatment.definitions import STATE_NAMES
from wasting.kernels.treatment.sums import TREATED_STATES

LANES = 32  # cells at a time
# The first row of each part of the work array. A place is 2 × state + covered.
SHARES, Z, NEXT_Z, STAYING, LEAVING, RATES, SPLIT = (12 * LANES * n for n in range(7))
ENTRIES, EXITS, DEATHS, ENROLLED, END = (12 * LANES * n for n in range(7, 12))
PLACES = (0, 2, 4, 5, 6, 7, 8, 9, 10, 11)
compiled = numba.njit(inline="always", fastmath=True, error_model="numpy")


@compiled
def _at(work, part, row, i):
    return work[np.uint64(part + row * LANES + i)]


@compiled
def _put(work, part, row, i, value):
    work[np.uint64(part + row * LANES + i)] = value


@compiled
def _arriving(w, z, i):
    """z Q off its diagonal, by place."""
    mild, sam, sam_treated = _at(w, z, 2, i), _at(w, z, 8, i), _at(w, z, 9, i)
    mam, mam_treated = _at(w, z, 4, i) + _at(w, z, 6, i), _at(w, z, 5, i) + _at(w, z, 7, i)
    to_mild = _at(w, z, 0, i) * _at(w, RATES, 0, i) + sam_treated * _at(w, RATES, 8, i)
    to_mild += mam * _at(w, RATES, 3, i) + mam_treated * _at(w, RATES, 4, i)
    to_mam = mild * _at(w, RATES, 2, i) + sam * _at(w, RATES, 6, i)
    to_mam += sam_treated * _at(w, RATES, 7, i)
    to_sam = (mam + mam_treated) * _at(w, RATES, 5, i) + _at(w, z, 10, i) * _at(w, RATES, 10, i)
    worsening, inpatients = (sam + sam_treated) * _at(w, RATES, 9, i), _at(w, z, 11, i)
    return (
        mild * _at(w, RATES, 1, i),
        to_mild,
        to_mam * _at(w, SPLIT, 4, i),
        to_mam * _at(w, SPLIT, 5, i),
        to_mam * _at(w, SPLIT, 6, i),
        to_mam * _at(w, SPLIT, 7, i),
        to_sam * _at(w, SPLIT, 8, i) + inpatients * _at(w, SPLIT, 0, i),
        to_sam * _at(w, SPLIT, 9, i) + inpatients * _at(w, SPLIT, 1, i),
        worsening * _at(w, SPLIT, 10, i),
        worsening * _at(w, SPLIT, 11, i),
    )


@compiled
def _next(w, z, out, place, i, weight, arriving):
    kept = _at(w, STAYING, place, i) * _at(w, z, place, i)
    _put(w, out, place, i, weight * _at(w, SHARES, place, i) + kept + arriving)


@compiled
def _term(w, z, out, weight, jump):
    """out = weight × shares + z (I + jump × Q)."""
    for i in range(LANES):
        a = _arriving(w, z, i)
        _next(w, z, out, 0, i, weight, jump * a[0])
        _next(w, z, out, 2, i, weight, jump * a[1])
        _next(w, z, out, 4, i, weight, jump * a[2])
        _next(w, z, out, 5, i, weight, jump * a[3])
        _next(w, z, out, 6, i, weight, jump * a[4])
        _next(w, z, out, 7, i, weight, jump * a[5])
        _next(w, z, out, 8, i, weight, jump * a[6])
        _next(w, z, out, 9, i, weight, jump * a[7])
        _next(w, z, out, 10, i, weight, jump * a[8])
        _next(w, z, out, 11, i, weight, jump * a[9])


@numba.njit(fastmath=True, error_model="numpy")
def _person_time(w, span):
    """Leaves the years in each place in Z."""
    mean = max(span * w[LEAVING:RATES].max(), 1.0)
    jump, chance, more = span / mean, 1e-30, 0.0
    for i in range(12 * LANES):
        w[STAYING + i], w[Z + i] = 1 - jump * w[LEAVING + i], 0
    for k in range(2 * int((mean + 8 * np.sqrt(mean) + 14) / 2), 0, -2):
        _term(w, Z, NEXT_Z, more + chance, jump)
        more, chance = more + chance, chance * (k / mean)
        _term(w, NEXT_Z, Z, more + chance, jump)
        more, chance = more + chance, chance * ((k - 1) / mean)
    w[Z:NEXT_Z] *= jump / (more + chance)


@numba.njit(fastmath=True, error_model="numpy")
def _load(w, m, deaths, worse, coverage, hand_over, band, scenario, cells):
    """A band's rates. `m` is the moves, of which the rival knows those that coverage changes."""
    for i in range(LANES):
        c = cells[i]
        rates = (
            *(m[0][band, 0, c], m[1][band, 0, c], m[2][band, 0, c], m[3][band, 0, c]),
            *(m[3][band, 1, c], m[4][band, 0, c], m[5][band, 0, c], m[5][band, 1, c]),
            *(m[6][band, 1, c], m[7][band, 0, c], m[8][band, 0, c], m[8][band, 1, c]),
        )
        mam, mam_treated = rates[3] + rates[5], rates[4] + rates[5]
        sam, sam_treated = rates[6] + rates[9], rates[7] + rates[8] + rates[9]
        moving = (
            *(rates[0], 0.0, rates[1] + rates[2], 0.0, mam, mam_treated, mam, mam_treated),
            *(sam, sam_treated, rates[10], rates[11]),
        )
        for row in range(12):
            _put(w, RATES, row, i, rates[row])
            _put(w, LEAVING, row, i, moving[row] + deaths[band, row // 2, c])
        for state in range(2, 6):
            share = 1 - worse[band, c] if state == 2 else worse[band, c] if state == 3 else 1.0
            covered = coverage[band, state, scenario, c]
            _put(w, SPLIT, 2 * state, i, share * (1 - covered))
            _put(w, SPLIT, 2 * state + 1, i, share * covered)
        followed = 1.0 if hand_over else coverage[band, 4, scenario, c]
        _put(w, SPLIT, 0, i, rates[11] * (1 - followed))
        _put(w, SPLIT, 1, i, rates[11] * followed)


@numba.njit(fastmath=True, error_model="numpy")
def _enrol(w, coverage, eligible, band, scenario, cells):
    for state in range(2, 6):
        for i in range(LANES):
            before = coverage[band - 1, state, scenario, cells[i]] if band else 0.0
            rise = coverage[band, state, scenario, cells[i]] - before
            uncovered, covered = _at(w, SHARES, 2 * state, i), _at(w, SHARES, 2 * state + 1, i)
            pool, among = (1 - before, uncovered) if rise > 0 else (before, covered)
            moving = rise / max(pool, 1e-300) * among if eligible else -covered
            _put(w, SHARES, 2 * state, i, uncovered - moving)
            _put(w, SHARES, 2 * state + 1, i, covered + moving)
            _put(w, ENROLLED, 2 * state + 1, i, max(moving, 0))


@numba.njit(fastmath=True, error_model="numpy")
def _tally(w, deaths, band, cells):
    for i in range(LANES):
        for number, entries in enumerate(_arriving(w, Z, i)):
            _put(w, ENTRIES, PLACES[number], i, entries)
    for place in PLACES:
        for i in range(LANES):
            years = _at(w, Z, place, i)
            exits = years * _at(w, LEAVING, place, i)
            share = _at(w, SHARES, place, i) + _at(w, ENTRIES, place, i) - exits
            _put(w, EXITS, place, i, exits)
            _put(w, DEATHS, place, i, years * deaths[band, place // 2, cells[i]])
            _put(w, SHARES, place, i, max(share, 0))


@numba.njit(parallel=True, fastmath=True, error_model="numpy")
def _sums(terms, prices, moves, deaths, worse, coverage, start, edges, eligible, hand_over):
    bands, _, scenarios, count = coverage.shape
    sums = np.empty((terms[:, 0].max() + 1, scenarios, count))
    for block in numba.prange(-(-count // LANES)):
        cells = np.minimum(np.arange(block * LANES, (block + 1) * LANES), count - 1)
        w, factors = np.zeros(END), np.ones((bands, 5, LANES))
        for band in range(bands):
            factors[band, 1] = eligible[band]
            for treatment in range(3):
                factors[band, 2 + treatment] = prices[treatment][band][cells]
        for scenario in range(scenarios):
            own = np.zeros((len(sums), LANES))
            for place in range(12):
                for i in range(LANES):
                    _put(w, SHARES, place, i, 0 if place % 2 else start[place // 2, cells[i]])
            for band in range(bands):
                _enrol(w, coverage, eligible[band], band, scenario, cells)
                _load(w, moves, deaths, worse, coverage, hand_over[scenario], band, scenario, cells)
                _person_time(w, edges[band + 1] - edges[band])
                _tally(w, deaths, band, cells)
                for number, part, place, factor in terms:
                    for i in range(LANES):
                        own[number, i] += factors[band, factor, i] * _at(w, part, place, i)
            for number in range(len(sums)):
                for i in range(LANES):
                    sums[number, scenario, cells[i]] = own[number, i]
    return sums


def _terms():
    """By the name of a sum: its parts, places and factor (1, eligible, or a treatment's price)."""
    terms = {f"years_{name}": [(Z, [2 * s, 2 * s + 1], 0)] for s, name in enumerate(STATE_NAMES)}
    terms |= {"deaths": [(DEATHS, PLACES, 0)], "entries_mild": [(ENTRIES, [2], 0)], "cost": []}
    terms |= {"untreated_deaths": [(DEATHS, [8, 10], 0)], "untreated_years": [(Z, [8, 10], 0)]}
    for number, (name, states) in enumerate(TREATED_STATES.items()):
        places = [2 * state + covered for state in states for covered in (0, 1)]
        for what, part in (("years", Z), ("entries", ENTRIES)):
            terms[f"{what}_{name}"] = [(part, places, 0)]
            terms[f"covered_{what}_{name}"] = [(part, places[1::2], 1)]
            terms[f"eligible_{what}_{name}"] = [(part, places, 1)]
        terms[f"exits_{name}"] = [(EXITS, places, 0)]
        terms[f"admissions_{name}"] = [(part, places[1::2], 0) for part in (ENTRIES, ENROLLED)]
        terms["cost"] += [(part, places[1::2], 2 + number) for part in (ENTRIES, ENROLLED)]
    return terms


TERMS = _terms()
ROWS = np.array(
    [
        (number, part, place, factor)
        for number, own in enumerate(TERMS.values())
        for part, places, factor in own
        for place in places
    ]
)


def solve_cohorts(cells, prices, setting):
    """The same sums as ours, by name, as [scenario, cell]."""
    in_order = np.array([prices[name] for name in TREATED_STATES])
    sums = _sums(ROWS, in_order, tuple(cells.moves), *cells[1:], *setting)
    return dict(zip(TERMS, sums, strict=True))
