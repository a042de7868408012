"""The compartmental model of Isanaka et al. (2011), seen at a cohort's visits.

Cases M arrive at a rate λ, constant between two visits, and leave at a rate r. With coverage c, and
episodes that last D days without treatment,

    dM/dt = λ − rM        r = (1 − c)/D + c/D_treated        M(t) = λ/r + (M(0) − λ/r) s

where s is the share of cases that last t days: exp(−rt) if `steps` is `exact`, and (1 − r)^t if it
is `daily`, as in the paper. The cases counted at a visit are binomial, with mean M.

`new_cases` is `all`, which makes it λt; or `seen`, for counts that miss the episodes that start and
end between visits. Then M(t) = M(0) s + new_cases.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
from jax import Array, lax

from wasting.errors import check_choice
from wasting.kernels.batch import Leaf, each
from wasting.kernels.special import SHORT_LOG_POLYNOMIAL, bulk_exp, bulk_log, exprel

DAYS_GRID, COVERAGE_GRID = (7, 300), (0.0, 0.99)
STEPS, NEW_CASES = ("exact", "daily"), ("all", "seen")
DAYS_IN_STEP = 8  # of daily coverage, in one pass over memory
_NEAR = 1e-12  # predicted shares are held this far inside (0, 1)

Pair: TypeAlias = tuple[Array, Array]
Triple: TypeAlias = tuple[Array, Array, Array]


class Intervals(NamedTuple):
    """From one visit to the next, with the counts at its end. Padding has no days or children."""

    days: Leaf
    children: Leaf
    cases: Leaf
    new_cases: Leaf
    treated: Leaf  # 0 where coverage is held at zero


class Series(NamedTuple):
    start: Leaf  # cases at the first visit
    treated_days: Leaf
    least_coverage: Leaf  # equal to the most, where coverage is given
    most_coverage: Leaf
    intervals: Intervals


class Prediction(NamedTuple):
    """By visit, after the first."""

    cases: Leaf
    slopes: Leaf  # of the cases, in duration and in coverage
    old_staying: Leaf  # the share of the last visit's cases that last to this one
    new_staying: Leaf  # the same of the interval's new cases


class _Lasting(NamedTuple):
    """The cases at an interval's end, for each case at its start and for each new case a day."""

    old: Array  # s
    new: Array  # (1 − s)/r

    @classmethod
    def of(cls, staying: Array, stay: Array) -> "_Lasting":
        """The quick way, from s and 1/r. In float64 it suits any duration on the grid."""
        return cls(staying, stay * (1 - staying))


def leaving_rate(days: Leaf, coverage: Leaf, treated_days: Leaf) -> Leaf:
    """r, from arrays of JAX or NumPy."""
    return (1 - coverage) * (1 / days) + coverage * (1 / treated_days)


def _log_staying(rate: Array, days: Array, steps: str, log1p: Callable[[Array], Array]) -> Array:
    check_choice("steps", steps, STEPS)
    return days * (log1p(-rate) if steps == "daily" else -rate)


def _lasting(rate: Array, days: Array, steps: str) -> _Lasting:
    """It does not divide by r, so its derivatives keep their digits however long a case lasts."""
    log = _log_staying(rate, days, steps, jnp.log1p)
    new = days * exprel(log)
    return _Lasting(jnp.exp(log), new / exprel(jnp.log1p(-rate)) if steps == "daily" else new)


def _bulk_staying(rate: Array, days: Array, steps: str) -> Array:
    return bulk_exp(_log_staying(rate, days, steps, lambda x: bulk_log(1 + x)))


def _advance(cases: Array, lasting: _Lasting, interval: Intervals, new_cases: str) -> Array:
    check_choice("new_cases", new_cases, NEW_CASES)
    if new_cases == "seen":
        return cases * lasting.old + interval.new_cases
    inflow = interval.new_cases * (1 / jnp.maximum(interval.days, _NEAR))
    return cases * lasting.old + inflow * lasting.new


def next_cases(
    cases: Array, rate: Array, interval: Intervals, *, steps: str, new_cases: str
) -> Array:
    """The cases at an interval's end, from those at its start."""
    return _advance(cases, _lasting(rate, interval.days, steps), interval, new_cases)


def log_binomial(log_p: Array, log_not_p: Array, interval: Intervals) -> Array:
    """Of an interval's count, where a child is a case with chance p. It lacks the coefficient."""
    return interval.cases * log_p + (interval.children - interval.cases) * log_not_p


def _held_log_binomial(cases: Array, interval: Intervals, log: Callable[[Array], Array]) -> Array:
    """With p held inside (0, 1), so that a search has a finite value everywhere."""
    p = cases * (1 / jnp.maximum(interval.children, 1)) + _NEAR
    p = jnp.where(p > 1 - _NEAR, 1 - _NEAR, p)
    return log_binomial(log(p), log(1 - p), interval)


def log_likelihood(
    series: Series, days: Array, coverage: Array, *, steps: str, new_cases: str
) -> Array:
    def visit(state: Pair, interval: Intervals) -> tuple[Pair, None]:
        cases, total = state
        rate = leaving_rate(days, coverage * interval.treated, series.treated_days)
        staying = jnp.exp(_log_staying(rate, interval.days, steps, jnp.log1p))
        cases = _advance(cases, _Lasting.of(staying, 1 / rate), interval, new_cases)
        return (cases, total + _held_log_binomial(cases, interval, jnp.log)), None

    start = jnp.full_like(days, series.start), jnp.zeros_like(days)
    (_, total), _ = lax.scan(visit, start, series.intervals)
    return total


def _coverages(series: Series) -> Array:
    return jnp.clip(jnp.arange(100) / 100, series.least_coverage, series.most_coverage)


def _same_length(days: Leaf, others: Leaf) -> Leaf:
    """Intervals this alike share one exponential. That allows for rounding in dates."""
    return abs(days - others) < 1e-11 * days


def evenly_spaced(intervals: Intervals) -> bool:
    """On the host: whether every treated interval is as long as its series' first interval."""
    return bool(_same_length(intervals.days[0], intervals.days)[intervals.treated > 0].all())


def _grids(series: Series, days: Array, *, steps: str, new_cases: str, even: bool = False) -> Array:
    """The log-likelihood, as [series, coverage, duration], to 1e-8 of itself.

    `even` is what `evenly_spaced` says. With no branch left between them, several visits then go in
    one pass over memory.
    """
    on, gaps = series.intervals.treated > 0, series.intervals.days
    same = on[:-1] & _same_length(gaps[1:], gaps[:-1])
    fresh = jnp.append(False, (on[1:] & ~same).any(axis=1))
    log = partial(bulk_log, polynomial=SHORT_LOG_POLYNOMIAL)

    def one(series: Series) -> Array:
        rate = leaving_rate(days[None], _coverages(series)[:, None], series.treated_days)
        stay = 1 / rate
        untreated_shares = _lasting(1 / days[None], series.intervals.days[:, None], steps).old

        def visit(state: Triple, step: tuple[Intervals, Array, Array]) -> tuple[Triple, None]:
            cases, total, share = state
            interval, renew, untreated_share = step
            renewed = partial(_bulk_staying, rate, interval.days, steps)
            if not even:
                # A GPU would wait for the host at a branch.
                if_changed = partial(lax.cond, renew, renewed, lambda: share)
                share = lax.platform_dependent(cpu=if_changed, default=renewed)
            treated = interval.treated > 0
            stay_now = jnp.where(treated, stay, days[None])
            share_now = jnp.where(treated, share, untreated_share[None])
            cases = _advance(cases, _Lasting.of(share_now, stay_now), interval, new_cases)
            return (cases, total + _held_log_binomial(cases, interval, log), share), None

        share = _bulk_staying(rate, series.intervals.days[0], steps)
        start = jnp.full_like(rate, series.start), jnp.zeros_like(rate), share
        visits = series.intervals, fresh, untreated_shares
        (_, total, _), _ = lax.scan(visit, start, visits, unroll=8 if even else 1)
        return total

    return jax.vmap(one, in_axes=-1)(series)


def grid(series: Series, days: Array, *, steps: str, new_cases: str) -> Array:
    return jnp.moveaxis(_grids(series, days, steps=steps, new_cases=new_cases), 0, -1)


def grid_maxima(
    series: Series, days: Array, *, steps: str, new_cases: str, even: bool = False
) -> Pair:
    """For each duration, the greatest log-likelihood on the grid and its coverage."""
    values = _grids(series, days, steps=steps, new_cases=new_cases, even=even)
    coverages = jax.vmap(_coverages, in_axes=-1)(series)
    best = values.max(axis=1)
    return best.T, jnp.where(values == best[:, None], coverages[..., None], 1.0).min(axis=1).T


def profile(batch: tuple[Series, Array, Array], **model: str) -> Pair:
    """At each duration, the log-likelihood at the best coverage, by Newton's steps from a guess."""

    def one(item: tuple[Series, Array, Array]) -> Pair:
        series, days, guess = item
        ones = jnp.ones_like(days)

        def value_and_slope(coverage: Array) -> Pair:
            return jax.jvp(lambda c: log_likelihood(series, days, c, **model), (coverage,), (ones,))

        def step(_: int, state: Triple) -> Triple:
            best, best_coverage, coverage = state
            (value, slope), (_, curve) = jax.jvp(value_and_slope, (coverage,), (ones,))
            move = jnp.where(curve < 0, -slope / curve, jnp.sign(slope) * 0.01)
            moved = jnp.clip(coverage + move, series.least_coverage, series.most_coverage)
            better = value >= best
            moved = jnp.where(better, moved, (coverage + best_coverage) / 2)
            return jnp.maximum(value, best), jnp.where(better, coverage, best_coverage), moved

        return lax.fori_loop(0, 4, step, (-jnp.inf * ones, guess, guess))[:2]

    return each(one, batch)


def prediction(batch: tuple[Series, Array], *, steps: str, new_cases: str) -> Prediction:
    """For each series at its own point, which is (duration, coverage)."""

    def one(item: tuple[Series, Array]) -> Prediction:
        series, point = item

        def path(point: Array) -> tuple[Array, Triple]:
            def visit(cases: Array, interval: Intervals) -> tuple[Array, Triple]:
                rate = leaving_rate(point[0], point[1] * interval.treated, series.treated_days)
                lasting = _lasting(rate, interval.days, steps)
                cases = _advance(cases, lasting, interval, new_cases)
                one_new_case = interval._replace(new_cases=1 + 0 * rate)
                new = _advance(0.0 * rate, lasting, one_new_case, new_cases)
                return cases, (cases, lasting.old, new)

            by_visit: Triple
            _, by_visit = lax.scan(visit, series.start, series.intervals)
            cases, _, _ = by_visit
            return cases, by_visit

        slopes, (cases, old, new) = jax.jacfwd(path, has_aux=True)(point)
        return Prediction(cases, slopes, old, new)

    return each(one, batch)


def _runs(
    series: Series, rates: Array, draws: Array, *, most_blocks: int, steps: str, new_cases: str
) -> Array:
    """Cases as [visit, untreated rate, run], where `draws` is coverage as [day, run]."""
    untreated = rates[:, None]
    gap = 1 / series.treated_days - untreated
    # (1 − e^−x)/x. No stay is under 7 days, so x ≤ 1/7 and the error is under 1e-12.
    terms = [1.0] if steps == "daily" else [(-1) ** n / math.factorial(n + 1) for n in range(8)]

    def visit(state: Pair, interval: Intervals) -> tuple[Pair, Array]:
        cases, day = state
        seen = new_cases == "seen"
        inflow = 0.0 if seen else interval.new_cases / jnp.maximum(interval.days, _NEAR)

        @jax.jit  # so that it is traced once for both kinds of device
        def some_days(block: Array, cases: Array) -> Array:
            coverages = lax.dynamic_slice_in_dim(draws, day + block * DAYS_IN_STEP, DAYS_IN_STEP)
            for offset in range(DAYS_IN_STEP):
                length = jnp.clip(interval.days - (block * DAYS_IN_STEP + offset), 0, 1)
                leaving = (untreated * length) + (gap * length) * coverages[offset][None]
                weight: Array | float = terms[-1]
                for term in terms[-2::-1]:
                    weight = weight * leaving + term
                cases = cases * (1 - weight * leaving) + weight * (inflow * length)
            return cases

        def treated(blocks: Array | int, cases: Array) -> Array:
            stepped = lax.fori_loop(0, blocks, lambda i, x: some_days(jnp.int32(i), x), cases)
            return stepped + seen * interval.new_cases

        def held(cases: Array) -> Array:
            return next_cases(cases, untreated, interval, steps=steps, new_cases=new_cases)

        def least_work(cases: Array) -> Array:
            blocks = jnp.ceil(interval.days / DAYS_IN_STEP).astype(int)
            return lax.cond(interval.treated > 0, partial(treated, blocks), held, cases)

        def fixed_work(cases: Array) -> Array:
            """A GPU never waits for the host here. Days past the interval's end change nothing."""
            return jnp.where(interval.treated > 0, treated(most_blocks, cases), held(cases))

        cases = lax.platform_dependent(cases, cpu=least_work, default=fixed_work)
        return (cases, day + jnp.ceil(interval.days).astype(int)), cases

    start = jnp.full((len(rates), draws.shape[1]), series.start), jnp.zeros((), int)
    return lax.scan(visit, start, series.intervals)[1]


def nodes_needed(total_days: float) -> int:
    """Chebyshev points in 1/D that give e^(−t/D), for t up to `total_days`, to 1e-13."""
    return 8 * math.ceil((math.sqrt(30 * total_days / DAYS_GRID[0]) + 6) / 8)


def random_coverage(
    batch: tuple[Series, Array], draws: Array, *, nodes: int, most_blocks: int, **model: str
) -> Pair:
    """The log of the runs' mean likelihood at each duration, and the runs at the first duration.

    Every duration meets the same runs, in which cases are a sum of exponentials in 1/D. So the days
    are stepped through at a few values of 1/D, and the cases at the others are interpolated.
    No treated interval is longer than `most_blocks` times DAYS_IN_STEP.
    """
    middle, reach = ((1 / DAYS_GRID[0] + sign / DAYS_GRID[1]) / 2 for sign in (1, -1))
    orders = jnp.arange(nodes)
    angles = (orders + 0.5) * (math.pi / nodes)
    transform = jnp.cos(jnp.outer(orders, angles)) * jnp.where(orders, 2, 1)[:, None] / nodes

    def one(item: tuple[Series, Array]) -> Pair:
        series, days = item
        rates = middle + reach * jnp.cos(angles)
        at_nodes = _runs(series, rates, draws, most_blocks=most_blocks, **model)
        places = jnp.arccos(jnp.clip((1 / days - middle) / reach, -1, 1))
        weights = jnp.cos(jnp.outer(places, orders)) @ transform

        def visit(total: Array, step: tuple[Array, Intervals]) -> Pair:
            cases_at_nodes, interval = step
            cases = weights @ cases_at_nodes
            return total + _held_log_binomial(cases, interval, bulk_log), cases[0]

        empty = jnp.zeros((len(days), draws.shape[1]))
        total, path = lax.scan(visit, empty, (at_nodes, series.intervals))
        top = total.max(axis=1)
        return top + jnp.log(bulk_exp(total - top[:, None]).mean(axis=1)), path

    return each(one, batch)
