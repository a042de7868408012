"""The treatment model in SciPy, NumPy and Numba. The tests use the first as an oracle.

Each takes the kernels' inputs. A place is 2 × state + covered.
"""

import numpy as np
from scipy.linalg import expm

SOURCES = np.array([0, 1, 1, 1, 2, 2, 3, 3, 4, 4, 4, 4, 5])
TARGETS = np.array([1, 0, 2, 3, 1, 4, 1, 4, 1, 2, 3, 5, 4])


def state_rates(cells):
    """As [cell, band, place, next state], with death as the seventh state."""
    m, worse = cells.moves, cells.worse[:, None]
    flows = [m.to_mild, m.mild_to_susceptible, m.to_mam * (1 - worse), m.to_mam * worse]
    flows += [m.mam_to_mild, m.to_sam] * 2
    flows += [m.sam_to_mild, m.sam_to_mam * (1 - worse), m.sam_to_mam * worse]
    flows += [m.to_complicated, m.complicated_to_sam]
    rates = np.zeros((worse.shape[-1], len(worse), 6, 2, 7))
    for source, target, flow in zip(SOURCES, TARGETS, flows, strict=True):
        rates[:, :, source, :, target] = flow.transpose(2, 0, 1)
    rates[..., 6] = cells.deaths.transpose(2, 0, 1)[..., None]
    return rates.reshape(*rates.shape[:2], 12, 7)


def scipy_cohort(cells, setting):
    """Person-years as [cell, scenario, band, place], by one 13 × 13 exponential a band."""
    rates, coverage = state_rates(cells), cells.coverage.transpose(3, 2, 0, 1)
    years, spans = np.zeros((*coverage.shape[:3], 12)), np.diff(setting.edges)
    for cell, scenario in np.ndindex(coverage.shape[:2]):
        shares, before = np.outer(cells.start[:, cell], [1, 0]), np.zeros(6)
        for band, now in enumerate(coverage[cell, scenario]):
            gained = shares[:, 0] * np.maximum(now - before, 0) / np.maximum(1 - before, 1e-300)
            lost = shares[:, 1] * np.maximum(before - now, 0) / np.maximum(before, 1e-300)
            net = gained - lost if setting.eligible[band] else -shares[:, 1]
            own = rates[cell, band]
            q = own[:, :6, None] * np.c_[1 - now, now]
            if setting.hand_over[scenario]:
                q[11, 4] = 0, own[11, 4]
            q = q.reshape(12, 12) - np.diag(own.sum(axis=1))
            shares = (shares + np.outer(net, [-1, 1])).ravel()
            # With the opening shares as an extra row, that row of the exponential is the integral.
            whole = np.zeros((13, 13))
            whole[:12, :12], whole[12, :12] = q, shares
            whole = expm(whole * spans[band])
            years[cell, scenario, band] = whole[12, :12]
            shares, before = (shares @ whole[:12, :12]).reshape(6, 2), now
    return years


def numpy_individuals(cells, setting, scenario, children, step=4 / 365.25):
    """Person-years by place, for a child of one scenario on average, in 4-day steps."""
    random, rates = np.random.default_rng(scenario), state_rates(cells)
    cell = np.arange(children) % len(rates)
    state = (random.random(children) > np.cumsum(cells.start, axis=0)[:-1, cell]).sum(axis=0)
    propensity, years = random.random(children), np.zeros(14)
    for band, span in enumerate(np.diff(setting.edges)):
        steps = round(span / step)
        sums = np.pad(np.cumsum(rates[:, band], axis=-1), [(0, 0), (0, 2), (0, 0)]).reshape(-1, 7)
        chance = -np.expm1(-sums[:, 6] * span / steps)
        reach = np.pad(cells.coverage[band, :, scenario].T, [(0, 0), (0, 1)])
        if not setting.eligible[band]:
            reach -= 2  # under every propensity, even the −1 of a child who is handed over
        place = 2 * state + (propensity < reach[cell, state])
        own, counts = chance[14 * cell + place], np.bincount(place, minlength=14)
        for _ in range(steps):
            years += counts * span / steps
            who = np.flatnonzero(random.random(children, np.float32) < own)
            old = place[who]
            rows = sums[14 * cell[who] + old]
            state[who] = new = (random.random(len(who))[:, None] * rows[:, 6:] > rows).sum(axis=1)
            handed = (old == 11) & (new == 4) & setting.hand_over[scenario]
            propensity[who] = np.where(handed, -1, random.random(len(who)))
            place[who] = 2 * new + (propensity[who] < reach[cell[who], new])
            own[who] = chance[14 * cell[who] + place[who]]
            counts += np.bincount(place[who], minlength=14) - np.bincount(old, minlength=14)
    return years[:12] / children
