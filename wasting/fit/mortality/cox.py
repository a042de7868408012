"""Maximum partial likelihood for Cox's model."""

from collections.abc import Sequence

import numpy as np

from wasting.engine import Engine, pad, padded_size
from wasting.fit import inference
from wasting.fit.failures import NoEstimate
from wasting.fit.inference import ErrorSettings
from wasting.fit.mortality.estimates import Estimates
from wasting.fit.mortality.model import Baseline
from wasting.fit.mortality.sample import Sample, check_deaths
from wasting.fit.mortality.statuses import MortalityStatus
from wasting.fit.optimiser import (
    LEAST_ITEM_BYTES,
    Convergence,
    Objective,
    Solution,
    approach,
    finish,
)
from wasting.fit.scaling import Scaled, scale
from wasting.kernels import cox

# With fewer terms a Hessian costs little more than a gradient, and Newton alone is quicker.
L_BFGS_FROM_TERMS = 8
# Near 354 the square of exp(index) leaves the range of floats, so a search that runs away stalls.
RUNAWAY_INDEX = 300.0


def _lay_out(sample: Sample, design: np.ndarray) -> cox.Data[np.ndarray]:
    stratum = np.zeros(sample.rows, int) if sample.stratum is None else sample.stratum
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
    if len(exits) <= 2**16:
        step = padded_size(len(exits), 1024, 4)
    else:
        step = padded_size(len(exits)) // 16
    rows = -(-len(exits) // step) * step
    slots = padded_size(len(deaths), 1024, 4)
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
    engine: Engine, objective: Objective[object], theta: np.ndarray, sample: Sample, scaled: Scaled
) -> Baseline:
    by_death = engine.map(
        cox.baseline, theta[:, None], objective.data, item_bytes=objective.item_bytes
    )
    times, ties = np.unique(sample.time[sample.died], return_counts=True)
    hazard, variance, gradient = (part[np.cumsum(ties) - 1, ..., 0] for part in by_death)
    # From the centred, scaled columns to the user's.
    slope = np.linalg.solve(scaled.to_terms.T, (gradient / hazard[:, None]).T).T
    return Baseline(
        times,
        np.log(hazard) - scaled.centre @ scaled.to_terms @ theta,
        variance / hazard**2,
        slope - scaled.centre[None, :],
    )


def _failure(solved: Solution, sample: Sample, scaled: Scaled, names: Sequence[str]) -> NoEstimate:
    direction = solved.direction[0]
    term = inference.term_at_fault(scaled.to_terms @ direction, scaled.spread, names)
    # A flat direction that the fit never moved along has no information in it at all.
    flat = solved.first_convergence == Convergence.NOT_DEFINITE
    if flat and abs(direction @ solved.theta[0]) < 1e-2:
        return NoEstimate(MortalityStatus.COX_TERM_NOT_VARYING.about(term=term))
    convergence = solved.first_convergence
    farthest_death = np.abs(solved.theta[0] @ scaled.design[:, sample.died]).max()
    if convergence == Convergence.UNFINISHED and farthest_death > RUNAWAY_INDEX:
        convergence = Convergence.RUNAWAY
    return inference.failure(convergence, term, concave=True)


def fit_cox(
    engine: Engine,
    sample: Sample,
    design: np.ndarray,
    names: Sequence[str],
    errors: ErrorSettings,
    *,
    baseline: bool = False,
) -> Estimates:
    """`baseline` also estimates the cumulative hazard, for a sample with no strata."""
    check_deaths(sample, design, names)
    scaled = scale(design, names, free_constant=True)
    deaths = float(sample.relative_weight @ sample.died)
    objective = Objective(
        cox.totals,
        cox.scores,
        (),
        engine.put(_lay_out(sample, scaled.design)),
        reach=np.abs(scaled.design).max(axis=1),
        size=deaths,
        item_bytes=max(LEAST_ITEM_BYTES, sample.rows * 8 * 6 * (len(design) + 8)),
    )
    zero = np.zeros((1, len(design)))
    near = approach(engine, objective, zero) if len(design) >= L_BFGS_FROM_TERMS else zero
    solved = finish(engine, objective, near)
    if solved.first_convergence != Convergence.CONVERGED:
        raise _failure(solved, sample, scaled, names)
    theta = solved.theta[0]
    covariance, doubts = inference.covariance(
        engine, objective, solved, sample, errors, small_sample=False
    )
    return Estimates(
        values=scaled.to_terms @ theta,
        covariance=scaled.to_terms @ covariance @ scaled.to_terms.T,
        loglik=float(sample.mean_weight * (solved.loglik[0] - deaths * np.log(sample.mean_weight))),
        doubts=doubts,
        baseline=_baseline(engine, objective, theta, sample, scaled) if baseline else None,
    )
