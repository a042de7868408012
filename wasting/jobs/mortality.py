"""What the jobs that predict from mortality models share."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Annotated

import numpy as np

from wasting import published
from wasting.errors import InputError
from wasting.fit import pooling
from wasting.fit.model import Model
from wasting.io.stored import read_json
from wasting.jobs import options
from wasting.jobs.declare import Option

PUBLISHED, POOLED = "published", "pooled"
ASSOCIATIONS = (
    "These ratios are associations in old cohorts of untreated children, not effects measured in "
    "trials. Confounding may overstate them."
)

Models = Annotated[
    Sequence[str],
    Option(
        "`published`, saved model files, or both",
        options.listed(options.path),
        "MODEL",
        several=True,
        repeat=True,
        files=True,
    ),
]
Family = Annotated[str, options.one_of("which published models", "mig", "probit")]
HorizonMonths = Annotated[
    float,
    Option("count deaths within this time of measurement", options.number(0.1, 120), "MONTHS"),
]


def load_models(names: Sequence[str], family: str, variable: str) -> list[Model]:
    """Models in `variable`, which is `whz` or `muac_cm`."""
    models = []
    for name in names:
        if name == PUBLISHED:
            models += published.mortality_models(family, variable)
            continue
        model = Model.from_json(read_json(name), name)
        if variable not in model.variables:
            raise InputError(
                f"{name}: model {model.name} has no term in {variable}, so it can't compare "
                f"children by it. Its variables are {', '.join(sorted(model.variables)) or 'none'}."
            )
        models.append(model)
    if not models:
        raise InputError("--models is empty. Give `published`, or saved model files.")
    name, count = Counter([POOLED, *(model.name for model in models)]).most_common(1)[0]
    if count > 1:
        raise InputError(
            f"--models: the name {name} is taken twice. Give each model once, or change the "
            '"name" in its file.'
        )
    return models


def pool_models(log_ratio: np.ndarray, log_se: np.ndarray) -> pooling.Pooled:
    # Comparing a child with itself has no error at all; the floor gives such models equal weights.
    return pooling.pool(log_ratio, np.maximum(log_se, 1e-14))


def ratio_columns(log_ratio: np.ndarray, log_se: np.ndarray, level: float) -> dict[str, np.ndarray]:
    half_width = pooling.critical_value(level) * log_se
    with np.errstate(over="ignore"):
        return {
            "ratio": np.exp(log_ratio),
            "log_se": log_se,
            "lower": np.exp(log_ratio - half_width),
            "upper": np.exp(log_ratio + half_width),
        }


def range_notices(models: Sequence[Model], used: Mapping[str, tuple[float, float]]) -> list[str]:
    """Warnings for values outside what the models were fitted to."""
    beyond: dict[str, list[str]] = {}
    for model in models:
        for variable in model.ranges.keys() & used.keys():
            (low, high), (least, most) = model.ranges[variable], used[variable]
            if least < low or most > high:
                text = f"{variable} reaches {least if least < low else most:.4g}, outside the range"
                beyond.setdefault(f"{text} {low:.4g} to {high:.4g}", []).append(model.name)
    return [
        f"{text} of {', '.join(names)}. That part is extrapolation."
        for text, names in sorted(beyond.items())
    ]


def model_assumptions(models: Sequence[Model], dead_at_start: np.ndarray, draws: int) -> list[str]:
    pooled = f"{len(models)} models are pooled by DerSimonian-Laird. " * (len(models) > 1)
    texts = [ASSOCIATIONS, f"{pooled}Each model's error is from {draws:,} parameter draws."]
    texts += dict.fromkeys(note for model in models for note in model.notes)
    shares = [f"{m.name} {s:.2%}" for m, s in zip(models, dead_at_start, strict=True) if s > 0]
    if shares:
        texts.append(
            "Draws that start some child at or below zero health, where death is certain: "
            f"{', '.join(shares)}."
        )
    return texts


def model_sources(models: Sequence[Model]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(model.source for model in models if model.source))


def check_finite(models: Sequence[Model], *values: np.ndarray) -> None:
    """Each of `values` has a row a model."""
    for index, model in enumerate(models):
        if not all(np.isfinite(value[index]).all() for value in values):
            raise InputError(
                f"Model {model.name} gives no finite risk for some of its parameter draws. Its "
                "covariance is too wide to predict from."
            )
