"""The job's options, and its three steps."""

import os
from collections.abc import Sequence
from typing import Annotated, Unpack

from wasting.io.schema import ReadOptions
from wasting.jobs import kinds, options
from wasting.jobs.declare import JobGroup, Option, job, record_of
from wasting.jobs.planning.k_option import KKind
from wasting.report.result import Result
from wasting.terms import MAX_K, SHAREABLE


@job(JobGroup.PLANNING, simulates=True)
def caseload(
    areas: Annotated[
        kinds.TableLike,
        Option(
            "A table with one row for each area, such as a district.",
            kinds.TableFile(),
            "AREAS",
            files=True,
        ),
    ],
    *,
    k: Annotated[
        float | str | os.PathLike[str] | Result | None,
        Option(
            "The number of new cases in a year for each case found on one day. Give a number, the "
            "name of a published value such as isanaka-2021, or a saved result of a job that "
            "estimates k. The name trajectories finds it from the table's whz_mean and whz_sd. The "
            "default is the table's own k, or else the conventional 1.6, which is often too low.",
            KKind(),
            "K",
            files=True,
        ),
    ] = None,
    k_interval: Annotated[
        Sequence[float] | None,
        Option(
            "The lower and upper limit of k, as in 2.5,7. Use this only if you give k as a number.",
            kinds.ListOf(kinds.Number(0, MAX_K), count=2),
            "LOW,HIGH",
        ),
    ] = None,
    same_survey: Annotated[
        bool | None,
        Option(
            "For a k that the job named k-factor saved: whether it came from the same surveys as "
            "this table's prevalence. If so, the error of those surveys cancels. The default is "
            "to judge this from how closely the figures agree.",
            kinds.Switch(negatable=True),
        ),
    ] = None,
    screening_days: Annotated[
        float | None,
        Option(
            "For a k from a model of trajectories: the days between two screenings of a child, "
            "such as 30.",
            options.SCREENING,
            "DAYS",
        ),
    ] = None,
    duration_months: Annotated[
        float | None,
        Option(
            "How many months an untreated episode lasts. You can give this in place of k, which "
            "is then 12 divided by it.",
            kinds.MONTHS,
            "MONTHS",
        ),
    ] = None,
    months: Annotated[float, Option("How many months to plan for.", kinds.MONTHS, "MONTHS")] = 12,
    condition: options.Condition = None,
    child_share: options.ChildShare = None,
    cartons_per_child: options.CartonsPerChild = None,
    shared: Annotated[
        Sequence[str],
        Option(
            "The inputs that all areas take from one source, such as one national survey: "
            "population, prevalence or coverage. Their errors then do not average out in the "
            "total.",
            kinds.ListOf(kinds.Choice(SHAREABLE)),
            "INPUT[,INPUT]",
            group=options.INTERVALS,
            repeat=True,
        ),
    ] = (),
    input_level: options.InputLevel = options.DEFAULT_LEVEL,
    by: options.By = (),
    draws: options.Draws = 20_000,
    draws_for: options.DrawsFor = "totals",
    seed: options.Seed = options.DEFAULT_SEED,
    level: options.Level = options.DEFAULT_LEVEL,
    device: options.Device = "auto",
    quiet: options.Quiet = False,
    **reading: Unpack[options.AreaReading],
) -> Result:
    """Estimate the children to treat and the cartons of food, for each area.

    The burden is all the cases in the period: those at the start (prevalent) and the new ones
    (incident). The caseload is the part of the burden that is treated. New cases come from the
    incidence factor k, the number of new cases in a year for each case found on one day.

    The table needs the columns area, population, prevalence and coverage. A figure may have limits,
    as in prevalence_lower and prevalence_upper. The table may also have k, duration_months,
    child_share and condition.

    The main table has the columns area, prevalent, incident, burden, caseload, lower, upper and
    cartons, and a last row for the total. The table `alternatives` has the total caseload under
    each published k.
    """
    from wasting.jobs.planning.caseload.describe import describe_caseload
    from wasting.jobs.planning.caseload.estimate import estimate_caseload
    from wasting.jobs.planning.caseload.read import CaseloadSettings, read_caseload

    settings = record_of(CaseloadSettings, locals())
    inputs = read_caseload(areas, settings, by, ReadOptions(**reading))
    return describe_caseload(inputs, estimate_caseload(inputs))
