"""From a sweep's file to a job made ready for its points."""

import json
import os
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from types import ModuleType

import numpy as np
import pandas as pd
import pydantic

from wasting.engine import Engine, open_engine
from wasting.errors import InputError, suggestion
from wasting.fit.uncertainty import distributions
from wasting.fit.uncertainty.point_sets import PointSet
from wasting.io.run_folder import Manifest, file_hash
from wasting.io.sweep_file import MAX_POINTS, Grid, SweepFile, flattened
from wasting.io.toml import Document, read_toml
from wasting.jobs import kinds
from wasting.jobs.declare import JOBS, versions
from wasting.jobs.options import DEFAULT_SEED
from wasting.jobs.sweeps import targets
from wasting.jobs.sweeps.targets import Bounds, Request, Sweepable

DEFAULT_DRAWS = 4096
MAX_PARTS = 1_000_000


@dataclass(frozen=True)
class SweepSettings:
    folder: str | os.PathLike[str]
    workers: int | None
    scheduler: str | None
    seed: int | None  # in the place of the file's
    level: float
    device: str
    precision: str
    quiet: bool
    wait_minutes: float  # for a cluster that has no workers

    @property
    def on_cluster(self) -> bool:
        return self.workers is not None or self.scheduler is not None


@dataclass(frozen=True)
class SweepInputs:
    sweepable: Sweepable
    manifest: Manifest
    device: str  # the name of that on which the job was made ready


def _located(document: Document[SweepFile], key: str, given: object, *, required: bool) -> object:
    """File names made relative to the sweep's file. Other text, such as a published name, stays."""
    if isinstance(given, list):
        return [_located(document, key, item, required=required) for item in given]
    if isinstance(given, pd.DataFrame | Mapping):
        raise document.error(
            key, "expected a file's name, since a run resumes by its inputs' hashes"
        )
    if required or (isinstance(given, str) and kinds.is_file(str(document.folder / given))):
        return document.path(key, given)
    return given


def _job_inputs(document: Document[SweepFile], target: ModuleType) -> dict[str, object]:
    """The file's [inputs], checked as the job checks its options."""
    parameters = JOBS[target.JOB].parameters
    known = [*target.INPUTS, *target.EXTRA]
    inputs = {}
    for written, given in document.content.inputs.items():
        name, key = written.replace("-", "_"), f"inputs.{written}"
        if name not in known:
            raise document.error(
                key, f"expected one of {', '.join(known)}.{suggestion(name, known)}"
            )
        if name in target.INPUTS and parameters[name].option.files:
            given = _located(document, key, given, required=parameters[name].positional)
        kind = target.EXTRA[name] if name in target.EXTRA else parameters[name].option.kind
        try:
            inputs[name] = kind.parse(given)
        except (ValueError, TypeError) as error:
            raise document.error(key, f"found {given!r}, expected {error}") from None
    if target.INPUTS[0] not in inputs:
        raise document.error(f"inputs.{target.INPUTS[0]}", "is missing")
    return inputs


def _listed(written: object, least: float, most: float) -> np.ndarray:
    items = written if isinstance(written, list) else [written]
    if not items or any(isinstance(item, Mapping) for item in items):
        raise ValueError("expected a list of numbers")
    return np.array([distributions.parse(item, least, most).value for item in items])


def _grid(written: Mapping[str, object], least: float, most: float) -> np.ndarray:
    try:
        grid = Grid.model_validate(dict(written))
    except pydantic.ValidationError:
        raise ValueError(
            "a grid has start, stop, steps (from 2 to 10,000,000) and any log = true"
        ) from None
    if grid.log and min(grid.start, grid.stop) <= 0:
        raise ValueError("a grid in logs needs start and stop above 0")
    start, stop = _listed([grid.start, grid.stop], least, most)
    if grid.log:
        return np.geomspace(start, stop, grid.steps)
    return np.linspace(start, stop, grid.steps)


def _point_set(document: Document[SweepFile], seed: int, bounds: Bounds) -> PointSet:
    content = document.content
    lists, drawn = {}, {}
    for name, written in flattened(content.vary, distributions.KEYS | {"stop", "steps"}).items():
        if name not in bounds:
            raise document.error(
                f"vary.{name}",
                f"{content.job} can vary {', '.join(bounds)}.{suggestion(name, bounds)}",
            )
        try:
            if not isinstance(written, Mapping):
                lists[name] = _listed(written, *bounds[name])
            elif {"start", "stop", "steps"} & set(written):
                lists[name] = _grid(written, *bounds[name])
            else:
                drawn[name] = distributions.parse(written, *bounds[name])
        except ValueError as error:
            raise document.error(f"vary.{name}", error) from None
    sobol = content.design == "sobol"
    if sobol and lists:
        raise document.error(f"vary.{next(iter(lists))}", "a Sobol design takes distributions only")
    if content.draws and not drawn:
        raise document.error("draws", "nothing in [vary] is a distribution")
    draws = content.draws or (DEFAULT_DRAWS if drawn else 1)
    point_set = PointSet(lists, drawn, draws, sobol, seed)
    if point_set.size > MAX_POINTS:
        raise document.error(
            "vary", f"this makes {point_set.size:,} points, and the limit is {MAX_POINTS:,}"
        )
    return point_set


def _columns(sweepable: Sweepable) -> list[str]:
    return ["point", *sweepable.design.names, *sweepable.outputs, "status"]


def _check_columns(document: Document[SweepFile], sweepable: Sweepable) -> None:
    name, count = Counter(_columns(sweepable)).most_common(1)[0]
    if count > 1:
        raise document.error(
            "inputs",
            f"the model has an output named {name}, and a sweep's results have another column of "
            "that name. Rename it in the model's file",
        )


def prepare(document: Document[SweepFile], engine: Engine, seed: int) -> Sweepable:
    job = document.content.job.lower().replace("_", "-")
    if job not in targets.NAMES:
        raise document.error(
            "job", f"expected one of {', '.join(targets.NAMES)}.{suggestion(job, targets.NAMES)}"
        )
    target = targets.declaration(job)
    inputs = _job_inputs(document, target)
    request = Request(inputs, partial(_point_set, document, seed), engine, seed)
    sweepable: Sweepable = target.prepare(request)
    _check_columns(document, sweepable)
    if engine.float32 and not sweepable.float32:
        raise InputError(f"--precision float32 is not offered for {job}.")
    files = list(dict.fromkeys([*document.inputs, *sweepable.files]))
    return sweepable._replace(files=files, notices=[*document.notices, *sweepable.notices])


def _manifest(content: SweepFile, sweepable: Sweepable, seed: int, precision: str) -> Manifest:
    point_set = sweepable.design
    points_per_part = content.points_per_part or sweepable.points_per_part
    if point_set.sobol:
        # The points of one draw are compared with each other, so a part holds whole draws.
        draws_per_part = max(1, points_per_part // point_set.points_per_draw)
        points_per_part = draws_per_part * point_set.points_per_draw
    stated = content.model_dump(exclude={"seed"}, exclude_defaults=True)
    files = dict.fromkeys(map(os.path.realpath, sweepable.files))
    return Manifest(
        sweep_file=json.loads(json.dumps(stated, default=str)),
        inputs=[{"name": Path(path).name, "sha256": file_hash(path)} for path in files],
        seed=seed,
        precision=precision,
        points=point_set.size,
        points_per_part=max(1, points_per_part),
        columns=_columns(sweepable),
        versions=versions(),
    )


def read_sweep(file: kinds.TomlLike, settings: SweepSettings) -> SweepInputs:
    if settings.workers and settings.scheduler:
        raise InputError("Give --workers to start a cluster, or --scheduler to join one, not both.")
    document = read_toml(file, SweepFile)
    seed = next(x for x in (settings.seed, document.content.seed, DEFAULT_SEED) if x is not None)
    # With a scheduler, --device is the workers'.
    device = "cpu" if settings.scheduler else settings.device
    with open_engine(device, quiet=settings.quiet, precision=settings.precision) as engine:
        sweepable = prepare(document, engine, seed)
    manifest = _manifest(document.content, sweepable, seed, settings.precision)
    if manifest.points > MAX_PARTS * manifest.points_per_part:
        raise InputError(f"This study makes over {MAX_PARTS:,} parts. Raise points_per_part.")
    return SweepInputs(sweepable, manifest, engine.device_name)
