"""Both k of the Markov model from its surveys: the least χ² of `kernels.markov`.

The method is Gauss-Newton, with derivatives taken forward through the months. With one survey there
are two figures for two k, and it is Newton's method. Where new cases are a constant number and the
surveys give counts, the figures are linear in k, so one step is exact.

Otherwise k is differentiated at its root, by the implicit function theorem, and not through the
steps. With several surveys the root is that of the slope of χ², so the whole Hessian of χ² counts.
"""

from collections.abc import Sequence
from functools import partial, reduce
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
from jax import Array, lax

from wasting.kernels.batch import Leaf
from wasting.kernels.markov import (
    DEAD,
    MAM,
    NEGATIVE_MAM,
    NEGATIVE_SAM,
    NO_SOLUTION,
    SAM,
    Chain,
    Course,
    ParameterValues,
    Points,
    Structure,
)
from wasting.terms import MONTHS_IN_YEAR

FIRST_GUESS = 1.6
NEWTON_STEPS = 30
# XLA splits a pass that has more operations than this, and then repeats its parts. From about 3,300
# the time grows exponentially.
MOST_IN_ONE_PASS = 2000

Inputs: TypeAlias = tuple[Points, ParameterValues]


class Solution(NamedTuple):
    k: list[Array]  # for MAM and for SAM
    converged: Array

    def failure(self, in_the_months: Array) -> Array:
        """A failure of the solution comes before one in the months that are run with it."""
        causes = [~self.converged, self.k[1] < 0, self.k[0] < 0]
        codes = [NO_SOLUTION, NEGATIVE_SAM, NEGATIVE_MAM]
        return jnp.select(causes, codes, in_the_months).astype(jnp.int32)


class Totals(NamedTuple):
    """From month 1 to the last survey."""

    child_months: list[Leaf]  # in each state
    flows: list[Leaf]
    solved_k: list[Leaf]  # of the two calibrated flows alone
    chi2: Leaf
    first_year_flows: list[Leaf]  # to month 12, or to the last survey if that is sooner


class Calibration(NamedTuple):
    failure: Leaf
    k: list[Leaf]  # for MAM and for SAM, counting all new episodes
    start: list[Leaf]  # the untreated cases of each in month 0
    totals: Totals | None


class _Search(NamedTuple):
    k: list[Array]
    done: Array
    steps: Array | int


def _residuals(chain: Chain, k: Sequence[Array]) -> list[Array]:
    """(y − observed)/σ for each figure."""
    _, ends = chain.run(k, chain.structure.survey_months)
    residuals = []
    for figure in chain.structure.survey_figures:
        states, flows = ends[figure.month]
        seen = sum(states[i] for i in figure.states) + sum(flows[i] for i in figure.admissions)
        if figure.share:
            seen = seen / sum(count for state, count in enumerate(states) if state != DEAD)
        residuals.append((seen - chain.values[figure.observed]) * chain.values[figure.weight])
    return residuals


def _dot(first: Sequence[Array], second: Sequence[Array]) -> Array:
    return reduce(jnp.add, map(jnp.multiply, first, second))


def _with_slopes(chain: Chain, k: Sequence[Array]) -> tuple[list[Array], list[Array], list[Array]]:
    """The residuals at k, and their slopes by the k of MAM and by that of SAM."""

    def along(*direction: Array | int) -> tuple[list[Array], list[Array]]:
        tangent = [x + chain.zeros for x in direction]
        return jax.jvp(partial(_residuals, chain), (list(k),), (tangent,))

    if chain.structure.unrolled:
        # An axis for the directions would split the one pass. XLA finds what the two runs share.
        (errors, by_mam), (_, by_sam) = along(1, 0), along(0, 1)
        return errors, by_mam, by_sam
    errors, slopes = jax.vmap(along, out_axes=(None, 0))(*jnp.eye(2, dtype=chain.zeros.dtype))
    return errors, [slope[0] for slope in slopes], [slope[1] for slope in slopes]


def _solve_two(right: Sequence[Array], *columns: Sequence[Array]) -> list[Array]:
    """The x for which [[a, b], [c, d]] x = [e, f], by Cramer's rule."""
    (e, f), ((a, c), (b, d)) = right, columns
    determinant = a * d - b * c
    return [(d * e - b * f) / determinant, (a * f - c * e) / determinant]


def _newton_step(chain: Chain, k: Sequence[Array]) -> list[Array]:
    errors, by_mam, by_sam = system = _with_slopes(chain, k)
    if chain.structure.several_surveys:
        errors, by_mam, by_sam = ([_dot(by_mam, x), _dot(by_sam, x)] for x in system)
    step = _solve_two(errors, by_mam, by_sam)
    return [k[0] - step[0], k[1] - step[1]]


def _search(chain: Chain, guess: list[Array]) -> Solution:
    def step(search: _Search) -> _Search:
        k, done = search.k, search.done
        moved = _newton_step(chain, k)
        size = abs(moved[0] - k[0]) + abs(moved[1] - k[1])
        # Far from the root a full step can overshoot into probabilities above 1.
        allowed = (2 + abs(k[0]) + abs(k[1])) / size
        scale = jnp.where(done, 0, jnp.minimum(1, allowed))
        k = [
            jnp.where(done, old, old + scale * (new - old))
            for old, new in zip(k, moved, strict=True)
        ]
        still_moving = size > chain.tolerance**0.75 * (1 + abs(k[0]) + abs(k[1]))
        return _Search(k, done | ~still_moving, search.steps + 1)

    def unfinished(search: _Search) -> Array:
        return ~search.done.all() & (search.steps < NEWTON_STEPS)

    k, done, _ = lax.while_loop(unfinished, step, _Search(guess, chain.zeros != 0, 0))
    return Solution(k, done & jnp.isfinite(k[0] + k[1]))


def _zero_at_root(chain: Chain, k: list[Array]) -> list[Array]:
    if not chain.structure.several_surveys:
        return _residuals(chain, k)
    errors, by_mam, by_sam = _with_slopes(chain, k)
    return [_dot(by_mam, errors), _dot(by_sam, errors)]


@partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def _root(structure: Structure, varied: tuple[int, ...], inputs: Inputs) -> Solution:
    chain = Chain(*inputs, structure, varied)
    return _search(chain, [chain.zeros + FIRST_GUESS] * 2)


@_root.defjvp
def _root_jvp(
    structure: Structure, varied: tuple[int, ...], primals: tuple[Inputs], tangents: tuple[Inputs]
) -> tuple[Solution, Solution]:
    """g(k, inputs) stays 0, so ∂g/∂k dk = −∂g/∂inputs d inputs.

    `lax.custom_root` would do the same, but it traces all this even where no derivative is wanted.
    """
    (inputs,), solution = primals, _root(structure, varied, *primals)

    @jax.jit  # so that it is traced once
    def g(inputs: Inputs, k: list[Array]) -> list[Array]:
        return _zero_at_root(Chain(*inputs, structure, varied), k)

    def by_k(*direction: Array) -> list[Array]:
        tangent = [jnp.broadcast_to(x, solution.k[0].shape) for x in direction]
        return jax.jvp(partial(g, inputs), (solution.k,), (tangent,))[1]

    slopes = jax.vmap(by_k)(*jnp.eye(2, dtype=solution.k[0].dtype))
    change = jax.jvp(lambda inputs: g(inputs, solution.k), primals, tangents)[1]
    step = _solve_two(change, [x[0] for x in slopes], [x[1] for x in slopes])
    no_tangent = jax.custom_derivatives.zero_from_primal(solution.converged)
    return solution, Solution([-step[0], -step[1]], no_tangent)


def solve(chain: Chain) -> Solution:
    """Both k: as given, or from the surveys."""
    structure = chain.structure
    if structure.k:
        return Solution([chain.values[i] + chain.zeros for i in structure.k], chain.zeros == 0)
    if not structure.linear:
        return _root(structure, chain.varied, chain.inputs)
    k = _newton_step(chain, [chain.zeros + FIRST_GUESS] * 2)
    return Solution(k, jnp.isfinite(k[0] + k[1]))


def _k_of_all_episodes(
    chain: Chain, solved_k: Sequence[Array], course: Course, months: int
) -> list[Array]:
    flows, k = chain.structure.flows, list(solved_k)
    if not chain.structure.constant_count:
        # What is solved for is the opening rate. k is what the months then bring.
        for flow, total in zip(flows, course.flow_totals, strict=True):
            if flow.kind == "incidence":
                seasons = sum(chain.factor(flow, month) for month in range(1, months + 1))
                k[flow.parameter] = total / (seasons / MONTHS_IN_YEAR) / chain.start[flow.target]
    for number in chain.structure.relapses:
        target = flows[number].target
        in_a_year = course.flow_totals[number] * (MONTHS_IN_YEAR / months)
        k[target - MAM] += in_a_year / chain.start[target]
    return k


def fits_one_pass(structure: Structure) -> bool:
    """Whether `calibrate` may be `unrolled`. It counts the operations of its two largest passes."""
    flows, figures = structure.flows, structure.survey_figures
    # k depends only on the states from which a share of children can reach those that are seen.
    needed = {state for figure in figures for state in figure.states}
    for _ in structure.start:
        needed |= {x.source for x in flows if x.kind == "probability" and x.target in needed}
    with_two_slopes = 3 * (2 * sum(flow.target in needed for flow in flows) + len(needed))
    with_checks = 3 * (len(flows) + len(structure.start))
    for_series = 4 * sum(flow.series is not None for flow in flows)
    in_a_month = max(with_two_slopes, with_checks) + for_series
    operations = structure.survey_months[-1] * in_a_month + 30 * len(figures)
    return structure.linear and operations <= MOST_IN_ONE_PASS


def calibrate(
    points: Points,
    areas: ParameterValues,
    *,
    structure: Structure,
    varied: tuple[int, ...],
    totals: bool = False,
) -> Calibration:
    chain = Chain(points, areas, structure, varied)
    solution = solve(chain)
    months = structure.survey_months[-1]
    course, _ = chain.run(solution.k, [months])
    calibration = Calibration(
        failure=solution.failure(course.failure),
        k=_k_of_all_episodes(chain, solution.k, course, months),
        start=[chain.start[state] + chain.zeros for state in (MAM, SAM)],
        totals=None,
    )
    if not totals:
        return calibration
    chi2: Array | int = chain.zeros
    if structure.several_surveys:
        chi2 = sum(error**2 for error in _residuals(chain, solution.k))
    first_year = chain.run(solution.k, [min(months, MONTHS_IN_YEAR)])[0].flow_totals
    return calibration._replace(
        totals=Totals(course.child_months, course.flow_totals, solution.k, chi2, first_year)
    )


def slopes(
    batch: tuple[Points, tuple[Array, ...]],
    areas: ParameterValues,
    *,
    structure: Structure,
    varied: tuple[int, ...],
) -> list[Array]:
    """The derivative of each k along a direction in the varied parameters."""
    points, direction = batch

    def k_at(values: tuple[Array, ...]) -> list[Array]:
        moved = points._replace(values=values)
        return calibrate(moved, areas, structure=structure, varied=varied).k

    return jax.jvp(k_at, (points.values,), (direction,))[1]
