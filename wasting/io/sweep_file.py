"""The file that says what a sweep runs, and what it varies."""

from collections.abc import Mapping
from typing import Annotated, Literal

from pydantic import Field

from wasting.io.toml import File, Section

MAX_POINTS = 10**10


class Grid(Section):
    start: float
    stop: float
    steps: Annotated[int, Field(ge=2, le=10**7)]
    log: bool = False


class SweepFile(File):
    job: str
    design: Literal["cross", "sobol"] = "cross"
    draws: Annotated[int, Field(ge=1, le=10**9)] | None = None
    seed: Annotated[int, Field(ge=0, le=2**53)] | None = None
    points_per_part: Annotated[int, Field(ge=1, le=2**22)] | None = None
    inputs: dict[str, object]
    vary: dict[str, object] = Field(min_length=1, max_length=200)


def flattened(given: Mapping[str, object], leaves: set[str]) -> dict[str, object]:
    """`a.b = 1` as `"a.b" = 1`. A table with one of the keys in `leaves` is a value."""
    flat: dict[str, object] = {}
    for key, value in given.items():
        if isinstance(value, Mapping) and value and not leaves & set(value):
            flat |= {f"{key}.{k}": v for k, v in flattened(value, leaves).items()}
        else:
            flat[key] = value
    return flat
