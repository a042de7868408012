"""Reads back a record that `bench` saved, now or in an earlier release."""

import math
import os
from collections.abc import Mapping
from importlib.resources import as_file, files
from typing import NamedTuple

import pandas as pd

from wasting.errors import InputError, Where, suggestion
from wasting.jobs.kinds import is_file
from wasting.report.result import Result, load_result

REFERENCE = "reference"  # the name of the record that comes with the package
REFERENCE_FILE = "bench_reference.json"
CPU_SIZE, GPU_SIZE = 4, 32  # the defaults of --size
HOW_TO_MAKE = "Make a record with 'wasting bench --out FILE.json'."


class Speed(NamedTuple):
    """Of one case."""

    unit: str
    per_second: float  # the median
    rounds: tuple[float, ...]  # units a second in each round that the record holds


class Record(NamedTuple):
    """All that a comparison needs of one run."""

    speeds: Mapping[str, Speed]  # by case
    settings: Mapping[str, object]  # the device's name, the size and the precision
    hardware: Mapping[str, object]  # empty in the records of earlier releases
    versions: Mapping[str, str]


def _speed(row: pd.Series, result: Result) -> Speed:
    if "rounds" in result.tables:
        table = result.tables["rounds"]
        rounds = list(table.loc[table["kernel"] == row["kernel"], "per_second"])
    else:
        # Earlier releases kept the slowest round, the fastest and the median. Of 3, that is all.
        rounds = [row["lower"], row["upper"], row["per_second"]][: result.options["rounds"]]
    speed = Speed(row["unit"], float(row["per_second"]), tuple(map(float, rounds)))
    if not rounds or not all(0 < x < math.inf for x in (speed.per_second, *speed.rounds)):
        raise ValueError(f"a speed of {row['kernel']} is missing, or is not a number above 0")
    return speed


def _record_of(result: Result) -> Record:
    names = result.table["kernel"]
    if names.empty or names.duplicated().any() or not all(isinstance(x, str) for x in names):
        raise ValueError("its table does not name each kernel once")
    speeds = {row["kernel"]: _speed(row, result) for _, row in result.table.iterrows()}
    settings = {
        "device": result.device,
        "size": result.options["size"] or (GPU_SIZE if "gpu" in result.device else CPU_SIZE),
        "precision": result.options["precision"],
    }
    hardware = result.tables["hardware"].iloc[0].to_dict() if "hardware" in result.tables else {}
    return Record(speeds, settings, hardware, result.versions)


def _load(source: str) -> Result:
    if source == REFERENCE:
        with as_file(files(__package__) / REFERENCE_FILE) as path:
            return load_result(path)
    try:
        return load_result(source)
    except InputError as error:
        nearest = "" if is_file(source) else suggestion(source.lower(), [REFERENCE])
        raise InputError(
            f"{error}{nearest} {HOW_TO_MAKE}", place=Where(option="compare")
        ) from error


def read_record(source: str | os.PathLike[str]) -> Record:
    """From a file, or the package's own record for the word `reference`."""
    result = _load(os.fspath(source))
    if result.job != "bench":
        job = f"'wasting {result.job}'" if result.job else "no job"
        raise InputError(
            f"{source} is a result of {job}, not of bench. {HOW_TO_MAKE}",
            place=Where(option="compare"),
        )
    try:
        return _record_of(result)
    except (KeyError, IndexError, TypeError, ValueError) as error:
        fault = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(
            f"{source} is damaged: {fault}. {HOW_TO_MAKE}", place=Where(option="compare")
        ) from error
