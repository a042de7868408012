"""Maximum likelihood for a probit model of death within a spell."""

from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from wasting.engine import Engine
from wasting.fit import inference
from wasting.fit.failures import NoEstimate
from wasting.fit.inference import ErrorSettings
from wasting.fit.mortality import blocks
from wasting.fit.mortality.estimates import Estimates
from wasting.fit.mortality.sample import Sample, check_deaths
from wasting.fit.mortality.statuses import MortalityStatus
from wasting.fit.optimiser import Convergence, approach, finish
from wasting.fit.scaling import scale
from wasting.kernels import row_laws

THINNED_ROWS = 8192  # the most deaths, and the most survivors, that the early steps use


def fit_probit(
    engine: Engine, sample: Sample, design: np.ndarray, names: Sequence[str], errors: ErrorSettings
) -> Estimates:
    check_deaths(sample, design, names)
    if sample.died.all():
        raise NoEstimate(MortalityStatus.NO_SURVIVORS.text)
    scaled = scale(design, names, sample.ordinary)
    signs = np.where(sample.died, 1.0, -1.0)
    kind = blocks.Kind(row_laws.probit, np.ones(sample.rows, bool), signs[None])
    index = blocks.Index(scaled.design, scaled.reach, step=8)
    likelihood = blocks.Likelihood(engine, sample, [index], [kind])
    objective = likelihood.objective()
    start = scaled.constant[None] * NormalDist().inv_cdf(sample.weighted_deaths / sample.rows)
    near = approach(likelihood.thinned(THINNED_ROWS).objective(), start, within=0.1)
    solved = finish(objective, near.theta)
    if solved.first_convergence != Convergence.CONVERGED:
        solved = finish(objective, start)
    if solved.first_convergence != Convergence.CONVERGED:
        term = inference.term_at_fault(scaled.to_terms @ solved.direction[0], scaled.spread, names)
        raise inference.failure(solved.first_convergence, term, concave=True)
    covariance, doubts = inference.covariance(engine, objective, solved, sample, errors)
    return Estimates(
        values=scaled.to_terms @ solved.theta[0],
        covariance=scaled.to_terms @ covariance @ scaled.to_terms.T,
        loglik=float(solved.loglik[0] * sample.mean_weight),
        doubts=doubts,
    )


def probit_curve(
    engine: Engine, sample: Sample, values: np.ndarray, points: np.ndarray, degree: int
) -> np.ndarray:
    """The risk at each point, by a probit model that is a polynomial in the values.

    It is NaN where the likelihood has no maximum, as when the values set the deaths apart.
    """
    from scipy.special import ndtr

    design, at_points = (
        np.vander(x - values.mean(), degree + 1, increasing=True).T for x in (values, points)
    )
    names = ["constant", *(f"power {power}" for power in range(1, degree + 1))]
    try:
        return ndtr(fit_probit(engine, sample, design, names, ErrorSettings()).values @ at_points)
    except NoEstimate:
        return np.full(len(points), np.nan)
