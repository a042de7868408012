"""The job's options, and its three steps."""

import os
from typing import Annotated, Unpack

from wasting.io.episodes import Roles
from wasting.io.indicators import INDICATORS
from wasting.io.schema import ReadOptions
from wasting.jobs import kinds, options
from wasting.jobs.declare import JobGroup, Option, job
from wasting.jobs.mortality import fitting
from wasting.report.result import Result


@job(JobGroup.MORTALITY)
def diagnose(
    data: fitting.Data,
    *,
    time: fitting.Time = None,
    event: fitting.Event = None,
    time_unit: fitting.TimeUnit = None,
    child: Annotated[
        str | None, fitting.column("whose episode it is; by default child, if there is one")
    ] = None,
    weights: fitting.Weights = None,
    indicator: options.IndicatorName = "whz",
    model: Annotated[
        str | os.PathLike[str] | None,
        Option(
            "a saved MIG model to check; by default the paper's form is fitted",
            kinds.PathName(),
            "MODEL.json",
            files=True,
        ),
    ] = None,
    by: options.By = (),
    level: options.Level = 0.95,
    device: options.Device = "auto",
    quiet: options.Quiet = False,
    **reading: Unpack[options.RowReading],
) -> Result:
    """Check a MIG model against a cohort, and how measurements age.

    The main table has Kaplan-Meier risks by category beside the model's. The table `ageing` has the
    hazard ratio by month since measurement, `thinning` the ratios when visits are dropped, and
    `ratios` the model's risk and hazard ratios against time. `risk_by_indicator` has smoothed risks
    beside three fitted forms, `hazard_by_age` smoothed hazards, and `spell_length` each cohort's
    hazard ratio and mean episode length. Each has a plot; the last needs several cohorts, by --by.
    """
    from wasting.jobs.mortality.diagnose.describe import describe_diagnose
    from wasting.jobs.mortality.diagnose.estimate import estimate_diagnose
    from wasting.jobs.mortality.diagnose.read import DiagnoseSettings, read_diagnose

    settings = DiagnoseSettings(
        roles=Roles(time=time, event=event, cluster=child, weights=weights),
        time_unit=time_unit,
        indicator=INDICATORS[indicator],
        by=by,
        level=level,
        device=device,
        quiet=quiet,
    )
    inputs = read_diagnose(data, model, ReadOptions(**reading), settings)
    return describe_diagnose(inputs, estimate_diagnose(inputs, settings))
