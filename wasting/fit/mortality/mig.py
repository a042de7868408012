"""Maximum likelihood for the MIG model.

The optimiser works in τ, not log τ². The likelihood is even in τ, so the boundary τ = 0 is an
ordinary maximum that Newton's method reaches, where log τ² would drift for ever.
"""

from collections.abc import Sequence
from dataclasses import replace
from statistics import NormalDist

import numpy as np
from scipy.linalg import block_diag

from wasting.engine import Engine
from wasting.fit import inference
from wasting.fit.failures import NoEstimate
from wasting.fit.inference import ErrorSettings
from wasting.fit.mortality import blocks
from wasting.fit.mortality.estimates import Estimates
from wasting.fit.mortality.sample import Sample, check_deaths
from wasting.fit.mortality.statuses import MortalityStatus
from wasting.fit.optimiser import Convergence, Solution, approach, finish
from wasting.fit.scaling import Scaled, scale
from wasting.terms import OK

# Starting (c, τ), in the time unit in which the median death comes at 1.
STARTS = ((1.5, 1.0), (1.0, 0.3), (3.0, 1.5), (0.6, 2.0))
# L-BFGS always runs from every start. With this many rows, Newton tries the likeliest alone first.
NEWTON_FROM_ONE_START_ROWS = 5000
TAU_ZERO, TAU_HUGE = 1e-4, 20.0


def _starts(sample: Sample, unit: float, start: np.ndarray, drift: np.ndarray) -> np.ndarray:
    """With c on the log scale, and μ such that about the observed share dies."""
    t = float(sample.time.mean()) / unit
    z = NormalDist().inv_cdf(float(np.average(sample.died, weights=sample.weight)) / 2)
    return np.array(
        [
            np.r_[
                start.mean(axis=1) * np.log(c),
                drift.mean(axis=1) * (c + z * np.sqrt(tau**2 * t**2 + t)) / t,
                tau,
            ]
            for c, tau in STARTS
        ]
    )


def _unlog(theta: np.ndarray, start: np.ndarray) -> np.ndarray:
    """The nearest linear c to a log-linear one, flattened as far as keeps every row alive."""
    count = len(start)
    c = np.exp((theta[:count] @ start).clip(-5, 5))
    linear, flat = start @ c / len(c), start.mean(axis=1) * c.mean()
    lowest = (linear @ start).min()
    share = 1.0 if lowest > 0.1 * c.mean() else 0.9 * c.mean() / (c.mean() - lowest)
    return np.r_[share * linear + (1 - share) * flat, theta[count:]]


def _tau(solved: Solution) -> float:
    return float(abs(solved.theta[0, -1]))


def _interior(solved: Solution) -> bool:
    return solved.first_convergence == Convergence.CONVERGED and _tau(solved) > TAU_ZERO


def _maximise(
    engine: Engine, objective: blocks.Blocked, starts: np.ndarray, start: np.ndarray, link: str
) -> Solution:
    """The likeliest start is finished first. A large sample needs the others only if that fails."""
    near = approach(engine, blocks.first_blocks(blocks.with_link(objective, "log")), starts)

    def linked(points: np.ndarray) -> np.ndarray:
        return points if link == "log" else np.array([_unlog(point, start) for point in points])

    if start.shape[1] >= NEWTON_FROM_ONE_START_ROWS:
        # The slow steps along the ridge in τ are taken on the first blocks, where they are cheap.
        rough = finish(engine, blocks.first_blocks(objective), linked(near[:1]))
        if _interior(rough):
            solved = finish(engine, objective, rough.theta)
            if _interior(solved):
                return solved
    solved = finish(engine, objective, linked(np.vstack([near, starts[:1]])))
    converged = solved.convergence == Convergence.CONVERGED
    best = np.argmax(solved.loglik + 1e-6 * converged)
    return Solution(*(part[best : best + 1] for part in solved))


def _back_along_ridge(solved: Solution, start: Scaled, link: str) -> np.ndarray:
    """The point on the same ridge at which τ is TAU_HUGE.

    Far along the ridge c, μ and τ grow in proportion, and no prediction changes any more.
    """
    shrink = TAU_HUGE / _tau(solved)
    theta = solved.theta * shrink
    if link == "log":
        count, constant = len(start.design), start.design.mean(axis=1)
        theta[0, :count] = solved.theta[0, :count] + np.log(shrink) * constant
    return theta


def _failure(solved: Solution, start: Scaled, drift: Scaled, names: Sequence[str]) -> NoEstimate:
    change = block_diag(start.to_terms, drift.to_terms, 1.0) @ solved.direction[0]
    spread = np.r_[start.spread, drift.spread, 1.0]
    term = inference.term_at_fault(change, spread, [*names, "log_tau2"])
    return inference.failure(solved.first_convergence, term, concave=False)


def _in_users_terms(
    theta: np.ndarray, start: Scaled, drift: Scaled, link: str, unit: float
) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients of c and μ in the data's own unit of time, and their Jacobian."""
    root = np.sqrt(unit)
    start_to_terms = start.to_terms * root if link == "identity" else start.to_terms
    to_terms = block_diag(start_to_terms, drift.to_terms / root)
    values = to_terms @ theta[:-1]
    if link == "log":
        values[: len(start.design)] += np.log(root) * start.to_terms @ start.design.mean(axis=1)
    return values, to_terms


def fit_mig(
    engine: Engine,
    sample: Sample,
    design: np.ndarray,
    names: Sequence[str],
    errors: ErrorSettings,
    *,
    start_terms: int,
    link: str,
) -> Estimates:
    """`design` and `names` hold the terms of c, then those of μ. log τ² is the last estimate."""
    check_deaths(sample, design, names)
    start = scale(design[:start_terms], names[:start_terms])
    drift = scale(design[start_terms:], names[start_terms:])
    since = sample.time if sample.alive_until is None else sample.alive_until
    unit = float(np.median((since + sample.time)[sample.died]) / 2)
    within = sample.died & (since < sample.time)
    objective = blocks.lay_out(
        engine,
        sample,
        np.vstack([start.design, drift.design, np.ones(len(since))]),
        np.stack([since, sample.time]) / unit,
        {"survivor": ~sample.died, "death": sample.died & ~within, "interval": within},
        (start_terms, len(drift.design), 1),
    )
    objective = blocks.with_link(objective, link)
    starts = _starts(sample, unit, start.design, drift.design)
    solved = _maximise(engine, objective, starts, start.design, link)

    at_zero = _tau(solved) < TAU_ZERO
    status = MortalityStatus.TAU_AT_ZERO.text if at_zero else OK
    if solved.first_convergence != Convergence.CONVERGED and _tau(solved) > TAU_HUGE:
        status = MortalityStatus.TAU_AT_INFINITY.text
        objective = replace(objective, held=(-1,))
        solved = finish(engine, objective, _back_along_ridge(solved, start, link))
    if solved.first_convergence != Convergence.CONVERGED:
        raise _failure(solved, start, drift, names)

    values, to_terms = _in_users_terms(solved.theta[0], start, drift, link, unit)
    tau = solved.theta[0, -1]
    log_tau2 = -np.inf if at_zero else np.log(tau**2 / unit)
    jacobian = block_diag(to_terms, 2 / tau if status == OK else 0.0)
    # Densities are per unit of time.
    exact_deaths = sample.weight[sample.died & ~within].sum()
    loglik = float(solved.loglik[0] * sample.mean_weight - exact_deaths * np.log(unit))

    if at_zero and errors.method == "bootstrap":
        # τ = 0 is a stationary point, so replicates that start there could not leave it.
        solved.theta[0, -1] = 0.1
    scaled, doubts = inference.covariance(engine, objective, solved, sample, errors, unsigned=-1)
    return Estimates(
        values=np.r_[values, log_tau2],
        covariance=jacobian @ scaled @ jacobian.T,
        loglik=loglik,
        doubts=doubts,
        status=status,
    )
