"""The models, and the two children to compare."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wasting.errors import InputError
from wasting.fit.mortality.model import Model
from wasting.jobs.mortality.models import for_horizon, load_models
from wasting.messages import option


@dataclass(frozen=True, kw_only=True)
class RatioSettings:
    whz: tuple[float, float] | None
    muac_mm: tuple[float, float] | None
    family: str
    age_months: float
    female: float
    horizon_months: float
    errors: str | None
    draws: int
    seed: int
    level: float
    device: str
    quiet: bool


@dataclass(frozen=True)
class RatioInputs:
    models: Sequence[Model]
    variable: str  # whz or muac_cm
    pair: tuple[float, float]  # as given, in z-scores or mm
    children: dict[str, np.ndarray]  # two values of each variable


def read_ratio(model_names: Sequence[str], settings: RatioSettings) -> RatioInputs:
    if settings.whz is not None and settings.muac_mm is None:
        variable, pair = "whz", settings.whz
        values = np.array(pair)
    elif settings.muac_mm is not None and settings.whz is None:
        variable, pair = "muac_cm", settings.muac_mm
        values = np.array(pair) / 10
    else:
        raise InputError(
            "Give one of "
            + option("whz")
            + " and "
            + option("muac_mm")
            + ", as in "
            + option("whz", "-3.5,-0.5")
            + "."
        )
    models = load_models(model_names, settings.family, variable)
    return RatioInputs(
        models=for_horizon(models, settings.horizon_months, settings.errors),
        variable=variable,
        pair=pair,
        children={
            variable: values,
            "age_months": np.full(2, settings.age_months),
            "female": np.full(2, settings.female),
        },
    )
