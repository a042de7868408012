"""The job's options, and its three steps."""

from typing import Annotated

from wasting.jobs import kinds, options
from wasting.jobs.declare import JobGroup, Option, job
from wasting.jobs.mortality.models import PUBLISHED, Errors, Family, HorizonMonths, Models
from wasting.report.result import Result

_WHZ = kinds.ListOf(kinds.WHZ, count=2)
_MUAC = kinds.ListOf(kinds.MUAC_MM, count=2)


@job(JobGroup.MORTALITY)
def ratio(
    *,
    whz: Annotated[tuple[float, float] | None, Option("two z-scores", _WHZ, "FROM,TO")] = None,
    muac_mm: Annotated[
        tuple[float, float] | None, Option("two arm circumferences", _MUAC, "FROM,TO")
    ] = None,
    family: Family = "mig",
    age_months: Annotated[float, Option("the child's age", kinds.Number(0, 240), "MONTHS")] = 6,
    female: Annotated[
        float, Option("1 for a girl, 0 for a boy", kinds.Number(0, 1), "SHARE")
    ] = 0.5,
    horizon_months: HorizonMonths = 12,
    models: Models = (PUBLISHED,),
    errors: Errors = None,
    draws: options.Draws = 10_000,
    seed: options.Seed = options.DEFAULT_SEED,
    level: options.Level = 0.95,
    device: options.Device = "auto",
    quiet: options.Quiet = False,
) -> Result:
    """Risk of death at one WHZ or MUAC, over the risk at another.

    Gives a row a cohort and a pooled row: model, ratio, log_se, lower, upper, weight.
    """
    from wasting.jobs.mortality.ratio.describe import describe_ratio
    from wasting.jobs.mortality.ratio.estimate import estimate_ratio
    from wasting.jobs.mortality.ratio.read import RatioSettings, read_ratio

    settings = RatioSettings(
        whz=whz,
        muac_mm=muac_mm,
        family=family,
        age_months=age_months,
        female=female,
        horizon_months=horizon_months,
        errors=errors,
        draws=draws,
        seed=seed,
        level=level,
        device=device,
        quiet=quiet,
    )
    inputs = read_ratio(models, settings)
    return describe_ratio(inputs, estimate_ratio(inputs, settings))
