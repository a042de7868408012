"""The monthly Markov model of Hussein et al. (2021): one vector a state, one flow a transition.

A `Structure` is static. It names parameters by their place in a list of values, each of which is a
vector over the batch or one number for all of it.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from wasting.kernels.batch import Leaf

HEALTHY, MAM, SAM, COMPLICATED, MAM_TREATED, SAM_TREATED, COMPLICATED_TREATED, DEAD = range(8)
# A failure is month × states + state, where more children leave a state than are in it; or these.
VALID, NEGATIVE_MAM, NEGATIVE_SAM, NO_SOLUTION = 10**6, -1, -2, -3
NEWTON_STEPS = 30
# XLA fuses the months of one step, and so passes over memory less often. With derivatives, the
# code that it makes for many months takes exponential time.
MONTHS_IN_STEP, MONTHS_IN_PLAIN_STEP = 2, 13


class Flow(NamedTuple):
    source: int
    target: int
    kind: str  # probability, count, or incidence
    parameter: int  # for incidence, the condition: 0 for MAM and 1 for SAM
    series: int | None = None  # a monthly factor


class Sight(NamedTuple):
    """What a survey finds: some states, and those admitted from them in the last month."""

    month: int
    states: tuple[int, ...]
    flows: tuple[int, ...]
    parameter: int
    weight: int
    share: bool  # of the living, and not a count


class Change(NamedTuple):
    flow: int
    kind: str  # times, probability or count
    parameter: int
    from_month: int


class Structure(NamedTuple):
    start: tuple[int, ...]  # a parameter for each state
    flows: tuple[Flow, ...]
    sights: tuple[Sight, ...] = ()
    k: tuple[int, ...] = ()  # where it is given, and not calibrated
    derived: tuple[int, ...] = ()  # the arguments of `derived_start`
    constant_count: bool = True  # of new cases; if not, their probability is constant
    seen: tuple[tuple[int, ...], ...] = ((MAM,), (SAM,))  # the states that a survey counts as each
    relapses: tuple[int, ...] = ()  # flows that are new episodes too, beside the calibrated ones


class Points(NamedTuple):
    area: Leaf  # None where there is one area
    values: tuple[Leaf, ...]  # of the parameters that vary


class Areas(NamedTuple):
    values: Leaf  # [parameter, area]
    series: Leaf  # [month, series, area]


def derived_start(
    values: Sequence[Any], added: dict[int, Any], seen: tuple[tuple[int, ...], ...]
) -> dict[int, Any]:
    """A survey sees its states, and last month's admissions to a state that is not among them."""
    population, mam, sam, mam_enrolled, sam_enrolled, mam_admitted, sam_admitted, ratio = values
    known = {**added, MAM_TREATED: mam_enrolled, SAM_TREATED: sam_enrolled}

    def untreated(prevalence: Any, states: tuple[int, ...], treated: int, admitted: Any) -> Any:
        others = sum(known[state] for state in states if state in known)
        return population * prevalence - others - (0 if treated in states else admitted)

    mam = untreated(mam, seen[0], MAM_TREATED, mam_admitted)
    sam = untreated(sam, seen[1], SAM_TREATED, sam_admitted)
    sam = sam / (1 + ratio) if COMPLICATED in seen[1] else sam
    others = {**known, MAM: mam, SAM: sam, COMPLICATED: ratio * sam}
    return {HEALTHY: population - sum(others.values()), **others}


class Chain:
    """A structure with its values."""

    def __init__(self, points: Points, areas: Areas, structure: Structure, varied: tuple[int, ...]):
        self.structure, self._series = structure, areas.series
        self._area = 0 if points.area is None else points.area
        given = dict(zip(varied, points.values, strict=True))
        self.values = [
            given[i] if i in given else row[self._area] for i, row in enumerate(areas.values)
        ]
        self.zeros = jnp.zeros(jax.tree.leaves(points)[0].shape, areas.values.dtype)
        start = dict(enumerate(self.values[i] for i in structure.start))
        if structure.derived:
            added = {state: count for state, count in start.items() if state > DEAD}
            values = [self.values[i] for i in structure.derived]
            start |= derived_start(values, added, structure.seen)
        self.start = list(start.values())
        self.tolerance = 16 * jnp.finfo(self.zeros.dtype).eps
        self.slack = self.tolerance * sum(self.start)

    def factor(self, flow: Flow, month: Any) -> Any:
        return 1.0 if flow.series is None else self._series[month - 1, flow.series][self._area]

    def rules(self, k: Sequence[Any], month: Any) -> list[tuple[Any, Any]]:
        """For each flow this month, a probability and a count. One of them is None."""
        found = []
        for flow in self.structure.flows:
            if flow.kind == "incidence":
                value = k[flow.parameter] * (self.start[flow.target] / 12)
                counted = self.structure.constant_count
                value = value if counted else value / self.start[flow.source]
            else:
                value, counted = self.values[flow.parameter], flow.kind == "count"
            value = value * self.factor(flow, month)
            found.append((None, value) if counted else (value, None))
        return found

    def step(self, states: Sequence[Array], rules: Sequence[tuple[Any, Any]], month: Any) -> Any:
        """The next states, the flows, and the first failure."""
        pairs = list(zip(self.structure.flows, rules, strict=True))
        flows = [
            sum(x for x in (p if p is None else p * states[f.source], n) if x is not None)
            for f, (p, n) in pairs
        ]
        following = []
        failure: Any = VALID
        for state, count in enumerate(states):
            leaving = [rule for flow, rule in pairs if flow.source == state]
            chances, counts = (
                [x for x in side if x is not None]
                for side in zip((None, None), *leaving, strict=True)
            )
            remainder = 1 - sum(chances)
            staying = remainder * count - sum(counts)
            bad = (remainder < -self.tolerance) | (staying < -self.slack if counts else False)
            failure = jnp.minimum(failure, jnp.where(bad, month * len(states) + state, VALID))
            arriving = (
                x for x, (flow, _) in zip(flows, pairs, strict=True) if flow.target == state
            )
            following.append(sum(arriving, staying))
        return following, flows, failure

    def opening(self) -> tuple[list[Array], Array]:
        failures = (jnp.where(count < 0, state, VALID) for state, count in enumerate(self.start))
        failure = reduce(jnp.minimum, failures, jnp.full(self.zeros.shape, VALID, jnp.int32))
        return [count + self.zeros for count in self.start], failure.astype(jnp.int32)

    def run(
        self, k: Sequence[Array], stops: Sequence[int], unroll: int = MONTHS_IN_STEP
    ) -> tuple[dict[int, Any], Any, Array]:
        """States and flows at each stop, their sums over all months, and the first failure."""

        def month_on(carry: Any, month: Any) -> Any:
            states, sums, failure = carry
            states, flows, failed = self.step(states, self.rules(k, month), month)
            sums = [total + x for total, x in zip(sums, states + flows, strict=True)]
            return (states, sums, jnp.minimum(failure, failed).astype(jnp.int32)), (states, flows)

        states, failure = self.opening()
        carry = states, [self.zeros] * (len(states) + len(self.structure.flows)), failure
        months = jnp.arange(1, max(stops) + 1, dtype=jnp.int32)
        if len(set(stops)) > 1:
            carry, each = lax.scan(month_on, carry, months)
            found = {stop: jax.tree.map(lambda x, i=stop - 1: x[i], each) for stop in stops}
        else:
            carry = lax.scan(lambda *x: (month_on(*x)[0], None), carry, months[:-1], unroll=unroll)[
                0
            ]
            carry, last = month_on(carry, stops[0])
            found = {stops[0]: last}
        return found, carry[1], carry[2]

    def residuals(self, k: Sequence[Array]) -> list[Array]:
        found = self.run(k, [sight.month for sight in self.structure.sights])[0]
        residuals = []
        for sight in self.structure.sights:
            states, flows = found[sight.month]
            seen = sum(states[i] for i in sight.states) + sum(flows[i] for i in sight.flows)
            living = sum(count for state, count in enumerate(states) if state != DEAD)
            seen = seen / living if sight.share else seen
            residuals.append((seen - self.values[sight.parameter]) * self.values[sight.weight])
        return residuals

    def _newton(self, k: Sequence[Array]) -> list[Array]:
        """A Gauss-Newton step, which with one survey is Newton's."""

        def along(*direction: float) -> Any:
            return jax.jvp(self.residuals, (list(k),), ([x + self.zeros for x in direction],))

        errors, slopes = jax.vmap(along, out_axes=(None, 0))(*jnp.eye(2, dtype=self.zeros.dtype))
        u, v = ([slope[i] for slope in slopes] for i in (0, 1))
        if len(errors) == 2:
            (a, c), (b, d), (e, f) = u, v, errors
        else:
            pairs = (u, u), (u, v), (v, u), (v, v), (u, errors), (v, errors)
            a, b, c, d, e, f = (sum(map(jnp.multiply, *pair)) for pair in pairs)
        return [k[0] - (d * e - b * f) / (a * d - b * c), k[1] - (a * f - c * e) / (a * d - b * c)]

    def solve(self) -> tuple[list[Array], Array]:
        """Both k, and whether they were found."""
        structure = self.structure
        if structure.k:
            return [self.values[i] + self.zeros for i in structure.k], self.zeros == 0
        start = [self.zeros + 1.6] * 2
        if structure.constant_count and not any(sight.share for sight in structure.sights):
            # The counts are linear in k, so one step lands.
            k = self._newton(start)
            return k, jnp.isfinite(k[0] + k[1])

        def step(state: Any) -> Any:
            k, done, count = state
            moved = self._newton(k)
            size = abs(moved[0] - k[0]) + abs(moved[1] - k[1])
            # Far from the root a full step can overshoot into probabilities above 1.
            scale = jnp.where(
                done, 0, jnp.minimum(1, lax.stop_gradient((2 + abs(k[0]) + abs(k[1])) / size))
            )
            k = [
                jnp.where(done, old, old + scale * (new - old))
                for old, new in zip(k, moved, strict=True)
            ]
            return k, done | ~(size > self.tolerance**0.75 * (1 + abs(k[0]) + abs(k[1]))), count + 1

        def going(state: Any) -> Array:
            return ~state[1].all() & (state[2] < NEWTON_STEPS)

        k, done, _ = lax.while_loop(going, step, (start, self.zeros != 0, 0))
        return k, done & jnp.isfinite(k[0] + k[1])


def _failure(k: Sequence[Array], solved: Array, failure: Array) -> Array:
    causes = [~solved, k[1] < 0, k[0] < 0]
    return jnp.select(causes, [NO_SOLUTION, NEGATIVE_SAM, NEGATIVE_MAM], failure).astype(jnp.int32)


def calibrate(
    points: Points, areas: Areas, *, totals: bool = False, **static: Any
) -> dict[str, Any]:
    """k and the opening count of each condition, and any failure.

    With `totals`, also each state's child-months and each flow's sum, to the last survey; the k
    that was solved for; and the surveys' χ².
    """
    chain = Chain(points, areas, **static)
    k, solved = chain.solve()
    last = max(sight.month for sight in chain.structure.sights)
    _, sums, failure = chain.run(k, [last])
    found = {"failure": _failure(k, solved, failure), "k": k}
    found["start"] = [chain.start[state] + chain.zeros for state in (MAM, SAM)]
    extra = {"sums": sums, "solved": list(k), "chi2": chain.zeros}
    if totals and len(chain.structure.sights) > 2:
        extra["chi2"] = sum(error**2 for error in chain.residuals(k))
    if not chain.structure.constant_count:
        # What is solved for is the opening rate. k is what the months then bring.
        for number, flow in enumerate(chain.structure.flows):
            if flow.kind == "incidence":
                years = sum(chain.factor(flow, month + 1) for month in range(last)) / 12
                k[flow.parameter] = (
                    sums[len(chain.start) + number] / years / chain.start[flow.target]
                )
    for number in chain.structure.relapses:
        target = chain.structure.flows[number].target
        k[target - MAM] += sums[len(chain.start) + number] * (12 / last) / chain.start[target]
    return found | extra if totals else found


def slopes(batch: tuple[Points, tuple[Array, ...]], areas: Areas, **static: Any) -> list[Array]:
    """The derivative of each k along a direction in the varied parameters."""
    points, direction = batch

    def solved(values: tuple[Array, ...]) -> list[Array]:
        return calibrate(points._replace(values=values), areas, **static)["k"]

    return jax.jvp(solved, (points.values,), (direction,))[1]


def final_states(points: Points, areas: Areas, *, months: int, **static: Any) -> dict[str, Any]:
    """The baseline's last month, which is all that a sweep keeps, and any failure."""
    chain = Chain(points, areas, **static)
    k, solved = chain.solve()
    found, _, failure = chain.run(k, [months], MONTHS_IN_PLAIN_STEP)
    return {"states": found[months][0], "failure": _failure(k, solved, failure)}


def _changed(chain: Chain, changes: Sequence[Change], before: Any, flows: Any, month: Array) -> Any:
    """A scenario keeps the baseline's probabilities, so that fewer MAM cases mean fewer of SAM."""
    rules: list[tuple[Any, Any]] = []
    for flow, count, own in zip(
        chain.structure.flows, flows, chain.rules([0, 0], month), strict=True
    ):
        pool = before[flow.source]
        chance = own[0] if flow.kind == "probability" else count / jnp.where(pool > 0, pool, 1)
        rules.append((chance, None))
    for change in changes:
        chance, value, on = (
            rules[change.flow][0],
            chain.values[change.parameter],
            month >= change.from_month,
        )
        if change.kind == "times" and chain.structure.flows[change.flow].kind != "count":
            rules[change.flow] = chance * jnp.where(on, value, 1), None
        elif change.kind == "probability":
            rules[change.flow] = jnp.where(on, value, chance), None
        else:
            count = value * flows[change.flow] if change.kind == "times" else value
            rules[change.flow] = jnp.where(on, 0, chance), jnp.where(on, count, 0)
    return rules


def project(
    points: Points,
    areas: Areas,
    *,
    months: int,
    scenarios: tuple[tuple[Change, ...], ...],
    **static: Any,
) -> dict[str, Array]:
    """Under the baseline and then each scenario: `states` as [scenario, month from 0, state],
    `flows` as [scenario, month from 1, flow], and `failure`."""
    chain = Chain(points, areas, **static)
    k, solved = chain.solve()
    stack: Callable[[Any], Array] = lambda rows: jnp.stack([x + chain.zeros for x in rows])  # noqa: E731

    def month_on(carry: Any, month: Array) -> Any:
        before, failures = carry
        steps = [chain.step(before[0], chain.rules(k, month), month)]
        for changes, states in zip(scenarios, before[1:], strict=True):
            steps.append(
                chain.step(states, _changed(chain, changes, before[0], steps[0][1], month), month)
            )
        failures = [
            jnp.minimum(f, step[2]).astype(jnp.int32)
            for f, step in zip(failures, steps, strict=True)
        ]
        found = [jnp.stack([stack(step[part]) for step in steps]) for part in (0, 1)]
        return ([step[0] for step in steps], failures), found

    opening, failure = chain.opening()
    if chain.structure.sights and not chain.structure.k:
        failure = chain.run(k, [max(sight.month for sight in chain.structure.sights)])[2]
    count = 1 + len(scenarios)
    carry = [opening] * count, [_failure(k, solved, failure)] * count
    (_, failures), (states, flows) = lax.scan(
        month_on, carry, jnp.arange(1, months + 1, dtype=jnp.int32)
    )
    states = jnp.concatenate([jnp.stack([stack(opening)] * count)[None], states])
    # A scenario stands on its baseline.
    failure = jnp.stack([jnp.where(failures[0] == VALID, f, failures[0]) for f in failures])
    return {"states": states.swapaxes(0, 1), "flows": flows.swapaxes(0, 1), "failure": failure}
