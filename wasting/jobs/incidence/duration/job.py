"""The job's options, and its three steps."""

from typing import Annotated, Unpack

from wasting.io.schema import ReadOptions
from wasting.jobs import kinds, options
from wasting.jobs.declare import JobGroup, Option, job, record_of
from wasting.jobs.incidence.duration.settings import APPROACHES, INTERVALS, DurationSettings
from wasting.report.result import Result

_DEFAULT = DurationSettings()


@job(JobGroup.INCIDENCE)
def duration(
    series: Annotated[
        kinds.TableLike,
        Option(
            "A table of a cohort's counts, with one row for each round of visits.",
            kinds.TableFile(),
            "SERIES",
            files=True,
        ),
    ],
    *,
    treated_days: Annotated[
        float | None,
        Option(
            "How many days a treated child stays in treatment, on average. This is needed unless "
            "nobody was treated.",
            kinds.Number(7, 365),
            "DAYS",
        ),
    ] = None,
    coverage: Annotated[
        float | None,
        Option(
            "The share of the cases on any day who are in treatment, if you know it. Give 0 if "
            "nobody was treated. Without it, the approach joint estimates this share.",
            kinds.Share(),
            "SHARE",
        ),
    ] = None,
    approach: Annotated[
        str,
        options.one_of(
            "How to deal with unknown coverage: estimate it together with the duration (joint), "
            "draw it at random for each day (random_coverage), or both. The second is right only "
            "if coverage averaged about 50%.",
            "both",
            *APPROACHES,
        ),
    ] = _DEFAULT.approach,
    new_cases: Annotated[
        str,
        options.one_of(
            "What the column new_cases counts: every episode that began (all), or only the new "
            "cases found at visits (seen). Choosing all for cases found at visits makes the "
            "duration too long.",
            "all",
            "seen",
        ),
    ] = _DEFAULT.new_cases,
    steps: Annotated[
        str,
        options.one_of(
            "How the model's equation is solved: exactly (exact), or in steps of one day as in "
            "Isanaka et al. (2011) (daily).",
            "exact",
            "daily",
        ),
    ] = _DEFAULT.steps,
    interval: Annotated[
        str,
        options.one_of(
            "How the interval is found. With cohort, it allows for the same children being "
            "measured at each visit. The profile likelihood (profile) and the percentiles of the "
            "likelihood (percentile) treat the visits as independent.",
            *INTERVALS,
        ),
    ] = _DEFAULT.interval,
    runs: Annotated[
        int,
        Option(
            "For the approach random_coverage: how many times the model is run.",
            kinds.Number(10, 20_000, whole=True),
            "N",
        ),
    ] = _DEFAULT.runs,
    by: options.By = (),
    seed: options.Seed = _DEFAULT.seed,
    level: options.Level = _DEFAULT.level,
    device: options.Device = _DEFAULT.device,
    quiet: options.Quiet = False,
    **reading: Unpack[options.SeriesReading],
) -> Result:
    """Estimate how long an untreated episode lasts, and the incidence factor k.

    k is the number of new cases in a year for each case found on one day. It is a year divided by
    the duration of an episode.

    The table has the counts of a cohort that was visited many times. It needs the columns day (or
    date, or month), children, cases, and new_cases since the previous visit. It may have the column
    treated, with 0 where nobody was treated since the previous visit.

    The main table has the columns approach, duration_days, lower, upper, coverage, loglik
    (log-likelihood), k, k_to_plan and status. k is for a population with no treatment. k_to_plan is
    for a population that is treated as this cohort was. The table `fits` has the best values that
    each fit reached, even where it failed.
    """
    from wasting.jobs.incidence.duration.describe import describe_duration
    from wasting.jobs.incidence.duration.estimate import estimate_duration
    from wasting.jobs.incidence.duration.read import read_duration

    settings = record_of(DurationSettings, locals())
    inputs = read_duration(series, settings, by, ReadOptions(**reading))
    return describe_duration(inputs, estimate_duration(inputs, settings))
