"""Gives a sweep's parts in their order: from its folder, or computed here or on a cluster.

What is computed is written to any folder by other threads, so the engine does not wait for a disk.
"""

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, contextmanager
from typing import NamedTuple, TypeAlias

import numpy as np

from wasting.engine import cluster, open_engine
from wasting.engine.progress import Progress
from wasting.errors import InputError, text_of
from wasting.fit.sweep.summary import Points, Summary
from wasting.fit.sweep.sweeper import Sweep, Sweeper
from wasting.io.runs import run_parts
from wasting.io.runs.run_folder import Manifest, RunFolder
from wasting.jobs.sweeps import format_1
from wasting.jobs.sweeps.read import SweepSettings
from wasting.kernels.sweep.sums import Bins

# An engine sets JAX's compile cache for the whole process, so a worker's threads take turns.
_ONE_AT_A_TIME = threading.Lock()
_MOST_WAITING = 2  # parts in memory that wait to be written
_WRITERS = 2  # one encodes while the other waits for the disk

Part: TypeAlias = Points | Summary
Parts: TypeAlias = Generator[tuple[range, Part], None, None]  # each with its points' numbers


class Work(NamedTuple):
    """All that a worker needs."""

    sweep: Sweep
    manifest: Manifest
    device: str
    points_in_a_call: int
    bins: Bins | None = None  # with these a part is a summary, and otherwise its points


def _computed(work: Work, sweeper: Sweeper, parts: Sequence[range]) -> Iterator[Part]:
    if work.bins is not None:
        return sweeper.summaries(parts, work.bins, work.points_in_a_call)
    if work.manifest.format_version == 1:
        return (format_1.points(sweeper.engine, work.sweep, points) for points in parts)
    return map(sweeper.points, parts)


def _encoded(work: Work, points: range, part: Part) -> run_parts.Content:
    if isinstance(part, Summary):
        assert work.bins is not None
        return run_parts.encode_arrays(part.as_arrays() | work.bins._asdict())
    if work.manifest.keep == "summary":
        return run_parts.encode_arrays(part._asdict())
    columns = dict(zip(work.manifest.columns[1:-1], [*part.values, *part.outputs], strict=True))
    return run_parts.encode_points(points, run_parts.Rows(columns, part.places, part.statuses))


def _decoded(work: Work, content: run_parts.Content) -> Part:
    if work.manifest.keep == "points":
        columns, places, statuses = run_parts.decode_points(content)
        values, outputs = np.split(np.array([*columns.values()]), [len(work.sweep.design.names)])
        return Points(values, outputs, places, statuses)
    arrays = run_parts.decode_arrays(content)
    if "histogram" in arrays:
        return Summary.from_arrays(arrays)
    return Points(
        arrays["values"], arrays["outputs"], arrays["places"], arrays["statuses"].tolist()
    )


def stored_bins(run: RunFolder, part: int) -> Bins:
    """Those with which a summary in the folder was made. All the others must have the same."""
    arrays = run_parts.decode_arrays(run.read(part))
    return Bins(*(arrays[name] for name in Bins._fields))


def compute(work: Work, points: range) -> run_parts.Content:
    """One part's file, on a worker."""
    precision = work.manifest.precision
    with _ONE_AT_A_TIME, open_engine(work.device, quiet=True, precision=precision) as engine:
        (part,) = _computed(work, Sweeper(engine, work.sweep), [points])
    return _encoded(work, points, part)


@contextmanager
def _in_background() -> Iterator[Callable[..., Future[None]]]:
    """Gives a function that starts a task. A later call, or the block's end, raises its error."""
    waiting: deque[Future[None]] = deque()

    def start(task: Callable[..., None], *arguments: object) -> Future[None]:
        while waiting and (len(waiting) >= _MOST_WAITING or waiting[0].done()):
            waiting.popleft().result()
        waiting.append(pool.submit(task, *arguments))
        return waiting[-1]

    with ThreadPoolExecutor(_WRITERS) as pool:
        yield start
        for future in waiting:
            future.result()


def _from_here(
    work: Work, sweeper: Sweeper, run: RunFolder | None, missing: Sequence[int], progress: Progress
) -> Generator[Part, None, None]:
    def write(number: int, points: range, part: Part) -> None:
        assert run is not None
        run.write(number, _encoded(work, points, part))

    ranges = list(map(work.manifest.points_of, missing))
    with _in_background() as start:
        computed = _computed(work, sweeper, ranges)
        for number, points, part in zip(missing, ranges, computed, strict=True):
            if run is not None:
                start(write, number, points, part)
            progress.advance(len(points))
            yield part


def _from_cluster(
    work: Work,
    settings: SweepSettings,
    run: RunFolder | None,
    missing: Sequence[int],
    progress: Progress,
) -> Generator[Part, None, None]:
    """A part that comes before its turn waits in the folder, or if there is none, in memory."""
    early: dict[int, run_parts.Content | Future[None]] = {}
    ranges = list(map(work.manifest.points_of, missing))
    with cluster.connect(settings.workers, settings.scheduler) as client:
        computed = cluster.results(
            client, compute, work, ranges, wait_minutes=settings.wait_minutes, quiet=settings.quiet
        )
        with closing(computed), _in_background() as start:
            for number in missing:
                while number not in early:
                    points, content = next(computed)
                    arrived = points.start // work.manifest.points_per_part
                    early[arrived] = start(run.write, arrived, content) if run else content
                    progress.advance(len(points))
                if isinstance(held := early.pop(number), Future):
                    assert run is not None
                    held.result()
                    held = run.read(number)
                yield _decoded(work, held)


def each_part(
    work: Work,
    sweeper: Sweeper,
    settings: SweepSettings,
    run: RunFolder | None,
    missing: Sequence[int],
) -> Parts:
    """Every part of the run, with its points. Those that are not `missing` are in the folder."""
    manifest, to_do = work.manifest, set(missing)
    total = sum(len(manifest.points_of(number)) for number in missing)
    try:
        with Progress(quiet=settings.quiet).task("Sweeping", total) as progress:
            if settings.on_cluster and missing:
                computed = _from_cluster(work, settings, run, missing, progress)
            else:
                computed = _from_here(work, sweeper, run, missing, progress)
            with closing(computed):
                for number in manifest.parts:
                    stored = None if run is None or number in to_do else run.read(number)
                    part = next(computed) if stored is None else _decoded(work, stored)
                    yield manifest.points_of(number), part
                if missing:
                    next(computed, None)  # which waits for the last writes, and raises any error
    except (InputError, OSError) as error:
        kept = " The finished parts are kept, and the same command resumes." if run else ""
        raise InputError(text_of(error) + kept) from error
