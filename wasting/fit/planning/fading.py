"""The share of a child's risk that treatment removes, where the gain in WHZ fades.

At t months, f = exp(−t/F) of the gain is left, and the log of its effect shrinks with it. For a
one-year treatment ratio T, and w(t) the share of the untreated child's one-year risk at t:

    averted share = ∫ w(t) (1 − T^(−s·f(t))) dt

With no movement given, the risk is even over one year and s = 1. So with no fading this is 1 − 1/T.

With a movement, whose correlation over t is ρ(t), an untreated child's risk is exp(a·ρ(t)) times a
well-nourished child's: it falls as WHZ drifts back. A one-year ratio is a mean over that drift in
the cohort where it was measured. That gives a, and the effect s·log T of the gain on the first day.

Numerics. With x = 1 − T^(−s/n), the bracket is 1 − (1 − x)^(n·f). Its series in x is cut after n
terms, which is exact where f is 0 or 1. A kernel then needs one exponential and a polynomial.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wasting.fit.uncertainty.distributions import Distribution
from wasting.kernels.trajectories.movement import Array, Movement, correlation
from wasting.terms import MONTHS_IN_YEAR

TERMS = 6
_SHORTEST = 1e-3  # months
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_TABLED = 512  # values of F, between which draws are interpolated


def _times(months: float) -> tuple[np.ndarray, np.ndarray]:
    """Points from 0 to `months`, which crowd at the start, and the years that each stands for."""
    edges = np.r_[0, np.geomspace(_SHORTEST, months, 12)]
    halves = np.diff(edges)[:, None] / 2
    times = edges[:-1, None] + halves * (_NODES + 1)
    return times.ravel(), (halves * _WEIGHTS).ravel() / MONTHS_IN_YEAR


class Course(NamedTuple):
    """Of an untreated child's risk after admission."""

    months: np.ndarray
    weights: np.ndarray  # w(t) dt
    first_effect: float  # s

    @property
    def step(self) -> float:
        """s/n, the power of 1/T in x."""
        return self.first_effect / TERMS


def even_course() -> Course:
    return Course(*_times(MONTHS_IN_YEAR), 1.0)


def _on_first_day(log_ratio: float, movement: Movement) -> float:
    """The a for which exp(a·ρ(t)) has this ratio as its mean over a year."""
    from scipy.optimize import brentq
    from scipy.special import logsumexp

    times, years = _times(MONTHS_IN_YEAR)
    kept = correlation(movement, times)
    return brentq(lambda a: logsumexp(a * kept, b=years) - log_ratio, -1e3, 1e3)


def moving_course(
    log_risk_ratio: float,
    log_treatment_ratio: float,
    *,
    measured_under: Movement,
    movement: Movement,
    counted_months: float,
) -> Course:
    """Raises ValueError if WHZ moves too fast for such ratios."""
    effect = log_treatment_ratio if abs(log_treatment_ratio) > 1e-6 else 1e-6
    untreated, treated = (_on_first_day(log_risk_ratio - x, measured_under) for x in (0, effect))
    times, years = _times(counted_months)
    weights = years * np.exp(untreated * correlation(movement, times) - log_risk_ratio)
    return Course(times, weights, (untreated - treated) / effect)


def terms_at(course: Course, rates: Array) -> Array:
    """The averted share's coefficients of x, x², ..., as [term, rate]. A rate is 1/F.

    It takes JAX or NumPy arrays.
    """
    xp = rates.__array_namespace__()
    power, terms = TERMS * xp.exp(-course.months[:, None] * rates[None]), []
    term = -course.weights[:, None]
    for order in range(TERMS):
        term = term * (order - power) / (order + 1)
        terms.append(term.sum(axis=0))
    return xp.stack(terms)


def series(course: Course, fading_months: np.ndarray) -> np.ndarray:
    """`terms_at` for many draws of F, which may be infinite."""
    rates = 1 / np.maximum(fading_months, _SHORTEST)
    tabled = np.unique(rates)
    if len(tabled) > _TABLED:
        tabled = np.geomspace(tabled[0], tabled[-1], _TABLED)
    return np.array([np.interp(rates, tabled, term) for term in terms_at(course, tabled)])


@dataclass(frozen=True)
class Fading:
    months: Distribution  # F
    courses: dict[str, Course]  # by treated condition
    counted_months: float = MONTHS_IN_YEAR


def or_lasting(fading: Fading | None, conditions: Iterable[str]) -> Fading:
    """A plan's own fading, or else one that never comes."""
    return fading or Fading(Distribution(np.inf), dict.fromkeys(conditions, even_course()))
