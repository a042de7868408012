"""The file that says what a sweep runs, and what it varies."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from wasting.io.settings.toml import File, Reading, Section
from wasting.messages import option

MAX_POINTS, MAX_POINTS_IN_PART = 10**10, 2**22


def _as_whole(given: object) -> object:
    """So that 1e9 is a count, and one of NumPy's whole numbers too."""
    if isinstance(given, np.integer) or (isinstance(given, float) and given.is_integer()):
        return int(given)
    return given


Whole = Annotated[int, BeforeValidator(_as_whole)]


class Grid(Section):
    start: float
    stop: float
    steps: Annotated[Whole, Field(ge=2, le=10**7)]
    log: bool = False


class SweepFile(File):
    job: str | None = None  # None where the caller gives a function
    design: Literal["cross", "lhs", "sobol-points", "sobol", "points"] = "cross"
    draws: Annotated[Whole, Field(ge=1, le=10**9)] | None = None
    points: Any = None
    reading: Reading = Reading()  # of the points
    seed: Annotated[Whole, Field(ge=0, le=2**53)] | None = None
    keep: Literal["points", "summary"] | None = None
    points_per_part: Annotated[Whole, Field(ge=1, le=MAX_POINTS_IN_PART)] | None = None
    correlations: list[Any] = Field([])
    inputs: dict[str, object] = Field({})
    vary: dict[str, object] = Field({}, max_length=200)
    derive: dict[str, object] = Field({}, max_length=100)
    thresholds: dict[str, object] = Field({})

    @model_validator(mode="before")
    @classmethod
    def _names_no_code(cls, given: object) -> object:
        if isinstance(given, dict) and "model" in given:
            raise ValueError(
                "a study can't name a model, because no file may run code. Take that key out, and "
                "give " + option("model", metavar="FILE.py:FUNCTION")
            )
        return given


def flattened(given: Mapping[str, object], leaves: set[str]) -> dict[str, object]:
    """`a.b = 1` as `"a.b" = 1`. A table with one of the keys in `leaves` is a value."""
    flat: dict[str, object] = {}
    for key, value in given.items():
        if isinstance(value, Mapping) and value and not leaves & set(value):
            flat |= {f"{key}.{k}": v for k, v in flattened(value, leaves).items()}
        else:
            flat[key] = value
    return flat
