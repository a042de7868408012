"""Maximum partial likelihood for Cox's model."""

from collections.abc import Sequence

import numpy as np

from wasting.engine import Engine, pad, padded_size
from wasting.fit import inference
from wasting.fit.inference import Errors, Estimates, Sample
from wasting.fit.mortality.model import Baseline
from wasting.fit.optimiser import LEAST_ITEM_BYTES, Outcome, Problem, approach, finish
from wasting.fit.scaling import NoEstimate, Scaled, scale
from wasting.kernels import cox

# With fewer terms a Hessian costs little more than a gradient, and Newton alone is quicker.
L_BFGS_FROM_TERMS = 8


def _lay_out(sample: Sample, design: np.ndarray) -> cox.Data:
    stratum = np.zeros(len(sample.time), int) if sample.stratum is None else sample.stratum
    # A time's key is its stratum, then how many distinct times of death it has reached.
    times = np.unique(sample.time[sample.died])
    base = stratum.astype(np.int64) * (len(times) + 1)
    exits = base + np.searchsorted(times, sample.time, "right")
    entries = base + (0 if sample.entry is None else np.searchsorted(times, sample.entry, "right"))
    deaths = np.flatnonzero(sample.died)
    deaths = deaths[np.argsort(exits[deaths], kind="stable")]
    keys, first, number, ties = np.unique(
        exits[deaths], return_index=True, return_inverse=True, return_counts=True
    )
    # Small samples share a few shapes. Large ones are padded by an eighth at most.
    step = (
        padded_size(len(exits), 1024, 4) if len(exits) <= 2**16 else padded_size(len(exits)) // 16
    )
    rows, slots = -(-len(exits) // step) * step, padded_size(len(deaths), 1024, 4)
    return cox.Data(
        design=np.ascontiguousarray(pad(design, rows).T),
        weight=np.pad(sample.relative_weight, (0, rows - len(exits))),
        cluster=pad(sample.cluster.astype(np.int32), rows),
        first=pad(np.searchsorted(keys, entries, "right").astype(np.int32), rows),
        stop=pad(np.searchsorted(keys, exits, "right").astype(np.int32), rows),
        death_row=pad(deaths, slots),
        death_time=pad(number, slots),
        death_rank=pad((np.arange(len(deaths)) - first[number]) / ties[number], slots),
        death_share=np.pad(1 / ties[number], (0, slots - len(deaths))),
    )


def _baseline(
    engine: Engine, problem: Problem, theta: np.ndarray, sample: Sample, scaled: Scaled
) -> Baseline:
    found = engine.map(cox.baseline, theta[:, None], problem.data, item_bytes=problem.item_bytes)
    times, ties = np.unique(sample.time[sample.died], return_counts=True)
    hazard, variance, gradient = (part[np.cumsum(ties) - 1, ..., 0] for part in found)
    # From the centred, scaled columns to the user's.
    slope = np.linalg.solve(scaled.to_terms.T, (gradient / hazard[:, None]).T).T
    return Baseline(
        times,
        np.log(hazard) - scaled.centre @ scaled.to_terms @ theta,
        variance / hazard**2,
        slope - scaled.centre[None, :],
    )


def fit_cox(
    engine: Engine,
    sample: Sample,
    design: np.ndarray,
    names: Sequence[str],
    errors: Errors,
    *,
    baseline: bool = False,
) -> Estimates:
    """`baseline` also estimates the cumulative hazard, for a sample with no strata."""
    inference.check_outcomes(sample, design, names)
    scaled = scale(design, names, free_constant=True)
    deaths = float(sample.relative_weight @ sample.died)
    problem = Problem(
        cox.totals,
        cox.scores,
        (),
        engine.put(_lay_out(sample, scaled.design)),
        reach=np.abs(scaled.design).max(axis=1),
        size=deaths,
        item_bytes=max(LEAST_ITEM_BYTES, len(sample.time) * 8 * 6 * (len(design) + 8)),
    )
    zero = np.zeros((1, len(design)))
    near = approach(engine, problem, zero) if len(design) >= L_BFGS_FROM_TERMS else zero
    solved = finish(engine, problem, near)
    if (outcome := Outcome(solved.outcome[0])) != Outcome.CONVERGED:
        term = inference.term_at_fault(scaled.to_terms @ solved.direction[0], scaled.spread, names)
        # A flat direction that the fit never moved along has no information in it at all.
        if outcome == Outcome.NOT_DEFINITE and abs(solved.direction[0] @ solved.theta[0]) < 1e-2:
            raise NoEstimate(
                f"the Hessian is not definite: {term} does not vary among those at risk together, "
                "as when it follows from the strata"
            )
        raise inference.failure(outcome, term, concave=True)
    theta, mean_weight = solved.theta[0], sample.weight.mean()
    covariance, notices = inference.covariance(
        engine, problem, solved, sample, errors, small_sample=False
    )
    return Estimates(
        scaled.to_terms @ theta,
        scaled.to_terms @ covariance @ scaled.to_terms.T,
        float(mean_weight * (solved.loglik[0] - deaths * np.log(mean_weight))),
        notices=notices,
        baseline=_baseline(engine, problem, theta, sample, scaled) if baseline else None,
    )
