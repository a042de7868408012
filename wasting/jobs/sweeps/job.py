"""The job's options, and its three steps."""

import os
from typing import Annotated

from wasting.jobs import kinds, options
from wasting.jobs.declare import JobGroup, Option, job
from wasting.report.result import Result


@job(JobGroup.MODELS)
def sweep(
    study: Annotated[
        kinds.TomlLike, Option("a study file in TOML", kinds.TomlFile(), "STUDY", files=True)
    ],
    *,
    dir: Annotated[
        str | os.PathLike[str],
        Option("the run's folder; the same command resumes", kinds.PathName(), "RUN"),
    ],
    workers: Annotated[
        int | None,
        Option(
            "start this many Dask workers on this machine", kinds.Number(1, 256, whole=True), "N"
        ),
    ] = None,
    scheduler: Annotated[
        str | None, Option("join the Dask cluster at this address", kinds.Text(), "ADDRESS")
    ] = None,
    wait_minutes: Annotated[
        float,
        Option("stop if the cluster has no workers for this long", kinds.Number(0, 100_000), "N"),
    ] = 10,
    seed: Annotated[
        int | None,
        Option(
            "seed of the draws (default the study's, or 1)",
            kinds.Number(0, 2**53, whole=True),
            "N",
        ),
    ] = None,
    level: options.Level = 0.95,
    device: options.Device = "auto",
    precision: options.Precision = "float64",
    quiet: options.Quiet = False,
) -> Result:
    """Run a job over many values of its inputs, resuming after any crash.

    Writes a row a point to Parquet parts in RUN/results. Gives each output's median, limits, mean
    and range. The table `indices` has each parameter's share of the variance.
    """
    from wasting.jobs.sweeps.describe import describe_sweep
    from wasting.jobs.sweeps.estimate import estimate_sweep
    from wasting.jobs.sweeps.read import SweepSettings, read_sweep

    settings = SweepSettings(
        dir, workers, scheduler, seed, level, device, precision, quiet, wait_minutes
    )
    inputs = read_sweep(study, settings)
    return describe_sweep(inputs, estimate_sweep(inputs, settings))
