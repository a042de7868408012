"""The job's options, and its three steps."""

from typing import Annotated

from wasting.jobs import kinds, options
from wasting.jobs.declare import JobGroup, Option, job
from wasting.report.result import Result


@job(JobGroup.MORTALITY)
def simulate(
    *,
    model: Annotated[
        str,
        Option(
            "a published cohort's name, or a saved MIG model", kinds.PathName(), "MODEL", files=True
        ),
    ] = "drc",
    indicator: options.IndicatorName = "whz",
    children: Annotated[
        int, Option("how many", kinds.Number(1, 5_000_000, whole=True), "N")
    ] = 4587,
    visits: Annotated[
        int, Option("the most that a child has", kinds.Number(2, 200, whole=True), "N")
    ] = 5,
    visit_months: Annotated[float, Option("time between visits", kinds.MONTHS, "MONTHS")] = 6,
    mean: Annotated[
        float | None,
        Option("of WHZ, or of MUAC in mm; by default the DRC cohort's", kinds.Number(-5, 200), "X"),
    ] = None,
    sd: Annotated[float | None, Option("its standard deviation", kinds.Number(0, 50), "X")] = None,
    correlation: Annotated[
        float, Option("of a child's measurements a month apart", kinds.Number(0, 1), "R")
    ] = 0.93,
    seed: options.Seed = options.DEFAULT_SEED,
    device: options.Device = "auto",
    quiet: options.Quiet = False,
) -> Result:
    """Make a synthetic cohort, with exact MIG death times.

    The main table has episodes, as `wasting fit` reads them. The table `visits` has the same cohort
    as `wasting episodes` reads it. The defaults give a cohort of the size of the paper's DRC one.
    """
    from wasting.jobs.mortality.simulate.describe import describe_simulate
    from wasting.jobs.mortality.simulate.estimate import estimate_simulate
    from wasting.jobs.mortality.simulate.read import SimulateSettings, read_simulate

    settings = SimulateSettings(
        indicator=indicator,
        children=children,
        visits=visits,
        visit_months=visit_months,
        mean=mean,
        sd=sd,
        correlation=correlation,
        seed=seed,
        device=device,
        quiet=quiet,
    )
    inputs = read_simulate(model, settings)
    return describe_simulate(inputs, estimate_simulate(inputs, settings))
