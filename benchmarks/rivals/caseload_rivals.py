"""The duration likelihood and the bootstrap of k, in NumPy and Numba."""

import os
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np

from benchmarks.rivals.wide_numba import numba
from wasting.kernels.special import SHORT_LOG_POLYNOMIAL

DAYS, COVERAGES = np.arange(7, 301.0), np.arange(100) / 100
_ROOT_HALF = int(np.sqrt(0.5).view(np.int64))
_HIGHEST_FIRST = SHORT_LOG_POLYNOMIAL[::-1]


def on_every_core(function, *items):
    """The results, with the items as their last axis."""
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return np.transpose(list(pool.map(function, *items)))


def _binomial(cases, children, seen):
    p = cases * (1 / children)
    np.clip(p, 1e-12, 1 - 1e-12, out=p)
    rest = 1 - p
    np.log(p, out=p)
    np.log(rest, out=rest)
    p *= seen
    rest *= children - seen
    p += rest
    return p


def numpy_grid(visits, treated_days, *, daily):
    """For each duration, the best log-likelihood, in closed form or stepping through the days.

    Each core takes one series at a time, which stays in its cache. Series share their exponentials.
    """
    rates = 1 / DAYS[None], (1 - COVERAGES[:, None]) / DAYS + COVERAGES[:, None] / treated_days
    stays = [1 / rate for rate in rates]
    lasting = cache(lambda on, gap: 1 - rates[on] if daily else np.exp(-gap * rates[on]))

    def best(rows):
        cases, total = np.full((1, len(DAYS)), rows[0, 2]), 0
        for gap, (_, children, seen, new, on) in zip(np.diff(rows[:, 0]), rows[1:], strict=True):
            share = lasting(int(on), gap)
            if daily:
                cases = cases * share + new / gap
                for _ in range(round(gap) - 1):
                    cases *= share
                    cases += new / gap
            else:
                level = stays[int(on)] * (new / gap)
                cases = cases - level
                cases *= share
                cases += level
            term = _binomial(cases, children, seen)
            total = np.add(term, total, out=term)
        return total.max(axis=0)

    return on_every_core(best, visits)


@numba.njit(fastmath=True, inline="always")
def _log(x):
    """With our kernel's polynomial. A call of the C library's log would not vectorise."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _ROOT_HALF) >> 52
    offset = np.int64(bits - (exponent << 52)).view(np.float64) - 1
    series = 0.0
    for coefficient in _HIGHEST_FIRST:
        series = series * offset + coefficient
    return np.int32(exponent) * np.log(2) + offset * series


@numba.njit(fastmath=True)
def _visit(cases, total, stay, share, inflow, children, seen):
    for d in range(len(cases)):
        level = inflow * stay[d]
        cases[d] = level + (cases[d] - level) * share[d]
        p = min(max(cases[d] * (1 / children), 1e-12), 1 - 1e-12)
        total[d] += seen * _log(p) + (children - seen) * _log(1 - p)


@numba.njit(parallel=True, fastmath=True)
def numba_grid(visits, treated_days):
    """The closed form for visits that are all one gap apart. Series share their exponentials."""
    gap = visits[0, 1, 0] - visits[0, 0, 0]
    rates = np.outer(1 - COVERAGES, 1 / DAYS) + COVERAGES.reshape(-1, 1) / treated_days
    stays, shares = 1 / rates, np.exp(-gap * rates)
    best = np.full((len(visits), len(DAYS)), -1e300)
    for s in numba.prange(len(visits)):
        rows = visits[s]
        for coverage in range(len(COVERAGES)):
            cases, total = np.full(len(DAYS), rows[0, 2]), np.zeros(len(DAYS))
            for t in range(1, len(rows)):
                _, children, seen, new, on = rows[t]
                row = coverage if on else 0
                _visit(cases, total, stays[row], shares[row], new / gap, children, seen)
            for d in range(len(DAYS)):
                best[s, d] = max(best[s, d], total[d])
    return best.T


def numpy_random_coverage(rows, treated_days, draws):
    """Approach 2 with daily steps, in blocks of durations that stay in the cache."""
    found = []
    for days in np.array_split(DAYS[:, None], 12):
        cases, total, day = np.full((len(days), draws.shape[1]), rows[0, 2]), 0, 0
        staying = np.empty_like(cases)
        for gap, (_, children, seen, new, on) in zip(np.diff(rows[:, 0]), rows[1:], strict=True):
            if on:
                for coverage in draws[day : day + round(gap)]:
                    np.multiply(1 / days - 1 / treated_days, coverage, out=staying)
                    staying += 1 - 1 / days
                    cases *= staying
                    cases += new / gap
            else:
                level = new / gap * days
                cases = level + (cases - level) * (1 - 1 / days) ** gap
            total, day = total + _binomial(cases, children, seen), day + round(gap)
        top = total.max(axis=1)
        found.append(top + np.log(np.exp(total - top[:, None]).mean(axis=1)))
    return np.concatenate(found)


def numpy_bootstrap(programmes, replicates):
    def quantiles(seed, multiplier, p, p_n, c, c_n, _):
        draw = np.random.default_rng(seed).binomial
        products = draw(int(p_n), p, replicates) * draw(int(c_n), c, replicates)
        return multiplier * p * p_n * c * c_n / np.quantile(products, [0.5, 0.975, 0.025])

    return on_every_core(quantiles, range(len(programmes.multiplier)), *programmes)
