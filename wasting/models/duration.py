"""The cases in a cohort, from how long an untreated episode lasts (Isanaka et al. 2011).

Cases M arrive at a rate λ, which is constant between two visits, and leave at a rate r:

    dM/dt = λ − r M        r = (1 − coverage)/duration_days + coverage/treated_days
"""

import math
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import gammaln
from jax.typing import ArrayLike

from wasting.errors import InputError, check_choice
from wasting.kernels import duration as kernel
from wasting.kernels.duration import Intervals
from wasting.models._contract import above_zero, check_type, float_type, floats, nan_unless, within

__all__ = ["Series", "expected_cases", "log_likelihood"]


class Series(NamedTuple):
    """A cohort's visits, as in the table of `wasting duration`. Each field is [..., visit].

    `new_cases` and `treated` are about the time since the visit before, so their first value is not
    used. To fill up a short series, add visits on later days, with no children and no cases.
    """

    day: ArrayLike  # it must rise from visit to visit
    children: ArrayLike  # seen at the visit
    cases: ArrayLike  # among them
    new_cases: ArrayLike
    treated: ArrayLike = 1  # 0 where nobody could get treatment


class _Course(NamedTuple):
    """With the visit as the first axis."""

    first_cases: Array
    intervals: Intervals
    expected: Array  # at the end of each interval
    valid: Array
    inputs: Array  # their sum, for `nan_unless`


def _arrays(series: Series, *parameters: ArrayLike) -> tuple[list[Array], list[Array]]:
    """The series' fields as [visit, ...], and the parameters as [...]."""
    dtype = float_type(parameters, otherwise=series)
    columns, given = floats(*series, dtype=dtype), floats(*parameters, dtype=dtype)
    if columns[0].ndim == 0 or columns[0].shape[-1] < 2:
        raise InputError("A series needs two visits or more, along the last axis of its fields.")
    *of_series, visits = columns[0].shape
    shape = jnp.broadcast_shapes(tuple(of_series), given[0].shape)
    columns = [jnp.moveaxis(jnp.broadcast_to(x, (*shape, visits)), -1, 0) for x in columns]
    return columns, [jnp.broadcast_to(x, shape) for x in given]


@partial(jax.jit, static_argnums=(2, 3))
def _follow(columns: list[Array], given: list[Array], steps: str, new_cases: str) -> _Course:
    (day, children, cases, new, treated), (days, coverage, treated_days) = columns, given
    intervals = Intervals(day[1:] - day[:-1], children[1:], cases[1:], new[1:], treated[1:])
    rates = kernel.leaving_rate(days[None], coverage[None] * intervals.treated, treated_days[None])

    def visit(before: Array, step: tuple[Array, Intervals]) -> tuple[Array, Array]:
        after = kernel.next_cases(before, *step, steps=steps, new_cases=new_cases)
        return after, after

    _, expected = lax.scan(visit, cases[0], (rates, intervals))
    sound = above_zero(intervals.days) & within(intervals.new_cases, 0)
    sound &= within(intervals.treated, 0, 1) & (rates < (1 if steps == "daily" else math.inf))
    valid = sound.all(axis=0) & (within(children, 0) & within(cases, 0, children)).all(axis=0)
    valid &= above_zero(days) & within(coverage, 0, 1) & above_zero(treated_days)
    inputs = sum(x.sum(axis=0) for x in columns) + days + coverage + treated_days
    return _Course(cases[0], intervals, expected, valid, inputs)


def _course(series: Series, *parameters: ArrayLike, steps: str, new_cases: str) -> _Course:
    check_type("series", series, Series, "duration.Series(day, children, cases, new_cases)")
    check_choice("steps", steps, kernel.STEPS)
    check_choice("new_cases", new_cases, kernel.NEW_CASES)
    return _follow(*_arrays(series, *parameters), steps, new_cases)


def _small_part_of_log_factorial(count: Array) -> Array:
    """log count! − count × (log count − 1). In the second log, a count under 1 is taken as 1."""
    is_large = count > 20
    small, large = jnp.where(is_large, 1, count), jnp.where(is_large, count, 20)
    stirling = jnp.polyval(
        jnp.array([-1 / 1680, 1 / 1260, -1 / 360, 1 / 12], count.dtype), large**-2
    )
    return jnp.where(
        is_large,
        jnp.log(2 * math.pi * large) / 2 + stirling / large,
        gammaln(small + 1) - small * (jnp.log(jnp.where(small < 1, 1, small)) - 1),
    )


def _log_ratio(expected: Array, count: Array, excess: Array) -> Array:
    """log(expected/count), where `excess` is their difference. A count under 1 is taken as 1."""
    is_near = (count > 1) & (jnp.abs(excess) < count / 2)
    divisor = jnp.where(count < 1, 1, count)
    # An outcome that can't occur, and did not, adds nothing.
    expected = jnp.where((expected == 0) & (count == 0), 1, expected)
    near = jnp.log1p(jnp.where(is_near, excess, 0) / divisor)
    return jnp.where(is_near, near, jnp.log(expected / divisor))


def _log_binomial(expected: Array, intervals: Intervals) -> Array:
    """With its coefficient. Terms are relative to the counts, so that nothing large cancels."""
    n, cases = intervals.children, intervals.cases
    of_cases = _log_ratio(expected, cases, expected - cases)
    of_others = _log_ratio(n - expected, n - cases, cases - expected)
    whole, first, second = map(_small_part_of_log_factorial, (n, cases, n - cases))
    return whole - first - second + kernel.log_binomial(of_cases, of_others, intervals)


def expected_cases(
    series: Series,
    duration_days: ArrayLike,
    coverage: ArrayLike,
    treated_days: ArrayLike,
    *,
    steps: str = "exact",
    new_cases: str = "all",
) -> Array:
    """The cases at each visit, as [..., visit]. They run on from the first visit's count.

        M(t) = λ/r + (M(0) − λ/r) exp(−r t)

    Args:
        series: The cohort's visits.
        duration_days: The mean length of an untreated episode, above 0.
        coverage: The share of current cases who are in treatment, from 0 to 1.
        treated_days: The mean length of a treated episode, above 0.
        steps: "exact"; or "daily", as in the paper, with (1 − r)^t in the place of exp(−r t).
        new_cases: "all", if the series counts every new episode. "seen", if it misses those that
            start and end between two visits: then M(t) = M(0) exp(−r t) + new cases.

    >>> series = Series(day=[0, 30, 60], children=1000, cases=[80, 75, 66], new_cases=[0, 30, 25])
    >>> [round(float(x)) for x in expected_cases(series, 75, coverage=0.2, treated_days=30)]
    [80, 71, 62]
    """
    course = _course(
        series, duration_days, coverage, treated_days, steps=steps, new_cases=new_cases
    )
    cases = jnp.concatenate([course.first_cases[None], course.expected])
    return jnp.moveaxis(cases + nan_unless(course.valid, course.inputs)[None], 0, -1)


def log_likelihood(
    series: Series,
    duration_days: ArrayLike,
    coverage: ArrayLike,
    treated_days: ArrayLike,
    *,
    steps: str = "exact",
    new_cases: str = "all",
) -> Array:
    """Of the cases counted at all visits after the first. It is the `loglik` of `wasting duration`.

        log L = Σ log Binomial(cases | children, M/children)

    It is NaN where M is above the number of children. The arguments are those of `expected_cases`.

    >>> series = Series(day=[0, 30, 60], children=1000, cases=[80, 75, 66], new_cases=[0, 30, 25])
    >>> print(f"{log_likelihood(series, 75, coverage=0.2, treated_days=30):.2f}")
    -6.30
    """
    course = _course(
        series, duration_days, coverage, treated_days, steps=steps, new_cases=new_cases
    )
    n, expected = course.intervals.children, course.expected
    total = _log_binomial(jnp.where(n > 0, expected, 0), course.intervals).sum(axis=0)
    possible = ((n == 0) | ((n >= 1) & (expected <= n))).all(axis=0)
    return total + nan_unless(course.valid & possible, course.inputs)
