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


def fit_probit(
    engine: Engine, sample: Sample, design: np.ndarray, names: Sequence[str], errors: ErrorSettings
) -> Estimates:
    check_deaths(sample, design, names)
    if sample.died.all():
        raise NoEstimate(MortalityStatus.NO_SURVIVORS.text)
    scaled = scale(design, names)
    outcome = np.stack([np.zeros(sample.rows), np.where(sample.died, 1.0, -1.0)])
    # Deaths are laid out apart, so that the first blocks hold all or most of them.
    kinds = {"probit death": sample.died, "probit survivor": ~sample.died}
    objective = blocks.lay_out(engine, sample, scaled.design, outcome, kinds, (len(design),))
    share = float(np.average(sample.died, weights=sample.weight))
    start = scaled.design.mean(axis=1) * NormalDist().inv_cdf(share)
    near = approach(engine, blocks.first_blocks(objective), start[None])
    solved = finish(engine, objective, near)
    if solved.first_convergence != Convergence.CONVERGED:
        solved = finish(engine, objective, start[None])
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
