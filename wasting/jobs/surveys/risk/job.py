"""The job's options, and its three steps."""

from collections.abc import Sequence
from typing import Annotated, Unpack

from wasting.jobs import kinds, options
from wasting.jobs.declare import JobGroup, Option, job, record_of
from wasting.jobs.mortality.options import PUBLISHED, Errors, Family, HorizonMonths, Models
from wasting.jobs.surveys.risk.options import Gain, GainTable, WeightTable
from wasting.report.result import Result


@job(JobGroup.SURVEYS, simulates=True)
def risk(
    children: Annotated[
        kinds.TableLike | Sequence[kinds.TableLike],
        Option(
            "One or more survey files, with one row for each child, or a folder of them.",
            kinds.TableFiles(),
            "CHILDREN",
            several=True,
            files=True,
        ),
    ],
    *,
    gain: Gain = None,
    gain_table: GainTable = None,
    weight_table: WeightTable = None,
    horizon_months: HorizonMonths = 12,
    models: Models = (PUBLISHED,),
    family: Family = "mig",
    per_model: Annotated[
        bool, Option("Show each model's own ratio as well as the pooled ratio.", kinds.Switch())
    ] = False,
    sampling_error: Annotated[
        bool,
        Option(
            "Widen the intervals to include the survey's sampling error. Without this, they show "
            "only the uncertainty of the models.",
            kinds.Switch(),
            group=options.INTERVALS,
        ),
    ] = False,
    exact: Annotated[
        bool,
        Option(
            "Compute every child's risk in every draw. This is much slower than the usual method, "
            "which interpolates and checks its own error.",
            kinds.Switch(),
        ),
    ] = False,
    by: options.By = (),
    errors: Errors = None,
    draws: options.Draws = 10_000,
    draws_for: options.DrawsFor = "totals",
    seed: options.Seed = options.DEFAULT_SEED,
    level: options.Level = options.DEFAULT_LEVEL,
    device: options.Device = "auto",
    quiet: options.Quiet = False,
    **reading: Unpack[options.SurveyReading],
) -> Result:
    """Estimate how much wasting raises the risk of death, and treatment lowers it.

    It gives risk ratios for a survey's children with moderate and severe acute malnutrition (MAM
    and SAM). Their risk of death with no treatment is divided by the risk of well-nourished
    children, and by their own risk after each treatment. A treatment is described by how much it
    raises the weight-for-height z-score (WHZ).

    A file needs the columns whz (or weight_kg and height_cm), age_months and sex, and may have
    sample_weight. Files from Demographic and Health Surveys (DHS), Multiple Indicator Cluster
    Surveys (MICS) and SMART nutrition surveys are read as they are. Each file counts as one survey.
    If you split the rows into groups, each group counts as one.

    With several surveys, the table `average` has their average. Use it, and do not pool the
    surveys' rows: they share the models' errors. `surveys` has each one's country and year, and
    `files` says what became of each file. A file that can't be read does not stop the others.
    """
    from wasting.io.surveys.children import ChildOptions
    from wasting.jobs.surveys.risk.describe import describe_risk
    from wasting.jobs.surveys.risk.draws import check_draws_size
    from wasting.jobs.surveys.risk.estimate import estimate_risk
    from wasting.jobs.surveys.risk.read import RiskSettings, read_risk

    settings = record_of(RiskSettings, locals())
    inputs = read_risk(kinds.TableFiles().parse(children), settings, by, ChildOptions(**reading))
    if draws_for == "all":
        check_draws_size(inputs, per_model=per_model)
    return describe_risk(inputs, estimate_risk(inputs), per_model=per_model, draws_for=draws_for)
