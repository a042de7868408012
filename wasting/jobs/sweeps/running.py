"""Computes a sweep's parts, here or on a cluster, and writes them to its folder."""

import threading
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from typing import NamedTuple

import numpy as np

from wasting.engine import cluster, open_engine
from wasting.engine.progress import Progress
from wasting.errors import InputError
from wasting.io import run_folder
from wasting.io.run_folder import RunFolder
from wasting.jobs.sweeps.read import SweepSettings
from wasting.jobs.sweeps.targets import Sweepable

# An engine sets JAX's compile cache for the whole process, so a worker's threads take turns.
_ONE_AT_A_TIME = threading.Lock()


class Work(NamedTuple):
    """All that a worker needs."""

    sweepable: Sweepable
    device: str
    precision: str


def compute(work: Work, points: range) -> bytes:
    """One part, here or on a worker."""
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
    work: Work, parts: Sequence[range], settings: SweepSettings
) -> Generator[tuple[range, bytes], None, None]:
    if not settings.on_cluster:
        yield from ((points, compute(work, points)) for points in parts)
    elif parts:
        with cluster.connect(settings.workers, settings.scheduler) as client:
            yield from cluster.results(
                client,
                compute,
                work,
                parts,
                wait_minutes=settings.wait_minutes,
                quiet=settings.quiet,
            )


def _write(
    run: RunFolder, parts: Iterator[tuple[range, bytes]], total: int, *, quiet: bool
) -> None:
    """A part is written while the next is computed."""
    writing: Future[None] | None = None
    with Progress(quiet=quiet).task("Sweeping", total) as progress, ThreadPoolExecutor(1) as disk:
        for points, content in parts:
            if writing is not None:
                writing.result()
            writing = disk.submit(run.write, run.part_of(points), content)
            progress.advance(len(points))
        if writing is not None:
            writing.result()


def fill(
    run: RunFolder, missing: Sequence[int], sweepable: Sweepable, settings: SweepSettings
) -> None:
    work = Work(sweepable, settings.device, settings.precision)
    parts = [run.points(part) for part in missing]
    try:
        with closing(_computed(work, parts, settings)) as computed:
            _write(run, computed, sum(map(len, parts)), quiet=settings.quiet)
    except (InputError, OSError) as error:
        raise InputError(
            f"{error} The finished parts are kept, and the same command resumes."
        ) from error
