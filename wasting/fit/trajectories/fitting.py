"""The fit of the model to one cohort, and the limits of whatever follows from it.

Limits are by the delta method, with a sandwich covariance by cluster. But visits that are far apart
hardly show how much of WHZ is new at each visit. The likelihood then has a long, bent ridge along
the error's SD, and those limits are too narrow. So the fit is repeated at points along the ridge,
and the limits hold those of every point, each shortened by how much worse its fit is.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from wasting.engine import Engine
from wasting.fit.optimiser import Convergence, Solution, approach, finish
from wasting.fit.pooling import critical_value
from wasting.fit.trajectories.cohort import Cohort
from wasting.fit.trajectories.likelihood import (
    MOVING,
    ORDINARY,
    Batches,
    Likelihood,
    natural,
    theta_of,
)
from wasting.kernels.trajectories.movement import Movement, curve, knot_weights, variance

KNOTS = (0, 3, 6, 9, 12, 18, 24, 36, 48, 60)  # ages in months
FEWEST_AT_KNOT = 10  # visits, each counted by the knot's share in the curve at its age
_WITHIN, _ON_RIDGE = 1e-4, 0.05  # of the greatest log-likelihood, where rough steps end
_STEP = 1e-5
_ERROR = Movement._fields.index("error_sd")
# The ridge is short enough to ignore if visits are closer than this, and the log of the error's SD
# is known better than this.
_RIDGE_MONTHS, _RIDGE_SD = 1.5, 0.25
_RIDGE_STEP, _RIDGE_STEPS, _HALVINGS = 0.5, 12, 3


class Model(NamedTuple):
    """Fields have an axis for many points, where there are many."""

    movement: Movement
    knots: np.ndarray
    means: np.ndarray  # [knot, ...]

    def mean_at(self, age_months: np.ndarray) -> np.ndarray:
        return np.asarray(curve(list(self.knots), list(self.means), age_months))


class Limits(NamedTuple):
    estimate: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    from_penalty: np.ndarray  # the share of the variance that the visits do not settle


class _Point(NamedTuple):
    theta: np.ndarray
    of_sample: np.ndarray  # the two parts of θ's covariance
    of_penalty: np.ndarray
    distance: float = 0.0  # from the best fit, in squared standard errors


@dataclass(frozen=True)
class Fit:
    knots: np.ndarray
    loglik: float  # with no penalty
    best: _Point
    critical: float  # the half-width of an interval, in standard errors
    ridge: tuple[_Point, ...] = ()

    def _model(self, theta: np.ndarray) -> Model:
        values = natural(theta)
        return Model(Movement(*values[:MOVING]), self.knots, values[MOVING:])

    @property
    def model(self) -> Model:
        return self._model(self.best.theta)

    def _about(self, point: _Point, function: Callable[[Model], np.ndarray]) -> Limits:
        count = len(point.theta)
        thetas = point.theta[:, None] + _STEP * np.eye(count, count + 1, 1)
        values = function(self._model(thetas[..., None]))
        estimate = values[..., 0]
        slopes = (values[..., 1:] - estimate[..., None]) / _STEP
        sample, penalty = (np.sum(slopes @ x * slopes, axis=-1) for x in point[1:3])
        half = np.sqrt((self.critical**2 - point.distance) * (sample + penalty))
        share = penalty / np.maximum(sample + penalty, 1e-300)
        return Limits(estimate, estimate - half, estimate + half, share)

    def limits(self, function: Callable[[Model], np.ndarray]) -> Limits:
        """The function takes fields of [point, 1], and gives [..., point]."""
        each = [self._about(point, function) for point in (self.best, *self.ridge)]
        _, lower, upper, _ = np.swapaxes(each, 0, 1)
        return each[0]._replace(lower=lower.min(axis=0), upper=upper.max(axis=0))


def knots_for(cohort: Cohort) -> np.ndarray:
    """Those of KNOTS that the cohort has enough visits near."""
    (ages, shares), knots = cohort.ages, list(map(float, KNOTS))
    knots = [x for x, own in zip(knots, knot_weights(knots, ages), strict=True) if own.any()]
    while len(knots) > 1:
        visits = np.array(knot_weights(knots, ages)) @ shares * len(cohort.whz)
        if visits.min() >= FEWEST_AT_KNOT:
            break
        del knots[visits.argmin()]
    return np.array(knots)


def start_for(cohort: Cohort, knots: np.ndarray) -> np.ndarray:
    """Ordinary movement, with the cohort's own mean and SD."""
    scale = cohort.whz.std() / np.sqrt(variance(ORDINARY))
    sds = {x: scale * getattr(ORDINARY, x) for x in Movement._fields if x.endswith("_sd")}
    return theta_of(ORDINARY._replace(**sds), np.full(len(knots), cohort.whz.mean()))


def _point(likelihood: Likelihood, solved: Solution, held: tuple[int, ...] = ()) -> _Point:
    cohort, theta = likelihood.cohort, solved.theta[0]
    scores = likelihood.by_child(theta)[1]
    sums = np.array([np.bincount(cohort.cluster[cohort.firsts], own) for own in scores])
    bread = np.linalg.inv(solved.information[0])
    bread[held, held] = 0
    return _Point(
        theta, cohort.clusters * bread @ np.cov(sums) @ bread, bread @ likelihood.penalty @ bread
    )


def _ridge(likelihood: Likelihood, solved: Solution, fit: Fit) -> Iterator[_Point]:
    """Each way from the best fit, for as long as the fit is good enough to be in an interval."""
    own = (fit.best.of_sample + fit.best.of_penalty)[_ERROR, _ERROR]
    if likelihood.cohort.usual_gap < _RIDGE_MONTHS and own < _RIDGE_SD**2:
        return
    design_effect = max(own / np.linalg.inv(solved.information[0])[_ERROR, _ERROR], 1)
    objective = replace(likelihood.objective(rough=True), held=(_ERROR,))
    step = min(_RIDGE_STEP, np.sqrt(own)) * np.eye(len(fit.best.theta))[_ERROR]
    for side in (-1, 1):
        theta, halvings = solved.theta, 0
        for _ in range(_RIDGE_STEPS):
            tried = approach(objective, theta + side * step / 2**halvings, _ON_RIDGE)
            distance = max(2 * (solved.loglik[0] - tried.loglik[0]) / design_effect, 0)
            if distance < fit.critical**2:
                theta = tried.theta
                yield _point(likelihood, tried, (_ERROR,))._replace(distance=distance)
            elif (halvings := halvings + 1) == _HALVINGS:
                break


def maximise(likelihood: Likelihood) -> Solution:
    start = start_for(likelihood.cohort, likelihood.knots)
    near = approach(likelihood.objective(rough=True), start[None], _WITHIN)
    return finish(likelihood.objective(rough=False), near.theta)


def fit_cohort(
    engine: Engine, cohort: Cohort, level: float, *, along_ridge: bool = True
) -> Fit | None:
    """None if no maximum is found."""
    likelihood = Likelihood(engine, Batches.of(cohort), knots_for(cohort))
    solved = maximise(likelihood)
    if solved.first_convergence != Convergence.CONVERGED:
        return None
    fit = Fit(
        knots=likelihood.knots,
        loglik=float(solved.loglik[0] + likelihood.penalty_at(solved.theta[0])),
        best=_point(likelihood, solved),
        critical=critical_value(level, cohort.clusters - 1),
    )
    return replace(fit, ridge=tuple(_ridge(likelihood, solved, fit))) if along_ridge else fit
