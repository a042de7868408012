"""The job's options, and its three steps."""

from typing import Annotated, Unpack

from wasting.io.schema import ReadOptions
from wasting.jobs import kinds, options
from wasting.jobs.declare import JobGroup, Option, job, record_of
from wasting.report.result import Result


@job(JobGroup.MORTALITY)
def pool(
    studies: Annotated[
        kinds.TableLike,
        Option("A table with one row for each study.", kinds.TableFile(), "STUDIES", files=True),
    ],
    *,
    method: Annotated[
        str,
        options.one_of(
            "How the studies are weighted. DerSimonian-Laird (dl) and restricted maximum "
            "likelihood (reml) let the true ratio differ between studies. With fixed, all studies "
            "have the same true ratio.",
            "dl",
            "reml",
            "fixed",
        ),
    ] = "dl",
    knapp_hartung: Annotated[
        bool,
        Option(
            "Use the Knapp-Hartung interval for the pooled ratio. It comes from how much the "
            "studies differ, and uses the t distribution.",
            kinds.Switch(),
        ),
    ] = False,
    input_level: options.InputLevel = options.DEFAULT_LEVEL,
    by: options.By = (),
    level: options.Level = options.DEFAULT_LEVEL,
    quiet: options.Quiet = False,
    **reading: Unpack[options.Reading],
) -> Result:
    """Combine several studies' ratios into one, by meta-analysis.

    The table needs the column study, and one of three sets of columns: ratio and its standard error
    se; or ratio, lower and upper; or log_ratio and log_se.

    The main table has the columns study, ratio, lower, upper, weight, tau2 and i2. Its last row is
    the pooled ratio. tau2 is the variance between studies, and i2 is its share of all the variance.
    The table `pooled` has Cochran's Q, and the range to expect in a new setting.
    """
    from wasting.jobs.mortality.pool.describe import describe_pool
    from wasting.jobs.mortality.pool.estimate import estimate_pool
    from wasting.jobs.mortality.pool.read import PoolSettings, read_pool

    settings = record_of(PoolSettings, locals())
    inputs = read_pool(studies, ReadOptions(**reading), settings)
    return describe_pool(inputs, estimate_pool(inputs, settings))
