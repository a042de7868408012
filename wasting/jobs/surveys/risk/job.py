"""The job's options, and its three steps."""

from collections.abc import Sequence
from typing import Annotated, Unpack

from wasting.io.children import ChildOptions
from wasting.io.formats import TableLike
from wasting.jobs import kinds, options
from wasting.jobs.declare import JobGroup, Option, job
from wasting.jobs.mortality.models import PUBLISHED, Errors, Family, HorizonMonths, Models
from wasting.jobs.surveys.risk.gains import Gain, GainTable
from wasting.report.result import Result


@job(JobGroup.SURVEYS)
def risk(
    children: Annotated[
        TableLike | Sequence[TableLike],
        Option(
            "survey files, a row a child", kinds.TableFiles(), "CHILDREN", several=True, files=True
        ),
    ],
    *,
    gain: Gain = None,
    gain_table: GainTable = None,
    horizon_months: HorizonMonths = 12,
    models: Models = (PUBLISHED,),
    family: Family = "mig",
    per_model: Annotated[bool, Option("add a row for each model", kinds.Switch())] = False,
    sampling_error: Annotated[
        bool,
        Option(
            "add the survey's sampling error to the models'",
            kinds.Switch(),
            group=options.INTERVALS,
        ),
    ] = False,
    exact: Annotated[bool, Option("visit every child in every draw", kinds.Switch())] = False,
    by: options.By = (),
    errors: Errors = None,
    draws: options.Draws = 10_000,
    seed: options.Seed = options.DEFAULT_SEED,
    level: options.Level = 0.95,
    device: options.Device = "auto",
    quiet: options.Quiet = False,
    **reading: Unpack[options.SurveyReading],
) -> Result:
    """Risk of death of wasted children in surveys, and with treatment.

    Reads whz (or weight_kg and height_cm), age_months, sex and any sample_weight; DHS, MICS and
    SMART files are recognised. Each file, or each --by value, is a survey. For MAM and SAM, gives
    the risk of death untreated, over that of well-nourished children and over that after each
    treatment's gain in WHZ.
    """
    from wasting.jobs.surveys.risk.describe import describe_risk
    from wasting.jobs.surveys.risk.estimate import estimate_risk
    from wasting.jobs.surveys.risk.read import RiskSettings, read_risk

    settings = RiskSettings(
        gain=gain,
        gain_table=gain_table,
        horizon_months=horizon_months,
        models=models,
        family=family,
        sampling_error=sampling_error,
        exact=exact,
        errors=errors,
        draws=draws,
        seed=seed,
        level=level,
        device=device,
        quiet=quiet,
    )
    inputs = read_risk(kinds.TableFiles().parse(children), settings, by, ChildOptions(**reading))
    return describe_risk(inputs, estimate_risk(inputs), per_model=per_model)
