"""The model of trajectories from its definition. Nothing here imports the package.

A movement is (level SD, swing SD, τ, error SD, share, further SD).
"""

import itertools

import mpmath as mp
import numpy as np
from scipy import integrate, special, stats

REFERENCE = (0.75, 0.5, 7, 0.12, 0.1, 0.55)  # with a mean of −0.94, k is published for it


def dense(movement, months, values, wide=False):
    """The log density of a normal vector. `wide` marks the visits with the further error."""
    level, swing, tau, error, _, further = movement
    covariance = level**2 + swing**2 * np.exp(-np.abs(months[:, None] - months) / tau)
    covariance += np.eye(len(months)) * (error**2 + further**2 * np.asarray(wide))
    return stats.multivariate_normal(cov=covariance).logpdf(values)


def over_all_branches(movement, months, values):
    share = movement[4]
    return special.logsumexp(
        [
            dense(movement, months, values, wide) + np.log(np.where(wide, share, 1 - share)).sum()
            for wide in itertools.product((False, True), repeat=len(months))
        ]
    )


def merged_filter(movement, months, values):
    """In matrices and mpmath: each branch gets Kalman's update, and their moments are matched."""
    level, swing, tau, error, share, further = map(mp.mpf, movement)
    mean, covariance, seen = mp.zeros(2, 1), mp.diag([level**2, swing**2]), mp.ones(2, 1)
    total = 0
    for before, now, value in zip([months[0], *months], months, values, strict=False):
        kept = mp.exp((before - now) / tau)
        move = mp.diag([1, kept])
        mean = move * mean
        covariance = move * covariance * move + mp.diag([0, swing**2 * (1 - kept**2)])
        branches = []
        for chance, noise in ((1 - share, error**2), (share, error**2 + further**2)):
            variance, surprise = (seen.T * covariance * seen)[0] + noise, value - (seen.T * mean)[0]
            gain = covariance * seen / variance
            weight = chance * mp.npdf(surprise, 0, mp.sqrt(variance))
            branches.append((weight, mean + gain * surprise, covariance - gain * gain.T * variance))
        (w1, m1, c1), (w2, m2, c2) = branches
        total += mp.log(w1 + w2)
        mean = (w1 * m1 + w2 * m2) / (w1 + w2)
        spreads = c1 + (m1 - mean) * (m1 - mean).T, c2 + (m2 - mean) * (m2 - mean).T
        covariance = (w1 * spreads[0] + w2 * spreads[1]) / (w1 + w2)
    return total


def correlation(level, swing, tau, error, share, further, gap):
    whole = level**2 + swing**2 + error**2 + share * further**2
    return (level**2 + swing**2 * mp.exp(-gap / tau)) / whole


def prevalence(level, swing, tau, error, share, further, mean, line):
    sds = (mp.sqrt(level**2 + swing**2 + error**2 + more**2) for more in (0, further))
    return sum(w * mp.ncdf(line, mean, sd) for w, sd in zip((1 - share, share), sds, strict=True))


def k(level, swing, tau, error, share, further, mean, days, line):
    """Given the part that two visits share, they are independent."""
    kept = np.exp(-days / 30.4375 / tau)
    shared_sd, own = np.sqrt(level**2 + swing**2 * kept), swing**2 * (1 - kept) + error**2

    def below(distance):
        narrow, wide = (special.ndtr(distance / np.sqrt(own + x**2)) for x in (0, further))
        return (1 - share) * narrow + share * wide

    shared = np.linspace(-12, 12, 4801)
    distance = line - mean - shared_sd * shared
    cases = stats.norm.pdf(shared) * below(distance)
    return (
        365.25 / days * integrate.trapezoid(cases * below(-distance)) / integrate.trapezoid(cases)
    )
