"""The job's options, and its three steps."""

import os
from typing import Annotated, Unpack

from wasting.io.schema import ReadOptions
from wasting.jobs import kinds, options
from wasting.jobs.declare import JobGroup, Option, job, record_of
from wasting.jobs.mortality.options import Data, Event, Time, TimeUnit, Weights, column
from wasting.report.result import Result


@job(JobGroup.MORTALITY)
def diagnose(
    data: Data,
    *,
    time: Time = None,
    event: Event = None,
    time_unit: TimeUnit = None,
    child: Annotated[
        str | None,
        column(
            "The column that identifies each child, so that one child's episodes can be linked. "
            "The default is the column named child, if there is one."
        ),
    ] = None,
    weights: Weights = None,
    indicator: options.IndicatorName = "whz",
    model: Annotated[
        str | os.PathLike[str] | None,
        Option(
            "A saved mixture inverse Gaussian model to check. Without it, a model of the form in "
            "Roodman (2022) is fitted to the table and checked.",
            kinds.PathName(),
            "MODEL.json",
            files=True,
        ),
    ] = None,
    by: options.By = (),
    level: options.Level = options.DEFAULT_LEVEL,
    device: options.Device = "auto",
    quiet: options.Quiet = False,
    **reading: Unpack[options.RowReading],
) -> Result:
    """Check how well a model of the risk of death fits a cohort.

    The model is the mixture inverse Gaussian (MIG) model of time to death. The main table sets its
    risks beside the observed (Kaplan-Meier) risks, for each category of wasting.

    Further tables show how a measurement says less about risk as time passes. `ageing` has the
    hazard ratio in each month since the measurement. `thinning` has the ratios when some visits are
    dropped. `ratios` has the model's risk ratios and hazard ratios over time. `risk_by_indicator`
    has smoothed risks beside three fitted curves, and `hazard_by_age` has smoothed death rates by
    age. `spell_length` has each cohort's hazard ratio and mean episode length. Each table has a
    plot, but the last plot needs several cohorts.
    """
    from wasting.io.cohorts.episodes import Roles
    from wasting.io.surveys.indicators import INDICATORS
    from wasting.jobs.mortality.diagnose.describe import describe_diagnose
    from wasting.jobs.mortality.diagnose.estimate import estimate_diagnose
    from wasting.jobs.mortality.diagnose.read import DiagnoseSettings, read_diagnose

    settings = record_of(
        DiagnoseSettings,
        locals(),
        roles=Roles(time=time, event=event, cluster=child, weights=weights),
        indicator=INDICATORS[indicator],
    )
    inputs = read_diagnose(data, model, ReadOptions(**reading), settings)
    return describe_diagnose(inputs, estimate_diagnose(inputs, settings))
