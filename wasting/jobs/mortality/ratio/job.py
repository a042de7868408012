"""The job's options, and its three steps."""

from typing import Annotated

from wasting.jobs import kinds, options
from wasting.jobs.declare import JobGroup, Option, job, record_of
from wasting.jobs.mortality.options import PUBLISHED, Errors, Family, HorizonMonths, Models
from wasting.report.result import Result

_WHZ = kinds.ListOf(kinds.WHZ, count=2)
_MUAC = kinds.ListOf(kinds.MUAC_MM, count=2)


@job(JobGroup.MORTALITY, simulates=True)
def ratio(
    *,
    whz: Annotated[
        tuple[float, float] | None,
        Option("The two weight-for-height z-scores to compare, as in -3.5,-0.5.", _WHZ, "FROM,TO"),
    ] = None,
    muac_mm: Annotated[
        tuple[float, float] | None,
        Option(
            "The two mid-upper arm circumferences to compare, in millimetres, as in 110,140.",
            _MUAC,
            "FROM,TO",
        ),
    ] = None,
    family: Family = "mig",
    age_months: Annotated[
        float, Option("The child's age when measured, in months.", kinds.Number(0, 240), "MONTHS")
    ] = 6,
    female: Annotated[
        float,
        Option(
            "The child's sex: 1 for a girl, 0 for a boy, or 0.5 for halfway between them.",
            kinds.Number(0, 1),
            "SHARE",
        ),
    ] = 0.5,
    horizon_months: HorizonMonths = 12,
    models: Models = (PUBLISHED,),
    errors: Errors = None,
    draws: options.Draws = 10_000,
    seed: options.Seed = options.DEFAULT_SEED,
    level: options.Level = options.DEFAULT_LEVEL,
    device: options.Device = "auto",
    quiet: options.Quiet = False,
) -> Result:
    """Compare the risk of death at two levels of wasting.

    Give two values of the weight-for-height z-score (WHZ), or two of the mid-upper arm
    circumference (MUAC). The ratio is the risk at the first value divided by the risk at the
    second.

    The main table has one row for each model, and a last row that pools them. Its columns are
    model, ratio, log_se (the standard error of the log ratio), lower, upper and weight.
    """
    from wasting.jobs.mortality.ratio.describe import describe_ratio
    from wasting.jobs.mortality.ratio.estimate import estimate_ratio
    from wasting.jobs.mortality.ratio.read import RatioSettings, read_ratio

    settings = record_of(RatioSettings, locals())
    inputs = read_ratio(models, settings)
    return describe_ratio(inputs, estimate_ratio(inputs, settings))
