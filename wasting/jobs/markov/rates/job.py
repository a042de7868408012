"""The job's options, and its three steps."""

from typing import Annotated, Unpack

from wasting.io.schema import ReadOptions
from wasting.jobs import kinds, options
from wasting.jobs.declare import JobGroup, Option, job
from wasting.report.result import Result


@job(JobGroup.MODELS)
def markov_rates(
    reports: Annotated[
        kinds.TableLike,
        Option(
            "A table of monthly reports, with one row for each place and month.",
            kinds.TableFile(),
            "REPORTS",
            files=True,
        ),
    ],
    *,
    condition: Annotated[
        str,
        options.one_of(
            "What the programme treats: severe acute malnutrition (sam), moderate (mam), or "
            "severe with medical complications (complicated).",
            "sam",
            "mam",
            "complicated",
        ),
    ] = "sam",
    blanks: options.Blanks = "auto",
    by: options.By = (),
    level: options.Level = options.DEFAULT_LEVEL,
    quiet: options.Quiet = False,
    **reading: Unpack[options.ReportReading],
) -> Result:
    """Find the monthly chances of cure, death and default from routine reports.

    The table needs the columns month, in_treatment (children at the start of the month), admissions
    and cured. It may also have year, died, defaulted, not_responding, transferred, region, area and
    site. An export from the health information system DHIS2 is read as it is.

    The main table has the columns outcome, exits, child_months, probability, lower and upper. The
    table `transitions` has the same probabilities, named as a Markov scenario file needs them.
    `admissions` has each month's admissions, and `problems` lists reports that look wrong.
    """
    from wasting.jobs.markov.rates.describe import describe_rates
    from wasting.jobs.markov.rates.estimate import estimate_rates
    from wasting.jobs.markov.rates.read import read_rates

    inputs = read_rates(reports, ReadOptions(**reading), by, condition, blanks)
    return describe_rates(inputs, estimate_rates(inputs, level))
