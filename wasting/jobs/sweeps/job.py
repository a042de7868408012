"""The job's options, and its three steps."""

import os
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from typing import TYPE_CHECKING, Annotated, NamedTuple

import numpy as np

from wasting.engine import cluster
from wasting.engine.progress import Progress
from wasting.errors import InputError
from wasting.io import run_folder
from wasting.io.run_folder import RunFolder
from wasting.jobs import kinds, options
from wasting.jobs.declare import JobGroup, Option, job, versions
from wasting.report import display
from wasting.report.result import Result

if TYPE_CHECKING:
    from wasting.jobs.sweeps.targets import Sweepable

MAX_PARTS = 1_000_000
# An engine sets JAX's compile cache for the whole process, so a worker's threads take turns.
_ONE_AT_A_TIME = threading.Lock()


class Work(NamedTuple):
    sweepable: "Sweepable"
    device: str
    precision: str


def compute(work: Work, points: range) -> bytes:
    """One part, here or on a worker."""
    from wasting.engine import open_engine

    values = work.sweepable.design.values(points)
    with _ONE_AT_A_TIME, open_engine(work.device, quiet=True, precision=work.precision) as engine:
        columns, places, statuses = work.sweepable.evaluate(engine, values)
    if places.any():
        columns = {name: np.where(places == 0, x, np.nan) for name, x in columns.items()}
    # Two causes may have one wording.
    distinct = list(dict.fromkeys(statuses))
    places = np.array([distinct.index(status) for status in statuses], np.int32)[places]
    return run_folder.encode(points, {**values, **columns}, places, distinct)


def _computed(
    work: Work, parts: Sequence[range], workers: int | None, scheduler: str | None
) -> Iterator[tuple[range, bytes]]:
    if workers is None and scheduler is None:
        yield from ((points, compute(work, points)) for points in parts)
    elif parts:
        with cluster.connect(workers, scheduler) as client:
            yield from cluster.results(client, compute, work, parts)


def _fill(run: RunFolder, parts: Iterator[tuple[range, bytes]], total: int, *, quiet: bool) -> None:
    """A part is written while the next is computed."""
    writing: Future[None] | None = None
    with Progress(quiet=quiet).task("Sweeping", total) as progress, ThreadPoolExecutor(1) as disk:
        for points, content in parts:
            if writing is not None:
                writing.result()
            writing = disk.submit(
                run.write, points.start // run.manifest["points_per_part"], content
            )
            progress.advance(len(points))
        if writing is not None:
            writing.result()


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
    from wasting.engine import open_engine
    from wasting.io.sweep_file import StudyFile
    from wasting.io.toml import read_toml
    from wasting.jobs import sensitivity as indices
    from wasting.jobs.sweeps import describe as sweep_summary
    from wasting.jobs.sweeps import read as studies

    if workers and scheduler:
        raise InputError("Give --workers to start a cluster, or --scheduler to join one, not both.")
    document = read_toml(study, StudyFile)
    seed = next(x for x in (seed, document.content.seed, options.DEFAULT_SEED) if x is not None)
    # With a scheduler, --device is the workers'.
    with open_engine("cpu" if scheduler else device, quiet=quiet, precision=precision) as engine:
        sweepable = studies.prepare(document, engine, seed)
    manifest = studies.manifest(document, sweepable, seed, precision)
    manifest["versions"] = versions()
    if manifest["points"] > MAX_PARTS * manifest["points_per_part"]:
        raise InputError(f"This study makes over {MAX_PARTS:,} parts. Raise points_per_part.")
    notices = list(sweepable.notices)
    with run_folder.open_run(dir, manifest) as run:
        missing, damaged = run.survey()
        if len(missing) < len(run.parts):
            notices.append(
                f"Resumed: {len(run.parts) - len(missing):,} of {len(run.parts):,} parts were "
                "there already."
            )
        if damaged:
            notices.append(f"Found damaged, and done again: part {display.listing(damaged)}.")
        if missing and run.manifest["versions"] != manifest["versions"]:
            notices.append(
                "The run began under other versions (see its manifest), so its parts may differ in "
                "the last digits."
            )
        parts = [run.points(part) for part in missing]
        try:
            with closing(
                _computed(Work(sweepable, device, precision), parts, workers, scheduler)
            ) as computed:  # type: ignore[type-var]
                _fill(run, computed, sum(map(len, parts)), quiet=quiet)
        except (InputError, OSError) as error:
            raise InputError(
                f"{error} The finished parts are kept, and the same command resumes."
            ) from error
        fields = sweep_summary.summarise(run, sweepable, level)
    fields |= {
        "notices": (*notices, *fields["notices"]),
        "assumptions": (*sweepable.assumptions, *fields["assumptions"]),
    }
    return Result(
        **fields,
        shares=tuple(indices.COLUMNS),
        shown=("indices",) * (len(fields["tables"]["indices"]) <= 40),
        details=(
            "mean",
            "sd",
            "valid",
            "failed_draws",
            "first_order_lower",
            "first_order_upper",
            "total_lower",
            "total_upper",
        ),
        inputs=(*sweepable.files, str((run.root / run_folder.MANIFEST).resolve())),
        seed=seed,
        device="cluster" if workers or scheduler else engine.device_name,
    )
