"""Estimates of k made now, by the steps of k-factor, duration or markov calibrate."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from wasting.io.formats import TableLike
from wasting.io.schema import ReadOptions, fold
from wasting.jobs.declare import options_of, record_of
from wasting.jobs.planning.k_estimates import LIMITS, KEstimates, with_places
from wasting.published import source
from wasting.terms import MAM_AND_SAM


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
            (*label, fit.approach, fit.k, fit.k_lower, fit.k_upper)
            for label, fits in zip(inputs.labels, estimate.fits, strict=True)
            for fit in fits.values()
        ],
        columns=[*inputs.by, "approach", *LIMITS],
    )
    estimates = KEstimates("the duration result", with_places(rows, inputs.by), settings.level)
    notices = duration_notices(inputs, estimate)
    return KRun(estimates, notices, [source("isanaka-2011")], inputs.excluded)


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
            (area.name, condition, *calibrated.k)
            for area in estimate.areas
            for condition, calibrated in area.conditions.items()
        ],
        columns=["area", "condition", *LIMITS],
    )
    if not scenario.named_areas:
        rows = rows.drop(columns="area")
    estimates = KEstimates("the markov calibrate result", rows, settings.level)
    notices = calibration_notices(scenario, estimate)
    return KRun(estimates, notices, scenario.sources, scenario.excluded, scenario.files)


def markov_elasticities(
    file: TableLike, areas: Sequence[str], condition: str, device: str
) -> np.ndarray:
    """By area, the slope of log(1 + k) on the log of the prevalence that the model starts from."""
    from wasting.engine import open_engine
    from wasting.jobs.markov.read import read_scenario

    model = read_scenario(str(file), calibrating=True).model
    name = f"start.{condition}_prevalence" if model.structure.derived else f"start.{condition}"
    number_of = {fold(area): number for number, area in enumerate(model.areas)}
    numbers = [number_of.get(fold(area), number_of.get("", -1)) for area in areas]
    which, slopes = MAM_AND_SAM.index(condition), {-1: 0.0}
    with open_engine(device, quiet=True) as engine:
        for number in set(numbers) - {-1}:
            start = model.value(name, number)
            k = model.calibrate(engine, {name: np.array([start])}, number).k[which][0]
            slopes[number] = model.slopes(engine, [name], number)[which, 0] * start / (1 + k)
    return np.nan_to_num([slopes[number] for number in numbers])


K_JOBS: dict[str, Callable[[TableLike, Mapping[str, object]], KRun]] = {
    "k-factor": run_k_factor,
    "duration": run_duration,
    "markov": run_markov,
}
