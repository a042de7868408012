"""The job's options, and its three steps."""

import os
from collections.abc import Callable
from typing import Annotated, Any

from wasting.jobs import kinds, options
from wasting.jobs.declare import JobGroup, Option, job, record_of
from wasting.report.result import Result


@job(JobGroup.MODELS, simulates=True)
def sweep(
    study: Annotated[
        kinds.TomlLike,
        Option(
            "A study file, in TOML format. It names the job, its inputs and the values to try. "
            "The example named sweep is one to start from.",
            kinds.TomlFile(),
            "STUDY",
            files=True,
        ),
    ],
    *,
    model: Annotated[
        Callable[..., Any] | str | kinds.FunctionInFile | None,
        Option(
            "A function of your own to run, in the place of a job. It takes one point's parameters "
            "by name, and returns a dict of numbers. Write it with jax.numpy. This runs the file's "
            "code, so name only a file that you trust.",
            kinds.Function(),
            "FILE.py:FUNCTION",
        ),
    ] = None,
    dir: Annotated[
        str | os.PathLike[str] | None,
        Option(
            "The folder that the run is saved in. If it holds an unfinished run of the same "
            "study, that run continues. With no folder, only a summary of the points is made.",
            kinds.PathName(),
            "RUN",
        ),
    ] = None,
    workers: Annotated[
        int | None,
        Option(
            "How many worker processes to start on this computer. This needs the library Dask, "
            "which the extra named cluster installs.",
            kinds.Number(1, 256, whole=True),
            "N",
        ),
    ] = None,
    scheduler: Annotated[
        str | None,
        Option(
            "The address of the scheduler of a Dask cluster, to run on several computers.",
            kinds.Text(),
            "ADDRESS",
        ),
    ] = None,
    wait_minutes: Annotated[
        float,
        Option(
            "Stop if the cluster has had no workers for this many minutes.",
            kinds.Number(0, 100_000),
            "N",
        ),
    ] = 10,
    seed: Annotated[
        int | None,
        Option(
            "The number that starts the random draws. The default is the seed in the study file, "
            "or else 1.",
            kinds.Number(0, 2**53, whole=True),
            "N",
        ),
    ] = None,
    level: options.Level = options.DEFAULT_LEVEL,
    device: options.Device = "auto",
    precision: options.Precision = "float64",
    quiet: options.Quiet = False,
) -> Result:
    """Run a job or your own function over many values of its inputs.

    Each set of values is called a point. With a folder, the results have one row for each point,
    and are saved as Parquet files in `results`, inside that folder. If the run stops, the same
    command continues it.

    The main table has the median, limits, mean and range of each output. The table `indices` has
    each parameter's share of the variance of each output.
    """
    from wasting.jobs.sweeps.describe import describe_sweep
    from wasting.jobs.sweeps.estimate import estimate_sweep
    from wasting.jobs.sweeps.read import SweepSettings, read_sweep

    settings = record_of(
        SweepSettings,
        locals(),
        model=None if model is None else kinds.Function().parse(model),
        folder=dir,
    )
    inputs = read_sweep(study, settings)
    return describe_sweep(inputs, settings, estimate_sweep(inputs, settings))
