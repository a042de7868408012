"""The one maximiser: damped Newton steps, taken on the host from a kernel's derivatives.

It runs a batch of fits that share their data and differ in their starting point or in the weights
of their clusters. Coefficients should be scaled so that a change of 1 is large.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from wasting.kernels.likelihood import Totals

NEWTON_STEPS = 200
GAIN_TOLERANCE = 1e-10  # of the log-likelihood, from one more Newton step
NO_GAIN = 1e-16  # such a step is 1e-8 standard errors long, and is not worth taking
NEAR_STEPS = 30  # where it is enough to come near
REACH_TOLERANCE = 1e-3  # of any row's linear index, from that step
SHORT_REACH = 0.1  # a coefficient that runs away moves some index further than this at each step
FLAT = 1e-11  # curvature, as a share of the greatest
FAR = 300.0  # a scaled coefficient beyond this has run away


class Convergence(IntEnum):
    """How the search for a maximum ended."""

    CONVERGED = 0
    RUNAWAY = 1  # the likelihood levels off while the coefficients still move
    NOT_DEFINITE = 2
    UNFINISHED = 3
    NOT_FINITE = 4


@dataclass(frozen=True)
class Objective:
    """A log-likelihood to maximise."""

    # From coefficients as [coefficient, fit], and any multipliers of weights as [cluster, fit].
    totals: Callable[[np.ndarray, np.ndarray | None], Totals]
    # Each cluster's part of the gradient at one point, as [coefficient, cluster].
    scores: Callable[[np.ndarray], np.ndarray]
    reach: np.ndarray  # the most that a unit of each coefficient moves any row's index
    size: float  # the curvature to expect: about the number of deaths
    held: tuple[int, ...] = ()  # coefficients that are kept at their starting values
    # True for those of some points, as [point, coefficient], at which a search should give up.
    beyond: Callable[[np.ndarray], np.ndarray] | None = None


class Solution(NamedTuple):
    """Batch first."""

    theta: np.ndarray
    loglik: np.ndarray
    information: np.ndarray  # minus the Hessian
    convergence: np.ndarray
    direction: np.ndarray  # the next Newton step, or else the direction of least curvature

    @property
    def first_convergence(self) -> Convergence:
        return Convergence(self.convergence[0])


def _steps(gradient: np.ndarray, values: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.einsum("bij,bj->bi", vectors, np.einsum("bij,bi->bj", vectors, gradient) / values)


class Evaluation(NamedTuple):
    """Batch first."""

    loglik: np.ndarray  # minus infinity where it or the Hessian is not finite
    gradient: np.ndarray
    information: np.ndarray


def evaluate(
    objective: Objective, theta: np.ndarray, multipliers: np.ndarray | None = None
) -> Evaluation:
    value, gradient, hessian = objective.totals(theta.T, multipliers)
    finite = np.isfinite(value) & np.isfinite(hessian).all(axis=(0, 1))
    gradient, information = gradient.T.copy(), -hessian.T
    for j in objective.held:
        gradient[:, j] = information[:, j] = information[:, :, j] = 0.0
        information[:, j, j] = objective.size
    return Evaluation(np.where(finite, value, -np.inf), gradient, information)


def _newton(
    objective: Objective,
    starts: np.ndarray,
    multipliers: np.ndarray | None,
    *,
    steps: int,
    least_gain: float,
) -> Solution:
    """Levenberg-damped Newton. A finished fit drops out."""
    count = len(starts)
    theta = starts.copy()
    loglik, gradient, information = evaluate(objective, theta, multipliers)
    convergence = np.where(np.isfinite(loglik), Convergence.UNFINISHED, Convergence.NOT_FINITE)
    direction, damping = np.zeros_like(theta), np.zeros(count)
    active = np.flatnonzero(np.isfinite(loglik))
    for _ in range(steps):
        values, vectors = np.linalg.eigh(information[active])
        floor = FLAT * np.maximum(np.abs(values).max(axis=1, keepdims=True), 1.0)
        # Curvature of the wrong sign counts by its size, so every step leads uphill.
        curvature = np.maximum(np.abs(values), floor)
        full = _steps(gradient[active], curvature, vectors)

        gain = np.einsum("bi,bi->b", full, gradient[active])
        levelled = gain < least_gain
        definite = values[:, 0] > floor[:, 0]
        settled = np.abs(full) @ objective.reach < REACH_TOLERANCE
        direction[active] = np.where(definite[:, None], full, vectors[:, :, 0])
        if_definite = np.where(settled, Convergence.CONVERGED, Convergence.RUNAWAY)
        verdict = np.where(definite, if_definite, Convergence.NOT_DEFINITE)
        convergence[active[levelled]] = verdict[levelled]

        step = _steps(gradient[active], curvature + damping[active, None], vectors)
        # No step goes further than a large change, whatever the curvature suggests.
        longest = np.maximum(3.0, np.linalg.norm(theta[active], axis=1, keepdims=True) / 2)
        step /= np.maximum(1.0, np.linalg.norm(step, axis=1, keepdims=True) / longest)
        # A converged fit takes its last step too, which squares what error is left.
        moving = ~levelled | (definite & settled & (gain > NO_GAIN))
        members, step = active[moving], step[moving]
        if len(members):
            weights = None if multipliers is None else multipliers[:, members]
            tried = evaluate(objective, theta[members] + step, weights)
            better = tried.loglik >= loglik[members] - 1e-13 * (1 + np.abs(loglik[members]))
            improved = members[better]
            theta[improved] += step[better]
            loglik[improved] = tried.loglik[better]
            gradient[improved] = tried.gradient[better]
            information[improved] = tried.information[better]
            raised = np.maximum(4 * damping[members], curvature[moving].min(axis=1))
            damping[members] = np.where(better, damping[members] / 5, raised)

        far = np.abs(theta[active]).max(axis=1) > FAR
        if objective.beyond is not None:
            far |= objective.beyond(theta[active])
        convergence[active[far]] = Convergence.RUNAWAY
        active = active[~levelled & ~far & (damping[active] < 1e12 * objective.size)]
        if len(active) == 0:
            break
    return Solution(theta, loglik, information, convergence, direction)


def approach(objective: Objective, starts: np.ndarray, within: float) -> Solution:
    """From starts as [start, coefficient], to where a step would gain less than `within`."""
    return _newton(objective, starts, None, steps=NEAR_STEPS, least_gain=within)


def finish(
    objective: Objective, starts: np.ndarray, multipliers: np.ndarray | None = None
) -> Solution:
    """The maximum from each start, and a verdict on it. `multipliers` is [cluster, start]."""
    solved = _newton(objective, starts, multipliers, steps=NEWTON_STEPS, least_gain=GAIN_TOLERANCE)
    # Near a very flat maximum the gain is nil while a short step is left. That is no runaway if
    # the step after it is nil too.
    short = np.abs(solved.direction) @ objective.reach < SHORT_REACH
    flat = np.flatnonzero((solved.convergence == Convergence.RUNAWAY) & short)
    if len(flat):
        ahead = solved.theta[flat] + solved.direction[flat]
        weights = None if multipliers is None else multipliers[:, flat]
        again = _newton(objective, ahead, weights, steps=NEAR_STEPS, least_gain=GAIN_TOLERANCE)
        converged = again.convergence == Convergence.CONVERGED
        for field, mended in zip(solved, again, strict=True):
            field[flat[converged]] = mended[converged]
    return solved
