"""The treatment model at a sweep's points."""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from wasting.engine import padded_size
from wasting.fit.sweep.model import Answers, DeviceModel, Values, fixed
from wasting.fit.treatment.measures import Measure, measures
from wasting.fit.treatment.solvers import COHORT_BYTES
from wasting.kernels.treatment.cohort import PLACES, Tallies
from wasting.kernels.treatment.definitions import Scenario
from wasting.kernels.treatment.rates import Rates
from wasting.kernels.treatment.sums import Sums, sums_of
from wasting.models import treatment

PRICED, ADDED_COST, AVERTED = "cost_per_death_averted", "added_cost", "deaths_averted"
# The solver's work is in proportion to the fastest rate, so one point could stop a whole sweep.
_FASTEST_RATE = 1e6


class Output(NamedTuple):
    column: str
    scenario: int
    measure: str


def _measures(sums: Sums, rates: Rates, reference: int) -> dict[str, Measure]:
    by_name = measures(sums, rates, reference)
    if PRICED in by_name:
        by_name[ADDED_COST] = Measure(by_name[PRICED].top)
    return by_name


def measure_names(rates: Rates) -> list[str]:
    ones = dict.fromkeys(PLACES, np.ones((len(rates.eligible), 1, 1)))
    sums = sums_of(Tallies(*[ones] * len(Tallies._fields)), rates.eligible, rates.prices())
    return list(_measures(sums, rates, 0))


def _at_points(
    values: Values,
    model: treatment.Model,
    *,
    scenarios: tuple[Scenario, ...],
    reference: int,
    outputs: tuple[Output, ...],
    harm_is_infinite: bool,
) -> Answers:
    parameters, offered = dict(values), list(scenarios)
    if (level := parameters.pop("coverage", None)) is not None:
        offered = [each.at_level(level[None, None], but=each.stated) for each in scenarios]
    sums, rates, valid = treatment.cohorts_with_causes(
        model, parameters, offered, next(iter(values.values())), _FASTEST_RATE
    )
    by_name = _measures(sums, rates, reference)

    def figure(measure: Measure, scenario: int) -> Array:
        if measure.bottom is None:
            return measure.top[scenario]
        otherwise = jnp.inf if measure.priced and harm_is_infinite else jnp.nan
        bottom = measure.bottom[scenario]
        return jnp.where(bottom <= 0, otherwise, measure.top[scenario] / bottom)

    fatal = [fault.where.any(axis=(0, 1)) for fault in rates.possible_faults if fault.fatal]
    figures = {each.column: figure(by_name[each.measure], each.scenario) for each in outputs}
    return Answers.unless(figures, [*fatal, ~valid])


def cohorts(
    model: treatment.Model,
    rates: Rates,
    reference: int,
    outputs: Sequence[Output],
    *,
    harm_is_infinite: bool,
) -> DeviceModel:
    """`rates` are the model's at its estimates, with the scenarios to run."""
    bands, sexes, _ = rates.zeros.shape
    cohorts_of_a_point = sexes * len(rates.scenarios)
    function = fixed(
        _at_points,
        scenarios=tuple(rates.scenarios),
        reference=reference,
        outputs=tuple(outputs),
        harm_is_infinite=harm_is_infinite,
    )
    causes = [fault.status for fault in rates.possible_faults if fault.fatal]
    causes.append(f"a rate of recovery that is implied is over {_FASTEST_RATE:,.0f} a year")
    block = max(64 // padded_size(cohorts_of_a_point), 8)
    point_bytes = 2 * COHORT_BYTES * bands * cohorts_of_a_point
    return DeviceModel(function, model, causes, point_bytes, block, one_function=True)
