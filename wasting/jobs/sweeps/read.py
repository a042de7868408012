"""From a study and any function to a model that is ready for its points."""

import json
import os
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from wasting.engine import Engine, open_engine, padded_size
from wasting.errors import InputError, for_each, suggestion
from wasting.fit.sweep.model import DeviceModel, Recipe
from wasting.fit.sweep.sweeper import Sweep
from wasting.io.runs import run_folder
from wasting.io.runs.run_folder import Manifest, file_hash
from wasting.io.settings.sweep_file import MAX_POINTS_IN_PART, SweepFile
from wasting.io.settings.toml import Document, read_toml
from wasting.jobs import kinds
from wasting.jobs.declare import JOBS, versions
from wasting.jobs.options import DEFAULT_SEED
from wasting.jobs.sweeps import read_formulas, targets
from wasting.jobs.sweeps.own_model import own_model
from wasting.jobs.sweeps.read_design import DesignReader
from wasting.jobs.sweeps.targets import FIRST_RULES, Request, Target
from wasting.messages import option

MAX_PARTS = 1_000_000
RULES = "model rules"  # among a manifest's versions, unless the model has its first rules
_SUMMARY_PARTS = 64  # about this many, of up to this many times the usual size
_TILES_IN_GPU_PART = 4  # so that one is under way while another is fetched
_CLUSTER_GPU_BUDGET = 2**30  # bytes that are assumed of a worker's card


@dataclass(frozen=True, kw_only=True)
class SweepSettings:
    model: Callable[..., Any] | kinds.FunctionInFile | None
    folder: str | os.PathLike[str] | None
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

    @property
    def own_device(self) -> str:
        """With a scheduler, --device is the workers'."""
        return "cpu" if self.scheduler else self.device


@dataclass(frozen=True)
class SweepInputs:
    sweep: Sweep
    target: Target
    thresholds: Sequence[Sequence[float]]  # of each output
    manifest: Manifest
    points_in_a_call: int  # of the device, where only summaries leave it
    files: Sequence[str]
    notices: Sequence[str]
    excluded: pd.DataFrame


def _located(document: Document[SweepFile], key: str, given: object, *, required: bool) -> object:
    """File names made relative to the sweep's file. Other text, such as a published name, stays."""
    if isinstance(given, list):
        return [_located(document, key, item, required=required) for item in given]
    if isinstance(given, pd.DataFrame | Mapping):
        return given
    if required or (isinstance(given, str) and kinds.is_file(str(document.folder / given))):
        return document.path(key, given)
    return given


def _check_is_a_file(document: Document[SweepFile], key: str, given: object) -> None:
    items = given if isinstance(given, list) else [given]
    if any(isinstance(item, pd.DataFrame | Mapping) for item in items):
        raise document.error(
            key,
            "with "
            + option("dir")
            + ", expected a file's name, since a run resumes by its inputs' hashes",
        )


def _job_inputs(
    document: Document[SweepFile], target: ModuleType, *, saved: bool
) -> dict[str, object]:
    """The file's [inputs], checked as the job checks its options."""
    parameters = JOBS[target.JOB].parameters
    known = [*target.INPUTS, *target.EXTRA]

    def checked(written: str) -> tuple[str, object]:
        given = document.content.inputs[written]
        name, key = written.replace("-", "_"), f"inputs.{written}"
        if name not in known:
            raise document.error(
                key, f"expected one of {', '.join(known)}.{suggestion(name, known)}"
            )
        if name in target.INPUTS and parameters[name].option.files:
            if saved:
                _check_is_a_file(document, key, given)
            given = _located(document, key, given, required=parameters[name].positional)
        kind = target.EXTRA[name] if name in target.EXTRA else parameters[name].option.kind
        try:
            return name, kind.parse(given)
        except (ValueError, TypeError) as error:
            raise document.error(key, f"found {given!r}, expected {error}") from None

    inputs = dict(for_each(document.content.inputs, checked))
    if target.INPUTS[0] not in inputs:
        raise document.error(f"inputs.{target.INPUTS[0]}", "this is missing")
    return inputs


def _of_job(reader: DesignReader, engine: Engine, *, saved: bool, begun: Manifest | None) -> Target:
    document = reader.document
    if document.content.job is None:
        raise document.error(
            "job",
            f"this is missing. Name one of {', '.join(targets.NAMES)}, or give a function of your "
            "own with " + option("model", metavar="FILE.py:FUNCTION"),
        )
    job = document.content.job.lower().replace("_", "-")
    if job not in targets.NAMES:
        raise document.error(
            "job", f"expected one of {', '.join(targets.NAMES)}.{suggestion(job, targets.NAMES)}"
        )
    declared = targets.declaration(job)
    inputs = _job_inputs(document, declared, saved=saved)
    request = Request(inputs, reader.varied, engine, reader.seed)
    if begun is not None:
        rules = begun.versions.get(RULES, FIRST_RULES)
        request = request._replace(format_1=begun.format_version == 1, stored_rules=rules)
    target: Target = declared.prepare(request)
    if engine.float32 and not target.float32:
        raise InputError(option("precision", "float32") + f" is not offered for {job}.")
    return target


def _sweep(reader: DesignReader, target: Target) -> Sweep:
    document, design = reader.document, reader.design
    done = [formula.name for formula in reader.before]
    after = read_formulas.of_outputs(document, done, [*design.names, *target.outputs, *done])
    recipe = Recipe(tuple(reader.takes), tuple(target.outputs), tuple(reader.before), tuple(after))
    name, count = Counter(["point", *design.names, *recipe.outputs, "status"]).most_common(1)[0]
    if count > 1 and name in target.outputs:
        raise InputError(
            f"{document.name}: the model has an output named {name}, and a sweep's results have "
            "another column of that name. Rename one of them."
        )
    if count > 1:
        raise document.error(name, "a sweep's results have a column of that name. Choose another")
    return Sweep(design, target.model, recipe)


def _usual_points(sweep: Sweep, target: Target, engine: Engine, settings: SweepSettings) -> int:
    """How many make a part that is worth a device's time."""
    here = engine.devices[0].platform != "cpu"
    if not isinstance(sweep.model, DeviceModel) or not (here or settings.device == "gpu"):
        return target.points_per_part
    tile = sweep.tile(engine.budget_bytes if here else _CLUSTER_GPU_BUDGET, on_cpu=False)
    return max(target.points_per_part, _TILES_IN_GPU_PART * len(engine.devices) * tile)


def _points_per_part(content: SweepFile, sweep: Sweep, usual: int, keep: str) -> int:
    design, points = sweep.design, min(usual, MAX_POINTS_IN_PART)
    if keep == "summary" and isinstance(sweep.model, DeviceModel):
        points = usual * min(padded_size(design.size // (_SUMMARY_PARTS * usual)), _SUMMARY_PARTS)
    points = content.points_per_part or points
    if design.sobol:
        # The points of one draw are compared with each other, so a part holds whole draws.
        points = max(1, points // design.points_per_draw) * design.points_per_draw
    if design.size > MAX_PARTS * points:
        raise InputError(f"This study makes over {MAX_PARTS:,} parts. Raise points_per_part.")
    return points


def _as_stored(content: SweepFile) -> dict[str, object]:
    def plain(given: object) -> object:
        if isinstance(given, np.ndarray | np.generic):
            return given.tolist()
        # A function's hash covers any object that it is given, whose text may hold an address.
        return (
            str(given)
            if content.job or isinstance(given, os.PathLike | range)
            else type(given).__name__
        )

    stated = content.model_dump(exclude={"seed", "keep", "points"}, exclude_defaults=True)
    if content.points is not None:
        stated["points"] = content.points
    stored: dict[str, object] = json.loads(json.dumps(stated, default=plain))
    return stored


def _check_settings(document: Document[SweepFile], settings: SweepSettings) -> None:
    if settings.workers and settings.scheduler:
        raise InputError(
            "Give "
            + option("workers")
            + " to start a cluster, or "
            + option("scheduler")
            + " to join one, not both."
        )
    if settings.model is not None and document.content.job is not None:
        raise document.error("job", option("model") + " is the model to run, so leave this key out")
    if settings.folder is None and document.content.keep == "points":
        raise document.error("keep", "to keep every point, give a folder with " + option("dir"))
    if settings.folder is not None:
        _check_is_a_file(document, "points", document.content.points)


def read_sweep(file: kinds.TomlLike, settings: SweepSettings) -> SweepInputs:
    document, saved = read_toml(file, SweepFile), settings.folder is not None
    content = document.content
    _check_settings(document, settings)
    seed = next(x for x in (settings.seed, content.seed, DEFAULT_SEED) if x is not None)
    run = None if settings.folder is None else run_folder.stored_run(settings.folder)
    begun = run.manifest if run else None
    reader = DesignReader(document, seed, owner=content.job or "")
    function: dict[str, str | list[float]] = {}
    with open_engine(
        settings.own_device, quiet=settings.quiet, precision=settings.precision
    ) as engine:
        if settings.model is None:
            target = _of_job(reader, engine, saved=saved, begun=begun)
            hashed = list(dict.fromkeys(map(os.path.realpath, [*document.inputs, *target.files])))
        else:
            target, name, sha256 = own_model(settings.model, reader, engine)
            hashed, function = document.inputs, {"name": name, "sha256": sha256}
    sweep, keep = _sweep(reader, target), content.keep or ("points" if saved else "summary")
    usual = _usual_points(sweep, target, engine, settings)
    manifest = Manifest(
        sweep_file=_as_stored(content),
        inputs=[{"name": Path(x).name, "sha256": file_hash(x)} for x in (hashed if saved else ())],
        seed=seed,
        precision=settings.precision,
        points=sweep.design.size,
        points_per_part=_points_per_part(content, sweep, usual, keep),
        columns=["point", *sweep.design.names, *sweep.recipe.outputs, "status"],
        versions=versions() | ({} if target.rules == FIRST_RULES else {RULES: target.rules}),
        keep=keep,
        function=function,
        format_version=begun.format_version if begun else run_folder.FORMAT_VERSION,
    )
    return SweepInputs(
        sweep,
        target,
        read_formulas.thresholds(document, sweep.recipe.outputs),
        manifest,
        points_in_a_call=2 * usual,
        files=list(dict.fromkeys([*document.inputs, *target.files])),
        notices=[*document.notices, *reader.notices, *target.notices],
        excluded=reader.excluded,
    )
