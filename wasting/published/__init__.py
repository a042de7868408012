"""Published parameters and examples, as data files with their sources."""

import json
import tomllib
from functools import cache
from importlib.resources import files
from typing import Any

from wasting.fit.model import Model

MODELS_FILE = "mortality_models.json"


@cache
def roodman_2022() -> dict[str, Any]:
    """The figures that the paper prints."""
    return tomllib.loads(files(__name__).joinpath("roodman_2022.toml").read_text("utf-8"))


def mortality_models(family: str, variable: str) -> list[Model]:
    """The cohorts' `mig` or `probit` models in `whz` or `muac_cm`."""
    stored = json.loads(files(__name__).joinpath(MODELS_FILE).read_text("utf-8"))
    return [Model.from_json(model, MODELS_FILE) for model in stored[family][variable]]
