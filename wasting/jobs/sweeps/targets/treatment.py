"""Sweeps of the treatment model: any parameter, and the coverage that the scenarios offer."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from wasting.engine import Engine
from wasting.errors import InputError, suggestion
from wasting.fit.treatment import solvers
from wasting.fit.treatment.rates import HAIR, TREATMENTS, Rates
from wasting.io.treatment_file import PARAMETERS
from wasting.jobs import kinds
from wasting.jobs.sweeps.targets import PointResults, Request, Sweepable, Values
from wasting.jobs.treatment import read as treatment_model

JOB, INPUTS = "treatment", ("file", "scenarios", "reference", "value", "sam_rates", "draw")
EXTRA = {"location": kinds.Text(), "measures": kinds.NAMES}


def _results(rates: Rates, reference: int, engine: Engine) -> dict[str, np.ndarray]:
    found = solvers.measures(solvers.cohort(engine, rates), rates, reference)
    return {name: solvers.by_draw(measure) for name, measure in found.items()}


def _evaluate(
    base: Rates, reference: int, wanted: Sequence[tuple[int, str]], engine: Engine, values: Values
) -> PointResults:
    """Each point takes the place of a draw."""
    shape, scenarios = (*base.zeros.shape[:2], len(next(iter(values.values())))), base.scenarios
    if "coverage" in values:
        level: Any = values["coverage"]
        scenarios = [
            s._replace(**{t: level for t in TREATMENTS if getattr(s, t)}) for s in scenarios
        ]
    rates = replace(
        base,
        values={n: np.broadcast_to(values.get(n, x), shape) for n, x in base.values.items()},
        scenarios=scenarios,
    )
    found = _results(rates, reference, engine)
    return PointResults.of(
        {f"{scenarios[number].name}.{name}": found[name][number] for number, name in wanted},
        {f"{p.parameter}: {p.text}": p.where.any(axis=(0, 1)) for p in rates.problems if p.fatal},
    )


def prepare(request: Request) -> Sweepable:
    given = request.inputs
    model = treatment_model.load(
        given["file"],
        **{
            name: given[name]
            for name in ("scenarios", "value", "sam_rates", "draw")
            if name in given
        },
    )
    if model.has_tables_of_draws and len(model.draws) > 1:
        raise InputError(
            "The parameters come as draws. Name the one to hold the others at, as in draw = "
            '"draw_0".'
        )
    model.draws = model.draws[:1]
    location = given.get("location", model.locations[0] if len(model.locations) == 1 else None)
    if location not in model.locations:
        raise InputError(f"Name one location, of: {', '.join(model.locations) or 'none'}.")
    design = request.design(
        {"coverage": (0, 1)} | {name: (0, PARAMETERS[name]) for name in sorted(model.names)}
    )
    rates, reference = (
        model.checked(location, None),
        model.reference(given.get("reference", "baseline")),
    )
    known = list(_results(rates, reference, request.engine))
    names = given.get("measures", ["deaths_averted" if "deaths" in known else "person_years_sam"])
    for name in set(names) - set(known):
        raise InputError(f"measures: this model has no {name}.{suggestion(name, known)}")
    wanted = [
        (i, n)
        for n in names
        for i in range(len(model.scenarios))
        if i != reference or "averted" not in n
    ]
    if not wanted:
        raise InputError("There is no scenario to set against the reference.")
    return Sweepable(
        design,
        partial(_evaluate, rates, reference, wanted),
        [f"{model.scenarios[i].name}.{name}" for i, name in wanted],
        2**11,
        [
            "The cohort solver, per 100,000 children. A varied value holds at every age.",
            "Where a point implies a rate under zero"
            + f" by less than {HAIR:.0%} of the population's" * (not rates.negative_to_zero)
            + ", that rate is taken as zero.",
        ],
        model.notices,
        model.inputs,
        float32=True,
    )
