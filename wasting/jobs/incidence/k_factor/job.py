"""The job's options, and its three steps."""

from typing import Annotated, Unpack

from wasting.io.schema import ReadOptions
from wasting.jobs import kinds, options
from wasting.jobs.declare import JobGroup, Option, job, record_of
from wasting.report.result import Result
from wasting.terms import K_METHODS


@job(JobGroup.INCIDENCE, simulates=True)
def k_factor(
    programmes: Annotated[
        kinds.TableLike,
        Option(
            "A table with one row for each area and period, such as a district in one year.",
            kinds.TableFile(),
            "PROGRAMMES",
            files=True,
        ),
    ],
    *,
    method: Annotated[
        str,
        options.one_of(
            "How the interval of k is found: by a formula (approximate), by random draws of the "
            "surveys' results (bootstrap), by going through their possible results (exact), or in "
            "all three ways.",
            "all",
            *K_METHODS,
            group=options.INTERVALS,
        ),
    ] = "all",
    replicates: Annotated[
        int,
        Option(
            "For the method bootstrap: how many random draws to make.",
            kinds.Number(1000, 10**8, whole=True),
            "N",
            group=options.INTERVALS,
        ),
    ] = 1_000_000,
    narrow_by: Annotated[
        float,
        Option(
            "The table named precision shows the interval of k if the surveys' own intervals were "
            "narrower. This says how much narrower: 0.6 means by 60%.",
            kinds.Number(0.01, 0.99),
            "SHARE",
        ),
    ] = 0.6,
    condition: options.Condition = None,
    child_share: options.ChildShare = None,
    input_level: options.InputLevel = options.DEFAULT_LEVEL,
    by: options.By = (),
    seed: options.Seed = options.DEFAULT_SEED,
    level: options.Level = options.DEFAULT_LEVEL,
    device: options.Device = "auto",
    quiet: options.Quiet = False,
    **reading: Unpack[options.AreaReading],
) -> Result:
    """Estimate the incidence factor k from a programme's admissions.

    k is the number of new cases in a year for each case found on one day. Planners multiply a
    survey's cases by 1 + k to get a year's cases.

    The table needs the columns area, population, prevalence, coverage and admissions. A figure may
    have limits, as in prevalence_lower and prevalence_upper. The table may also have year,
    period_months, child_share and condition.

    The main table has the columns area, method, k, lower, upper, multiplier (1 + k),
    duration_months and status. The table `pooled` has the k of all rows together. `backtest`
    predicts each year from the earlier years. `precision` shows what better surveys would gain, and
    `inputs` has the figures as they were read.
    """
    from wasting.jobs.incidence.k_factor.describe import describe_k_factor
    from wasting.jobs.incidence.k_factor.estimate import estimate_k_factor
    from wasting.jobs.incidence.k_factor.read import KFactorSettings, read_k_factor

    settings = record_of(KFactorSettings, locals())
    inputs = read_k_factor(programmes, settings, by, ReadOptions(**reading))
    return describe_k_factor(inputs, estimate_k_factor(inputs))
