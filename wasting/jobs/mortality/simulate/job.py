"""The job's options, and its three steps."""

from typing import Annotated

from wasting.jobs import kinds, options
from wasting.jobs.declare import JobGroup, Option, job, record_of
from wasting.report.result import Result


@job(JobGroup.MORTALITY)
def simulate(
    *,
    model: Annotated[
        str,
        Option(
            "The model that deaths are drawn from: the name of a published cohort, such as drc, "
            "nepal or senegal, or a saved MIG model file.",
            kinds.PathName(),
            "MODEL",
            files=True,
        ),
    ] = "drc",
    indicator: options.IndicatorName = "whz",
    children: Annotated[
        int, Option("How many children to simulate.", kinds.Number(1, 5_000_000, whole=True), "N")
    ] = 4587,
    visits: Annotated[
        int,
        Option("How many visits each child gets, at most.", kinds.Number(2, 200, whole=True), "N"),
    ] = 5,
    visit_months: Annotated[
        float, Option("The time between two visits, in months.", kinds.MONTHS, "MONTHS")
    ] = 6,
    mean: Annotated[
        float | None,
        Option(
            "The children's mean z-score, or their mean arm circumference in millimetres. The "
            "default is that of the published cohort drc.",
            kinds.Number(-5, 200),
            "X",
        ),
    ] = None,
    sd: Annotated[
        float | None,
        Option(
            "The standard deviation of the z-score, or of the arm circumference in millimetres. "
            "The default is that of the published cohort drc.",
            kinds.Number(0, 50),
            "X",
        ),
    ] = None,
    correlation: Annotated[
        float,
        Option(
            "The correlation between two measurements of one child that are a month apart.",
            kinds.Number(0, 1),
            "R",
        ),
    ] = 0.93,
    seed: options.Seed = options.DEFAULT_SEED,
    device: options.Device = "auto",
    quiet: options.Quiet = False,
) -> Result:
    """Make a synthetic cohort of children from a known model of death.

    Times of death are drawn exactly from a mixture inverse Gaussian (MIG) model. The defaults give
    a cohort as large as the one from the Democratic Republic of the Congo (DRC) in Roodman (2022).

    The main table has episodes, which the job named fit can read. The table `visits` has the same
    cohort as visits, which the job named episodes can read.
    """
    from wasting.jobs.mortality.simulate.describe import describe_simulate
    from wasting.jobs.mortality.simulate.estimate import estimate_simulate
    from wasting.jobs.mortality.simulate.read import SimulateSettings, read_simulate

    settings = record_of(SimulateSettings, locals())
    inputs = read_simulate(model, settings)
    return describe_simulate(inputs, estimate_simulate(inputs, settings))
