"""The job's options, and its three steps."""

from typing import Annotated, Unpack

from wasting.io.cases import DEFINITIONS
from wasting.io.children import ChildOptions
from wasting.io.formats import TableLike
from wasting.jobs import kinds, options
from wasting.jobs.declare import JobGroup, Option, job
from wasting.report.result import Result


@job(JobGroup.SURVEYS)
def prevalence(
    survey: Annotated[
        TableLike, Option("a survey file, a row a child", kinds.TableFile(), "SURVEY", files=True)
    ],
    *,
    definition: Annotated[str, options.one_of("what makes a case", *DEFINITIONS)] = "whz",
    method: Annotated[
        str, options.one_of("count cases, or read them off a normal curve", "counted", "probit")
    ] = "counted",
    sd: Annotated[
        float | None,
        Option("for probit, a fixed SD, such as SMART's 1", kinds.Number(0.1, 50), "SD"),
    ] = None,
    per_child: Annotated[
        bool, Option("add the table children, with each child's scores", kinds.Switch())
    ] = False,
    by: options.By = (),
    draws: Annotated[
        int,
        Option(
            "bootstrap replicates, for probit",
            kinds.Number(100, 10**5, whole=True),
            "N",
            group=options.INTERVALS,
        ),
    ] = 2000,
    seed: options.Seed = options.DEFAULT_SEED,
    level: options.Level = 0.95,
    quiet: options.Quiet = False,
    **reading: Unpack[options.SurveyReading],
) -> Result:
    """Prevalence of GAM, MAM and SAM in a survey.

    Reads whz (or weight_kg, height_cm and sex), muac_mm, and any age_months, oedema, sample_weight,
    cluster and stratum; DHS, MICS and SMART files are recognised. Gives condition, n, cases,
    prevalence, lower, upper and design_effect. The table `scores` has the measures' mean and SD,
    and `sampling_errors` the standard errors, as DHS and MICS print them.
    """
    from wasting.jobs.surveys.prevalence.describe import describe_prevalence
    from wasting.jobs.surveys.prevalence.estimate import estimate_prevalence
    from wasting.jobs.surveys.prevalence.read import PrevalenceSettings, read_prevalence

    settings = PrevalenceSettings(definition, method, sd, draws, seed, level)
    inputs = read_prevalence(survey, settings, by, ChildOptions(**reading))
    return describe_prevalence(inputs, estimate_prevalence(inputs), per_child=per_child)
