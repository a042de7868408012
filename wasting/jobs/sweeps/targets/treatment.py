"""Sweeps of the treatment model: any parameter, and the coverage that the scenarios offer."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from wasting.engine import Engine
from wasting.errors import InputError, suggestion
from wasting.fit.treatment import solvers
from wasting.fit.treatment.measures import measures
from wasting.io.treatment_file import PARAMETERS
from wasting.jobs import kinds
from wasting.jobs.sweeps.targets import PointResults, Request, Sweepable, Values
from wasting.jobs.treatment.inputs import TreatmentInputs
from wasting.jobs.treatment.read import Overrides, read_treatment
from wasting.kernels.treatment.own_rates import NEGATIVE_TOLERANCE
from wasting.kernels.treatment.rates import Rates

JOB, INPUTS = "treatment", ("file", "scenarios", "reference", "value", "sam_rates", "draw")
EXTRA = {"location": kinds.Text(), "measures": kinds.NAMES}


class _Output(NamedTuple):
    column: str
    scenario: int
    measure: str


def _results(rates: Rates, reference: int, engine: Engine) -> dict[str, np.ndarray]:
    """By measure, as [scenario, draw]."""
    by_name = measures(solvers.cohort(engine, rates), rates, reference)
    return {name: measure.by_draw() for name, measure in by_name.items()}


def _evaluate(
    base: Rates, reference: int, outputs: Sequence[_Output], engine: Engine, values: Values
) -> PointResults:
    """Each point takes the place of a draw."""
    bands, sexes, _ = base.zeros.shape
    points = len(next(iter(values.values())))
    parameters = {
        name: np.broadcast_to(values.get(name, held), (bands, sexes, points))
        for name, held in base.values.items()
    }
    scenarios = base.scenarios
    if "coverage" in values:
        scenarios = [scenario.at_level(values["coverage"]) for scenario in scenarios]
    rates = replace(base, values=parameters, scenarios=scenarios)
    results = _results(rates, reference, engine)
    return PointResults.of(
        {output.column: results[output.measure][output.scenario] for output in outputs},
        {fault.text: fault.where.any(axis=(0, 1)) for fault in rates.faults if fault.fatal},
    )


def _read_one_draw(request: Request) -> TreatmentInputs:
    given = request.inputs
    overrides = Overrides(
        value=given.get("value", {}),
        scenarios=given.get("scenarios", ()),
        sam_rates=given.get("sam_rates"),
        draw=given.get("draw", ()),
    )
    inputs = read_treatment(given["file"], overrides)
    if inputs.has_tables_of_draws and len(inputs.draws) > 1:
        raise InputError(
            "The parameters come as draws. Name the one to hold the others at, as in draw = "
            '"draw_0".'
        )
    return replace(inputs, draws=inputs.draws[:1])


def _location(named: str | None, locations: Sequence[str]) -> str:
    if named is None and len(locations) == 1:
        return locations[0]
    if named is None or named not in locations:
        raise InputError(f"Name one location, of: {', '.join(locations) or 'none'}.")
    return named


def _outputs(
    named: Sequence[str] | None, known: Sequence[str], rates: Rates, reference: int
) -> list[_Output]:
    if named is None:
        named = ["deaths_averted" if "deaths" in known else "person_years_sam"]
    unknown = [name for name in named if name not in known]
    if unknown:
        name = unknown[0]
        raise InputError(f"measures: this model has no {name}.{suggestion(name, known)}")
    outputs = [
        _Output(f"{scenario.name}.{name}", number, name)
        for name in named
        for number, scenario in enumerate(rates.scenarios)
        if number != reference or "averted" not in name
    ]
    if not outputs:
        raise InputError("There is no scenario to set against the reference.")
    return outputs


def _assumptions(rates: Rates) -> list[str]:
    under_zero = "under zero"
    if not rates.negative_to_zero:
        under_zero += f" by less than {NEGATIVE_TOLERANCE:.0%} of the population's"
    return [
        "Results are for 100,000 children, by the method cohort. A varied value applies at every "
        "age.",
        f"Where a point implies a rate {under_zero}, that rate is taken as zero.",
    ]


def prepare(request: Request) -> Sweepable:
    given = request.inputs
    inputs = _read_one_draw(request)
    location = _location(given.get("location"), inputs.locations)
    design = request.design(
        {"coverage": (0, 1)} | {name: (0, PARAMETERS[name]) for name in sorted(inputs.parameters)}
    )
    rates, local_notices = inputs.rates_at(location, seed=None)
    reference = inputs.reference(given.get("reference", "baseline"))
    known = list(_results(rates, reference, request.engine))
    outputs = _outputs(given.get("measures"), known, rates, reference)
    return Sweepable(
        design,
        evaluate=partial(_evaluate, rates, reference, outputs),
        outputs=[output.column for output in outputs],
        points_per_part=2**11,
        assumptions=_assumptions(rates),
        notices=[*inputs.notices, *local_notices],
        files=inputs.files,
        float32=True,
    )
