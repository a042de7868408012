"""The job's options, and its three steps."""

from typing import Annotated

from wasting.jobs import kinds, options
from wasting.jobs.declare import JobGroup, Option, job, record_of
from wasting.jobs.markov.options import File
from wasting.report.result import Result


@job(JobGroup.MODELS, simulates=True)
def markov_project(
    file: File,
    *,
    months: Annotated[
        int | None,
        Option(
            "How many months to project. The default is the value of months in the file, or else "
            "the month of its last survey, or else 12.",
            kinds.Number(1, 600, whole=True),
            "N",
        ),
    ] = None,
    draws: options.Draws = 2000,
    draws_for: options.DrawsFor = "totals",
    seed: options.Seed = options.DEFAULT_SEED,
    level: options.Level = options.DEFAULT_LEVEL,
    device: options.Device = "auto",
    precision: options.Precision = "float64",
    quiet: options.Quiet = False,
) -> Result:
    """Project cases, admissions and deaths by month, under different scenarios.

    A Markov model moves children between states of health each month. A scenario changes some of
    those moves, for example by admitting more children.

    The main table has the columns scenario, month, measure, estimate, lower and upper, and each
    scenario's difference from the baseline. A measure is the children in one state, or new cases,
    admissions or deaths. The table `totals` adds up the last three over all the months.
    """
    from wasting.jobs.markov.project.describe import describe_projection
    from wasting.jobs.markov.project.estimate import estimate_projection
    from wasting.jobs.markov.project.read import ProjectionSettings, read_projection

    settings = record_of(ProjectionSettings, locals())
    scenario = read_projection(file, settings)
    return describe_projection(scenario, estimate_projection(scenario, settings))
