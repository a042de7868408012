"""The file that says what a sweep runs, and what it varies."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Field

from wasting.io.toml import File, Reading, Section

MAX_POINTS, MAX_POINTS_IN_PART = 10**10, 2**22


class Grid(Section):
    start: float
    stop: float
    steps: Annotated[int, Field(ge=2, le=10**7)]
    log: bool = False


class SweepFile(File):
    job: str | None = None  # None where the caller gives a function
    design: Literal["cross", "lhs", "sobol-points", "sobol", "points"] = "cross"
    draws: Annotated[int, Field(ge=1, le=10**9)] | None = None
    points: Any = None
    reading: Reading = Reading()  # of the points
    seed: Annotated[int, Field(ge=0, le=2**53)] | None = None
    keep: Literal["points", "summary"] | None = None
    points_per_part: Annotated[int, Field(ge=1, le=MAX_POINTS_IN_PART)] | None = None
    correlations: list[Any] = Field([])
    inputs: dict[str, object] = Field({})
    vary: dict[str, object] = Field({}, max_length=200)
    derive: dict[str, object] = Field({}, max_length=100)
    thresholds: dict[str, object] = Field({})


def flattened(given: Mapping[str, object], leaves: set[str]) -> dict[str, object]:
    """`a.b = 1` as `"a.b" = 1`. A table with one of the keys in `leaves` is a value."""
    flat: dict[str, object] = {}
    for key, value in given.items():
        if isinstance(value, Mapping) and value and not leaves & set(value):
            flat |= {f"{key}.{k}": v for k, v in flattened(value, leaves).items()}
        else:
            flat[key] = value
    return flat
