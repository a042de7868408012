"""The job's options, and its three steps."""

from typing import Annotated, Unpack

from wasting.io.formats import TableLike
from wasting.io.schema import ReadOptions
from wasting.jobs import kinds, options
from wasting.jobs.declare import JobGroup, Option, job
from wasting.jobs.incidence.duration.settings import APPROACHES, INTERVALS, DurationSettings
from wasting.report.result import Result

_DEFAULT = DurationSettings()


@job(JobGroup.INCIDENCE)
def duration(
    series: Annotated[
        TableLike, Option("a table, a row a visit", kinds.TableFile(), "SERIES", files=True)
    ],
    *,
    treated_days: Annotated[
        float | None, Option("mean stay in treatment", kinds.Number(7, 365), "DAYS")
    ] = None,
    coverage: Annotated[
        float | None,
        Option("fix the share of current cases in treatment", kinds.Share(), "SHARE"),
    ] = None,
    approach: Annotated[
        str, options.one_of("which to fit", "both", *APPROACHES)
    ] = _DEFAULT.approach,
    new_cases: Annotated[
        str, options.one_of("every onset, or only cases found at visits", "all", "seen")
    ] = _DEFAULT.new_cases,
    steps: Annotated[
        str, options.one_of("the exact solution, or the paper's daily steps", "exact", "daily")
    ] = _DEFAULT.steps,
    interval: Annotated[
        str, options.one_of("the kind of interval", *INTERVALS)
    ] = _DEFAULT.interval,
    runs: Annotated[
        int, Option("runs with random coverage", kinds.Number(10, 20_000, whole=True), "N")
    ] = _DEFAULT.runs,
    by: options.By = (),
    seed: options.Seed = _DEFAULT.seed,
    level: options.Level = _DEFAULT.level,
    device: options.Device = _DEFAULT.device,
    quiet: options.Quiet = False,
    **reading: Unpack[options.SeriesReading],
) -> Result:
    """Duration of an untreated episode, and k, from a cohort's counts.

    Reads day (or date, or month), children, cases, new_cases in the interval that ends at the row,
    and any treated (0 where nobody was). Gives approach, duration_days, lower, upper, coverage,
    loglik, k, k_to_plan and status. k is for a population with no treatment, and k_to_plan for one
    that is treated as this cohort was. The table `fits` has what each fit reached.
    """
    from wasting.jobs.incidence.duration.describe import describe_duration
    from wasting.jobs.incidence.duration.estimate import estimate_duration
    from wasting.jobs.incidence.duration.read import read_duration

    settings = DurationSettings(
        treated_days=treated_days,
        coverage=coverage,
        approach=approach,
        new_cases=new_cases,
        steps=steps,
        interval=interval,
        runs=runs,
        seed=seed,
        level=level,
        device=device,
        quiet=quiet,
    )
    inputs = read_duration(series, settings, by, ReadOptions(**reading))
    return describe_duration(inputs, estimate_duration(inputs, settings))
