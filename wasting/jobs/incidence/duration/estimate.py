"""Fits every series by each approach, and follows the first one in detail."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from wasting.engine import open_engine
from wasting.fit.incidence.duration import DAYS, Estimator, stack
from wasting.jobs.incidence.duration.fits import (
    DurationFit,
    fit_joint,
    fit_random_coverage,
    series_status,
)
from wasting.jobs.incidence.duration.read import CASES, NEW_CASES, DurationInputs
from wasting.jobs.incidence.duration.settings import JOINT, RANDOM_COVERAGE, DurationSettings
from wasting.jobs.incidence.duration.to_plan import with_k_to_plan
from wasting.kernels.duration import DAYS_GRID
from wasting.terms import OK

SeriesFits = Mapping[str, DurationFit]  # by approach


@dataclass(frozen=True)
class PredictedCases:
    """At each visit after the first. With random coverage, these are the runs' quartiles."""

    fit: DurationFit
    middle: np.ndarray
    lower: np.ndarray | None = None
    upper: np.ndarray | None = None


@dataclass(frozen=True)
class SeriesDetail:
    number: int  # of the series
    predicted: Sequence[PredictedCases]
    loglik: np.ndarray | None  # [coverage, duration] on the grid, if the treated stay is known


@dataclass(frozen=True)
class DurationEstimate:
    settings: DurationSettings
    fits: Sequence[SeriesFits]  # for each series of the inputs, in their order
    detail: SeriesDetail | None  # of the first series that could be fitted
    # new_cases was read as every onset, but the counts could be those of cases found at visits.
    may_be_seen_only: bool
    days_if_seen_only: float | None  # the joint fit on that reading, where there is one series
    device: str


def _fit(estimator: Estimator, settings: DurationSettings) -> list[SeriesFits]:
    by_approach = []
    if JOINT in settings.approaches:
        known = settings.coverage is not None
        by_approach.append(fit_joint(estimator, settings, coverage_known=known))
    if RANDOM_COVERAGE in settings.approaches:
        by_approach.append(fit_random_coverage(estimator, settings))
    by_approach = [with_k_to_plan(estimator, fits, settings) for fits in by_approach]
    return [{fit.approach: fit for fit in fits} for fits in zip(*by_approach, strict=True)]


def _may_be_seen_only(series: Sequence[np.ndarray], settings: DurationSettings) -> bool:
    """New cases that are found at a visit can't be more than its cases."""
    return settings.new_cases == "all" and all(
        (visits[1:, NEW_CASES] <= visits[1:, CASES]).all() for visits in series
    )


def _days_if_seen_only(estimator: Estimator, settings: DurationSettings) -> float | None:
    seen_only = replace(estimator, new_cases="seen")
    (fit,) = fit_joint(seen_only, settings, coverage_known=settings.coverage is not None)
    return None if fit.duration_days in DAYS_GRID else fit.duration_days


def _predicted(
    estimator: Estimator, fit: DurationFit, settings: DurationSettings, intervals: int
) -> PredictedCases:
    if fit.approach == JOINT:
        days, coverage = np.array([fit.duration_days]), np.nan_to_num([fit.coverage])
        return PredictedCases(fit, estimator.predicted(days, coverage).cases[:intervals, 0])
    days = np.full((len(DAYS), 1), fit.duration_days)
    _, cases = estimator.runs(days, settings.runs, settings.seed)
    middle, lower, upper = np.quantile(cases[:intervals, :, 0], [0.5, 0.25, 0.75], axis=1)
    return PredictedCases(fit, middle, lower, upper)


def _detail(
    estimator: Estimator, number: int, intervals: int, fits: SeriesFits, settings: DurationSettings
) -> SeriesDetail:
    """For an estimator of one series."""
    predicted = [
        _predicted(estimator, fit, settings, intervals)
        for fit in fits.values()
        if not math.isnan(fit.duration_days)
    ]
    loglik = None
    if settings.treated_days is not None:
        loglik = estimator.with_any_coverage().surface()[..., 0]
    return SeriesDetail(number, predicted, loglik)


def estimate_duration(inputs: DurationInputs, settings: DurationSettings) -> DurationEstimate:
    statuses = [series_status(visits) for visits in inputs.series]
    fits: list[SeriesFits] = [
        {approach: DurationFit(approach, status) for approach in settings.approaches}
        for status in statuses
    ]
    numbers = [number for number, status in enumerate(statuses) if status == OK]
    series = [inputs.series[number] for number in numbers]
    detail, may_be_seen_only, days_if_seen_only = None, False, None
    with open_engine(settings.device, quiet=settings.quiet) as engine:
        if series:
            batch = stack(series, settings.treated_days or np.inf, settings.coverage)
            estimator = Estimator(engine, batch, settings.steps, settings.new_cases)
            for number, fitted in zip(numbers, _fit(estimator, settings), strict=True):
                fits[number] = fitted
            may_be_seen_only = _may_be_seen_only(series, settings)
            if may_be_seen_only and len(inputs.series) == 1:
                days_if_seen_only = _days_if_seen_only(estimator, settings)
            first, intervals = numbers[0], len(series[0]) - 1
            detail = _detail(estimator.take([0]), first, intervals, fits[first], settings)
    return DurationEstimate(
        settings=settings,
        fits=fits,
        detail=detail,
        may_be_seen_only=may_be_seen_only,
        days_if_seen_only=days_if_seen_only,
        device=engine.device_name,
    )
