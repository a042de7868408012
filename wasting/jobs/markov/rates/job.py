"""The job's options, and its three steps."""

from typing import Annotated, Unpack

from wasting.io.formats import TableLike
from wasting.io.schema import ReadOptions
from wasting.jobs import kinds, options
from wasting.jobs.declare import JobGroup, Option, job
from wasting.report.result import Result


@job(JobGroup.MODELS)
def markov_rates(
    reports: Annotated[
        TableLike,
        Option("a table, a row a place and month", kinds.TableFile(), "REPORTS", files=True),
    ],
    *,
    condition: Annotated[
        str, options.one_of("what the programme treats", "sam", "mam", "complicated")
    ] = "sam",
    blanks: options.Blanks = "auto",
    by: options.By = (),
    level: options.Level = 0.95,
    quiet: options.Quiet = False,
    **reading: Unpack[options.RowReading],
) -> Result:
    """Monthly outcome probabilities and admissions, from routine reports.

    Reads month (and any year), in_treatment at the month's start, admissions, cured, and any died,
    defaulted, not_responding, transferred, region, area and site; or an export from DHIS2. Gives
    outcome, exits, child_months, probability, lower and upper. Further tables: transitions,
    admissions, problems.
    """
    from wasting.jobs.markov.rates.describe import describe_rates
    from wasting.jobs.markov.rates.estimate import estimate_rates
    from wasting.jobs.markov.rates.read import read_rates

    inputs = read_rates(reports, ReadOptions(**reading), by, condition, blanks)
    return describe_rates(inputs, estimate_rates(inputs, level))
