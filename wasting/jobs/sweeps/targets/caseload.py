"""Sweeps of the total caseload: k, the period, and each input as a value or a multiple."""

import math
from functools import partial
from typing import Any

import numpy as np

from wasting.errors import InputError
from wasting.fit.planning.caseload import Cases, expected_cases
from wasting.io.areas import read_areas
from wasting.io.schema import ReadOptions
from wasting.jobs.areas import children_of, conditions_of, doubts
from wasting.jobs.planning import k_sources
from wasting.jobs.planning.area_draws import SHAREABLE
from wasting.jobs.planning.caseload.job import OPTIONAL
from wasting.jobs.sweeps.targets import READING, PointResults, Request, Sweepable, Values
from wasting.terms import MONTHS_IN_YEAR

JOB, EXTRA = "caseload", dict[str, Any]()
INPUTS = (
    "areas",
    "k",
    "duration_months",
    "months",
    "condition",
    "child_share",
    "percent",
    *READING,
)
BOUNDS = {
    **{"k": (0, 1000), "duration_months": (0.05, 600), "months": (0, 120)},
    **{"population": (0, math.inf), "prevalence": (0, 1), "coverage": (0, 1)},
    **{f"{name}_factor": (0, math.inf) for name in SHAREABLE},
}


def _evaluate(areas: Values, months: float, _: Any, values: Values) -> PointResults:
    if "duration_months" in values:
        values = {**values, "k": MONTHS_IN_YEAR / values["duration_months"]}
    inputs = {n: values.get(n, x[:, None]) * values.get(f"{n}_factor", 1) for n, x in areas.items()}
    found = expected_cases(**inputs, months=values.get("months", months))
    shape = len(areas["k"]), len(next(iter(values.values())))
    return PointResults.of(
        {name: np.broadcast_to(x, shape).sum(axis=0) for name, x in found._asdict().items()},
        {
            f"{n} is over 100% in some area": np.broadcast_to(inputs[n] > 1, shape).any(axis=0)
            for n in SHAREABLE[1:]
        },
    )


def prepare(request: Request) -> Sweepable:
    given, design = request.inputs, request.design(BOUNDS)
    if {"k", "duration_months"} <= set(design.names) or {"k", "duration_months"} <= set(given):
        raise InputError("Give k or duration_months, not both: k is 12 over the duration.")
    condition = given.get("condition")
    read = read_areas(
        given["areas"],
        ReadOptions(**request.reading()),
        required=SHAREABLE,
        optional=OPTIONAL,
        by=(),
        condition=condition or "sam",
    )
    conditions = set(conditions_of(read, condition))
    if len(conditions) > 1:
        raise InputError(f"{read.name} has both SAM and MAM. Choose one with the input condition.")
    frame, k = children_of(read, given.get("child_share")), given.get("k")
    k = MONTHS_IN_YEAR / given["duration_months"] if "duration_months" in given else k
    source = k_sources.for_table(read, frame, k, condition := conditions.pop(), None, 0.95)
    areas = {name: frame[name].to_numpy() for name in SHAREABLE} | {
        "k": source.rows["k"].to_numpy(float)
    }
    held = not {"k", "duration_months"} & set(design.names)
    return Sweepable(
        design,
        partial(_evaluate, areas, given.get("months", 12)),
        Cases._fields,
        max(1, min(2**18, 2**22 // len(frame))),
        [f"Outputs are totals over {len(frame):,} row(s) of areas.", *[source.text] * held],
        [*read.notices, *doubts(frame.assign(condition=condition)), *source.notices * held],
        headline=Cases._fields.index("caseload"),
    )
