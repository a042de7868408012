"""IHME's model of wasting and its treatment. Rates are for each child and year.

A child is in one of these states, and can die in any:

    susceptible ⇄ mild ⇄ mam ⇄ sam ⇄ complicated_sam        and        sam → mild

A child who enters one of the last three is covered by treatment, or is not. With a treated child's
rate t, an untreated child's rate u, and an efficacy E, the rates of recovery are:

    mam → mild, complicated_sam → sam        covered: E t + (1 − E) u        uncovered: u
    sam → mild                               covered: E t                    uncovered: 0
    sam → mam                                covered: (1 − E) u              uncovered: u
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from wasting.errors import InputError, check_choice
from wasting.kernels.treatment.cohort import FASTEST_RATE
from wasting.kernels.treatment.definitions import (
    TREATMENTS,
    Scenario,
    eligible_bands,
    has_costs,
    has_deaths,
    is_same_at_all_ages,
    treatments_in,
)
from wasting.kernels.treatment.rates import Rates
from wasting.kernels.treatment.sums import REPORTED_STATES, cohort_sums
from wasting.models import _files
from wasting.models._contract import (
    STATIC,
    all_of,
    by_name,
    check_names,
    check_parameters,
    check_type,
    float_type,
    floats,
    nan_unless,
    no_derivative_at,
    pytree_without_notices,
    within,
)

__all__ = ["Cohort", "Model", "cohort", "load", "steady_state"]


class _Rules(NamedTuple):
    most: tuple[tuple[str, float], ...]  # each of the model's parameters, and its greatest value
    scenarios: tuple[Scenario, ...]
    population_sam: bool
    excess_deaths: bool
    negative_to_zero: bool
    start: tuple[float, ...] | None


@pytree_without_notices
@dataclass(frozen=True, eq=False)
class Model:
    """One location and one draw of a model's files, from `load`.

    A parameter is [band, sex]. A coverage and low_waz_share are [sex], because each has one value
    for all the ages that are treated.
    """

    parameters: dict[str, ArrayLike] = field(repr=False)
    age_edges: tuple[float, ...] = field(metadata=STATIC)  # of the bands, in years
    sexes: tuple[str, ...] = field(metadata=STATIC)
    scenarios: tuple[str, ...] = field(metadata=STATIC)
    _rules: _Rules = field(metadata=STATIC, repr=False)
    notices: tuple[str, ...] = ()  # what a job would say about the files


class Cohort(NamedTuple):
    """What happens to one child on average, from the model's first age to its last."""

    deaths: Array | None  # the chance of dying. None if the model has no death rates
    cost: Array | None  # of all admissions. None if the model has no costs
    person_years: dict[str, Array]  # by state, as in person_years["sam"]
    episodes: dict[str, Array]  # entries into each state but susceptible
    admissions: dict[str, Array]  # to the treatment of mam, sam and complicated_sam


def load(
    *paths: _files.File,
    location: str | None = None,
    draw: str | None = None,
    value: Mapping[str, float] | None = None,
) -> Model:
    """The model in the files of `wasting treatment`. A distribution is at its estimate.

    Args:
        paths: A TOML file or a dict with its keys, tables in IHME's layout, or both.
        location: Which location, if the files have several.
        draw: Which draw, such as "draw_0", if parameters come as draws.
        value: Parameters to add to the files' or to replace, as in {"tx_rem_rate_mam": 5}.

    >>> model = load("treatment.toml")
    >>> model.age_edges, float(model.parameters["c_sam"][0])
    ((0.0, 0.5, 2.0, 5.0), 0.3535)
    """
    inputs = _files.treatment_inputs(paths, value or {})
    place = _files.chosen("location", location, inputs.locations)
    number = _files.chosen("draw", draw, inputs.draws if inputs.has_tables_of_draws else [""])
    inputs = replace(inputs, draws=inputs.draws[number : number + 1])
    return of_location(inputs, inputs.locations[place])


def of_location(inputs: "_files.TreatmentInputs", location: str) -> Model:
    """For the package's own jobs, which have read the files already, and have chosen one draw."""
    rates, notices = inputs.rates_at(location, seed=None)
    treated_band, most = eligible_bands(inputs.edges).argmax(), _files.treatment_limits()
    return Model(
        parameters={
            name: x[treated_band, :, 0] if is_same_at_all_ages(name) else x[..., 0]
            for name, x in rates.values.items()
        },
        age_edges=tuple(inputs.edges.tolist()),
        sexes=inputs.sexes,
        scenarios=tuple(scenario.name for scenario in inputs.scenarios),
        notices=(*inputs.notices, *notices, *_files.left_out(inputs.excluded)),
        _rules=_Rules(
            most=tuple((name, most[name]) for name in sorted(rates.values)),
            scenarios=inputs.scenarios,
            population_sam=rates.population_sam,
            excess_deaths=rates.excess_deaths,
            negative_to_zero=rates.negative_to_zero,
            start=None if rates.start is None else tuple(rates.start.tolist()),
        ),
    )


def _check_model(model: Model) -> None:
    check_type("model", model, Model, "treatment.load")
    shape = len(model.age_edges) - 1, len(model.sexes)
    check_parameters(
        model.parameters,
        {name: shape[1:] if is_same_at_all_ages(name) else shape for name, _ in model._rules.most},
    )


def _points(
    model: Model, values: Mapping[str, ArrayLike] | None, *others: ArrayLike
) -> tuple[dict[str, Array], list[Array], tuple[int, ...]]:
    """Each parameter and each of `others` as [band, sex, point], and the shape of the points."""
    values = by_name("values", values, "inc_rate_sam")
    check_names(values, model.parameters, "parameter")
    dtype = float_type((values, others), otherwise=model)
    given = floats(*values.values(), *others, dtype=dtype)
    shape = given[0].shape if given else ()
    whole = len(model.age_edges) - 1, len(model.sexes), max(math.prod(shape), 1)
    # The solver needs a point, so an empty batch gets one that `_shaped` drops.
    spread = [jnp.broadcast_to(x.ravel() if x.size else x.sum(), whole) for x in given]
    held = {
        name: jnp.broadcast_to(jnp.asarray(x, dtype)[..., None], whole)
        for name, x in model.parameters.items()
    }
    return held | dict(zip(values, spread, strict=False)), spread[len(values) :], shape


def _shaped(by_point: Array, shape: tuple[int, ...]) -> Array:
    return by_point[: math.prod(shape)].reshape(shape + by_point.shape[1:])


def _rates(
    parameters: Mapping[str, Array],
    edges: tuple[float, ...],
    rules: _Rules,
    *scenarios: Scenario,
    fastest: float = FASTEST_RATE,
) -> tuple[Rates, Array]:
    """Also which points are valid."""
    dtype = parameters["inc_rate_mild"].dtype
    rates = Rates(
        values=parameters,
        edges=np.array(edges),
        scenarios=scenarios,
        population_sam=rules.population_sam,
        excess_deaths=rules.excess_deaths,
        negative_to_zero=rules.negative_to_zero,
        start=None if rules.start is None else jnp.asarray(rules.start, dtype),
    )
    most = dict(rules.most)
    valid = all_of(within(x, 0, most[name]) for name, x in parameters.items())
    valid &= all_of(~fault.where for fault in rates.possible_faults if fault.fatal)
    valid &= all_of((rate <= fastest).all(axis=1) for rate in rates.moves())
    return rates, valid.all(axis=(0, 1))


def _nan_for(rates: Rates, valid: Array, *others: Array) -> Array:
    """What to add to each point's results."""
    inputs = (x.sum(axis=(0, 1)) for x in (*rates.values.values(), *others))
    nan = nan_unless(valid, *inputs)
    for treatment, names in TREATMENTS.items():
        if rates.implies_treated_rate(treatment):
            # That rate is divided by coverage × efficacy, so it jumps where nobody is treated.
            c, e, t = map(rates.get, (names.coverage, names.efficacy, names.treated))
            at_jump = (c * e == 0) & rates.eligible[:, None, None]
            nan += no_derivative_at(at_jump, c, e, t).sum(axis=(0, 1))
    return nan


def _states_in(parameters: Mapping[str, Array]) -> list[str]:
    return ["susceptible", "mild", *treatments_in(parameters)]


@partial(jax.jit, static_argnums=(1, 2))
def _steady_state(
    parameters: dict[str, Array], edges: tuple[float, ...], rules: _Rules
) -> dict[str, Array]:
    rates, valid = _rates(parameters, edges, rules, rules.scenarios[0])
    shares = jnp.moveaxis(rates.steady_state(), (1, -1), (0, 1))
    nan = _nan_for(rates, valid)[:, None, None]
    return {
        name: sum(shares[state] for state in REPORTED_STATES[name]) + nan
        for name in _states_in(parameters)
    }


def steady_state(model: Model, values: Mapping[str, ArrayLike] | None = None) -> dict[str, Array]:
    """The share of children in each state, as [..., band, sex], at which as many enter as leave.

    It solves x Q = 0, where Q holds the population's average rates in that band, with no deaths.

    Args:
        model: From `load`.
        values: In the place of some parameters, at every age and for both sexes. A rate is from 0
            to 400, and a coverage, an efficacy or a share is from 0 to 1. They are out of range too
            where they imply a rate of recovery that is negative, or above 10,000.

    >>> print(f"{steady_state(load('treatment.toml'))['mam'][1, 0]:.3f}")
    0.085
    """
    _check_model(model)
    parameters, _, shape = _points(model, values)
    shares = _steady_state(parameters, model.age_edges, model._rules)
    return {name: _shaped(shares[name], shape) for name in _states_in(parameters)}


def _sums(rates: Rates, valid: Array) -> dict[str, Array]:
    """Each of the solver's sums, as [scenario, point]."""
    # The fastest rate sets the solver's work, so a point that is not valid gets none.
    sexes, cells = rates.zeros.shape[1], rates.cells()
    moves, deaths = jax.tree.map(
        lambda rate: jnp.where(jnp.tile(valid, sexes)[None, None], rate, 0),
        (cells.moves, cells.deaths),
    )
    setting = rates.setting._replace(edges=jnp.asarray(rates.edges, rates.zeros.dtype))
    sums = cohort_sums((cells._replace(moves=moves, deaths=deaths), rates.prices()), setting)
    return {name: x.reshape(len(x), sexes, -1).mean(axis=1) for name, x in sums.items()}


def cohorts_with_causes(
    model: Model,
    values: Mapping[str, ArrayLike],
    scenarios: Sequence[Scenario],
    like: Array,
    fastest: float,
) -> tuple[dict[str, Array], Rates, Array]:
    """For sweeps: the sums of several scenarios, the rates with their faults, and what is valid.

    `like` is any vector over the points, and `fastest` the greatest rate that is valid.
    """
    parameters, _, _ = _points(model, values, like)
    rates, valid = _rates(parameters, model.age_edges, model._rules, *scenarios, fastest=fastest)
    return _sums(rates, valid), rates, valid


@partial(jax.jit, static_argnums=(2, 3, 4))
def _cohort(
    parameters: dict[str, Array],
    levels: list[Array],
    edges: tuple[float, ...],
    rules: _Rules,
    scenario: Scenario,
) -> dict[str, Array]:
    """Each of the solver's sums, by point. `levels` holds the caller's coverage, if any."""
    rates, valid = _rates(
        parameters, edges, rules, scenario.at_level(levels[0]) if levels else scenario
    )
    valid &= all_of(within(level, 0, 1).all(axis=(0, 1)) for level in levels)
    nan = _nan_for(rates, valid, *levels)
    if levels and scenario.targeted:
        # The share of the covered who stay so at 24 months is then 0/0.
        nan += no_derivative_at(levels[0] == 0, *levels).sum(axis=(0, 1))
    return {name: x[0] + nan for name, x in _sums(rates, valid).items()}


def cohort(
    model: Model,
    values: Mapping[str, ArrayLike] | None = None,
    *,
    scenario: str = "baseline",
    coverage: ArrayLike | None = None,
) -> Cohort:
    """A cohort of children, followed through the age bands. The sexes count equally.

    In each band, the shares x in each state move by dx/dt = x Q, and person-years are ∫ x dt.
    Multiplied by 100,000, the results are those of `wasting treatment`.

    Args:
        model, values: As for `steady_state`.
        scenario: One of `model.scenarios`.
        coverage: From 0 to 1, in the place of each coverage that the scenario sets above 0.
            Use this for a change of policy. c_mam and c_sam are the coverages under which the
            population's rates were measured, so changing them changes a child's own rates.

    >>> model = load("treatment.toml")
    >>> averted = cohort(model, scenario="zero_coverage").deaths - cohort(model).deaths
    >>> print(f"{100_000 * averted:.0f}")
    3811
    """
    _check_model(model)
    check_choice("scenario", scenario, model.scenarios)
    chosen = model._rules.scenarios[model.scenarios.index(scenario)]
    if coverage is not None and not any(map(chosen.coverage, TREATMENTS)):
        raise InputError(
            f"The scenario {scenario} sets no coverage above 0, so coverage would change nothing. "
            "Choose a scenario that sets one, such as uncomplicated_sam."
        )
    parameters, levels, shape = _points(model, values, *([] if coverage is None else [coverage]))
    sums = _cohort(parameters, levels, model.age_edges, model._rules, chosen)
    states = _states_in(parameters)

    def by_state(measure: str, names: list[str]) -> dict[str, Array]:
        return {name: _shaped(sums[f"{measure}_{name}"], shape) for name in names}

    return Cohort(
        deaths=_shaped(sums["deaths"], shape) if has_deaths(parameters) else None,
        cost=_shaped(sums["cost"], shape) if has_costs(parameters) else None,
        person_years=by_state("years", states),
        episodes=by_state("entries", states[1:]),
        admissions=by_state("admissions", states[2:]),
    )
