"""The job's options, and its three steps."""

from typing import Annotated, Unpack

from wasting.fit.incidence.programmes import (
    METHODS,
)
from wasting.io.formats import TableLike
from wasting.io.schema import ReadOptions
from wasting.jobs import kinds, options
from wasting.jobs.declare import JobGroup, Option, job
from wasting.report.result import Result


@job(JobGroup.INCIDENCE)
def k_factor(
    programmes: Annotated[
        TableLike,
        Option("a table, a row an area and period", kinds.TableFile(), "PROGRAMMES", files=True),
    ],
    *,
    method: Annotated[
        str, options.one_of("how to find the interval", "all", *METHODS, group=options.INTERVALS)
    ] = "all",
    replicates: Annotated[
        int,
        Option(
            "bootstrap replicates",
            kinds.Number(1000, 10**8, whole=True),
            "N",
            group=options.INTERVALS,
        ),
    ] = 1_000_000,
    narrow_by: Annotated[
        float,
        Option(
            "the cut in an input's interval, for the table precision",
            kinds.Number(0.01, 0.99),
            "SHARE",
        ),
    ] = 0.6,
    condition: options.Condition = None,
    child_share: options.ChildShare = None,
    input_level: options.InputLevel = 0.95,
    by: options.By = (),
    seed: options.Seed = options.DEFAULT_SEED,
    level: options.Level = 0.95,
    device: options.Device = "auto",
    quiet: options.Quiet = False,
    **reading: Unpack[options.ShareReading],
) -> Result:
    """The incidence factor k, from a programme's admissions.

    Reads area, population, prevalence, coverage and admissions, each with any _lower and _upper;
    and any year, period_months, child_share and condition. Gives area, method, k, lower, upper,
    multiplier, duration_months and status. Further tables: pooled, backtest, precision and inputs.
    """
    from wasting.jobs.incidence.k_factor.describe import describe_k_factor
    from wasting.jobs.incidence.k_factor.estimate import estimate_k_factor
    from wasting.jobs.incidence.k_factor.read import KFactorSettings, read_k_factor

    settings = KFactorSettings(
        method=method,
        replicates=replicates,
        narrow_by=narrow_by,
        condition=condition,
        child_share=child_share,
        input_level=input_level,
        seed=seed,
        level=level,
        device=device,
        quiet=quiet,
    )
    inputs = read_k_factor(programmes, settings, by, ReadOptions(**reading))
    return describe_k_factor(inputs, estimate_k_factor(inputs))
