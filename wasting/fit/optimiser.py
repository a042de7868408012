"""The one maximiser: L-BFGS to come near, then damped Newton to finish and to judge.

Both run a batch of fits that share their data and differ in their starting point or in the
weights of their clusters. Coefficients should be scaled so that a change of 1 is large.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from enum import IntEnum
from typing import Generic, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array, lax

from wasting.engine import Engine

LBFGS_STEPS, NEWTON_STEPS = 40, 200
GAIN_TOLERANCE = 1e-10  # of the log-likelihood, from one more Newton step
REACH_TOLERANCE = 1e-3  # of any row's linear index, from that step
FLAT = 1e-11  # curvature, as a share of the greatest
FAR = 300.0  # a scaled coefficient beyond this has run away
# A likelihood takes seconds to compile, so on a CPU even small fits go singly, in one shape.
LEAST_ITEM_BYTES = 4 * 2**20

Static = tuple[tuple[str, Hashable], ...]
Totals = Callable[..., tuple[Array, ...]]
Data = TypeVar("Data", covariant=True)


class Convergence(IntEnum):
    """How the search for a maximum ended."""

    CONVERGED = 0
    RUNAWAY = 1  # the likelihood levels off while the coefficients still move
    NOT_DEFINITE = 2
    UNFINISHED = 3
    NOT_FINITE = 4


@dataclass(frozen=True)
class Objective(Generic[Data]):
    """A log-likelihood to maximise, with its data.

    `totals(theta, multipliers, data, order=..., **static)` gives value, gradient and Hessian.
    """

    totals: Totals
    scores: Callable[..., Array]  # each cluster's part of the gradient
    static: Static
    data: Data  # on the device
    reach: np.ndarray  # the most that a unit of each coefficient moves any row's index
    size: float  # the curvature to expect: about the number of deaths
    item_bytes: int
    held: tuple[int, ...] = ()  # coefficients that `finish` keeps at their starting values


class Solution(NamedTuple):
    """Batch first."""

    theta: np.ndarray
    loglik: np.ndarray
    information: np.ndarray  # minus the Hessian
    convergence: np.ndarray
    direction: np.ndarray  # in which it failed

    @property
    def first_convergence(self) -> Convergence:
        return Convergence(self.convergence[0])


def _each(function: Callable[..., tuple[Array, ...]], *batch: Array) -> tuple[Array, ...]:
    """Map over the last axis. A batch of one skips the masks that a batched loop needs."""
    if batch[0].shape[-1] > 1:
        return jax.vmap(function, -1, -1)(*batch)
    return jax.tree.map(lambda x: x[..., None], function(*(x[..., 0] for x in batch)))


def _derivatives(
    batch: tuple[Array, Array], data: object, *, totals: Totals, static: Static
) -> tuple[Array, ...]:
    return _each(lambda x, m: totals(x, m, data, order=2, **dict(static)), *batch)


def _lbfgs(
    starts: Array, data: object, size: Array, *, totals: Totals, static: Static
) -> tuple[Array, ...]:
    def loss_and_gradient(theta: Array) -> tuple[Array, Array]:
        value, gradient = totals(theta, jnp.ones(1), data, order=1, **dict(static))
        return -value / size, -gradient / size

    # Jitted, it is traced once for all the places where the line search calls it.
    loss_and_gradient = jax.jit(loss_and_gradient)
    loss = jax.custom_vjp(lambda theta: loss_and_gradient(theta)[0])
    loss.defvjp(loss_and_gradient, lambda gradient, cotangent: (cotangent * gradient,))
    solver = optax.lbfgs()

    def step(carry: tuple[Array, optax.OptState]) -> tuple[Array, optax.OptState]:
        theta, state = carry
        value, gradient = optax.value_and_grad_from_state(loss)(theta, state=state)
        update, state = solver.update(
            gradient, state, theta, value=value, grad=gradient, value_fn=loss
        )
        return theta + update, state

    def unfinished(carry: tuple[Array, optax.OptState]) -> Array:
        _, state = carry
        count, gradient = optax.tree.get(state, "count"), optax.tree.get(state, "grad")
        return (count == 0) | ((count < LBFGS_STEPS) & (jnp.abs(gradient).max() > 1e-4))

    def run(start: Array) -> tuple[Array, Array]:
        theta, state = lax.while_loop(unfinished, step, (start, solver.init(start)))
        return theta, -size * optax.tree.get(state, "value")

    return _each(run, starts)


def approach(engine: Engine, objective: Objective[object], starts: np.ndarray) -> np.ndarray:
    """Points near a maximum, from starts as [start, coefficient]. The likeliest comes first."""
    theta, loglik = engine.map(
        _lbfgs,
        starts.T,
        objective.data,
        np.asarray(objective.size),
        totals=objective.totals,
        static=objective.static,
        item_bytes=objective.item_bytes,
    )
    usable = np.isfinite(loglik) & np.isfinite(theta).all(axis=0)
    return np.where(usable, theta, starts.T).T[np.argsort(np.where(usable, -loglik, np.inf))]


def _steps(gradient: np.ndarray, values: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.einsum("bij,bj->bi", vectors, np.einsum("bij,bi->bj", vectors, gradient) / values)


class _Evaluation(NamedTuple):
    """Batch first."""

    loglik: np.ndarray  # minus infinity where it or the Hessian is not finite
    gradient: np.ndarray
    information: np.ndarray


def _evaluate(
    engine: Engine, objective: Objective[object], theta: np.ndarray, multipliers: np.ndarray
) -> _Evaluation:
    value, gradient, hessian = engine.map(
        _derivatives,
        (theta.T, multipliers),
        objective.data,
        totals=objective.totals,
        static=objective.static,
        item_bytes=objective.item_bytes,
    )
    finite = np.isfinite(value) & np.isfinite(hessian).all(axis=(0, 1))
    gradient, information = gradient.T.copy(), -hessian.T
    for j in objective.held:
        gradient[:, j] = information[:, j] = information[:, :, j] = 0.0
        information[:, j, j] = objective.size
    return _Evaluation(np.where(finite, value, -np.inf), gradient, information)


def finish(
    engine: Engine,
    objective: Objective[object],
    starts: np.ndarray,
    multipliers: np.ndarray | None = None,
) -> Solution:
    """Levenberg-damped Newton. `multipliers` is [cluster, start]. A finished fit drops out."""
    count = len(starts)
    weights = np.ones((1, count)) if multipliers is None else multipliers
    theta = starts.copy()
    loglik, gradient, information = _evaluate(engine, objective, theta, weights)
    convergence = np.where(np.isfinite(loglik), Convergence.UNFINISHED, Convergence.NOT_FINITE)
    direction, damping = np.zeros_like(theta), np.zeros(count)
    active = np.flatnonzero(np.isfinite(loglik))
    for _ in range(NEWTON_STEPS):
        values, vectors = np.linalg.eigh(information[active])
        floor = FLAT * np.maximum(np.abs(values).max(axis=1, keepdims=True), 1.0)
        # Curvature of the wrong sign counts by its size, so every step leads uphill.
        curvature = np.maximum(np.abs(values), floor)
        full = _steps(gradient[active], curvature, vectors)

        levelled = np.einsum("bi,bi->b", full, gradient[active]) < GAIN_TOLERANCE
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
        moving = ~levelled | (definite & settled)
        members, step = active[moving], step[moving]
        if len(members):
            tried = _evaluate(engine, objective, theta[members] + step, weights[:, members])
            better = tried.loglik >= loglik[members] - 1e-13 * (1 + np.abs(loglik[members]))
            improved = members[better]
            theta[improved] += step[better]
            loglik[improved] = tried.loglik[better]
            gradient[improved] = tried.gradient[better]
            information[improved] = tried.information[better]
            raised = np.maximum(4 * damping[members], curvature[moving].min(axis=1))
            damping[members] = np.where(better, damping[members] / 5, raised)

        far = np.abs(theta[active]).max(axis=1) > FAR
        convergence[active[far]] = Convergence.RUNAWAY
        active = active[~levelled & ~far & (damping[active] < 1e12 * objective.size)]
        if len(active) == 0:
            break
    return Solution(theta, loglik, information, convergence, direction)
