"""From a maximum to a status and a covariance."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from wasting.engine import Engine, keys, padded_size, streams
from wasting.fit.mortality.model import Baseline
from wasting.fit.optimiser import Outcome, Problem, Solution, Static, finish
from wasting.fit.scaling import NoEstimate
from wasting.terms import OK

REPLICATES_PER_PASS = 64
MOST_FAILED = 0.1


@dataclass(frozen=True)
class Sample:
    """Episodes. Times are from measurement, in the data's own unit."""

    time: np.ndarray
    died: np.ndarray
    weight: np.ndarray
    cluster: np.ndarray  # codes from 0, with no gaps
    alive_until: np.ndarray | None = None  # for a death, the start of the interval that holds it
    entry: np.ndarray | None = None
    stratum: np.ndarray | None = None

    @property
    def clusters(self) -> int:
        return int(self.cluster.max()) + 1

    @property
    def relative_weight(self) -> np.ndarray:
        """Of mean 1, so that the optimiser's tolerances mean the same for any weights."""
        return self.weight / self.weight.mean()


class Errors(NamedTuple):
    method: str = "model"  # or sandwich, or bootstrap
    replicates: int = 200
    seed: int = 1


@dataclass(frozen=True)
class Estimates:
    values: np.ndarray
    covariance: np.ndarray
    loglik: float
    status: str = OK
    notices: list[str] = field(default_factory=list)
    baseline: Baseline | None = None


def check_outcomes(sample: Sample, design: np.ndarray, names: Sequence[str]) -> None:
    """Refuse data with no deaths, or with a term that sets a group with no deaths apart."""
    if not sample.died.any():
        raise NoEstimate("no deaths")
    for column, dead, name in zip(design, design[:, sample.died], names, strict=True):
        if dead.min() == dead.max():
            low, high = column.min(), column.max()
            if low < high and dead[0] in (low, high):
                raise NoEstimate(f"separation: every death has {name} = {dead[0]:g}")


def term_at_fault(change: np.ndarray, spread: np.ndarray, names: Sequence[str]) -> str:
    """The terms that a change in the user's coefficients mostly moves."""
    sizes = np.abs(change) * (spread if spread.any() else 1.0)
    return ", ".join([names[i] for i in np.argsort(-sizes) if sizes[i] >= 0.5 * sizes.max()][:3])


def failure(outcome: Outcome, term: str, *, concave: bool) -> NoEstimate:
    """In a concave likelihood with independent columns, only separation leaves no curvature."""
    if outcome == Outcome.NOT_FINITE:
        return NoEstimate("the likelihood is zero at every starting point")
    if outcome == Outcome.RUNAWAY or concave:
        return NoEstimate(f"separation: the likelihood keeps rising as {term} grows without limit")
    if outcome == Outcome.NOT_DEFINITE:
        return NoEstimate(f"the Hessian is not definite: the data do not fix {term}")
    return NoEstimate(f"not converged: {term} was still moving")


def _scores(thetas: Array, data: Any, *, scores: Any, static: Static, clusters: int) -> Array:
    return jax.vmap(lambda x: scores(x, data, clusters=clusters, **dict(static)), -1, -1)(thetas)


def _bootstrap(
    engine: Engine, problem: Problem, theta: np.ndarray, clusters: int, errors: Errors
) -> tuple[np.ndarray, int]:
    stream, found = keys.stream_key(errors.seed, "bootstrap"), []
    with engine.progress.task("Bootstrap", errors.replicates) as progress:
        for start in range(0, errors.replicates, REPLICATES_PER_PASS):
            numbers = range(start, min(start + REPLICATES_PER_PASS, errors.replicates))
            counts = streams.resamples(engine, stream, numbers, count=clusters)
            solved = finish(engine, problem, np.tile(theta, (len(numbers), 1)), counts)
            found.append(solved.theta[solved.outcome == Outcome.CONVERGED])
            progress.advance(len(numbers))
    replicates = np.concatenate(found)
    return replicates, errors.replicates - len(replicates)


def covariance(
    engine: Engine,
    problem: Problem,
    solved: Solution,
    sample: Sample,
    errors: Errors,
    *,
    small_sample: bool = True,
    unsigned: int | None = None,
) -> tuple[np.ndarray, list[str]]:
    """Of the first solution's scaled coefficients, with any notices.

    `unsigned` is a coefficient that enters only as its square.
    """
    theta, bread = solved.theta[0], np.linalg.inv(solved.information[0])
    if errors.method == "model":
        return bread / sample.weight.mean(), []
    clusters, rows = sample.clusters, len(sample.time)
    if clusters <= len(theta):
        raise NoEstimate(f"{clusters} cluster(s) can't give errors for {len(theta)} terms")
    notices = [f"With {clusters} clusters, the errors are likely too small."] * (clusters < 30)
    if errors.method == "sandwich":
        scores = engine.map(
            _scores,
            theta[:, None],
            problem.data,
            scores=problem.scores,
            static=problem.static,
            clusters=padded_size(clusters),
            item_bytes=engine.budget_bytes,
        )[..., 0]
        factor = clusters / (clusters - 1) * (rows - 1) / (rows - len(theta)) if small_sample else 1
        return factor * bread @ (scores.T @ scores) @ bread, notices
    replicates, failed = _bootstrap(engine, problem, theta, clusters, errors)
    count = f"{failed:,} of {errors.replicates:,} bootstrap replicates did not converge"
    if failed > MOST_FAILED * errors.replicates:
        raise NoEstimate(f"{count}; use --errors sandwich, or fewer terms")
    if unsigned is not None:
        replicates[:, unsigned] = np.copysign(replicates[:, unsigned], theta[unsigned])
    notices += [f"{count}, and are left out, so the errors may be too small."] * (failed > 0)
    return np.atleast_2d(np.cov(replicates.T)), notices
