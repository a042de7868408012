"""The Markov model at a sweep's points."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import jax.numpy as jnp
from jax import Array

from wasting.fit.markov.draws import Exits, scaled_to_fit
from wasting.fit.markov.failures import status_of
from wasting.fit.markov.model import Markov
from wasting.fit.sweep.model import Answers, DeviceModel, Fixed, Values, fixed
from wasting.kernels.incidence import expected_cases
from wasting.kernels.markov import DEAD, NO_SOLUTION, VALID
from wasting.models import markov
from wasting.terms import MAM_AND_SAM

if TYPE_CHECKING:
    from wasting.kernels.markov import Change

CALIBRATED = ("k_mam", "k_sam", "caseload_mam", "caseload_sam")
SCALED = "scaled"  # an output: 1 where a point's probabilities were scaled down
_ADMISSIONS = tuple(f"{condition}_admissions" for condition in MAM_AND_SAM)
_BLOCK = 64


def _counted_from_one(failure: Array) -> Array:
    return jnp.where(failure == VALID, 0, failure - NO_SOLUTION + 1)


def _causes(read: Markov, months: int, changes: Sequence["Change"] = ()) -> list[str]:
    last = max([months, *read.structure.survey_months])
    codes = range(NO_SOLUTION, (last + 1) * len(read.states))
    return [status_of(code, read.states, read.structure, changes) for code in codes]


def _model(function: Fixed, data: object, causes: Sequence[str], point_bytes: int) -> DeviceModel:
    return DeviceModel(function, data, causes, point_bytes, _BLOCK, one_function=True)


def _calibrated(values: Values, model: markov.Model) -> Answers:
    """A caseload is as in the paper: the year's cases, treated or not."""
    found = markov.calibrate_with_causes(model, values)
    caseloads = [
        expected_cases(start, 1, 1, k).burden for start, k in zip(found.start, found.k, strict=True)
    ]
    outputs = dict(zip(CALIBRATED, [*found.k, *caseloads], strict=True))
    return Answers(outputs, _counted_from_one(found.failure))


def calibration(read: Markov, model: markov.Model) -> DeviceModel:
    """Gives `CALIBRATED`."""
    return _model(fixed(_calibrated), model, _causes(read, 0), read.item_bytes())


def _scaled_first(values: Values, data: tuple[markov.Model, Array], *, exits: Exits) -> Answers:
    model, series = data
    values, scaled = scaled_to_fit(exits, values, model.parameters, series)
    outputs, failure = _calibrated(values, model)
    return Answers({**outputs, SCALED: scaled}, failure)


def calibration_of_draws(read: Markov, model: markov.Model, area: int, exits: Exits) -> DeviceModel:
    """Also gives `SCALED`. Drawn probabilities that pass 1 together are scaled down to fit."""
    data = model, read.data.series[..., area]
    point_bytes = read.item_bytes() + 32 * len(read.data.series)
    return _model(fixed(_scaled_first, exits=exits), data, _causes(read, 0), point_bytes)


def _last_month(values: Values, model: markov.Model) -> Answers:
    end = markov.end_with_causes(model, values)
    return Answers(dict(zip(model.states, end.states, strict=True)), _counted_from_one(end.failure))


def baseline(read: Markov, model: markov.Model) -> DeviceModel:
    """Gives each state in the last month."""
    return _model(fixed(_last_month), model, _causes(read, model.months), read.item_bytes())


def scenario_outputs(states: Sequence[str], scenarios: Sequence[str]) -> list[str]:
    each = [*states, *_ADMISSIONS]
    averted = [f"{scenario}.deaths_averted" for scenario in scenarios]
    return [*averted, *each, *(f"{scenario}.{name}" for scenario in scenarios for name in each)]


def _under_scenarios(
    values: Values,
    model: markov.Model,
    *,
    scenarios: tuple[str, ...],
    admissions: tuple[tuple[int, ...], ...],
    causes_of_each: int,
) -> Answers:
    run = markov.project_with_causes(model, values, scenarios)
    ends, totals = run.states[:, -1], run.flows.sum(axis=1)
    figures = [ends[0, DEAD] - end[DEAD] for end in ends[1:]]
    for end, flows in zip(ends, totals, strict=True):
        figures += [*end, *(sum(flows[flow] for flow in own) for own in admissions)]
    failure = jnp.zeros_like(run.failure[0])
    for place, own in reversed(list(enumerate(map(_counted_from_one, run.failure)))):
        failure = jnp.where(own > 0, own + place * causes_of_each, failure)
    names = scenario_outputs(model.states, scenarios)
    return Answers(dict(zip(names, figures, strict=True)), failure)


def under_scenarios(read: Markov, model: markov.Model, scenarios: Sequence[str]) -> DeviceModel:
    """Gives `scenario_outputs`. A point fails if the baseline or any of the scenarios does."""
    causes = _causes(read, model.months)
    function = fixed(
        _under_scenarios,
        scenarios=tuple(scenarios),
        admissions=tuple(tuple(read.admissions_into(f"{x}_treated")) for x in MAM_AND_SAM),
        causes_of_each=len(causes),
    )
    for name in scenarios:
        own = _causes(read, model.months, read.scenarios[name])
        causes += [f"{cause}, in the scenario {name}" for cause in own]
    return _model(function, model, causes, 16 * (model.months + 1) * read.projected_cells)
