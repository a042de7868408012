"""A sweep's points as a table of draws."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from wasting.errors import InputError
from wasting.io import limits
from wasting.io.runs import run_parts
from wasting.io.runs.run_folder import Manifest, RunFolder, stored_run
from wasting.io.settings.sweep_file import flattened
from wasting.messages import option
from wasting.terms import DRAW, INPUT_PREFIX

# Outputs that a job's sweep gives for every scenario but the reference, for which they are 0.
_AGAINST_REFERENCE = ("deaths_averted", "added_cost")
_KEYS_OF_A_VALUE = {"value", "distribution", "steps"}


def draws_of(
    manifest: Manifest,
    parameters: Sequence[str],
    points_per_draw: int,
    columns: Mapping[str, np.ndarray],
    status: Any,
) -> pd.DataFrame:
    """`columns` has the parameters and the outputs of every point, in order."""
    point = np.arange(manifest.points)
    named = {INPUT_PREFIX * (name in parameters) + name: x for name, x in columns.items()}
    study: Any = manifest.sweep_file
    reference = study.get("inputs", {}).get("reference", "baseline") if study.get("job") else ""
    zeros = {
        f"{reference}.{measure}": np.zeros(len(point))
        for measure in _AGAINST_REFERENCE
        if reference and any(name.endswith(f".{measure}") for name in columns)
    }
    keys = {DRAW: point // points_per_draw + 1, "point": point}
    inputs = {name: x for name, x in named.items() if name.startswith(INPUT_PREFIX)}
    return pd.DataFrame({**keys, **inputs, **zeros, **named, "status": status}, copy=False)


def _design(manifest: Manifest, columns: Mapping[str, np.ndarray]) -> tuple[list[str], int]:
    """The parameters, and the points in a draw. The names in a file of points are not on record."""
    study: Any = manifest.sweep_file
    names, per_draw = list[str](), 1
    for name, written in flattened(study.get("vary", {}), _KEYS_OF_A_VALUE).items():
        table = written if isinstance(written, Mapping) else {}
        is_row = str(table.get("distribution")).lower() == "dirichlet"
        names += flattened(table["alpha"], set()) if is_row else [name]
        if not table or "steps" in table:
            per_draw *= len(pd.unique(columns[name]))
    if study.get("design") == "sobol":
        return names, len(names) + 2
    return [] if study.get("design") == "points" else names, per_draw


def stored_draws(run: RunFolder) -> pd.DataFrame:
    manifest = run.manifest
    if manifest.keep != "points":
        raise InputError(
            f'{run.root} keeps only a summary. Run the study in a new folder, with keep = "points".'
        )
    if manifest.points > limits.MAX_ROWS:
        raise InputError(
            f"{run.root} has {manifest.points:,} points, and the limit is {limits.MAX_ROWS:,}. Run "
            "the study in a new folder, with fewer draws."
        )
    if unfinished := run.unfinished():
        raise InputError(
            f"{run.root}: {len(unfinished):,} of {len(manifest.parts):,} parts are missing or "
            "damaged.",
            "Run the same 'wasting sweep' command again, which finishes them.",
        )
    columns = {name: np.empty(manifest.points) for name in manifest.columns[1:-1]}
    codes, statuses = np.empty(manifest.points, np.int32), dict[str, int]()
    for part in manifest.parts:
        rows, points = run_parts.decode_points(run.read(part)), manifest.points_of(part)
        for name, column in columns.items():
            column[points.start : points.stop] = rows.columns[name]
        own = np.array([statuses.setdefault(text, len(statuses)) for text in rows.statuses])
        codes[points.start : points.stop] = own[rows.places]
    status = pd.Categorical.from_codes(codes, list(statuses))
    return draws_of(manifest, *_design(manifest, columns), columns, status)


def run_in(folder: str | os.PathLike[str]) -> RunFolder:
    if (run := stored_run(folder)) is None:
        raise InputError(
            f"{folder} is a folder with no manifest.json.",
            "Name a table of draws, or the " + option("dir") + " of a sweep.",
        )
    return run
