"""What the jobs that predict from mortality models share."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from wasting import published
from wasting.errors import InputError, Where
from wasting.fit import pooling
from wasting.fit.mortality.model import Model, from_stored
from wasting.io.files.safe_files import read_json
from wasting.jobs.mortality.options import PUBLISHED
from wasting.messages import option
from wasting.terms import POOLED

ASSOCIATIONS = (
    "These ratios are associations in old cohorts of untreated children, not effects measured in "
    "trials. They may be too high, because wasted children also differ from others in ways that "
    "raise their risk."
)


def _models_in_file(path: str, variable: str | None) -> list[Model]:
    models = from_stored(read_json(path), path)
    if variable is None:
        return models
    accepted = {variable, "muac_mm"} if variable == "muac_cm" else {variable}
    for model in models:
        if accepted.isdisjoint(model.variables):
            raise InputError(
                f"{path}: model {model.name} has no term in {variable}, so it can't compare "
                f"children by it. It has {', '.join(sorted(model.variables)) or 'none'}.",
                file=path,
            )
    return models


def load_models(names: Sequence[str], family: str, variable: str | None) -> list[Model]:
    """Models in `variable`, which is `whz` or `muac_cm`. A repeated name gets its file's stem."""
    loaded: list[tuple[str, Model]] = []
    for origin in names:
        if origin == PUBLISHED:
            held = published.mortality_models(family, str(variable))
        else:
            held = _models_in_file(origin, variable)
        loaded += [(origin, model) for model in held]
    if not loaded:
        raise InputError(option("models") + " is empty.", "Give 'published', or saved model files.")
    uses = Counter([POOLED, *(model.name for _, model in loaded)])
    models = []
    for origin, model in loaded:
        if uses[model.name] > 1 and origin != PUBLISHED:
            model = replace(model, name=f"{Path(origin).stem}/{model.name}")
        models.append(model)
    name, count = Counter(model.name for model in models).most_common(1)[0]
    if count > 1:
        raise InputError(
            f"the name {name} is taken twice.",
            "Give each model once, or rename a file.",
            place=Where(option="models"),
        )
    return models


def for_horizon(models: Sequence[Model], months: float, errors: str | None) -> list[Model]:
    return [replace(m.by_horizon(months), error_method=errors or m.error_method) for m in models]


def pool_models(log_ratio: np.ndarray, log_se: np.ndarray) -> pooling.Pooled:
    # Comparing a child with itself has no error at all; the floor gives such models equal weights.
    return pooling.pool(log_ratio, np.maximum(log_se, 1e-14))


def ratio_columns(log_ratio: np.ndarray, log_se: np.ndarray, level: float) -> dict[str, np.ndarray]:
    half_width, exp = pooling.critical_value(level) * log_se, log_se.__array_namespace__().exp
    with np.errstate(over="ignore"):
        return {
            "ratio": exp(log_ratio),
            "log_se": log_se,
            "lower": exp(log_ratio - half_width),
            "upper": exp(log_ratio + half_width),
        }


def range_notices(models: Sequence[Model], used: Mapping[str, tuple[float, float]]) -> list[str]:
    """Warnings for values outside what the models were fitted to."""
    beyond: dict[str, list[str]] = {}
    for model in models:
        for variable in model.ranges.keys() & used.keys():
            low, high = model.ranges[variable]
            least, most = used[variable]
            if least < low or most > high:
                text = f"{variable} reaches {least if least < low else most:.4g}, outside the range"
                beyond.setdefault(f"{text} {low:.4g} to {high:.4g}", []).append(model.name)
    return [
        f"{text} of {', '.join(names)}. That part is extrapolation, beyond the data behind the "
        "model."
        for text, names in sorted(beyond.items())
    ]


def model_notes(models: Sequence[Model], given: Collection[str]) -> list[str]:
    """What each model says of itself, and which of its variables are not among those `given`."""
    texts = [note for model in models for note in model.notes]
    known = {*given, "muac_mm"} if "muac_cm" in given else set(given)
    for model in models:
        held = sorted(model.variables - known)
        if held:
            texts.append(f"{model.name} holds {', '.join(held)} at the cohort's mean.")
        if model.baseline is not None:
            last = model.baseline.time[-1] * model.time_unit_months
            texts.append(
                f"{model.name} is a Cox model, so its risks do not rise after the last death in "
                f"its data, {last:.3g} months after measurement."
            )
        elif model.family == "cox":
            texts.append(
                f"{model.name} is a Cox model with strata or with age as its time scale, so its "
                "ratios are hazard ratios. Those are close to risk ratios only where deaths are "
                "rare."
            )
    return list(dict.fromkeys(texts))


def model_assumptions(
    models: Sequence[Model], variable: str, dead_at_start: np.ndarray, draws: int
) -> list[str]:
    methods = {"draws": f"from {draws:,} parameter draws", "delta": "by the delta method"}
    used = {key: [m.name for m in models if m.error_method == key] for key in methods}
    if all(used.values()):
        errors = (
            f"Errors are {methods['draws']}, but {methods['delta']} for {', '.join(used['delta'])}."
        )
    else:
        errors = f"Each model's error is {methods[models[0].error_method]}."
    if len(models) > 1:
        errors = f"{len(models)} models are pooled by DerSimonian-Laird meta-analysis. {errors}"
    texts = [ASSOCIATIONS, errors, *model_notes(models, (variable, "age_months", "female"))]
    shares = [f"{m.name} {s:.2%}" for m, s in zip(models, dead_at_start, strict=True) if s > 0]
    if shares:
        texts.append(
            "In some draws a child starts at or below zero health, so the model makes death "
            f"certain. The share of such draws is: {', '.join(shares)}."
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
                "covariance is too wide for draws; try " + option("errors", "delta") + "."
            )
