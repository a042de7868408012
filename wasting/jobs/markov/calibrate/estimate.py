"""Each area's k, from calibrating the model at its estimates and at each draw."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from wasting.engine import Engine, open_engine
from wasting.fit.markov.draws import Block, DrawTally, blocks
from wasting.fit.markov.kept_draws import KeptDraws, shares_of
from wasting.fit.markov.measures import (
    Measures,
    ToPlan,
    implied_shares,
    measures_of,
    p_value_of_fit,
    surveyed_at_start,
    to_plan,
)
from wasting.fit.markov.model import Markov
from wasting.fit.uncertainty.intervals import Interval, with_limits
from wasting.jobs.markov.options import RunSettings
from wasting.jobs.markov.read import MarkovInputs
from wasting.kernels.incidence import DEFAULT_K, expected_cases
from wasting.kernels.markov_calibration import Totals
from wasting.terms import MAM_AND_SAM, OK

POINTS_AT_ONCE = 2**17


@dataclass(frozen=True, kw_only=True)
class CalibrationSettings(RunSettings):
    draws_for: str


@dataclass(frozen=True)
class PlanFigures:
    """A plan that is given the first five returns the admissions."""

    months: int
    children: float
    prevalence: float
    coverage: float
    k: Interval
    admissions: Interval


@dataclass(frozen=True)
class ConditionCalibration:
    """All is NaN where the area can't be calibrated. With no draws, the limits are NaN."""

    k: Interval
    duration_months: float
    caseload: Interval
    caseload_at_default_k: float
    solved_k: float  # of the calibrated flow alone
    to_plan: PlanFigures


@dataclass(frozen=True)
class AreaCalibration:
    name: str  # "" where the file has no areas
    status: str
    failed_draws: int
    conditions: Mapping[str, ConditionCalibration]  # mam and sam
    implied: Mapping[str, Interval]
    chi2: float
    p_value: float  # of chi2


@dataclass(frozen=True)
class CalibrationEstimate:
    areas: tuple[AreaCalibration, ...]
    tally: DrawTally
    draws: KeptDraws
    settings: CalibrationSettings
    device: str


@dataclass(frozen=True)
class _CalibratedBlock:
    """The last axis of every array is the block's points."""

    statuses: np.ndarray
    measures: Measures
    start: list[np.ndarray]
    totals: Totals
    implied: Mapping[str, np.ndarray]
    to_plan: ToPlan


def _calibrate_block(engine: Engine, model: Markov, block: Block) -> _CalibratedBlock:
    calibration = model.calibrate(engine, block.values, block.area_of_point, totals=True)
    assert calibration.totals is not None
    return _CalibratedBlock(
        statuses=model.statuses(calibration.failure),
        measures=measures_of(calibration),
        start=calibration.start,
        totals=calibration.totals,
        implied=implied_shares(model, calibration.totals),
        to_plan=to_plan(model, calibration, block.values, block.area_of_point),
    )


def _outputs(block: _CalibratedBlock, points: np.ndarray) -> dict[str, np.ndarray]:
    """Each figure that has limits, for the table of draws."""
    by_condition = {
        "k": block.measures.k,
        "caseload": block.measures.caseload,
        "k_to_plan": block.to_plan.k,
        "admissions": block.to_plan.admissions,
    }
    return {
        f"{condition}_{name}": values[place, points]
        for name, values in by_condition.items()
        for place, condition in enumerate(MAM_AND_SAM)
    } | {name: shares[points] for name, shares in block.implied.items()}


def _output_weights(model: Markov) -> dict[str, np.ndarray]:
    """Over areas, a k or a share is averaged by the condition's cases in month 0."""
    _, cases = surveyed_at_start(model, {}, np.arange(len(model.areas)))
    return {
        f"{condition}_{name}": shares_of(own)
        for condition, own in zip(MAM_AND_SAM, cases, strict=True)
        for name in ("k", "k_to_plan", "coverage", "progressing")
    }


def _area_calibration(
    model: Markov, area: int, block: _CalibratedBlock, points: np.ndarray, level: float
) -> AreaCalibration:
    first = points[0]
    valid = block.statuses[points] == OK

    def at_estimates(values: np.ndarray) -> float:
        return values[first] if valid[0] else math.nan

    k = with_limits(block.measures.k[:, points], valid, level)
    caseload = with_limits(block.measures.caseload[:, points], valid, level)
    planned, conditions = block.to_plan, {}
    for place, condition in enumerate(MAM_AND_SAM):
        untreated = at_estimates(block.start[place])
        conditions[condition] = ConditionCalibration(
            k=Interval(*k[:, place]),
            duration_months=at_estimates(block.measures.duration_months[place]),
            caseload=Interval(*caseload[:, place]),
            caseload_at_default_k=expected_cases(untreated, 1, 1, DEFAULT_K).burden,
            solved_k=at_estimates(block.totals.solved_k[place]),
            to_plan=PlanFigures(
                months=planned.months,
                children=at_estimates(planned.children[place]),
                prevalence=at_estimates(planned.prevalence[place]),
                coverage=at_estimates(planned.coverage[place]),
                k=Interval(*with_limits(planned.k[place, points], valid, level)),
                admissions=Interval(*with_limits(planned.admissions[place, points], valid, level)),
            ),
        )
    chi2 = at_estimates(block.totals.chi2)
    return AreaCalibration(
        name=model.areas[area],
        status=block.statuses[first],
        failed_draws=int((~valid[1:]).sum()),
        conditions=conditions,
        implied={
            measure: Interval(*with_limits(shares[points], valid, level))
            for measure, shares in block.implied.items()
        },
        chi2=chi2,
        p_value=p_value_of_fit(model, chi2),
    )


def estimate_calibration(
    scenario: MarkovInputs, settings: CalibrationSettings
) -> CalibrationEstimate:
    model, tally = scenario.model, DrawTally()
    kept = KeptDraws(model, scenario.keeps_areas(settings.draws_for), _output_weights(model))
    areas = []
    with (
        open_engine(settings.device, quiet=settings.quiet, precision=settings.precision) as engine,
        engine.progress.task("Calibrating", len(model.areas)) as progress,
    ):
        for block in blocks(model, settings.draws, settings.seed, POINTS_AT_ONCE):
            calibrated = _calibrate_block(engine, model, block)
            tally.scaled += block.scaled
            for number, points in block.points_by_area():
                area = _area_calibration(model, number, calibrated, points, settings.level)
                if area.status == OK:
                    tally.record(calibrated.statuses[points[1:]], area.name)
                areas.append(area)
                outputs = _outputs(calibrated, points)
                kept.add(number, block, points, outputs, calibrated.statuses[points])
            progress.advance(len(block.areas))
    return CalibrationEstimate(tuple(areas), tally, kept, settings, engine.device_name)
