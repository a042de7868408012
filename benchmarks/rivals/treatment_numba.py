"""The treatment model as an event-driven simulation in parallel Numba."""

import numpy as np

from benchmarks.rivals.wide_numba import numba


@numba.njit(inline="always")
def _mix(counter):
    """SplitMix64: a fifth of Threefry's work, and good enough for a benchmark."""
    z = (counter ^ (counter >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@numba.njit(inline="always")
def _share(bits, shift, width):
    return (np.int64((bits >> np.uint64(shift)) & np.uint64(2**width - 1)) + 0.5) / 2**width


@numba.njit(parallel=True, fastmath=True)
def individuals(rates, coverage, start, edges, eligible, hand_over, children):
    """Person-years and moves. Scenarios share a child's random numbers, as ours do."""
    cells, scenarios, bands, _ = coverage.shape
    years = np.zeros((cells, scenarios, bands, 12))
    moves = np.zeros((cells, scenarios, bands, 12, 14), np.int32)
    for cell in numba.prange(cells):
        sums = np.zeros((bands, 12, 6))
        for state in range(6):
            sums[:, :, state] = rates[cell, :, :, : state + 1].sum(axis=2)
        waits = 1 / np.maximum(sums[:, :, 5], 1e-30)
        opening = np.cumsum(start[:, cell])
        bits, draws = np.empty(4096, np.uint64), np.empty(4096)
        for child in range(children):
            seed, made = np.uint64(cell * children + child) << np.uint64(12), 0
            for scenario in range(scenarios):
                band, number, age, state, left, propensity = 0, 0, edges[0], 0, 0.0, 0.0
                while band < bands:
                    if number == made:
                        bits[made] = _mix((seed + np.uint64(made)) * np.uint64(0x9E3779B97F4A7C15))
                        draws[made] = -np.log(_share(bits[made], 40, 24))
                        made += 1
                    draw, choice, fresh = (
                        draws[number],
                        _share(bits[number], 0, 20),
                        _share(bits[number], 20, 20),
                    )
                    number += 1
                    if number == 1:
                        state, left, propensity = np.searchsorted(opening[:5], choice), draw, fresh
                        continue
                    place = 2 * state + (
                        eligible[band] and propensity < coverage[cell, scenario, band, state]
                    )
                    wait, room, dying = (
                        draw * waits[band, place],
                        edges[band + 1] - age,
                        rates[cell, band, place, 6],
                    )
                    span = min(wait, room)
                    if dying * span > left:
                        years[cell, scenario, band, place] += left / dying
                        moves[cell, scenario, band, place, 12] += 1
                        break
                    years[cell, scenario, band, place] += span
                    age, left = age + span, left - dying * span
                    if wait >= room:
                        band += 1
                        continue
                    choice, state = choice * sums[band, place, 5], 0
                    for target in range(5):
                        state += choice > sums[band, place, target]
                    propensity = -1.0 if place == 11 and hand_over[scenario] else fresh
                    covered = eligible[band] and propensity < coverage[cell, scenario, band, state]
                    moves[cell, scenario, band, place, 2 * state + covered] += 1
    return years, moves
