"""Maximum likelihood for a probit model of death within a spell."""

from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from wasting.engine import Engine
from wasting.fit import inference
from wasting.fit.inference import Errors, Estimates, Sample
from wasting.fit.mortality import blocks
from wasting.fit.optimiser import Outcome, approach, finish
from wasting.fit.scaling import NoEstimate, scale


def fit_probit(
    engine: Engine, sample: Sample, design: np.ndarray, names: Sequence[str], errors: Errors
) -> Estimates:
    inference.check_outcomes(sample, design, names)
    if sample.died.all():
        raise NoEstimate("no survivors")
    scaled = scale(design, names)
    outcome = np.stack([np.zeros(len(sample.died)), np.where(sample.died, 1.0, -1.0)])
    # Deaths are laid out apart, so that the first blocks hold all or most of them.
    kinds = {"probit death": sample.died, "probit survivor": ~sample.died}
    problem = blocks.lay_out(engine, sample, scaled.design, outcome, kinds, (len(design),))
    share = float(np.average(sample.died, weights=sample.weight))
    start = scaled.design.mean(axis=1) * NormalDist().inv_cdf(share)
    solved = finish(engine, problem, approach(engine, blocks.first_blocks(problem), start[None]))
    if solved.outcome[0] != Outcome.CONVERGED:
        solved = finish(engine, problem, start[None])
    if solved.outcome[0] != Outcome.CONVERGED:
        term = inference.term_at_fault(scaled.to_terms @ solved.direction[0], scaled.spread, names)
        raise inference.failure(Outcome(solved.outcome[0]), term, concave=True)
    covariance, notices = inference.covariance(engine, problem, solved, sample, errors)
    return Estimates(
        scaled.to_terms @ solved.theta[0],
        scaled.to_terms @ covariance @ scaled.to_terms.T,
        float(solved.loglik[0] * sample.weight.mean()),
        notices=notices,
    )
