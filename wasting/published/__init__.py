"""Published parameters and examples, as data files with their sources."""

import json
import statistics
import tomllib
from functools import cache
from importlib.resources import files
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from wasting.fit.mortality.model import Model
    from wasting.kernels.trajectories.movement import Movement

MODELS_FILE = "mortality_models.json"


def text(name: str) -> str:
    return files(__name__).joinpath(name).read_text("utf-8")


@cache
def data(name: str) -> dict[str, Any]:
    return tomllib.loads(text(f"{name}.toml"))


def source(name: str) -> str:
    return str(data("sources")[name])


def roodman_2022() -> dict[str, Any]:
    """The figures that the paper prints."""
    return data("roodman_2022")


def movements() -> dict[str, "Movement"]:
    """How WHZ moved, by cohort."""
    from wasting.kernels.trajectories.movement import Movement

    return {name: Movement(**own) for name, own in data("trajectories")["cohorts"].items()}


def usual_movement() -> "Movement":
    """The median of each parameter."""
    cohorts = list(movements().values())
    return type(cohorts[0])(*map(statistics.median, zip(*cohorts, strict=True)))


def mortality_models(family: str, variable: str) -> list["Model"]:
    """The cohorts' `mig` or `probit` models in `whz` or `muac_cm`."""
    from wasting.fit.mortality.model import Model

    stored = json.loads(text(MODELS_FILE))
    return [Model.from_json(model, MODELS_FILE) for model in stored[family][variable]]
