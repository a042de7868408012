"""A cohort's log-likelihood on the engine, with a weak penalty, as the optimiser takes it.

θ holds the logs of the SDs and of τ, the logit of the share, and then the curve's means. A cohort
may have no level, or no further error, and part of θ would then run away. So the penalty holds
those six near ordinary values, as a normal prior with an SD of 2 would: that is a factor of 55 each
way. It also holds each step between two knots near 0, with an SD of 1.
"""

from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.special import expit, logit

from wasting.engine import Engine, padded_size
from wasting.engine.chunks import next_multiple
from wasting.fit.optimiser import Objective
from wasting.fit.trajectories.cohort import Cohort
from wasting.kernels.likelihood import Totals
from wasting.kernels.trajectories import filter as kernel
from wasting.kernels.trajectories.movement import Movement

MOVING = len(Movement._fields)  # the curve's means follow these
_SHARE = Movement._fields.index("further_share")
ORDINARY = Movement(
    level_sd=0.7, swing_sd=0.5, swing_months=6, error_sd=0.15, further_share=0.1, further_sd=0.5
)
PENALTY_SD, STEP_SD = 2.0, 1.0
_VISIT_BYTES = 128  # the inputs, and the state that the derivative goes back through
_FREE_CELLS = 2**17  # so much padding takes less time than to compile another size
_DIFFERENCE = 5e-8  # its error is then under the penalty's curvature, even with a million visits
_NEAR = 0.001  # the Hessian hardly changes over this distance, so it is not found again
_Part: TypeAlias = tuple[np.ndarray, np.ndarray]  # some children's log-likelihoods and gradients


def natural(theta: np.ndarray) -> np.ndarray:
    """The parameters in their own units. Both are [parameter, ...]."""
    values = np.concatenate([np.exp(theta[:MOVING]), theta[MOVING:]])
    values[_SHARE] = expit(theta[_SHARE])
    return values


def theta_of(movement: Movement, means: np.ndarray) -> np.ndarray:
    theta = np.r_[np.log(movement), means]
    theta[_SHARE] = logit(movement.further_share)
    return theta


def _slopes(values: np.ndarray) -> np.ndarray:
    """Of each parameter, by its part of θ."""
    slopes = np.r_[values[:MOVING], np.ones(len(values) - MOVING)]
    slopes[_SHARE] *= 1 - values[_SHARE]
    return slopes


def _sets_of_children(counts: np.ndarray) -> Iterator[np.ndarray]:
    """Children are padded to the most visits in their set. Those with far fewer get another set."""
    left = np.arange(len(counts))
    while len(left):
        own, most = counts[left], counts[left].max()
        together = most * len(left) <= 2 * own.sum() + _FREE_CELLS
        chosen = own > (0 if together else most // 2)
        yield left[chosen]
        left = left[~chosen]


def _visits(cohort: Cohort, children: np.ndarray) -> kernel.Visits:
    counts = cohort.counts[children]
    length = next_multiple(int(counts.max()), max(2, padded_size(int(counts.max())) // 16))
    number = np.arange(length)[:, None]
    rows = cohort.firsts[children] + np.minimum(number, counts - 1)
    months = cohort.months[rows]
    return kernel.Visits(
        gap_months=np.diff(months, axis=0, prepend=months[:1]),
        age_months=cohort.age_months[rows],
        whz=np.where(number < counts, cohort.whz[rows], np.nan),
    )


class Batches(NamedTuple):
    """A cohort, laid out for the kernel."""

    cohort: Cohort
    visits: list[kernel.Visits]
    places: np.ndarray  # of each child, among those of all the batches

    @classmethod
    def of(cls, cohort: Cohort) -> "Batches":
        sets = list(_sets_of_children(cohort.counts))
        return cls(cohort, [_visits(cohort, x) for x in sets], np.argsort(np.concatenate(sets)))


class Likelihood:
    def __init__(self, engine: Engine, batches: Batches, knots: np.ndarray) -> None:
        self.cohort, self._batches, self._places = batches
        self._engine, self.knots = engine, knots
        self._centre = theta_of(ORDINARY, np.zeros(len(knots)))
        steps = np.diff(np.eye(len(self._centre))[MOVING:], axis=0) / STEP_SD
        self.penalty = steps.T @ steps  # its curvature
        self.penalty[range(MOVING), range(MOVING)] = PENALTY_SD**-2
        self._last: tuple[np.ndarray, list[_Part]] = np.zeros(0), []
        self._curvature_at: tuple[np.ndarray, np.ndarray] | None = None

    def penalty_at(self, theta: np.ndarray) -> float:
        return float((theta - self._centre) @ self.penalty @ (theta - self._centre) / 2)

    def _parts(self, values: np.ndarray) -> list[_Part]:
        """The last result is kept, since each stage of a fit starts where the one before ended."""
        if not np.array_equal(values, self._last[0]):
            self._last = values, [part for x in self._batches for part in self._run(x, values)]
        return self._last[1]

    def _run(self, visits: kernel.Visits, values: np.ndarray) -> Iterator[_Part]:
        item_bytes = _VISIT_BYTES * len(visits.whz)
        chunks = self._engine.stream(
            kernel.child_scores, visits, values, self.knots, item_bytes=item_bytes, block=64
        )
        return (part for _, part in chunks)

    def by_child(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log-likelihood, and its gradient as [parameter, child]. They have no penalty."""
        values = natural(theta)
        loglik, scores = (
            np.concatenate(x, axis=-1)[..., self._places]
            for x in zip(*self._parts(values), strict=True)
        )
        return loglik, scores * _slopes(values)[:, None]

    def _summed(self, theta: np.ndarray) -> Totals:
        """The Hessian is minus the sum of each child's gradient times itself (BHHH)."""
        values, pull = natural(theta), self.penalty @ (theta - self._centre)
        sums = [(x.sum(), own.sum(axis=1), own @ own.T) for x, own in self._parts(values)]
        (value, gradient, products), slopes = map(sum, zip(*sums, strict=True)), _slopes(values)
        return Totals(
            value - self.penalty_at(theta),
            gradient * slopes - pull,
            -products * np.outer(slopes, slopes) - self.penalty,
        )

    def _with_hessian(self, theta: np.ndarray) -> Totals:
        """From differences of the exact gradient, so that no second kernel has to be compiled."""
        totals = self._summed(theta)
        if self._curvature_at is not None:
            point, hessian = self._curvature_at
            if np.abs(theta - point).max() < _NEAR:
                return totals._replace(hessian=hessian)
        moved = [self._summed(x).gradient for x in theta + _DIFFERENCE * np.eye(len(theta))]
        change = (np.array(moved) - totals.gradient) / _DIFFERENCE
        self._curvature_at = theta.copy(), (change + change.T) / 2
        return totals._replace(hessian=self._curvature_at[1])

    def objective(self, *, rough: bool) -> Objective:
        """A `rough` one costs one pass over the visits, and leads near to the maximum."""

        def totals(thetas: np.ndarray, _: np.ndarray | None) -> Totals:
            each = map(self._summed if rough else self._with_hessian, thetas.T)
            return Totals(*(np.stack(x, axis=-1) for x in zip(*each, strict=True)))

        reach, children = np.ones(len(self._centre)), len(self._places)
        return Objective(totals, lambda theta: self.by_child(theta)[1], reach, children)
