"""The job's options, and its three steps."""

from typing import Annotated, Unpack

from wasting.io.formats import TableLike
from wasting.io.schema import ReadOptions
from wasting.jobs import kinds, options
from wasting.jobs.declare import JobGroup, Option, job
from wasting.report.result import Result


@job(JobGroup.MORTALITY)
def pool(
    studies: Annotated[
        TableLike, Option("a table, a row a study", kinds.TableFile(), "STUDIES", files=True)
    ],
    *,
    method: Annotated[
        str, options.one_of("how to weigh the studies", "dl", "reml", "fixed")
    ] = "dl",
    knapp_hartung: Annotated[
        bool, Option("base the pooled interval on the studies' scatter and t", kinds.Switch())
    ] = False,
    input_level: options.InputLevel = 0.95,
    by: options.By = (),
    level: options.Level = 0.95,
    quiet: options.Quiet = False,
    **reading: Unpack[options.Reading],
) -> Result:
    """Pool studies' ratios by meta-analysis.

    Reads study, with ratio and se; or ratio, lower and upper; or log_ratio and log_se. Gives study,
    ratio, lower, upper, weight, tau2 and i2, the last row pooled. The table `pooled` has Q and the
    prediction interval.
    """
    from wasting.jobs.mortality.pool.describe import describe_pool
    from wasting.jobs.mortality.pool.estimate import estimate_pool
    from wasting.jobs.mortality.pool.read import PoolSettings, read_pool

    settings = PoolSettings(
        method=method, knapp_hartung=knapp_hartung, input_level=input_level, by=by, level=level
    )
    inputs = read_pool(studies, ReadOptions(**reading), settings)
    return describe_pool(inputs, estimate_pool(inputs, settings))
