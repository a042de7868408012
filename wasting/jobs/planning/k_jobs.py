"""Estimates of k made now, by the steps of k-factor, duration, trajectories or markov calibrate."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from wasting.io.files.formats import TableLike
from wasting.io.places.identity import Place
from wasting.io.places.matching import match_places
from wasting.io.schema import ReadOptions
from wasting.jobs.declare import options_of, record_of
from wasting.jobs.planning.k_estimates import (
    LIMITS,
    TO_PLAN,
    KEstimates,
    of_trajectories,
    with_places,
)
from wasting.published import source


class KRun(NamedTuple):
    """The estimates, and what the job has to say of them."""

    estimates: KEstimates
    notices: Sequence[str]
    sources: Sequence[str]
    excluded: pd.DataFrame
    files: Sequence[str] = ()  # that its input led to


def run_k_factor(file: TableLike, written: Mapping[str, object]) -> KRun:
    """Only its reading is needed, since each area's k is then estimated from all the figures."""
    from wasting.jobs.incidence.k_factor.describe import survey_notices
    from wasting.jobs.incidence.k_factor.read import KFactorSettings, read_k_factor

    given = options_of("k-factor", written)
    settings = record_of(KFactorSettings, given)
    inputs = read_k_factor(file, settings, given["by"], record_of(ReadOptions, given))
    groups = {name: inputs.table.frame[f"by:{name}"].astype(object) for name in inputs.by}
    rows = with_places(inputs.figures.assign(**groups), inputs.by)
    estimates = KEstimates("the k-factor result", rows, condition=settings.condition or "sam")
    return KRun(estimates, survey_notices(inputs), [source("bulti-2017")], inputs.table.excluded)


def run_duration(file: TableLike, written: Mapping[str, object]) -> KRun:
    from wasting.jobs.incidence.duration.describe import duration_notices
    from wasting.jobs.incidence.duration.estimate import estimate_duration
    from wasting.jobs.incidence.duration.read import read_duration
    from wasting.jobs.incidence.duration.settings import DurationSettings

    given = options_of("duration", written)
    settings = record_of(DurationSettings, given)
    inputs = read_duration(file, settings, given["by"], record_of(ReadOptions, given))
    estimate = estimate_duration(inputs, settings)
    rows = pd.DataFrame(
        [
            (*label, fit.approach, fit.k, fit.k_lower, fit.k_upper, *fit.to_plan)
            for label, fits in zip(inputs.labels, estimate.fits, strict=True)
            for fit in fits.values()
        ],
        columns=[*inputs.by, "approach", *LIMITS, *TO_PLAN],
    )
    estimates = KEstimates("the duration result", with_places(rows, inputs.by), settings.level)
    notices = duration_notices(inputs, estimate)
    return KRun(estimates, notices, [source("isanaka-2011")], inputs.excluded)


def run_trajectories(file: TableLike | None, written: Mapping[str, object]) -> KRun:
    from wasting.io.surveys.child_columns import ChildOptions
    from wasting.jobs.incidence.trajectories import tables
    from wasting.jobs.incidence.trajectories.describe import doubts
    from wasting.jobs.incidence.trajectories.estimate import estimate_trajectories
    from wasting.jobs.incidence.trajectories.read import TrajectorySettings, read_trajectories

    given = options_of("trajectories", written)
    settings = record_of(TrajectorySettings, given)
    inputs = read_trajectories(file, settings, record_of(ChildOptions, given))
    estimate = estimate_trajectories(inputs)
    rows = tables.screening_table(inputs, estimate.screenings, ["sam", "mam"])
    estimates = of_trajectories(
        "the trajectories result", rows, settings.by, settings.level, has_cohort=file is not None
    )
    return KRun(estimates, doubts(inputs, estimate), (), inputs.excluded)


def run_markov(file: TableLike, written: Mapping[str, object]) -> KRun:
    from wasting.jobs.markov.calibrate.describe import calibration_notices
    from wasting.jobs.markov.calibrate.estimate import CalibrationSettings, estimate_calibration
    from wasting.jobs.markov.read import read_scenario

    given = options_of("markov calibrate", {**written, "file": file})
    settings = record_of(CalibrationSettings, given)
    scenario = read_scenario(given["file"], calibrating=True)
    estimate = estimate_calibration(scenario, settings)
    rows = pd.DataFrame(
        [
            (area.name, condition, *calibrated.k, *calibrated.to_plan.k)
            for area in estimate.areas
            for condition, calibrated in area.conditions.items()
        ],
        columns=["area", "condition", *LIMITS, *TO_PLAN],
    )
    if not scenario.named_areas:
        rows = rows.drop(columns="area")
    estimates = KEstimates("the markov calibrate result", rows, settings.level)
    notices = calibration_notices(scenario, estimate)
    return KRun(estimates, notices, scenario.sources, scenario.excluded, scenario.files)


def markov_elasticities(
    file: TableLike, areas: Sequence[Place], condition: str, device: str
) -> np.ndarray:
    """By area, the slope of log(1 + k_to_plan) on the log of the model's opening prevalence."""
    from wasting.engine import open_engine
    from wasting.fit.markov.measures import slopes_to_plan
    from wasting.jobs.markov.read import read_scenario

    model = read_scenario(str(file), calibrating=True).model
    with open_engine(device, quiet=True) as engine:
        slopes = slopes_to_plan(engine, model, condition)
    if list(model.areas) == [""]:
        return np.full(len(areas), slopes[0])
    matching = match_places(areas, list(map(Place, model.areas)), may_share=True)
    return np.array([*slopes, 0.0])[matching.positions]


K_JOBS: dict[str, Callable[[Any, Mapping[str, object]], KRun]] = {
    "k-factor": run_k_factor,
    "duration": run_duration,
    "trajectories": run_trajectories,
    "markov": run_markov,
}
