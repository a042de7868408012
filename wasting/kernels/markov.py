"""The monthly Markov model of a programme (Hussein et al. 2021).

x_s(t) is the number of children in state s at the end of month t. A flow from s to r takes a share
p of them, or a number n. Children who do not leave a state stay in it:

    F_sr(t) = p_sr(t) x_s(t − 1) + n_sr(t)        x_s(t) = x_s(t − 1) − Σ_r F_sr(t) + Σ_r F_rs(t)

The flows healthy->mam and mam->sam are the new cases of a condition c. They follow from its k and
from a season w(t), whose mean is 1, as a number or else as a share of their source s:

    n_sc(t) = w(t) k_c x_c(0)/12                  p_sc(t) = w(t) k_c x_c(0)/(12 x_s(0))

A survey in month T counts some states S, and the children admitted from them during that month.
Calibration chooses both k so that these figures y are nearest to those observed, with errors σ:

    y = Σ_s∈S (x_s(T) + Σ_r F_sr(T)), over treated states r outside S     χ² = Σ (y − observed)²/σ²

No transition matrix is formed, because a batch of small matrices does not vectorise. A state is
one vector over the batch, and the loops over states and flows are unrolled as the kernel compiles.
So a `Structure` is static. It names parameters by their place in a list of values, each of which is
a vector over the batch or one number for all of it. A point at which a state would go below zero is
not clipped: it runs on, and carries the code of its first failure.

`markov_calibration` solves for k, and `markov_projection` runs the model on under scenarios.
"""

from collections.abc import Sequence
from functools import reduce
from itertools import pairwise
from operator import itemgetter
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
from jax import Array, lax

from wasting.errors import check_choice
from wasting.kernels.batch import Leaf
from wasting.terms import MONTHS_IN_YEAR

HEALTHY, MAM, SAM, COMPLICATED, MAM_TREATED, SAM_TREATED, COMPLICATED_TREATED, DEAD = range(8)
# A failure is month × states + state, where more children leave a state than are in it; or these.
VALID, NEGATIVE_MAM, NEGATIVE_SAM, NO_SOLUTION = 10**6, -1, -2, -3
BASELINE = "baseline"  # the scenario that changes nothing

Amount: TypeAlias = Array | float  # a vector over the batch, or one number for all of it
Month: TypeAlias = Array | int


class Flow(NamedTuple):
    source: int
    target: int
    kind: str  # probability, count, or incidence
    parameter: int  # for incidence, the condition: 0 for MAM and 1 for SAM
    series: int | None = None  # a monthly factor


class SurveyFigure(NamedTuple):
    """What one survey finds of one condition."""

    month: int
    states: tuple[int, ...]  # that it counts
    admissions: tuple[int, ...]  # the flows from those states, which it counts for its last month
    observed: int  # the parameter that holds the figure
    weight: int  # the parameter that holds 1/σ
    share: bool  # of the living, and not a count


class Change(NamedTuple):
    """What a scenario does to one flow."""

    flow: int
    kind: str  # times, probability or count
    parameter: int
    from_month: int


class Structure(NamedTuple):
    start: tuple[int, ...]  # a parameter for each state
    flows: tuple[Flow, ...]
    survey_figures: tuple[SurveyFigure, ...] = ()
    k: tuple[int, ...] = ()  # where it is given, and not calibrated
    derived: tuple[int, ...] = ()  # the arguments of `derived_start`
    constant_count: bool = True  # of new cases; if not, their probability is constant
    seen: tuple[tuple[int, ...], ...] = ((MAM,), (SAM,))  # the states that a survey counts as each
    relapses: tuple[int, ...] = ()  # flows that are new episodes too, beside the calibrated ones
    # Whether to write out every month, in the place of a loop. XLA then takes each point through
    # all months in one pass. Use it only where `markov_calibration.fits_one_pass` allows.
    unrolled: bool = False

    def flow_names(self, states: Sequence[str]) -> list[str]:
        return [f"{states[flow.source]}->{states[flow.target]}" for flow in self.flows]

    @property
    def survey_months(self) -> list[int]:
        return sorted({figure.month for figure in self.survey_figures})

    @property
    def several_surveys(self) -> bool:
        """Whether there are more figures to meet than there are k to choose."""
        return len(self.survey_figures) > 2

    @property
    def linear(self) -> bool:
        """Whether the surveys' figures are linear in k."""
        return self.constant_count and not any(figure.share for figure in self.survey_figures)


class Points(NamedTuple):
    area: Leaf  # None where there is one area
    values: tuple[Leaf, ...]  # of the parameters that vary


class ParameterValues(NamedTuple):
    values: Leaf  # [parameter, area]
    series: Leaf  # [month, series, area]


class Rule(NamedTuple):
    """How many children a flow takes in one month: p and n."""

    probability: Amount | None = None
    number: Amount | None = None

    def children(self, in_source: Amount) -> Amount:
        parts = []
        if self.probability is not None:
            parts.append(self.probability * in_source)
        if self.number is not None:
            parts.append(self.number)
        return sum(parts)


class MonthEnd(NamedTuple):
    states: list[Amount]
    flows: list[Amount]  # during the month


class Course(NamedTuple):
    """The model from month 1 to some month."""

    states: list[Amount]  # at the end
    child_months: list[Amount]  # spent in each state
    flow_totals: list[Amount]
    failure: Array  # the first


def derived_start(
    values: Sequence[Array], added: dict[int, Array], seen: tuple[tuple[int, ...], ...]
) -> dict[int, Array]:
    """A survey sees its states, and last month's admissions to a state that is not among them."""
    population, mam, sam, mam_enrolled, sam_enrolled, mam_admitted, sam_admitted, ratio = values
    known = {**added, MAM_TREATED: mam_enrolled, SAM_TREATED: sam_enrolled}

    def untreated(share: Array, states: tuple[int, ...], treated: int, admitted: Array) -> Array:
        others = sum(known[state] for state in states if state in known)
        return population * share - others - (0 if treated in states else admitted)

    mam = untreated(mam, seen[0], MAM_TREATED, mam_admitted)
    sam = untreated(sam, seen[1], SAM_TREATED, sam_admitted)
    if COMPLICATED in seen[1]:
        sam = sam / (1 + ratio)
    others = {**known, MAM: mam, SAM: sam, COMPLICATED: ratio * sam}
    return {HEALTHY: population - sum(others.values()), **others}


def _failure(failed: Array | bool, state: int) -> Array:
    return jnp.where(failed, jnp.int32(state), jnp.int32(VALID))


class Chain:
    """A structure with its values. `varied` are the parameters whose values are in `points`."""

    def __init__(
        self, points: Points, areas: ParameterValues, structure: Structure, varied: tuple[int, ...]
    ):
        for flow in structure.flows:
            check_choice("A flow's kind", flow.kind, ("probability", "count", "incidence"))
        self.inputs, self.structure, self.varied = (points, areas), structure, varied
        self._series = areas.series
        self._area = 0 if points.area is None else points.area
        given = dict(zip(varied, points.values, strict=True))
        self.values: list[Array] = [
            given[i] if i in given else row[self._area] for i, row in enumerate(areas.values)
        ]
        self.zeros = jnp.zeros(jax.tree.leaves(points)[0].shape, areas.values.dtype)
        start = dict(enumerate(self.values[i] for i in structure.start))
        if structure.derived:
            added = {state: count for state, count in start.items() if state > DEAD}
            values = [self.values[i] for i in structure.derived]
            start |= derived_start(values, added, structure.seen)
        self.start = list(start.values())
        # How far below zero rounding alone can take a probability, and each state's children.
        self.tolerance = 16 * jnp.finfo(self.zeros.dtype).eps
        # In float32 a whole population's rounding is several children, too many for a small state.
        of_all = self.tolerance * sum(self.start)
        self.slack = [jnp.minimum(of_all, 0.01 + self.tolerance * own) for own in self.start]

    def factor(self, flow: Flow, month: Month) -> Amount:
        return 1.0 if flow.series is None else self._series[month - 1, flow.series][self._area]

    def _rule(self, flow: Flow, k: Sequence[Array], month: Month) -> Rule:
        if flow.kind == "incidence":
            counted = self.structure.constant_count
            for_each_k = self.start[flow.target] / MONTHS_IN_YEAR
            if not counted:
                for_each_k = for_each_k / self.start[flow.source]
            value = k[flow.parameter] * for_each_k
        else:
            counted = flow.kind == "count"
            value = self.values[flow.parameter]
        value = value * self.factor(flow, month)
        return Rule(number=value) if counted else Rule(probability=value)

    def rules(self, k: Sequence[Array], month: Month) -> list[Rule]:
        return [self._rule(flow, k, month) for flow in self.structure.flows]

    def step(
        self, states: Sequence[Amount], rules: Sequence[Rule], month: Month
    ) -> tuple[MonthEnd, Array]:
        """One month, and its first failure: a state whose exits take more children than it has."""
        flows = self.structure.flows
        moved = [rule.children(states[f.source]) for f, rule in zip(flows, rules, strict=True)]
        following, by_shares, by_counts = [], [], []
        for state, children in enumerate(states):
            exits = [rules[i] for i, flow in enumerate(flows) if flow.source == state]
            counts = [rule.number for rule in exits if rule.number is not None]
            remainder = 1 - sum(rule.probability for rule in exits if rule.probability is not None)
            staying = remainder * children - sum(counts)
            by_shares.append(_failure(remainder < -self.tolerance, state))
            if counts:
                by_counts.append(_failure(staying < -self.slack[state], state))
            arrivals = [moved[i] for i, flow in enumerate(flows) if flow.target == state]
            following.append(sum(arrivals, staying))
        # The shares come first. They are often the same in all months, and then checked only once.
        first = reduce(jnp.minimum, by_shares + by_counts)
        return MonthEnd(following, moved), jnp.minimum(month * len(states) + first, VALID)

    def opening(self) -> tuple[list[Amount], Array]:
        """The states in month 0, and a failure where one is negative."""
        states: list[Amount] = [count + self.zeros for count in self.start]
        failures = (_failure(count < 0, state) for state, count in enumerate(states))
        return states, reduce(jnp.minimum, failures)

    def run(self, k: Sequence[Array], stops: Sequence[int]) -> tuple[Course, dict[int, MonthEnd]]:
        """The course up to the last of `stops`, which are rising months, and the end of each."""

        def month_on(course: Course, month: Month) -> tuple[Course, MonthEnd]:
            end, failure = self.step(course.states, self.rules(k, month), month)
            longer = Course(
                end.states,
                [a + b for a, b in zip(course.child_months, end.states, strict=True)],
                [a + b for a, b in zip(course.flow_totals, end.flows, strict=True)],
                jnp.minimum(course.failure, failure).astype(jnp.int32),
            )
            return longer, end

        states, failure = self.opening()
        flows = self.structure.flows
        course = Course(states, [self.zeros] * len(states), [self.zeros] * len(flows), failure)
        if len(stops) > 1 and not self.structure.unrolled:
            # One loop that keeps every month compiles faster than a loop for each stop.
            course, kept = lax.scan(month_on, course, jnp.arange(1, stops[-1] + 1, dtype=jnp.int32))
            return course, {stop: jax.tree.map(itemgetter(stop - 1), kept) for stop in stops}

        def keeping_flows(
            before: tuple[Course, list[Amount]], month: Month
        ) -> tuple[tuple[Course, list[Amount]], None]:
            course, end = month_on(before[0], month)
            return (course, [moved + self.zeros for moved in end.flows]), None

        ends = {}
        for last, stop in pairwise([0, *stops]):
            months = jnp.arange(last + 1, stop + 1, dtype=jnp.int32)
            (course, last_flows), _ = lax.scan(
                keeping_flows, (course, course.flow_totals), months, unroll=self.structure.unrolled
            )
            ends[stop] = MonthEnd(course.states, last_flows)
        return course, ends
