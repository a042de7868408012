"""Finishes a sweep, and sums it up in one pass over its parts, in bounded memory."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from wasting.engine import keys
from wasting.fit.uncertainty.intervals import Interval
from wasting.fit.uncertainty.sobol import SobolIndices
from wasting.fit.uncertainty.summaries import (
    BinnedEffect,
    Moments,
    RunningMoments,
    SobolEffects,
    binned_effect,
    bins_of,
    median_with_limits,
)
from wasting.io.run_folder import RunFolder, open_run
from wasting.jobs.sweeps.read import SweepInputs, SweepSettings
from wasting.jobs.sweeps.running import fill
from wasting.jobs.sweeps.targets import Sweepable

SAMPLE_POINTS, SAMPLE_CELLS = 2**18, 2**24


@dataclass(frozen=True)
class OutputEstimate:
    name: str
    moments: Moments  # over all points
    sample: np.ndarray  # its finite values at the sampled points
    median: Interval
    binned: Mapping[str, BinnedEffect]  # by parameter
    sobol: SobolEffects | None  # where the points are a Sobol design


@dataclass(frozen=True)
class Resumption:
    """What was in the folder at the start."""

    parts: int
    finished: int
    damaged: list[int]
    mixed_versions: bool  # parts were left to do, in a run that began under other versions


@dataclass(frozen=True)
class SweepEstimate:
    outputs: tuple[OutputEstimate, ...]
    statuses: Counter[str]  # of all points
    sampled_points: int | None  # None where the sample is all of them
    resumption: Resumption
    folder: Path
    level: float
    device: str


class _Totals:
    """What is kept of the parts: sums over all their points, and a random sample of those."""

    def __init__(self, sweepable: Sweepable) -> None:
        self._point_set = sweepable.design
        columns = [*self._point_set.names, *sweepable.outputs]
        self._samples: dict[str, list[np.ndarray]] = {name: [] for name in columns}
        sample_size = min(SAMPLE_POINTS, SAMPLE_CELLS // len(columns))
        self.sampled_share = min(1, sample_size / self._point_set.size)
        self.sampled_points = 0
        self.statuses: Counter[str] = Counter()
        self._moments = {name: RunningMoments() for name in sweepable.outputs}
        self._sobol = {}
        if self._point_set.sobol:
            self._sobol = {name: SobolIndices(self._point_set) for name in sweepable.outputs}

    def add(self, run: RunFolder, part: int) -> None:
        table, points = run.read(part), run.points(part)
        for entry in table["status"].value_counts().to_pylist():
            self.statuses[entry["values"]] += entry["counts"]
        values = {name: table[name].to_numpy() for name in self._samples}
        for name, moments in self._moments.items():
            moments.add(values[name])
        for name, sums in self._sobol.items():
            sums.add(points.start, values[name])
        lots = keys.uniforms(self._point_set.seed, "summary", draws=points)
        chosen = np.flatnonzero(lots <= self.sampled_share)
        self.sampled_points += len(chosen)
        for name, pieces in self._samples.items():
            pieces.append(values[name][chosen])

    def outputs(self, level: float) -> tuple[OutputEstimate, ...]:
        sample = {name: np.concatenate(pieces) for name, pieces in self._samples.items()}
        binned: dict[str, dict[str, BinnedEffect]] = {name: {} for name in self._moments}
        for parameter in self._point_set.names:
            bins = bins_of(sample[parameter])
            draws = self._point_set.draws if parameter in self._point_set.distributions else None
            for name, effects in binned.items():
                effects[parameter] = binned_effect(sample[parameter], bins, sample[name], draws)
        outputs = []
        for name, moments in self._moments.items():
            finite = sample[name][np.isfinite(sample[name])]
            sobol = SobolEffects.of(self._sobol[name], level) if self._sobol else None
            median = median_with_limits(finite, level)
            outputs.append(
                OutputEstimate(name, moments.moments(), finite, median, binned[name], sobol)
            )
        return tuple(outputs)


def estimate_sweep(inputs: SweepInputs, settings: SweepSettings) -> SweepEstimate:
    with open_run(settings.folder, inputs.manifest) as run:
        missing, damaged = run.check_parts()
        fill(run, missing, inputs.sweepable, settings)
        totals = _Totals(inputs.sweepable)
        for part in run.parts:
            totals.add(run, part)
    return SweepEstimate(
        outputs=totals.outputs(settings.level),
        statuses=totals.statuses,
        sampled_points=totals.sampled_points if totals.sampled_share < 1 else None,
        resumption=Resumption(
            parts=len(run.parts),
            finished=len(run.parts) - len(missing),
            damaged=damaged,
            mixed_versions=bool(missing) and run.manifest.versions != inputs.manifest.versions,
        ),
        folder=run.root,
        level=settings.level,
        device="cluster" if settings.on_cluster else inputs.device,
    )
