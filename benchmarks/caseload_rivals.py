"""The duration likelihood and the bootstrap of k, in NumPy and Numba."""

import numba
import numpy as np

DAYS, COVERAGES = np.arange(7, 301.0), np.arange(100) / 100


def _binomial(cases, children, seen):
    p = np.clip(cases / children, 1e-12, 1 - 1e-12)
    return seen * np.log(p) + (children - seen) * np.log1p(-p)


def numpy_daily_grid(visits, treated_days):
    """For each duration, the best log-likelihood. One series at a time stays in the cache."""
    treated = 1 - (1 - COVERAGES[:, None]) / DAYS - COVERAGES[:, None] / treated_days
    found = []
    for rows in visits:
        cases, total = np.full(treated.shape, rows[0, 2]), 0
        for gap, (_, children, seen, new, on) in zip(np.diff(rows[:, 0]), rows[1:], strict=True):
            staying = treated if on else 1 - 1 / DAYS
            for _ in range(round(gap)):
                cases *= staying
                cases += new / gap
            total += _binomial(cases, children, seen)
        found.append(total.max(axis=0))
    return np.transpose(found)


@numba.njit(parallel=True, fastmath=True)
def numba_grid(visits, treated_days):
    """The closed form. As in our kernel, evenly spaced visits share their exponentials."""
    best = np.full((len(DAYS), len(visits)), -1e300)
    for s in numba.prange(len(visits)):
        rows = visits[s]
        for d, days in enumerate(DAYS):
            held = np.exp(-(rows[1:, 0] - rows[:-1, 0]) / days)
            for coverage in COVERAGES:
                rate = (1 - coverage) / days + coverage / treated_days
                cases, total, length, share = rows[0, 2], 0.0, -1.0, 0.0
                for t in range(1, len(rows)):
                    gap, on = rows[t, 0] - rows[t - 1, 0], rows[t, 4] > 0
                    if on and abs(gap - length) > 1e-11:
                        length, share = gap, np.exp(-rate * gap)
                    level = rows[t, 3] / gap * (1 / rate if on else days)
                    cases = level + (cases - level) * (share if on else held[t - 1])
                    p = min(max(cases / rows[t, 1], 1e-12), 1 - 1e-12)
                    total += rows[t, 2] * np.log(p) + (rows[t, 1] - rows[t, 2]) * np.log(1 - p)
                best[d, s] = max(best[d, s], total)
    return best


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
    random, found = np.random.default_rng(1), []
    for multiplier, p, p_n, c, c_n, _ in zip(*programmes, strict=True):
        products = random.binomial(int(p_n), p, replicates) * random.binomial(
            int(c_n), c, replicates
        )
        found.append(multiplier * p * p_n * c * c_n / np.quantile(products, [0.5, 0.975, 0.025]))
    return np.transpose(found)
