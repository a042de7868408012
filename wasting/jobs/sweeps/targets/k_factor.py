"""Sweeps of one programme's k: its four inputs, and the two surveys' sizes."""

import math
from functools import partial

import numpy as np

from wasting.engine import Engine
from wasting.errors import InputError
from wasting.fit.incidence.k_factor import exact
from wasting.fit.incidence.programmes import (
    LARGEST_SAMPLE,
    Programmes,
    approximate,
)
from wasting.io.schema import ReadOptions
from wasting.jobs import kinds
from wasting.jobs.incidence.k_factor.estimate import KStatus
from wasting.jobs.incidence.k_factor.read import programmes_of, read_programmes
from wasting.jobs.incidence.k_factor.records import FIGURES
from wasting.jobs.sweeps.targets import READING, PointResults, Request, Sweepable, Values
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


def _evaluate(
    base: dict[str, float], method: str, level: float, _: Engine, values: Values
) -> PointResults:
    count = len(next(iter(values.values())))
    given = {name: np.broadcast_to(values.get(name, x), count) for name, x in base.items()}
    zero = {KStatus.ZERO_INPUT.about(name=name): given[name] == 0 for name in FIGURES}
    usable, k = ~np.any(list(zero.values()), axis=0), np.full((3, count), np.nan)
    own = {name: x[usable] for name, x in given.items()}
    own |= {name: np.round(own[name]) for name in SIZES}
    multiplier = implied_multiplier(*(own[name] for name in FIGURES))
    programmes = Programmes(multiplier, *(own[name] for name in Programmes._fields[1:]))
    k[:, usable] = (exact if method == "exact" else approximate)(programmes, level) - 1
    return PointResults.of(dict(zip(OUTPUTS, k, strict=True)), zero)


def prepare(request: Request) -> Sweepable:
    given, design = request.inputs, request.design(BOUNDS)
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
    return Sweepable(
        design,
        partial(_evaluate, base, method, given.get("level", 0.95)),
        OUTPUTS,
        2**13 if method == "exact" else 2**18,
        [
            f"k is for {months:g} months, by the {method} method.",
            "The surveys' effective sample sizes stay as they are, unless the study varies them.",
        ],
        read.notices,
    )
