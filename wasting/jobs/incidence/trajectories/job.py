"""The job's options, and its three steps."""

from collections.abc import Sequence
from typing import Annotated, Unpack

from wasting.jobs import kinds, options
from wasting.jobs.declare import JobGroup, Option, job, record_of
from wasting.report.result import Result
from wasting.terms import WHZ_MEAN, WHZ_SD


@job(JobGroup.INCIDENCE)
def trajectories(
    visits: Annotated[
        kinds.TableLike | None,
        Option(
            "A table with one row for each visit to a child. If you have no cohort, give a "
            "survey's mean and standard deviation in its place.",
            kinds.TableFile(),
            "VISITS",
            files=True,
        ),
    ] = None,
    *,
    screening_days: Annotated[
        Sequence[float],
        Option(
            "The days between two screenings of a child. Each number gets its own k.",
            kinds.ListOf(options.SCREENING, unique=True),
            "DAYS[,DAYS]",
        ),
    ] = (7, 30, 91),
    whz_mean: Annotated[
        float | None,
        Option(
            "With no cohort: the mean weight-for-height z-score in a survey, such as -0.9.",
            kinds.Number(*WHZ_MEAN),
            "MEAN",
        ),
    ] = None,
    whz_sd: Annotated[
        float | None,
        Option(
            "With no cohort: the standard deviation of those z-scores, such as 1.05.",
            kinds.Number(*WHZ_SD),
            "SD",
        ),
    ] = None,
    by: options.By = (),
    level: options.Level = options.DEFAULT_LEVEL,
    device: options.Device = "auto",
    quiet: options.Quiet = False,
    **reading: Unpack[options.CohortReading],
) -> Result:
    """Model how a child's weight-for-height moves, to get k, duration and relapse.

    k is the number of new cases in a year for each case found on one day. More frequent screening
    finds more short episodes, so each k belongs to a screening interval.

    The table needs the columns child, age_months (or age_days, or date), and the weight-for-height
    z-score in whz (or weight_kg, height_cm and sex). It may have the column cluster. Visits may be
    uneven. With no cohort, a survey's mean and standard deviation give k, from how children under
    two moved in four other cohorts.

    The main table has a row for each screening interval, for global (gam) and severe (sam) acute
    malnutrition. k counts episodes, and k_children counts each child once. relapse is the share of
    recovered children who are cases again within 6 months. The table `moderate` has k for moderate
    acute malnutrition. `parameters` has the model, and `checks` sets it beside the cohort.
    """
    from wasting.io.surveys.child_columns import ChildOptions
    from wasting.jobs.incidence.trajectories.describe import describe_trajectories
    from wasting.jobs.incidence.trajectories.estimate import estimate_trajectories
    from wasting.jobs.incidence.trajectories.read import TrajectorySettings, read_trajectories

    inputs = read_trajectories(
        visits, record_of(TrajectorySettings, locals()), ChildOptions(**reading)
    )
    return describe_trajectories(inputs, estimate_trajectories(inputs))
