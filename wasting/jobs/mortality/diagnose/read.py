"""Each group's episodes with their times in months, and any saved model to check against them."""

import os
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from wasting.errors import InputError
from wasting.fit.mortality.model import PAPERS_CHILD, Model
from wasting.io.cohorts.episodes import Roles, read_episodes
from wasting.io.files.formats import TableLike
from wasting.io.schema import ReadOptions
from wasting.io.surveys.indicators import Indicator
from wasting.io.tables.table import Table
from wasting.jobs.mortality import fitting
from wasting.jobs.mortality.models import load_models
from wasting.messages import option

ModelPath = str | os.PathLike[str] | None


@dataclass(frozen=True, kw_only=True)
class DiagnoseSettings:
    roles: Roles
    time_unit: str | None
    indicator: Indicator
    by: Sequence[str]
    level: float
    device: str
    quiet: bool


@dataclass(frozen=True)
class GroupToCheck:
    episodes: fitting.EpisodeGroup
    category: np.ndarray  # of each episode, from 0 for the most wasted
    saved_model: Model | None


@dataclass(frozen=True, kw_only=True)
class DiagnoseInputs:
    groups: tuple[GroupToCheck, ...]  # those that have usable rows
    has_child_column: bool
    time: fitting.TimeColumn  # as it was in the table
    excluded: pd.DataFrame
    notices: tuple[str, ...]


def _saved_models(path: ModelPath, variable: str) -> list[Model]:
    if path is None:
        return []
    models = load_models([os.fspath(path)], "mig", variable)
    for model in models:
        if model.family != "mig":
            which = f" ({model.name})" if len(models) > 1 else ""
            raise InputError(
                f"{path} holds a {model.family} model{which}, and "
                + option("model")
                + " takes a MIG one.",
                file=path,
            )
    return models


def _model_of_group(name: str, models: Sequence[Model], path: ModelPath) -> Model | None:
    """A file's only model serves every group. Otherwise the names must match."""
    if not models:
        return None
    for model in models:
        if model.name == name or len(models) == 1:
            return model
    raise InputError(
        f"{path} holds {', '.join(model.name for model in models)}.",
        "Give their " + option("by") + ".",
        file=path,
    )


def _check_usable(table: Table) -> None:
    if table.frame.empty:
        raise InputError(f"{table.name} has no usable rows.", file=table.name)
    if "-alive-until" in table and (table.frame["-alive-until"] < table.frame["-time"]).any():
        raise InputError(
            f"{table.name} has deaths known only to an interval, and these checks need their "
            "times.",
            file=table.name,
        )


def read_diagnose(
    data: TableLike, model_path: ModelPath, reading: ReadOptions, settings: DiagnoseSettings
) -> DiagnoseInputs:
    indicator = settings.indicator
    models = _saved_models(model_path, indicator.variable)
    variables = [indicator.variable, *PAPERS_CHILD]
    variables += sorted({name for model in models for name in model.variables} - set(variables))
    table, labels = read_episodes(
        data,
        reading,
        settings.roles,
        variables,
        by=settings.by,
        find_child=True,
        unit=settings.time_unit,
    )
    _check_usable(table)
    time = fitting.read_time_column(table, settings.time_unit)
    table.frame = table.frame.drop(columns="-alive-until", errors="ignore")
    table.frame["-time"] = (table.frame["-time"] * time.months_per_unit).round(9)
    if "-cluster" not in table:
        table.notices.append(
            "No column identifies the child (see "
            + option("child")
            + "). So the table thinning can't be made, and standard errors do not allow for "
            "repeated rows of one child."
        )

    groups = []
    for label, frame in zip(labels, fitting.frames_by_group(table, len(labels)), strict=True):
        if frame.empty:
            table.notices.append(f"{' / '.join(label)} has no usable rows.")
            continue
        episodes = fitting.episode_group(label, frame, variables)
        category = indicator.category(frame[indicator.column].to_numpy())
        model = _model_of_group(episodes.name, models, model_path)
        groups.append(GroupToCheck(episodes, category, model))
    return DiagnoseInputs(
        groups=tuple(groups),
        has_child_column="-cluster" in table,
        time=time,
        excluded=table.excluded,
        notices=tuple(table.notices),
    )
