"""Reads the models' files with the jobs' own readers, so that a file means the same to both.

This is the one module here that imports the layers above, and it does so only when it is called.
"""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, TypeAlias

from wasting.counts import listed
from wasting.errors import InputError, check_choice

if TYPE_CHECKING:
    import pandas as pd

    from wasting.fit.mortality.model import Model as MortalityModel
    from wasting.jobs.markov.read import MarkovInputs
    from wasting.jobs.treatment.inputs import TreatmentInputs

File: TypeAlias = str | os.PathLike[str] | Mapping[str, object]  # or a dict of its keys


def chosen(kind: str, name: str | None, known: Sequence[str]) -> int:
    """The place of the named one. The name may be left out where the file has only one."""
    if name is None and len(known) == 1:
        return 0
    if not any(known):
        raise InputError(f"The file names no {kind}, so leave that argument out.")
    if name is None:
        raise InputError(
            f"Choose one {kind}, as in {kind}={known[0]!r}. The file has {listed(known, most=10)}."
        )
    check_choice(kind, name, known)
    return known.index(name)


def left_out(excluded: "pd.DataFrame") -> list[str]:
    """A notice for each reason for which rows of a table were left out."""
    from wasting.report.text.display import exclusion_counts

    counts = exclusion_counts(excluded).itertuples(index=False)
    return [f"Rows left out of {table}: {n:,} ({why})." for table, why, n in counts]


def published_mig_models(measure: str) -> list["MortalityModel"]:
    from wasting import published

    return published.mortality_models("mig", measure)


def mortality_models(path: str | os.PathLike[str]) -> list["MortalityModel"]:
    from wasting.fit.mortality.model import from_stored
    from wasting.io.files.safe_files import read_json

    return from_stored(read_json(os.fspath(path)), os.fspath(path))


def markov_scenario(file: File, months: int | None) -> "MarkovInputs":
    from wasting.jobs.markov.read import read_scenario

    return read_scenario(file, calibrating=False, months=months)


def treatment_inputs(files: Sequence[File], value: Mapping[str, float]) -> "TreatmentInputs":
    from wasting.jobs.treatment.read import Overrides, read_treatment

    if any(isinstance(file, list | tuple) for file in files):
        raise InputError("Give each file as an argument of its own, as in treatment.load(*paths).")
    return read_treatment(files, Overrides(value=value))


def treatment_limits() -> Mapping[str, float]:
    """The greatest value of each parameter that a file may hold."""
    from wasting.io.settings.treatment_file import PARAMETERS

    return PARAMETERS
