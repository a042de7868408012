"""From a study file to a job made ready for its points."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pydantic

from wasting.engine import Engine
from wasting.errors import InputError, suggestion
from wasting.fit.uncertainty import distributions
from wasting.fit.uncertainty.point_sets import PointSet
from wasting.io.run_folder import file_hash
from wasting.io.sweep_file import MAX_POINTS, Grid, StudyFile, flattened
from wasting.io.toml import Document
from wasting.jobs import kinds
from wasting.jobs.declare import JOBS
from wasting.jobs.sweeps import targets as sweeps
from wasting.jobs.sweeps.targets import Bounds, Request, Sweepable

DEFAULT_DRAWS = 4096


def _located(document: Document[StudyFile], key: str, given: Any, *, required: bool) -> Any:
    """File names made relative to the study. Other text, such as a published name, stays."""
    if isinstance(given, list):
        return [_located(document, key, item, required=required) for item in given]
    if isinstance(given, pd.DataFrame | Mapping):
        raise document.error(
            key, "expected a file's name, since a run resumes by its inputs' hashes"
        )
    if required or (isinstance(given, str) and kinds.is_file(str(document.folder / given))):
        return document.path(key, given)
    return given


def _inputs(document: Document[StudyFile], declared: Any) -> dict[str, Any]:
    parameters, found = JOBS[declared.JOB].parameters, {}
    known = [*declared.INPUTS, *declared.EXTRA]
    for written, given in document.content.inputs.items():
        name, key = written.replace("-", "_"), f"inputs.{written}"
        if name not in known:
            raise document.error(
                key, f"expected one of {', '.join(known)}.{suggestion(name, known)}"
            )
        if name in declared.INPUTS and parameters[name].option.files:
            given = _located(document, key, given, required=parameters[name].positional)
        try:
            found[name] = (declared.EXTRA.get(name) or parameters[name].option.kind).parse(given)
        except (ValueError, TypeError) as error:
            raise document.error(key, f"found {given!r}, expected {error}") from None
    if declared.INPUTS[0] not in found:
        raise document.error(f"inputs.{declared.INPUTS[0]}", "is missing")
    return found


def _listed(written: Any, least: float, most: float) -> np.ndarray:
    if isinstance(written, Mapping):
        try:
            grid = Grid.model_validate(dict(written))
        except pydantic.ValidationError:
            raise ValueError(
                "a grid has start, stop, steps (from 2 to 10,000,000) and any log = true"
            ) from None
        if grid.log and min(grid.start, grid.stop) <= 0:
            raise ValueError("a grid in logs needs start and stop above 0")
        _listed([grid.start, grid.stop], least, most)
        return (np.geomspace if grid.log else np.linspace)(grid.start, grid.stop, grid.steps)
    if not written or any(isinstance(item, Mapping) for item in written):
        raise ValueError("expected a list of numbers")
    return np.array([distributions.parse(item, least, most).value for item in written])


def _design(document: Document[StudyFile], seed: int, bounds: Bounds) -> PointSet:
    content, lists, drawn = document.content, {}, {}
    for name, written in flattened(content.vary, distributions.KEYS | {"stop", "steps"}).items():
        if name not in bounds:
            raise document.error(
                f"vary.{name}",
                f"{content.job} can vary {', '.join(bounds)}.{suggestion(name, bounds)}",
            )
        try:
            if isinstance(written, Mapping) and not {"start", "stop", "steps"} & set(written):
                drawn[name] = distributions.parse(written, *bounds[name])
            else:
                lists[name] = _listed(
                    written if isinstance(written, Mapping | list) else [written], *bounds[name]
                )
        except ValueError as error:
            raise document.error(f"vary.{name}", error) from None
    if content.design == "sobol" and lists:
        raise document.error(f"vary.{next(iter(lists))}", "a Sobol design takes distributions only")
    if content.draws and not drawn:
        raise document.error("draws", "nothing in [vary] is a distribution")
    design = PointSet(
        lists,
        drawn,
        content.draws or (DEFAULT_DRAWS if drawn else 1),
        content.design == "sobol",
        seed,
    )
    if design.size > MAX_POINTS:
        raise document.error(
            "vary", f"this makes {design.size:,} points, and the limit is {MAX_POINTS:,}"
        )
    return design


def prepare(document: Document[StudyFile], engine: Engine, seed: int) -> Sweepable:
    job = document.content.job.lower().replace("_", "-")
    if job not in sweeps.NAMES:
        raise document.error(
            "job", f"expected one of {', '.join(sweeps.NAMES)}.{suggestion(job, sweeps.NAMES)}"
        )
    declared = sweeps.declaration(job)
    request = Request(
        _inputs(document, declared), lambda bounds: _design(document, seed, bounds), engine, seed
    )
    found: Sweepable = declared.prepare(request)
    if engine.float32 and not found.float32:
        raise InputError(f"--precision float32 is not offered for {job}.")
    return found._replace(files=list(dict.fromkeys([*document.inputs, *found.files])))


def manifest(
    document: Document[StudyFile], sweepable: Sweepable, seed: int, precision: str
) -> dict[str, Any]:
    """All that decides the results."""
    design = sweepable.design
    size = document.content.points_per_part or sweepable.points_per_part
    whole = design.points_per_draw if design.sobol else 1
    stated = document.content.model_dump(exclude={"seed"}, exclude_defaults=True)
    return {
        "study": json.loads(json.dumps(stated, default=str)),
        "inputs": [
            {"name": Path(path).name, "sha256": file_hash(path)} for path in sweepable.files
        ],
        "seed": seed,
        "precision": precision,
        "points": design.size,
        "points_per_part": max(1, size // whole) * whole,
        "columns": ["point", *design.names, *sweepable.outputs, "status"],
    }
