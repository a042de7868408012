"""A plan's totals at a sweep's points, which take the place of its draws."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from wasting.fit.planning import fading, first_rules
from wasting.fit.planning.figures import estimates_as_draws
from wasting.fit.planning.model import PlanModel
from wasting.fit.planning.parameters import Parameters
from wasting.fit.surveys.ratio_surfaces import Nodes
from wasting.fit.sweep.model import Answers, Array, DeviceModel, Values, block_for, fixed
from wasting.fit.uncertainty.draws import ScoreTable
from wasting.kernels import plan as kernel
from wasting.terms import MONTHS_IN_YEAR

PRICED, FADING = "cost_per_death_averted", "gain_fades_months"


class Gains(NamedTuple):
    """How one condition's ratio of untreated to treated risk follows its gain in WHZ."""

    nodes: np.ndarray
    ratios: np.ndarray  # [median or SD, area, node] of `kernel.Ratio`, over `gain_scale`


class _Estimates(NamedTuple):
    draws: kernel.Draws
    shared: kernel.Shared
    risks: Sequence[kernel.Risks | None]  # by condition
    gains: Mapping[str, Gains]  # of the conditions whose gain varies
    courses: Sequence[fading.Course]  # by programme, if the fading varies


def outputs_of(model: PlanModel, food: Mapping[str, float]) -> list[str]:
    outputs = ["burden", "caseload"]
    if len(model.treated) > 1:
        outputs += [f"{condition}_caseload" for condition in model.treated]
    outputs += [f"{condition}_cartons" for condition in food]
    has_costs = set(model.costs) == set(model.treated)
    if has_costs:
        outputs.append("cost")
    if model.death_rates:
        outputs += ["deaths_averted", PRICED] if has_costs else ["deaths_averted"]
    return outputs


def risks_of(model: PlanModel, *, by_first_rules: bool) -> dict[str, kernel.Risks | None]:
    areas = Parameters(model, ScoreTable(0, 1)).areas(np.full(len(model.names), np.inf))
    risks = [group.risks for group in areas.groups]
    if by_first_rules:
        risks = [own and first_rules.with_roots(own) for own in risks]
    return dict(zip(model.conditions, risks, strict=True))


def gain_scale(gain: Array, *, by_first_rules: bool) -> Array:
    """What a `kernel.Ratio` of untreated to treated risk is nearly in proportion to."""
    return gain**0.5 if by_first_rules else gain


def _given(values: Values, condition: str, name: str, otherwise: Array = None) -> Array:
    """A value named for one condition comes before one that is named for none."""
    own = values.get(f"{condition}_{name}", values.get(name))
    return otherwise if own is None else own[None]


def _with_risks(
    group: kernel.GroupDraws,
    name: str,
    risks: kernel.Risks,
    gains: Gains | None,
    values: Values,
    by_first_rules: bool,
) -> kernel.GroupDraws:
    score = values.get("risk_score", jnp.zeros(1))[None]
    log_risk, log_treatment = (kernel.log_ratio(x, score, jnp.zeros_like(score)) for x in risks[2:])
    if gains is not None:
        gain = _given(values, name, "gain")
        median, sd = gains.ratios @ Nodes(gains.nodes, listed=False).weights(gain[0])
        log_treatment = gain_scale(gain, by_first_rules=by_first_rules) * (median + sd * score)
    if by_first_rules:
        log_risk, log_treatment = map(first_rules.from_root, (log_risk, log_treatment))
    if (ratio := _given(values, name, "risk_ratio")) is not None:
        log_risk = jnp.log(ratio)
    if group.k is not None and (ratio := _given(values, name, "treatment_ratio")) is not None:
        log_treatment = jnp.log(ratio)
    return group._replace(log_risk_ratio=log_risk, log_treatment_ratio=log_treatment)


def _changed(
    values: Values, at: _Estimates, conditions: Sequence[str], by_first_rules: bool
) -> kernel.Draws:
    one, groups = jnp.ones_like(next(iter(values.values())))[None], []
    for name, group, risks in zip(conditions, at.draws.groups, at.risks, strict=True):
        factor = _given(values, name, "prevalence_factor", one)
        k = None if group.k is None else _given(values, name, "k", group.k)
        changed = group._replace(prevalence=group.prevalence * factor, k=k)
        if risks is not None:
            changed = _with_risks(
                changed,
                name,
                risks,
                gains=at.gains.get(name),
                values=values,
                by_first_rules=by_first_rules,
            )
        groups.append(changed)
    rate = at.draws.death_rate
    if "deaths_per_1000_per_year" in values:
        rate = values["deaths_per_1000_per_year"][None] / 1000
    population = at.draws.population * _given(values, "", "population_factor", one)
    return at.draws._replace(population=population, groups=tuple(groups), death_rate=rate)


def _totals(
    values: Values,
    at: _Estimates,
    *,
    conditions: tuple[str, ...],
    treated: tuple[str, ...],
    food: tuple[tuple[str, float], ...],
    harm_is_infinite: bool,
    by_first_rules: bool,
) -> Answers:
    draws, years = _changed(values, at, conditions, by_first_rules), at.shared.years
    if "months" in values:
        years = values["months"][None] / MONTHS_IN_YEAR
    offered = [
        _given(values, name, "coverage", held)
        for name, held in zip(treated, at.shared.coverage[0], strict=True)
    ]
    shared = at.shared._replace(years=years, coverage=[offered])
    if at.courses:
        months = values[FADING]
        steps = jnp.stack([course.step for course in at.courses])
        terms = jnp.stack([fading.terms_at(course, 1 / months) for course in at.courses])
        shared = shared._replace(fade=kernel.Fade(steps, terms, months))
    limit = first_rules.kept_together if by_first_rules else kernel.kept_in_turn
    (outcomes,) = kernel.outcomes(draws, shared, limit)
    caseloads = {name: x.caseload.sum(axis=0) for name, x in zip(treated, outcomes, strict=True)}
    totals = {f"{name}_caseload": caseload for name, caseload in caseloads.items()}
    totals |= {f"{name}_cartons": cartons * caseloads[name] for name, cartons in food}
    totals["caseload"] = sum(caseloads.values())
    totals["burden"] = sum(outcome.burden.sum(axis=0) for outcome in outcomes)
    totals["cost"] = sum(
        caseloads[name] * _given(values, name, "cost_per_child", held[None])[0]
        for name, held in zip(treated, at.shared.cost, strict=True)
    )
    if draws.death_rate is not None:
        averted = totals["deaths_averted"] = sum(
            x.deaths_averted.sum(axis=0) for x in outcomes if x.deaths_averted is not None
        )
        totals[PRICED] = totals["cost"] / averted
        if harm_is_infinite:
            totals[PRICED] = jnp.where(averted <= 0, jnp.inf, totals[PRICED])
    impossible: Array = sum(group.prevalence for group in draws.groups) > 1
    for outcome in outcomes:
        impossible |= outcome.caseload > draws.population * jnp.maximum(years, 1)
    return Answers.unless(totals, [impossible.any(axis=0)])


def totals_at_points(
    model: PlanModel,
    scenario: str,
    food: Mapping[str, float],
    gains: Mapping[str, Gains],
    *,
    fading_varies: bool,
    impossible: str,
    harm_is_infinite: bool,
    by_first_rules: bool,
) -> DeviceModel:
    """Gives `outputs_of`. `impossible` is the cause where an area has more cases than children."""
    model = replace(model, scenarios={scenario: model.scenarios[scenario]})
    risks = risks_of(model, by_first_rules=by_first_rules)
    own = fading.or_lasting(model.fading, model.treated)
    courses = list(own.courses.values()) if fading_varies else []
    estimates = _Estimates(*estimates_as_draws(model), list(risks.values()), gains, courses)
    function = fixed(
        _totals,
        conditions=tuple(model.conditions),
        treated=tuple(model.treated),
        food=tuple(food.items()),
        harm_is_infinite=harm_is_infinite,
        by_first_rules=by_first_rules,
    )
    areas, times = len(model.names), sum(len(course.months) for course in courses)
    point_bytes = 256 * areas + 64 * times
    return DeviceModel(function, estimates, [impossible], point_bytes, block_for(areas + times))
