"""Surveys' children, the mortality models, the gains in WHZ, and the surveys' weights."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from wasting.fit.mortality.model import Model
from wasting.io.files.formats import TableLike
from wasting.io.files.source import Source
from wasting.io.surveys.children import ChildOptions
from wasting.io.surveys.sets.reading import Surveys, read_surveys
from wasting.jobs.mortality.models import for_horizon, load_models
from wasting.jobs.surveys.risk.gains import Gains, read_gains
from wasting.jobs.surveys.risk.options import Pair
from wasting.jobs.surveys.risk.weights import Weights, read_weights


@dataclass(frozen=True, kw_only=True)
class RiskSettings:
    gain: Mapping[str, Pair] | None
    gain_table: TableLike | None
    horizon_months: float
    models: Sequence[str]
    family: str
    sampling_error: bool
    exact: bool
    errors: str | None
    draws: int
    seed: int
    level: float
    device: str
    quiet: bool
    weight_table: TableLike | None = None


@dataclass(frozen=True)
class RiskInputs:
    children: Surveys
    gains: Gains
    models: list[Model]
    settings: RiskSettings
    weights: Weights | None = None  # None for equal ones


def read_risk(
    files: Sequence[TableLike | Source],
    settings: RiskSettings,
    by: Sequence[str],
    reading: ChildOptions,
) -> RiskInputs:
    models = load_models(settings.models, settings.family, "whz")
    models = for_horizon(models, settings.horizon_months, settings.errors)
    tables = settings.gain_table, settings.weight_table
    paths = [os.fspath(table) for table in tables if isinstance(table, str | os.PathLike)]
    children = read_surveys(
        files, reading, by=by, design=settings.sampling_error, batch=True, of_options=paths
    )
    gains = read_gains(settings.gain, settings.gain_table, children.surveys, reading)
    weights = None
    if settings.weight_table is not None:
        weights = read_weights(settings.weight_table, children.surveys, reading)
    return RiskInputs(children, gains, models, settings, weights)
