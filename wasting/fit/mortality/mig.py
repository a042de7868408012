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
from wasting.fit.inference import Errors, Estimates, Sample
from wasting.fit.mortality import blocks
from wasting.fit.optimiser import Outcome, Problem, Solution, approach, finish
from wasting.fit.scaling import scale
from wasting.terms import OK

# Starting (c, τ), in the time unit in which the median death comes at 1.
STARTS = ((1.5, 1.0), (1.0, 0.3), (3.0, 1.5), (0.6, 2.0))
ALL_STARTS_BELOW_ROWS = 5000
TAU_ZERO, TAU_HUGE = 1e-4, 20.0
AT_ZERO = "tau is on its boundary at 0 (log_tau2); the other terms are fitted with tau = 0"
AT_INFINITY = (
    "tau is on its boundary at infinity (log_tau2); it is held at a large value, so ratios and "
    "risks stand but the coefficients' common scale does not"
)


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


def _interior(solved: Solution) -> bool:
    return bool(solved.outcome[0] == Outcome.CONVERGED and abs(solved.theta[0, -1]) > TAU_ZERO)


def _maximise(
    engine: Engine, problem: Problem, starts: np.ndarray, start: np.ndarray, link: str
) -> Solution:
    """The likeliest start is finished first. A large sample needs the others only if that fails."""
    near = approach(engine, blocks.first_blocks(blocks.with_link(problem, "log")), starts)

    def linked(points: np.ndarray) -> np.ndarray:
        return points if link == "log" else np.array([_unlog(point, start) for point in points])

    if start.shape[1] >= ALL_STARTS_BELOW_ROWS:
        # The slow steps along the ridge in τ are taken on the first blocks, where they are cheap.
        rough = finish(engine, blocks.first_blocks(problem), linked(near[:1]))
        if _interior(rough) and _interior(solved := finish(engine, problem, rough.theta)):
            return solved
    solved = finish(engine, problem, linked(np.vstack([near, starts[:1]])))
    best = np.argmax(solved.loglik + 1e-6 * (solved.outcome == Outcome.CONVERGED))
    return Solution(*(part[best : best + 1] for part in solved))


def fit_mig(
    engine: Engine,
    sample: Sample,
    design: np.ndarray,
    names: Sequence[str],
    errors: Errors,
    *,
    start_terms: int,
    link: str,
) -> Estimates:
    """`design` and `names` hold the terms of c, then those of μ. log τ² is the last estimate."""
    inference.check_outcomes(sample, design, names)
    start = scale(design[:start_terms], names[:start_terms])
    drift = scale(design[start_terms:], names[start_terms:])
    since = sample.time if sample.alive_until is None else sample.alive_until
    unit = float(np.median((since + sample.time)[sample.died]) / 2)
    within = sample.died & (since < sample.time)
    problem = blocks.lay_out(
        engine,
        sample,
        np.vstack([start.design, drift.design, np.ones(len(since))]),
        np.stack([since, sample.time]) / unit,
        {"survivor": ~sample.died, "death": sample.died & ~within, "interval": within},
        (start_terms, len(drift.design), 1),
    )
    problem = blocks.with_link(problem, link)
    starts = _starts(sample, unit, start.design, drift.design)
    solved = _maximise(engine, problem, starts, start.design, link)

    constant = start.design.mean(axis=1)
    status = AT_ZERO if abs(solved.theta[0, -1]) < TAU_ZERO else OK
    if solved.outcome[0] != Outcome.CONVERGED and abs(solved.theta[0, -1]) > TAU_HUGE:
        # Far along the ridge c, μ and τ grow in proportion, and no prediction changes any more.
        shrink = TAU_HUGE / abs(solved.theta[0, -1])
        far = solved.theta * shrink
        if link == "log":
            far[0, :start_terms] = solved.theta[0, :start_terms] + np.log(shrink) * constant
        problem, status = replace(problem, held=(-1,)), AT_INFINITY
        solved = finish(engine, problem, far)

    theta, root = solved.theta[0], np.sqrt(unit)
    to_terms = block_diag(
        start.to_terms * (root if link == "identity" else 1), drift.to_terms / root
    )
    if (outcome := Outcome(solved.outcome[0])) != Outcome.CONVERGED:
        change = block_diag(start.to_terms, drift.to_terms, 1.0) @ solved.direction[0]
        spread = np.r_[start.spread, drift.spread, 1.0]
        term = inference.term_at_fault(change, spread, [*names, "log_tau2"])
        raise inference.failure(outcome, term, concave=False)

    values = to_terms @ theta[:-1]
    if link == "log":
        values[:start_terms] += np.log(root) * start.to_terms @ constant
    # Densities are per unit of time.
    exact_deaths = sample.weight[sample.died & ~within].sum()
    loglik = float(solved.loglik[0] * sample.weight.mean() - exact_deaths * np.log(unit))
    if status == AT_ZERO and errors.method == "bootstrap":
        # τ = 0 is a stationary point, so replicates that start there could not leave it.
        solved.theta[0, -1] = 0.1
    scaled, notices = inference.covariance(engine, problem, solved, sample, errors, unsigned=-1)
    jacobian = block_diag(to_terms, 2 / theta[-1] if status == OK else 0.0)
    log_tau2 = -np.inf if status == AT_ZERO else np.log(theta[-1] ** 2 / unit)
    covariance = jacobian @ scaled @ jacobian.T
    return Estimates(np.r_[values, log_tau2], covariance, loglik, status, notices)
