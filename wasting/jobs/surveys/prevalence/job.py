"""The job's options, and its three steps."""

from typing import Annotated, Unpack

from wasting.jobs import kinds, options
from wasting.jobs.declare import JobGroup, Option, job, record_of
from wasting.report.result import Result
from wasting.terms import DEFINITIONS


@job(JobGroup.SURVEYS, simulates=True)
def prevalence(
    survey: Annotated[
        kinds.TableLike,
        Option(
            "A survey file with one row for each child.", kinds.TableFile(), "SURVEY", files=True
        ),
    ],
    *,
    definition: Annotated[
        str,
        options.one_of(
            "Which measure makes a child a case: the weight-for-height z-score (whz), the "
            "mid-upper arm circumference (muac), or either one (combined). A child with oedema is "
            "always a severe case.",
            *DEFINITIONS,
        ),
    ] = "whz",
    method: Annotated[
        str,
        options.one_of(
            "How prevalence is found: by counting the cases (counted), or from a normal curve "
            "fitted to the measurements (probit). The second is more precise for severe cases, "
            "but only if the measurements follow that curve.",
            "counted",
            "probit",
        ),
    ] = "counted",
    sd: Annotated[
        float | None,
        Option(
            "For the method probit: a fixed standard deviation to use in place of the survey's "
            "own. It is about 1 for z-scores, and about 12 for arm circumference in millimetres.",
            kinds.Number(0.1, 50),
            "SD",
        ),
    ] = None,
    per_child: Annotated[
        bool,
        Option(
            "Add a table named children, with each child's scores and condition.", kinds.Switch()
        ),
    ] = False,
    by: options.By = (),
    draws: Annotated[
        int,
        Option(
            "For the method probit: how many times the survey is resampled to find the intervals.",
            kinds.Number(100, 10**5, whole=True),
            "N",
            group=options.INTERVALS,
        ),
    ] = 2000,
    seed: options.Seed = options.DEFAULT_SEED,
    level: options.Level = options.DEFAULT_LEVEL,
    quiet: options.Quiet = False,
    **reading: Unpack[options.SurveyReading],
) -> Result:
    """Estimate the share of children with acute malnutrition, from a survey.

    It gives the prevalence of moderate and severe acute malnutrition (MAM and SAM), and of both
    together, which is called global acute malnutrition (GAM).

    The file needs the weight-for-height z-score in whz (or weight_kg, height_cm and sex), or the
    mid-upper arm circumference in muac_mm. It may also have age_months, oedema, sample_weight,
    cluster and stratum. Files from Demographic and Health Surveys (DHS), Multiple Indicator Cluster
    Surveys (MICS) and SMART nutrition surveys are read as they are.

    The main table has the columns condition, n (children), cases, prevalence, lower, upper and
    design_effect. The table `scores` has each measure's mean and standard deviation.
    `sampling_errors` has the standard errors, as DHS and MICS reports print them.
    """
    from wasting.io.surveys.children import ChildOptions
    from wasting.jobs.surveys.prevalence.describe import describe_prevalence
    from wasting.jobs.surveys.prevalence.estimate import estimate_prevalence
    from wasting.jobs.surveys.prevalence.read import PrevalenceSettings, read_prevalence

    settings = record_of(PrevalenceSettings, locals())
    inputs = read_prevalence(survey, settings, by, ChildOptions(**reading))
    return describe_prevalence(inputs, estimate_prevalence(inputs), per_child=per_child)
