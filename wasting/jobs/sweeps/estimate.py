"""Finishes a sweep, and sums it up in one pass over its parts, in bounded memory.

A small study's points are all held in memory, and its percentiles are exact. A large study first
runs a sample of its points, which sets the bins of its summaries.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, nullcontext
from dataclasses import dataclass
from functools import partial, reduce
from pathlib import Path

import numpy as np

from wasting.engine import keys, open_engine
from wasting.fit.sweep.figures import Figures, Totals, figures_of
from wasting.fit.sweep.summary import Points, Summary, bins_from
from wasting.fit.sweep.sweeper import Sweeper
from wasting.io.runs.run_folder import Manifest, RunFolder, UnfinishedParts, open_run
from wasting.jobs.sweeps import format_1
from wasting.jobs.sweeps.read import SweepInputs, SweepSettings
from wasting.jobs.sweeps.running import Parts, Work, each_part, stored_bins

# The most that a small study has. Run folders depend on these two.
SMALL_POINTS, SMALL_CELLS = 2**18, 2**24
SAMPLE_POINTS = 2**14
_PROBES = 16  # points at which a function's answers are recorded


@dataclass(frozen=True)
class Resumption:
    """What was in the folder at the start."""

    parts: int
    finished: int
    damaged: list[int]
    mixed_versions: bool  # parts were left to do, in a run that began under other versions


@dataclass(frozen=True)
class SweepEstimate:
    outputs: tuple[Figures, ...]
    totals: Totals
    resumption: Resumption
    folder: Path | None
    level: float
    device: str


def _small_size(manifest: Manifest) -> int:
    return min(SMALL_POINTS, SMALL_CELLS // (len(manifest.columns) - 2))


def _scattered(manifest: Manifest, count: int) -> np.ndarray:
    """The numbers of some points, chosen at random and in a random order."""
    random = keys.generator(manifest.seed, "sample")
    return random.choice(manifest.points, min(count, manifest.points), replace=False)


def _with_answers(manifest: Manifest, sweeper: Sweeper) -> Manifest:
    """A function's answers at a few points show that it has changed, under any version of JAX."""
    if not manifest.function:
        return manifest
    numbers = np.linspace(0, manifest.points - 1, _PROBES).round()
    answers = np.nan_to_num(sweeper.points(numbers).outputs).ravel().tolist()
    return manifest._replace(function=manifest.function | {"answers": answers})


def _points(parts: Parts) -> Iterator[tuple[range, Points]]:
    with closing(parts):
        for numbers, part in parts:
            assert isinstance(part, Points)
            yield numbers, part


def _of_small(inputs: SweepInputs, sweeper: Sweeper, parts: Parts) -> Totals:
    points = Points.joined([part for _, part in _points(parts)])
    bins = bins_from(points, inputs.thresholds, inputs.sweep.design.draws)
    return Totals(sweeper.summary_of(points, 0, bins), bins, points, np.arange(points.size))


def _of_large(
    inputs: SweepInputs,
    sweeper: Sweeper,
    work: Work,
    parts_of: Callable[[Work], Parts],
    earlier: tuple[RunFolder, int] | None,
) -> Totals:
    """`earlier` is a part that is finished already."""
    manifest, size = work.manifest, SAMPLE_POINTS
    if len(inputs.sweep.design.lists) > 1:  # for the heat map
        size = max(size, min(_small_size(manifest), manifest.points // 8))
    numbers = _scattered(manifest, size)
    sample = sweeper.points(numbers)
    bins = bins_from(sample, inputs.thresholds, inputs.sweep.design.draws)
    if manifest.keep == "summary":
        bins = stored_bins(*earlier) if earlier else bins
        work = work._replace(bins=bins)
    whole = None
    running_means: list[tuple[int, np.ndarray]] = []
    with closing(parts_of(work)) as parts:
        for points, part in parts:
            own = (
                part if isinstance(part, Summary) else sweeper.summary_of(part, points.start, bins)
            )
            whole = own if whole is None else whole.merged(own)
            if not running_means or points.stop > 1.05 * running_means[-1][0]:
                running_means.append((points.stop, whole.mean_deviations()))
    assert whole is not None
    return Totals(whole, bins, sample, numbers, running_means)


def _of_format_1(
    inputs: SweepInputs,
    sweeper: Sweeper,
    first_pass: Parts,
    second_pass: Parts,
) -> Totals:
    design, size = inputs.sweep.design, _small_size(inputs.manifest)
    pieces, numbers, centres = [], [], np.full(len(inputs.thresholds), np.nan)
    for points, part in _points(first_pass):
        chosen = format_1.in_sample(design, points, size)
        pieces.append(part.take(chosen))
        numbers.append(points.start + chosen)
        if design.sobol and np.isnan(centres).any():
            centres = np.where(np.isnan(centres), format_1.sobol_centres(design, part), centres)
    sample = Points.joined(pieces)
    bins = bins_from(sample, inputs.thresholds)
    bins = bins._replace(centres=np.where(np.isnan(centres), bins.centres, centres))
    each = (sweeper.summary_of(part, points.start, bins) for points, part in _points(second_pass))
    whole, of_sample = reduce(Summary.merged, each), sweeper.summary_of(sample, 0, bins)
    return Totals(whole, bins, sample, np.concatenate(numbers), of_sample=of_sample)


def _totals(
    inputs: SweepInputs,
    settings: SweepSettings,
    sweeper: Sweeper,
    run: RunFolder | None,
    missing: Sequence[int],
) -> Totals:
    manifest = run.manifest if run else inputs.manifest
    work = Work(inputs.sweep, manifest, settings.device, inputs.points_in_a_call)
    parts_of = partial(each_part, sweeper=sweeper, settings=settings, run=run, missing=missing)
    if manifest.format_version == 1:
        return _of_format_1(inputs, sweeper, parts_of(work), parts_of(work, missing=()))
    if manifest.points <= _small_size(manifest):
        return _of_small(inputs, sweeper, parts_of(work))
    finished = set(manifest.parts).difference(missing)
    earlier = (run, min(finished)) if run and finished else None
    return _of_large(inputs, sweeper, work, parts_of, earlier)


def estimate_sweep(inputs: SweepInputs, settings: SweepSettings) -> SweepEstimate:
    manifest, folder = inputs.manifest, settings.folder
    with open_engine(settings.own_device, quiet=True, precision=settings.precision) as engine:
        sweeper = Sweeper(engine, inputs.sweep)
        opened = open_run(folder, _with_answers(manifest, sweeper)) if folder else nullcontext()
        with opened as run:
            begun = run.manifest if run else manifest
            missing, damaged = run.check_parts() if run else UnfinishedParts([*begun.parts], [])
            totals = _totals(inputs, settings, sweeper, run, missing)
    ratios = inputs.target.ratios if manifest.format_version > 1 else {}
    return SweepEstimate(
        outputs=figures_of(inputs.sweep, totals, ratios, settings.level),
        totals=totals,
        resumption=Resumption(
            parts=len(begun.parts),
            finished=len(begun.parts) - len(missing),
            damaged=damaged,
            mixed_versions=bool(missing) and begun.versions != manifest.versions,
        ),
        folder=run.root if run else None,
        level=settings.level,
        device="cluster" if settings.on_cluster else engine.device_name,
    )
