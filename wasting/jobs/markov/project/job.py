"""The job's options, and its three steps."""

from typing import Annotated

from wasting.jobs import kinds, options
from wasting.jobs.declare import JobGroup, Option, job
from wasting.jobs.markov.options import File
from wasting.report.result import Result


@job(JobGroup.MODELS)
def markov_project(
    file: File,
    *,
    months: Annotated[
        int | None,
        Option(
            "how far to project; by default as the file says",
            kinds.Number(1, 600, whole=True),
            "N",
        ),
    ] = None,
    draws: options.Draws = 2000,
    seed: options.Seed = options.DEFAULT_SEED,
    level: options.Level = 0.95,
    device: options.Device = "auto",
    precision: options.Precision = "float64",
    quiet: options.Quiet = False,
) -> Result:
    """Children by state and month, under what-if scenarios.

    Gives scenario, month, measure (a state, new cases, admissions or deaths), estimate, lower,
    upper, and the paired difference from the baseline. The table `totals` sums events over time.
    """
    from wasting.jobs.markov.project.describe import describe_projection
    from wasting.jobs.markov.project.estimate import estimate_projection
    from wasting.jobs.markov.project.read import ProjectionSettings, read_projection

    settings = ProjectionSettings(draws, seed, level, device, precision, quiet, months)
    scenario = read_projection(file, settings)
    return describe_projection(scenario, estimate_projection(scenario, settings))
