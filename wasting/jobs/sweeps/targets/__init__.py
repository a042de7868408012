"""What each job lets a sweep vary. A job's module here has `JOB`, `INPUTS`, `EXTRA` and `prepare`.

`INPUTS` are those of the job's own options that a sweep may set, and `EXTRA` further ones with
their kinds. `prepare(request)` reads the inputs, and returns a `Sweepable` that needs no file.
"""

from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from wasting.jobs.options import Reading
from wasting.terms import OK

if TYPE_CHECKING:
    from wasting.engine import Engine
    from wasting.fit.uncertainty.point_sets import PointSet

NAMES = ("risk", "k-factor", "caseload", "plan", "duration", "markov", "treatment")
READING = tuple(Reading.__annotations__)
Values = Mapping[str, np.ndarray]
Bounds = Mapping[str, tuple[float, float]]


class PointResults(NamedTuple):
    columns: Values
    places: np.ndarray  # each point's status, as a place in `statuses`, where the first is ok
    statuses: Sequence[str]

    @classmethod
    def of(cls, columns: Values, failures: Mapping[str, Any]) -> "PointResults":
        """From a mask for each cause of failure."""
        places = np.zeros(len(next(iter(columns.values()))), np.int32)
        for place, mask in reversed(list(enumerate(failures.values(), 1))):
            places[mask] = place
        return cls(columns, places, [OK, *failures])


class Request(NamedTuple):
    inputs: dict[str, Any]
    design: Callable[[Bounds], "PointSet"]  # call it with what can vary, and within what range
    engine: "Engine"
    seed: int

    def reading(self) -> dict[str, Any]:
        return {
            name: self.inputs[name]
            for name in (*READING, "percent", "date_order")
            if name in self.inputs
        }


class Sweepable(NamedTuple):
    design: "PointSet"
    evaluate: Callable[["Engine", Values], PointResults]  # of a batch of points. It must pickle
    outputs: Sequence[str]
    points_per_part: int  # about a second's work
    assumptions: Sequence[str]
    notices: Sequence[str] = ()
    files: Sequence[str] = ()  # that the inputs led to
    float32: bool = False  # whether its kernel is accurate in that
    headline: int = 0  # the output that the summary's sentence is about


def declaration(job: str) -> ModuleType:
    return import_module(f"{__name__}.{job.replace('-', '_')}")
