"""The Markov model with constant probabilities, in NumPy, SciPy and Numba.

`chances` is [transition, point]; `ends` is [transition, source or target].
"""

import numpy as np
from scipy.optimize import fsolve

from benchmarks.rivals.wide_numba import numba

MONTHS = 14


def matrices(chances, ends):
    moves = np.zeros((chances.shape[1], 8, 8))
    moves[:, ends[:, 0], ends[:, 1]] = chances.T
    moves[:, range(8), range(8)] = 1 - moves.sum(axis=2)
    return moves


def _new_cases(start, k):
    mam, sam = k * start[1:3] / 12
    return np.array([-mam, mam - sam, sam, 0, 0, 0, 0, 0])


def numpy_project(chances, ends, start, k):
    """Batched matrices, in blocks that stay in the cache."""
    blocks, new = [], _new_cases(start, k)
    for block in np.array_split(chances, -(-chances.shape[1] // 1024), axis=1):
        moves = matrices(block, ends)
        states = np.broadcast_to(start, (len(moves), 1, 8))
        for _ in range(MONTHS):
            states = states @ moves + new
        blocks.append(states[:, 0])
    return np.concatenate(blocks).T


def scipy_calibrate(chances, ends, start, targets):
    def misses(k, moves):
        states, new = start, _new_cases(start, k)
        for _ in range(MONTHS):
            before, states = states, states @ moves + new
        return states[1:3] + before[1:3] * moves[[1, 2], [4, 5]] - targets

    return np.transpose([fsolve(misses, [1.6, 1.6], (m,)) for m in matrices(chances, ends)])


@numba.njit(inline="always")
def _month(states, following, own, ends, mam, sam):
    for s in range(8):
        following[s] = states[s]
    for t in range(len(own)):
        flow = own[t] * states[ends[t, 0]]
        following[ends[t, 0]] -= flow
        following[ends[t, 1]] += flow
    following[0] -= mam
    following[1] += mam - sam
    following[2] += sam


@numba.njit(parallel=True, fastmath=True)
def numba_project(chances, ends, start, k):
    """A point at a time. As in ours, the transitions are data."""
    final = np.empty((8, chances.shape[1]))
    for block in numba.prange(-(-chances.shape[1] // 1024)):
        a, b, own = np.empty(8), np.empty(8), np.empty(len(chances))
        for point in range(1024 * block, min(1024 * block + 1024, chances.shape[1])):
            own[:], a[:] = chances[:, point], start
            for _ in range(MONTHS // 2):
                _month(a, b, own, ends, k[0] * start[1] / 12, k[1] * start[2] / 12)
                _month(b, a, own, ends, k[0] * start[1] / 12, k[1] * start[2] / 12)
            final[:, point] = a
    return final


@numba.njit(parallel=True, fastmath=True)
def numba_calibrate(chances, ends, start, targets, admissions):
    """Newton's method with exact slopes. The model is linear: one step, and a run to check it."""
    k = np.empty((2, chances.shape[1]))
    for block in numba.prange(-(-chances.shape[1] // 1024)):
        a, b, own, seen = np.empty(8), np.empty(8), np.empty(len(chances)), np.empty((4, 2))
        for point in range(1024 * block, min(1024 * block + 1024, chances.shape[1])):
            own[:], mam, sam = chances[:, point], 0.0, 0.0
            for run in range(4):
                for s in range(8):
                    a[s] = 0.0 if run == 1 or run == 2 else start[s]
                if run < 3:
                    mam, sam = 1.0 * (run == 1), 1.0 * (run == 2)
                else:
                    e, f = targets[0] - seen[0, 0], targets[1] - seen[0, 1]
                    size = seen[1, 0] * seen[2, 1] - seen[2, 0] * seen[1, 1]
                    mam = (e * seen[2, 1] - f * seen[2, 0]) / size
                    sam = (f * seen[1, 0] - e * seen[1, 1]) / size
                valid = True
                for _ in range(MONTHS // 2):
                    _month(a, b, own, ends, mam, sam)
                    _month(b, a, own, ends, mam, sam)
                    valid &= run < 3 or min(a[0], a[1], b[0], b[1]) >= 0
                for c in range(2):
                    seen[run, c] = a[1 + c] + b[1 + c] * own[admissions[c]]
            k[0, point] = 12 * mam / start[1] if valid else np.nan
            k[1, point] = 12 * sam / start[2]
    return k


@numba.njit(inline="always")
def _months_by_vector(a, b, own, ends, mam, sam):
    """Runs 64 points on from `a`. The last month ends in `a`, and the one before it in `b`."""
    for _ in range(MONTHS):
        for s in range(8):
            for i in range(64):
                b[s, i] = a[s, i]
        for i in range(64):
            b[0, i] -= mam[i]
            b[1, i] += mam[i] - sam[i]
            b[2, i] += sam[i]
        for t in range(len(own)):
            row, states, source, target = own[t], a[ends[t, 0]], b[ends[t, 0]], b[ends[t, 1]]
            for i in range(64):
                flow = row[i] * states[i]
                source[i] -= flow
                target[i] += flow
        a, b = b, a


@numba.njit(parallel=True, fastmath=True)
def numba_calibrate_by_vector(chances, ends, start, targets, admissions):
    """`numba_calibrate` in our kernel's layout."""
    k = np.empty((2, chances.shape[1]))
    for block in numba.prange(chances.shape[1] // 64):
        own = chances[:, 64 * block : 64 * block + 64].copy()
        a, b, seen = np.empty((8, 64)), np.empty((8, 64)), np.empty((4, 2, 64))
        mam, sam = np.empty(64), np.empty(64)
        for run in range(4):
            for s in range(8):
                a[s] = 0.0 if run == 1 or run == 2 else start[s]
            mam[:], sam[:] = 1.0 * (run == 1), 1.0 * (run == 2)
            for i in range(64 * (run == 3)):
                e, f = targets[0] - seen[0, 0, i], targets[1] - seen[0, 1, i]
                size = seen[1, 0, i] * seen[2, 1, i] - seen[2, 0, i] * seen[1, 1, i]
                mam[i] = (e * seen[2, 1, i] - f * seen[2, 0, i]) / size
                sam[i] = (f * seen[1, 0, i] - e * seen[1, 1, i]) / size
            _months_by_vector(a, b, own, ends, mam, sam)
            for c in range(2):
                for i in range(64):
                    seen[run, c, i] = a[1 + c, i] + b[1 + c, i] * own[admissions[c], i]
        for i in range(64):
            valid = min(a[0, i], a[1, i]) >= 0
            k[0, 64 * block + i] = 12 * mam[i] / start[1] if valid else np.nan
            k[1, 64 * block + i] = 12 * sam[i] / start[2]
    return k


@numba.njit(parallel=True, fastmath=True)
def numba_project_by_vector(chances, ends, start, k):
    """Our kernel's layout, with points innermost, which the compiler vectorises."""
    final = np.empty((8, chances.shape[1]))
    for block in numba.prange(chances.shape[1] // 64):
        own = chances[:, 64 * block : 64 * block + 64].copy()
        a, b = np.empty((8, 64)), np.empty((8, 64))
        for s in range(8):
            a[s] = start[s]
        mam, sam = k[0] * start[1] / 12, k[1] * start[2] / 12
        for _ in range(MONTHS):
            for s in range(8):
                new = -mam if s == 0 else mam - sam if s == 1 else sam if s == 2 else 0.0
                for i in range(64):
                    b[s, i] = a[s, i] + new
            for t in range(len(own)):
                row, states, source, target = own[t], a[ends[t, 0]], b[ends[t, 0]], b[ends[t, 1]]
                for i in range(64):
                    flow = row[i] * states[i]
                    source[i] -= flow
                    target[i] += flow
            a, b = b, a
        final[:, 64 * block : 64 * block + 64] = a
    return final
