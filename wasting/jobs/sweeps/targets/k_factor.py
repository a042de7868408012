"""Sweeps of one programme's k: its four inputs, and the two surveys' sizes."""

import math
from functools import partial

from wasting.engine import Engine
from wasting.errors import InputError
from wasting.fit.incidence.k_factor import exact
from wasting.fit.incidence.programmes import (
    LARGEST_SAMPLE,
    Programmes,
    approximate,
)
from wasting.fit.sweep.model import Answers, Array, DeviceModel, HostModel, Values, fixed
from wasting.io.schema import ReadOptions
from wasting.jobs import kinds
from wasting.jobs.incidence.k_factor.estimate import KStatus
from wasting.jobs.incidence.k_factor.read import programmes_of, read_programmes
from wasting.jobs.incidence.k_factor.records import FIGURES
from wasting.jobs.sweeps.targets import READING, Request, Target
from wasting.kernels.incidence import implied_multiplier

JOB, INPUTS = (
    "k-factor",
    ("programmes", "condition", "child_share", "input_level", "level", "percent", *READING),
)
EXTRA = {
    "area": kinds.Text(),
    "year": kinds.AnyText(),
    "method": kinds.Choice(("approximate", "exact")),
}
SIZES = ("prevalence_n", "coverage_n")
BOUNDS = {
    "population": (0, math.inf),
    "prevalence": (0, 1),
    "coverage": (0, 1),
    "admissions": (0, math.inf),
}
BOUNDS |= dict.fromkeys(SIZES, (1, LARGEST_SAMPLE))
OUTPUTS = ("k", "lower", "upper")
_CAUSES = [KStatus.ZERO_INPUT.about(name=name) for name in FIGURES]


def _programmes(values: Values, held: Values) -> tuple[Programmes, list[Array]]:
    """Also where each figure is zero. There it is given another value, which is safe to run."""
    first = next(iter(values.values()))
    xp = first.__array_namespace__()
    given = {name: xp.broadcast_to(values.get(name, x), first.shape) for name, x in held.items()}
    zero = [given[name] == 0 for name in FIGURES]
    given |= {name: xp.where(given[name] == 0, 1, given[name]) for name in FIGURES}
    given |= {name: xp.round(given[name]) for name in SIZES}
    multiplier = implied_multiplier(*(given[name] for name in FIGURES))
    return Programmes(multiplier, *(given[name] for name in Programmes._fields[1:])), zero


def _approximate(values: Values, held: Values, *, level: float) -> Answers:
    programmes, zero = _programmes(values, held)
    return Answers.unless(dict(zip(OUTPUTS, approximate(programmes, level) - 1, strict=True)), zero)


def _exact(held: Values, level: float, _: Engine, values: Values) -> tuple[Answers, list[str]]:
    """On the host, because the number of outcomes that it goes through depends on the point."""
    programmes, zero = _programmes(values, held)
    k = exact(programmes, level) - 1
    return Answers.unless(dict(zip(OUTPUTS, k, strict=True)), zero), _CAUSES


def prepare(request: Request) -> Target:
    given = request.inputs
    request.varied(BOUNDS)
    how = given.get("condition"), given.get("child_share")
    read = read_programmes(given["programmes"], ReadOptions(**request.reading()), (), *how)
    for name in {"area", "year"} & set(given):
        read.leave_out(read.frame[name].astype(object) != given[name], f"another {name}")
    if len(read.frame) != 1:
        raise InputError(
            f"{read.name} has {len(read.frame):,} such rows. Choose one with the inputs area and "
            "year."
        )
    programme = programmes_of(read, given.get("input_level", 0.95))
    base = {name: float(read.frame[name].iloc[0]) for name in FIGURES}
    base |= {name: float(getattr(programme, name)[0]) for name in (*SIZES, "noise")}
    method, months = (
        given.get("method", "approximate"),
        read.frame["period_months"].fillna(12).iloc[0],
    )
    level = given.get("level", 0.95)
    return Target(
        HostModel(partial(_exact, base, level))
        if method == "exact"
        else DeviceModel(fixed(_approximate, level=level), base, _CAUSES, point_bytes=128),
        OUTPUTS,
        2**13 if method == "exact" else 2**18,
        [
            f"k is for {months:g} months, by the {method} method.",
            "The surveys' effective sample sizes stay as they are, unless the study varies them.",
        ],
        read.notices,
    )
