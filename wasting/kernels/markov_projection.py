"""The model of `kernels.markov` run on from its start, as it is and under scenarios.

A scenario keeps the baseline's probability of each flow in each month, p_sr = F_sr(t)/x_s(t − 1),
except where it changes that flow. So fewer children with MAM mean fewer new cases of SAM.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from wasting.errors import check_choice
from wasting.kernels.batch import Leaf
from wasting.kernels.markov import (
    VALID,
    Amount,
    Chain,
    Change,
    ParameterValues,
    Points,
    Rule,
    Structure,
)
from wasting.kernels.markov_calibration import solve


class FinalStates(NamedTuple):
    failure: Leaf
    states: list[Leaf]


class Projection(NamedTuple):
    """The first scenario is the baseline."""

    failure: Leaf  # [scenario, point]
    flows: Leaf  # [scenario, month from 1, flow, point]
    states: Leaf  # [scenario, month from 0, state, point]


class _Scenarios(NamedTuple):
    """Each scenario at the end of a month."""

    states: list[list[Amount]]
    failures: list[Array]


def final_states(
    points: Points,
    areas: ParameterValues,
    *,
    structure: Structure,
    varied: tuple[int, ...],
    months: int,
) -> FinalStates:
    """The baseline's last month, which is all that a sweep keeps."""
    chain = Chain(points, areas, structure, varied)
    solution = solve(chain)
    course, _ = chain.run(solution.k, [months])
    return FinalStates(solution.failure(course.failure), course.states)


def _baseline_probabilities(
    chain: Chain, before: Sequence[Amount], moved: Sequence[Amount], month: Array
) -> list[Amount]:
    probabilities: list[Amount] = []
    for flow, children in zip(chain.structure.flows, moved, strict=True):
        if flow.kind == "probability":
            probabilities.append(chain.values[flow.parameter] * chain.factor(flow, month))
        else:
            in_source = before[flow.source]
            probabilities.append(children / jnp.where(in_source > 0, in_source, 1))
    return probabilities


def _scenario_rules(
    chain: Chain,
    changes: Sequence[Change],
    baseline_probabilities: Sequence[Amount],
    baseline_flows: Sequence[Amount],
    month: Array,
) -> list[Rule]:
    probabilities = list(baseline_probabilities)
    counts: list[Amount | None] = [None] * len(probabilities)
    for change in changes:
        check_choice("A change's kind", change.kind, ("times", "probability", "count"))
        flow, value = change.flow, chain.values[change.parameter]
        begun = month >= change.from_month
        counts[flow] = None
        if change.kind == "times" and chain.structure.flows[flow].kind != "count":
            probabilities[flow] = probabilities[flow] * jnp.where(begun, value, 1)
        elif change.kind == "probability":
            probabilities[flow] = jnp.where(begun, value, probabilities[flow])
        else:
            count = value * baseline_flows[flow] if change.kind == "times" else value
            probabilities[flow] = jnp.where(begun, 0, probabilities[flow])
            counts[flow] = jnp.where(begun, count, 0)
    return list(map(Rule, probabilities, counts))


def project(
    points: Points,
    areas: ParameterValues,
    *,
    structure: Structure,
    varied: tuple[int, ...],
    months: int,
    scenarios: tuple[tuple[Change, ...], ...],
) -> Projection:
    chain = Chain(points, areas, structure, varied)
    solution = solve(chain)

    def stacked(by_scenario: Sequence[Sequence[Amount]]) -> Array:
        return jnp.stack([jnp.stack([x + chain.zeros for x in own]) for own in by_scenario])

    def month_on(before: _Scenarios, month: Array) -> tuple[_Scenarios, tuple[Array, Array]]:
        baseline, failure = chain.step(before.states[0], chain.rules(solution.k, month), month)
        kept = _baseline_probabilities(chain, before.states[0], baseline.flows, month)
        ends, failures = [baseline], [failure]
        for changes, states in zip(scenarios, before.states[1:], strict=True):
            rules = _scenario_rules(chain, changes, kept, baseline.flows, month)
            end, failure = chain.step(states, rules, month)
            ends.append(end)
            failures.append(failure)
        first_failures = [
            jnp.minimum(earlier, now).astype(jnp.int32)
            for earlier, now in zip(before.failures, failures, strict=True)
        ]
        after = _Scenarios([end.states for end in ends], first_failures)
        return after, (stacked(after.states), stacked([end.flows for end in ends]))

    opening, failure = chain.opening()
    if structure.survey_figures and not structure.k:
        # k is valid only if the months up to the last survey are, however few are projected.
        failure = chain.run(solution.k, structure.survey_months[-1:])[0].failure
    count = 1 + len(scenarios)
    first = _Scenarios([opening] * count, [solution.failure(failure)] * count)
    last, by_month = lax.scan(month_on, first, jnp.arange(1, months + 1, dtype=jnp.int32))
    states, flows = by_month
    states = jnp.concatenate([stacked(first.states)[None], states])
    # A scenario stands on its baseline.
    of_baseline = last.failures[0]
    failure = jnp.stack([jnp.where(of_baseline == VALID, f, of_baseline) for f in last.failures])
    return Projection(failure, flows.swapaxes(0, 1), states.swapaxes(0, 1))
