"""From prevalence to a period's cases, and from those to deaths averted.

For N children, prevalence P, coverage C, a year's k, and a period of t years (Bulti et al. 2017):

    burden = N·P·(1 + k·t)        caseload = C·burden

So a programme that admitted A children implies 1 + k·t = A/(N·P·C).

The death rate r is split by each group's risk ratio R to the well-nourished (Roodman 2022):

    r_g = r·R_g / (1 + Σ P_g·(R_g − 1))
    deaths averted = caseload·(1 − e^(−r_g))·(1 − 1/T_g)

where T_g is the risk untreated over the risk treated.

Every function takes JAX or NumPy arrays, and this module imports neither library.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

from wasting.terms import MONTHS_IN_YEAR

Array: TypeAlias = Any  # of JAX or of NumPy
DEFAULT_K = 1.6


class Cases(NamedTuple):
    prevalent: Array  # on the first day
    incident: Array  # new during the period
    burden: Array  # both
    caseload: Array  # those of the burden who are treated


def multiplier(k: Array, years: Array = 1) -> Array:
    """A period's cases, for each case on its first day. Only the new ones scale with the period."""
    return 1 + k * years


def expected_cases(
    population: Array, prevalence: Array, coverage: Array, k: Array, months: Array = MONTHS_IN_YEAR
) -> Cases:
    prevalent, years = population * prevalence, months / MONTHS_IN_YEAR
    burden = prevalent * multiplier(k, years)
    return Cases(prevalent, prevalent * k * years, burden, coverage * burden)


def implied_multiplier(
    population: Array, prevalence: Array, coverage: Array, admissions: Array
) -> Array:
    """The multiplier for the period of the admissions."""
    return admissions / (population * prevalence * coverage)


def yearly_k(multiplier: Array, months: Array) -> Array:
    """The k that gives this multiplier for a period."""
    return (multiplier - 1) * (MONTHS_IN_YEAR / months)


def well_nourished_rate(
    death_rate: Array, prevalences: Sequence[Array], risk_ratios: Sequence[Array]
) -> Array:
    """The death rate of the children who are in none of these groups."""
    excess = (share * (ratio - 1) for share, ratio in zip(prevalences, risk_ratios, strict=True))
    return death_rate / sum(excess, 1)


def _chance_in_a_year(rate: Array) -> Array:
    """1 − e^(−rate). XLA's expm1 is slow, so a series keeps the digits of a small rate."""
    xp = rate.__array_namespace__()
    is_small = rate < 0.1
    small = xp.where(is_small, rate, 0)
    series: Array = 0
    for power in range(10 if rate.dtype.itemsize == 8 else 5, 0, -1):
        series = small * (1 / math.factorial(power) - series)
    return xp.where(is_small, series, 1 - xp.exp(-rate))


def averted_share(treatment_ratio: Array) -> Array:
    return 1 - 1 / treatment_ratio


class GroupRisk(NamedTuple):
    rate: Array  # deaths a child-year
    averted_share: Array  # of a treated child's risk in a year

    @property
    def averted_by_one_admission(self) -> Array:
        return _chance_in_a_year(self.rate) * self.averted_share
