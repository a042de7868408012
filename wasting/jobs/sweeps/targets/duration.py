"""Sweeps of one series' joint fit: the treated stay, and a fixed coverage.

Python leads each fit's search, whose steps are kernels. So this model is not one compiled function.
"""

from functools import partial

import numpy as np

from wasting.engine import Engine
from wasting.errors import InputError
from wasting.fit.incidence.duration import Estimator, stack
from wasting.fit.sweep.model import Answers, HostModel, Values
from wasting.io.cohorts.series import read_series
from wasting.io.schema import ReadOptions
from wasting.jobs.incidence.duration.fits import fit_joint, series_status
from wasting.jobs.incidence.duration.settings import DurationSettings
from wasting.jobs.kinds import Kind
from wasting.jobs.sweeps.targets import READING, Request, Target
from wasting.terms import DAYS_IN_YEAR, OK

JOB = "duration"
EXTRA: dict[str, Kind[object]] = {}
_SETTINGS = ("treated_days", "coverage", "new_cases", "steps", "interval", "level")
INPUTS = ("series", *_SETTINGS, "date_order", *READING)
OUTPUTS = ("duration_days", "lower", "upper", "k", "loglik")


def _evaluate(
    visits: np.ndarray, settings: DurationSettings, engine: Engine, values: Values
) -> tuple[Answers, list[str]]:
    count = len(next(iter(values.values())))
    treated_days = values.get("treated_days", settings.treated_days or np.inf)
    coverage = values.get("coverage", settings.coverage)
    series = stack([visits] * count, treated_days, coverage)
    estimator = Estimator(engine, series, settings.steps, settings.new_cases)
    fits = fit_joint(estimator, settings, coverage_known=coverage is not None)
    days = np.array([fit.duration_days for fit in fits])
    columns = {
        "duration_days": days,
        "lower": np.array([fit.lower for fit in fits]),
        "upper": np.array([fit.upper for fit in fits]),
        "k": DAYS_IN_YEAR / days,
        "loglik": np.array([fit.loglik for fit in fits]),
    }
    statuses = np.array([fit.status for fit in fits], object)
    causes = sorted(set(statuses) - {OK})
    return Answers.unless(columns, (statuses == cause for cause in causes)), causes


def prepare(request: Request) -> Target:
    given = request.inputs
    varied = request.varied({"treated_days": (7, 365), "coverage": (0, 1)})
    if "treated_days" not in [*given, *varied]:
        raise InputError("Give treated_days, the mean stay in treatment, as an input; or vary it.")
    counts = read_series(given["series"], ReadOptions(**request.reading()), ())
    visits = counts.series[0]
    status = series_status(visits)
    if status != OK:
        raise InputError(f"{counts.table.name} can't be fitted: {status}.")
    settings = DurationSettings(**{name: given[name] for name in _SETTINGS if name in given})
    return Target(
        HostModel(partial(_evaluate, visits, settings)),
        OUTPUTS,
        points_per_part=2**9,
        assumptions=["The duration is fitted again at each point, by the approach joint."],
        notices=counts.table.notices,
    )
