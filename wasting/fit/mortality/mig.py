"""Maximum likelihood for the MIG model.

The search ends in τ, not log τ². The likelihood is even in τ, so the boundary τ = 0 is an
ordinary maximum that Newton's method reaches, where log τ² would drift for ever.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wasting.engine import Engine
from wasting.fit import inference
from wasting.fit.failures import NoEstimate
from wasting.fit.inference import ErrorSettings
from wasting.fit.mortality import blocks
from wasting.fit.mortality.estimates import Estimates
from wasting.fit.mortality.mig_search import TAU_ZERO, Search, size_of_tau, starts
from wasting.fit.mortality.ridge import TAU_HUGE, Ridge
from wasting.fit.mortality.sample import Sample, check_deaths
from wasting.fit.mortality.statuses import MortalityStatus
from wasting.fit.optimiser import Convergence, Solution, finish
from wasting.fit.scaling import Scaled, scale
from wasting.kernels import row_laws
from wasting.statuses import with_advice
from wasting.terms import OK

DEATHS_PER_TERM = 10  # with fewer, a fit that fails is put down to that
_TOO_FEW_DEATHS = (
    "The deaths are too few for this MIG model. Fit a probit model, which needs fewer, with "
    "'wasting fit probit'. Or use fewer terms, or larger groups."
)
_SPREAD_NOT_FIXED = (
    "The times of death do not show how much the drift varies between children (log_tau2). Fit a "
    "probit model, which does not need that, with 'wasting fit probit'."
)


def _block_diagonal(*parts: np.ndarray | float) -> np.ndarray:
    """As SciPy's, which takes longer to import than a small fit takes to run."""
    squares = [np.atleast_2d(part) for part in parts]
    whole, start = np.zeros((sum(map(len, squares)),) * 2), 0
    for square in squares:
        stop = start + len(square)
        whole[start:stop, start:stop], start = square, stop
    return whole


def kinds_of_rows(
    since: np.ndarray, time: np.ndarray, died: np.ndarray, within: np.ndarray
) -> list[blocks.Kind]:
    """A death within an interval costs far more than any other row, so its sheets are small."""
    ends = np.stack([since, time])
    return [
        blocks.Kind(row_laws.mig_exact, ~within, np.stack([time, died])),
        blocks.Kind(row_laws.mig_interval, within, ends, block_rows=128, row_bytes=8000),
    ]


def _failure(
    solved: Solution, start: Scaled, drift: Scaled, names: Sequence[str], deaths: int
) -> NoEstimate:
    change = _block_diagonal(start.to_terms, drift.to_terms, 1.0) @ solved.direction[0]
    spread = np.r_[start.spread, drift.spread, 1.0]
    term = inference.term_at_fault(change, spread, [*names, "log_tau2"])
    failure = inference.failure(solved.first_convergence, term, concave=False)
    # A category, such as site[north], may have no deaths of its own. It can then be merged.
    if "[" in term or solved.first_convergence == Convergence.NOT_FINITE:
        return failure
    if deaths < DEATHS_PER_TERM * len(change):
        return NoEstimate(with_advice(str(failure), _TOO_FEW_DEATHS))
    if "log_tau2" in term:
        return NoEstimate(with_advice(str(failure), _SPREAD_NOT_FIXED))
    return failure


def _in_users_terms(
    theta: np.ndarray, start: Scaled, drift: Scaled, link: str, unit: float
) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients of c and μ in the data's own unit of time, and their Jacobian."""
    root = np.sqrt(unit)
    start_to_terms = start.to_terms * root if link == "identity" else start.to_terms
    to_terms = _block_diagonal(start_to_terms, drift.to_terms / root)
    values = to_terms @ theta[:-1]
    if link == "log":
        values[: len(start.design)] += np.log(root) * start.to_terms @ start.constant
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
    start = scale(design[:start_terms], names[:start_terms], sample.ordinary)
    drift = scale(design[start_terms:], names[start_terms:], sample.ordinary)
    since = sample.time if sample.alive_until is None else sample.alive_until
    unit = float(np.median((since + sample.time)[sample.died]) / 2)
    within = sample.died & (since < sample.time)
    indexes = [
        blocks.Index(start.design, start.reach, step=4),
        blocks.Index(drift.design, drift.reach, step=8),
        blocks.Index(np.ones((1, sample.rows)), np.ones(1), step=1),
    ]
    kinds = kinds_of_rows(since / unit, sample.time / unit, sample.died, within)
    likelihood = blocks.Likelihood(engine, sample, indexes, kinds)
    ridge = Ridge(start_terms, log_link=link == "log")
    objective = likelihood.objective(log_link=ridge.log_link)
    solved = Search(engine, likelihood, start, ridge).maximum(starts(sample, unit, start, drift))

    at_zero = size_of_tau(solved) < TAU_ZERO
    status = MortalityStatus.TAU_AT_ZERO.text if at_zero else OK
    if solved.first_convergence != Convergence.CONVERGED and size_of_tau(solved) > TAU_HUGE:
        status = MortalityStatus.TAU_AT_INFINITY.text
        objective, tau = replace(objective, held=(-1,)), solved.theta[:, -1]
        solved = finish(
            objective, ridge.moved(solved.theta, TAU_HUGE / abs(tau), np.copysign(TAU_HUGE, tau))
        )
    if solved.first_convergence != Convergence.CONVERGED:
        raise _failure(solved, start, drift, names, int(sample.died.sum()))

    values, to_terms = _in_users_terms(solved.theta[0], start, drift, link, unit)
    tau = solved.theta[0, -1]
    log_tau2 = -np.inf if at_zero else np.log(tau**2 / unit)
    jacobian = _block_diagonal(to_terms, 2 / tau if status == OK else 0.0)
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
