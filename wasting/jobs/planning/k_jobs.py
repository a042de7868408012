"""Estimates of k made now, by the steps of k-factor, duration or markov calibrate."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from wasting.io.formats import TableLike
from wasting.io.schema import ReadOptions
from wasting.jobs.declare import options_of, record_of
from wasting.jobs.planning.k_estimates import LIMITS, KEstimates, with_places
from wasting.published import source


class KRun(NamedTuple):
    """The estimates, and what the job has to say of them."""

    estimates: KEstimates
    notices: Sequence[str]
    sources: Sequence[str]
    excluded: pd.DataFrame
    files: Sequence[str] = ()  # that its input led to


def run_k_factor(file: TableLike, written: Mapping[str, object]) -> KRun:
    from wasting.jobs.incidence.k_factor.describe import k_factor_notices
    from wasting.jobs.incidence.k_factor.estimate import estimate_k_factor
    from wasting.jobs.incidence.k_factor.read import KFactorSettings, read_k_factor

    given = options_of("k-factor", written)
    settings = record_of(KFactorSettings, given)
    inputs = read_k_factor(file, settings, given["by"], record_of(ReadOptions, given))
    estimate = estimate_k_factor(inputs)
    frame, programmes = inputs.table.frame, inputs.programmes
    figures = frame.filter(regex="^(?!by:|condition)").assign(
        prevalence_n=programmes.prevalence_n, coverage_n=programmes.coverage_n, log_se=float("nan")
    )
    figures.loc[estimate.usable, "log_se"] = programmes.take(estimate.usable).log_se
    for name in inputs.by:
        figures[name] = frame[f"by:{name}"].astype(object)
    method = 0 if estimate.methods[0] == "approximate" else -1
    rows = figures.assign(**dict(zip(LIMITS, estimate.k[:, :, method], strict=True)))
    estimates = KEstimates(
        "the k-factor result",
        with_places(rows, inputs.by),
        settings.level,
        settings.condition or "sam",
        figures,
    )
    notices = k_factor_notices(inputs, estimate)
    return KRun(estimates, notices, [source("bulti-2017")], inputs.table.excluded)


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


K_JOBS: dict[str, Callable[[TableLike, Mapping[str, object]], KRun]] = {
    "k-factor": run_k_factor,
    "duration": run_duration,
    "markov": run_markov,
}
