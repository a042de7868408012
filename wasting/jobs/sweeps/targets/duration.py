"""Sweeps of one series' joint fit: the treated stay, and a fixed coverage."""

from functools import partial
from typing import Any

import numpy as np

from wasting.engine import Engine
from wasting.errors import InputError
from wasting.fit.incidence.duration import Estimator, stack
from wasting.io.schema import ReadOptions
from wasting.io.series import read_series
from wasting.jobs.incidence.duration import job as duration
from wasting.jobs.sweeps.targets import READING, PointResults, Request, Sweepable, Values
from wasting.terms import DAYS_IN_YEAR, OK

JOB, EXTRA = "duration", dict[str, Any]()
INPUTS = (
    "series",
    "treated_days",
    "coverage",
    "new_cases",
    "steps",
    "interval",
    "level",
    "date_order",
    *READING,
)
OUTPUTS = ("duration_days", "lower", "upper", "k", "loglik")


def _evaluate(
    visits: np.ndarray, given: dict[str, Any], engine: Engine, values: Values
) -> PointResults:
    count, given = len(next(iter(values.values()))), {**given, **values}
    series = stack([visits] * count, given["treated_days"], given.get("coverage"))
    estimator = Estimator(
        engine, series, given.get("steps", "exact"), given.get("new_cases", "all")
    )
    how = {"interval": given.get("interval", "cohort"), "level": given.get("level", 0.95)}
    fits = duration.fit_joint(estimator, fixed="coverage" in given, **how)
    fits["k"] = DAYS_IN_YEAR / fits["duration_days"]
    causes = {
        status: fits["status"].to_numpy() == status for status in sorted(set(fits["status"]) - {OK})
    }
    return PointResults.of({name: fits[name].to_numpy() for name in OUTPUTS}, causes)


def prepare(request: Request) -> Sweepable:
    given, design = (
        dict(request.inputs),
        request.design({"treated_days": (7, 365), "coverage": (0, 1)}),
    )
    if "treated_days" not in [*given, *design.names]:
        raise InputError("Give treated_days, the mean stay in treatment, as an input; or vary it.")
    read = read_series(given.pop("series"), ReadOptions(**request.reading()), ())
    if (status := duration.unfit(read.series[0])) != OK:
        raise InputError(f"{read.table.name} can't be fitted: {status}.")
    assumptions = ["The joint approach, fitted again at each point."]
    return Sweepable(
        design,
        partial(_evaluate, read.series[0], given),
        OUTPUTS,
        2**9,
        assumptions,
        read.table.notices,
    )
