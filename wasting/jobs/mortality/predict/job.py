"""The job's options, and its three steps."""

from collections.abc import Mapping, Sequence
from typing import Annotated

from wasting.jobs import kinds, options
from wasting.jobs.declare import JobGroup, Option, job
from wasting.jobs.mortality.models import Family, Models
from wasting.report.result import Result


@job(JobGroup.MORTALITY)
def predict(
    models: Models,
    *,
    whz: Annotated[
        Sequence[float] | None, Option("each child's z-score", kinds.ListOf(kinds.WHZ), "Z[,Z]")
    ] = None,
    muac_mm: Annotated[
        Sequence[float] | None,
        Option("each child's MUAC", kinds.ListOf(kinds.MUAC_MM), "MM[,MM]"),
    ] = None,
    at: Annotated[
        Mapping[str, Sequence[str | float]] | None,
        Option(
            "another variable's value, for all or for each child",
            kinds.Named(kinds.ListOf(kinds.AsGiven()), "NAME=VALUE[,VALUE]"),
            "NAME=VALUE[,VALUE]",
            repeat=True,
        ),
    ] = None,
    months: Annotated[
        Sequence[float], Option("times since measurement", kinds.ListOf(kinds.MONTHS), "T[,T]")
    ] = (1, 2, 3, 6, 9, 12),
    family: Family = "mig",
    level: options.Level = 0.95,
    device: options.Device = "auto",
    quiet: options.Quiet = False,
) -> Result:
    """Risk, hazard and their ratios over time, from saved models.

    Describe one or more children with --whz, --muac-mm and --at; ratios are over the last. Age is 6
    months and female 0.5 unless given, and other variables are at their means. Gives model,
    measure, child, months, estimate, lower and upper.
    """
    from wasting.jobs.mortality.predict.describe import describe_predict
    from wasting.jobs.mortality.predict.estimate import estimate_predict
    from wasting.jobs.mortality.predict.read import PredictSettings, read_predict

    settings = PredictSettings(
        whz=whz,
        muac_mm=muac_mm,
        at=at or {},
        months=months,
        family=family,
        level=level,
        device=device,
        quiet=quiet,
    )
    inputs = read_predict(models, settings)
    return describe_predict(inputs, estimate_predict(inputs, settings))
