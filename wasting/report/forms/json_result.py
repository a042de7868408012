"""A whole result as versioned JSON, and back."""

import json
import math
import os
from collections.abc import Mapping
from dataclasses import asdict, fields
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from wasting.errors import InputError
from wasting.io.files.safe_files import read_json
from wasting.report.overview import AreaColumn, KeyFigure, Overview
from wasting.report.plots.kinds import KINDS, Line, Map, Plot
from wasting.report.record import AnyRecord, Record

FORMAT = "wasting-result"
# Version 2 adds an overview and maps, and version 3 an overview that is signed. A result is written
# in the first version that can hold it, so that earlier releases can still read it.
FORMAT_VERSIONS = (1, 2, 3)
_TYPES = {"f": "float64", "i": "int64", "u": "int64", "b": "bool", "M": "datetime64[s]"}
Drawn = TypeVar("Drawn", bound=Plot | Line)


def _plain_entries(entries: Mapping[str, object]) -> dict[str, object]:
    return {key: _plain(item) for key, item in entries.items()}


def _plain(value: object) -> object:
    """JSON has no NaN or infinity: an empty estimate is null, and an unbounded one a word."""
    if isinstance(value, dict):
        return _plain_entries(value)
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if pd.isna(value):
        return None
    if isinstance(value, float) and math.isinf(value):
        return "Infinity" if value > 0 else "-Infinity"
    return value.isoformat() if isinstance(value, pd.Timestamp) else value


def _floats(value: list | float | str | None) -> list | float:
    if isinstance(value, list):
        return [_floats(item) for item in value]
    return math.nan if value is None else float(value)


def _version(result: Record) -> int:
    if result.overview and result.overview.signatures:
        return 3
    has_maps = any(isinstance(plot, Map) for plot in result.plots.values())
    return 2 if result.overview or has_maps else 1


def description(result: Record) -> dict[str, object]:
    """Everything but the tables, the plots and the overview."""
    skipped: tuple[str, ...] = (
        "table",
        "tables",
        "excluded",
        "plots",
        "overview",
        "named_paths",
        "draw_table",
    )
    skipped += ("rounded", "advice")  # which are kept with the columns
    described = {f.name: getattr(result, f.name) for f in fields(result) if f.name not in skipped}
    described |= {"options": dict(result.options), "versions": dict(result.versions)}
    return {"format": FORMAT, "format_version": _version(result), **_plain_entries(described)}


def dumps(result: Record) -> str:
    def types(frame: pd.DataFrame) -> dict[str, str]:
        return {name: _TYPES.get(dtype.kind, "text") for name, dtype in frame.dtypes.items()}

    # Earlier releases pass over further keys under "columns", so these need no new version.
    of_showing = {"rounded": result.rounded, "status_advice": dict(result.advice)}
    stored: dict[str, object] = {
        "table": result.table.to_dict("records"),
        "tables": {name: frame.to_dict("records") for name, frame in result.tables.items()},
        "excluded": result.excluded.to_dict("records"),
        "columns": {
            "table": types(result.table),
            "tables": {name: types(frame) for name, frame in result.tables.items()},
            "excluded": types(result.excluded),
            **{key: value for key, value in of_showing.items() if value},
        },
        "plots": {n: {"kind": type(p).__name__, **asdict(p)} for n, p in result.plots.items()},
    }
    if result.overview:
        stored["overview"] = overview = asdict(result.overview)
        if not result.overview.signatures:
            del overview["signatures"]
    whole = description(result) | _plain_entries(stored)
    return json.dumps(whole, indent=1, allow_nan=False) + "\n"


def _frame(rows: list[dict[str, object]], types: dict[str, str]) -> pd.DataFrame:
    frame = pd.DataFrame(rows, columns=list(types))
    return frame.astype({name: kind for name, kind in types.items() if kind != "text"})


def _plot(kind: type[Drawn], stored: dict[str, Any]) -> Drawn:
    values: dict[str, Any] = {
        f.name: _floats(stored[f.name]) if "float" in str(f.type) else stored[f.name]
        for f in fields(kind)
        if f.name in stored
    }
    if "lines" in values:
        values["lines"] = [_plot(Line, line) for line in values["lines"]]
    return kind(**values)


def _overview(stored: dict[str, Any]) -> Overview:
    parts: dict[str, Any] = {
        "figures": [KeyFigure(**figure) for figure in stored["figures"]],
        "columns": [AreaColumn(**column) for column in stored["columns"]],
    }
    return Overview(**stored | parts)


def load(path: str | os.PathLike[str], kind: type[AnyRecord]) -> AnyRecord:
    stored = read_json(path)
    if not isinstance(stored, dict) or stored.pop("format", None) != FORMAT:
        raise InputError(f'{path} is not a saved result: it lacks "format": "{FORMAT}".', file=path)
    version = stored.pop("format_version", None)
    if version not in FORMAT_VERSIONS:
        raise InputError(
            f"{path} has format version {version!r}, and this release reads up to version "
            f"{FORMAT_VERSIONS[-1]}. Upgrade wasting.",
            file=path,
        )
    try:
        columns = stored.pop("columns")
        stored |= {
            "table": _frame(stored["table"], columns["table"]),
            "tables": {n: _frame(t, columns["tables"][n]) for n, t in stored["tables"].items()},
            "excluded": _frame(stored["excluded"], columns["excluded"]),
            "rounded": columns.get("rounded", []),
            "advice": columns.get("status_advice", {}),
            "plots": {
                name: _plot(KINDS[plot["kind"]], plot) for name, plot in stored["plots"].items()
            },
        }
        if "overview" in stored:
            stored["overview"] = _overview(stored["overview"])
        stored |= {key: tuple(value) for key, value in stored.items() if isinstance(value, list)}
        return kind(**stored)
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{path} is a damaged result file: {error!r}.", file=path) from error
