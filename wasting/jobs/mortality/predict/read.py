"""The models, the children and the times to predict for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from wasting.errors import InputError, suggestion
from wasting.fit.mortality.model import PAPERS_CHILD, Model
from wasting.jobs.mortality.models import load_models
from wasting.jobs.mortality.options import PUBLISHED
from wasting.messages import joined, option

MAX_POINTS = 10_000
_TRUTH_VALUES = {"true": 1, "false": 0}

Values = Sequence[str | float]  # one for all the children, or one for each


@dataclass(frozen=True, kw_only=True)
class PredictSettings:
    whz: Sequence[float] | None
    muac_mm: Sequence[float] | None
    at: Mapping[str, Values] = field(default_factory=dict)
    months: Sequence[float]
    family: str
    level: float
    device: str
    quiet: bool


@dataclass(frozen=True)
class PredictInputs:
    models: Sequence[Model]
    profiles: dict[str, np.ndarray]  # each variable's value for each child
    children: Sequence[str]  # their names
    months: np.ndarray  # in rising order, and each once


def _cells(models: Sequence[Model], name: str, given: Values) -> np.ndarray:
    """One variable's values: text as objects, and numbers as floats."""
    if any(name in model.levels and name not in model.ranges for model in models):
        cells = np.array(list(map(str, given)), object)
    else:
        try:
            cells = np.array([_TRUTH_VALUES.get(str(x).lower(), x) for x in given], float)
        except ValueError:
            raise InputError(
                option("at", name) + f": found {','.join(map(str, given))}, expected numbers."
            ) from None
    for model in models:
        allowed = model.levels.get(name)
        if allowed is not None and not set(map(str, cells)).issubset(allowed):
            raise InputError(option("at", name) + f": expected one of {', '.join(allowed)}.")
    return cells


def _profiles(
    models: Sequence[Model], values: Mapping[str, Values], count: int
) -> dict[str, np.ndarray]:
    known = {name for model in models for name in model.variables} | set(PAPERS_CHILD)
    if "muac_cm" in known:
        known.add("muac_mm")
    columns = {name: np.full(count, value) for name, value in PAPERS_CHILD.items()}
    for name, given in values.items():
        if name not in known:
            raise InputError(f"No model has the variable {name}.{suggestion(name, known)}")
        if len(given) not in (1, count):
            raise InputError(
                f"{name} has {len(given)} values and another has {count}. Give 1 or {count}."
            )
        columns[name] = np.resize(_cells(models, name, given), count)
    return columns


def _child_names(
    values: Mapping[str, Values], profiles: Mapping[str, np.ndarray], count: int
) -> list[str]:
    """Each child is named by what differs among them."""
    differing = [name for name in values if len(values[name]) > 1] or list(values)

    def named(child: int) -> str:
        parts = (f"{name} {str(profiles[name][child]).removesuffix('.0')}" for name in differing)
        return ", ".join(parts) or "average"

    return [named(child) for child in range(count)]


def _check_given_once(settings: PredictSettings) -> None:
    if settings.whz and settings.muac_mm:
        raise InputError("Give one of " + option("whz") + " and " + option("muac_mm") + ".")
    for flag, own, names in (
        (option("whz"), settings.whz, ["whz"]),
        (option("muac_mm"), settings.muac_mm, ["muac_mm", "muac_cm"]),
    ):
        ways = [flag] if own else []
        ways += [option("at", name) for name in names if name in settings.at]
        if len(ways) > 1:
            raise InputError(
                joined(" and ", ways[:2]) + " set the same thing.", "Give one of them."
            )


def read_predict(model_names: Sequence[str], settings: PredictSettings) -> PredictInputs:
    _check_given_once(settings)
    values: dict[str, Values] = {}
    variable = None
    if settings.whz:
        variable = "whz"
        values["whz"] = settings.whz
    elif settings.muac_mm:
        variable = "muac_cm"
        values["muac_mm"] = settings.muac_mm
    elif PUBLISHED in model_names:
        raise InputError(
            "The published models need " + option("whz") + " or " + option("muac_mm") + "."
        )
    values.update(settings.at)
    models = load_models(model_names, settings.family, variable)

    count = max(map(len, values.values()), default=1)
    profiles = _profiles(models, values, count)
    children = _child_names(values, profiles, count)
    if "muac_mm" in profiles:
        profiles["muac_cm"] = profiles["muac_mm"] / 10
    months = np.unique(np.array(settings.months, float))
    if not 0 < len(months) * count <= MAX_POINTS:
        raise InputError(f"Children times months must come to between 1 and {MAX_POINTS:,}.")
    for model in models:
        if count == 1 and model.family == "cox" and model.baseline is None:
            raise InputError(
                f"Model {model.name} gives only hazard ratios, so name two children to compare."
            )
    return PredictInputs(models, profiles, children, months)
