"""The job's options, and its three steps."""

from collections.abc import Mapping, Sequence
from typing import Annotated

from wasting.jobs import kinds, options
from wasting.jobs.declare import JobGroup, Option, job, record_of
from wasting.jobs.mortality.options import Family, Models
from wasting.report.result import Result


@job(JobGroup.MORTALITY)
def predict(
    models: Models,
    *,
    whz: Annotated[
        Sequence[float] | None,
        Option(
            "The weight-for-height z-score of each child, with commas between them.",
            kinds.ListOf(kinds.WHZ),
            "Z[,Z]",
        ),
    ] = None,
    muac_mm: Annotated[
        Sequence[float] | None,
        Option(
            "The mid-upper arm circumference of each child in millimetres, with commas between "
            "them.",
            kinds.ListOf(kinds.MUAC_MM),
            "MM[,MM]",
        ),
    ] = None,
    at: Annotated[
        Mapping[str, Sequence[str | float]] | None,
        Option(
            "The value of another variable of the model, as in age_months=24. Give one value for "
            "all the children, or one for each.",
            kinds.Named(kinds.ListOf(kinds.AsGiven()), "NAME=VALUE[,VALUE]"),
            "NAME=VALUE[,VALUE]",
            repeat=True,
        ),
    ] = None,
    months: Annotated[
        Sequence[float],
        Option(
            "The times to predict for, in months since the measurement, with commas between them.",
            kinds.ListOf(kinds.MONTHS),
            "T[,T]",
        ),
    ] = (1, 2, 3, 6, 9, 12),
    family: Family = "mig",
    level: options.Level = options.DEFAULT_LEVEL,
    device: options.Device = "auto",
    quiet: options.Quiet = False,
) -> Result:
    """Predict a child's risk of death over time, from saved or published models.

    Describe one or more children by weight-for-height z-score (WHZ) or by mid-upper arm
    circumference (MUAC). Each ratio compares a child with the last child that you give. Unless you
    give other values, age_months is 6, female is 0.5 (halfway between a boy and a girl), and other
    variables are at their means.

    The main table has the columns model, measure, child, months, estimate, lower and upper. The
    measures are the risk, the hazard (the death rate at that time), and the ratios of both.
    """
    from wasting.jobs.mortality.predict.describe import describe_predict
    from wasting.jobs.mortality.predict.estimate import estimate_predict
    from wasting.jobs.mortality.predict.read import PredictSettings, read_predict

    settings = record_of(PredictSettings, locals())
    inputs = read_predict(models, settings)
    return describe_predict(inputs, estimate_predict(inputs, settings))
