"""From prevalence to a caseload (Bulti et al. 2017), and from that to deaths averted.

k is always for a year: the new cases in 12 months for each case on one day. Prevalence and coverage
are proportions, and a death rate is in deaths for each child and year.
"""

from typing import NamedTuple

from jax import Array
from jax.typing import ArrayLike

from wasting.kernels import incidence as kernel
from wasting.models._contract import above_zero, floats, nan_unless, within

__all__ = ["DeathRates", "caseload", "death_rates", "deaths_averted", "k_from_admissions"]


class DeathRates(NamedTuple):
    """Deaths for each child and year, in each group."""

    well_nourished: Array
    mam: Array
    sam: Array


def caseload(
    population: ArrayLike,
    prevalence: ArrayLike,
    coverage: ArrayLike,
    k: ArrayLike,
    months: ArrayLike = 12,
) -> Array:
    """The children who are treated in a period. With a coverage of 1, it is all the cases.

        caseload = population × prevalence × coverage × (1 + k × months/12)

    Args:
        population: Children, from 0.
        prevalence: The share who are cases on the first day, from 0 to 1.
        coverage: The share of cases who are treated, from 0 to 1.
        k: New cases in a year for each case on one day, from 0.
        months: The period's length, from 0.

    >>> print(f"{caseload(100_000, prevalence=0.02, coverage=0.5, k=1.6):.0f}")
    2600
    """
    n, p, c, k, months = given = floats(population, prevalence, coverage, k, months)
    valid = within(n, 0) & within(p, 0, 1) & within(c, 0, 1) & within(k, 0) & within(months, 0)
    return kernel.expected_cases(*given).caseload + nan_unless(valid, *given)


def k_from_admissions(
    population: ArrayLike,
    prevalence: ArrayLike,
    coverage: ArrayLike,
    admissions: ArrayLike,
    months: ArrayLike = 12,
) -> Array:
    """The k with which `caseload` returns these admissions.

        k = (admissions/(population × prevalence × coverage) − 1) × 12/months

    It is negative where fewer children were admitted than were in treatment on the first day.

    Args:
        population: Children, above 0.
        prevalence: The share who are cases on one day, above 0 and up to 1.
        coverage: The share of cases who are treated, above 0 and up to 1.
        admissions: Children admitted in the period, from 0.
        months: The period's length, above 0.

    >>> print(f"{k_from_admissions(100_000, 0.02, coverage=0.5, admissions=4000):.1f}")
    3.0
    """
    n, p, c, admitted, months = given = floats(population, prevalence, coverage, admissions, months)
    valid = above_zero(n) & above_zero(p, 1) & above_zero(c, 1)
    valid &= within(admitted, 0) & above_zero(months)
    k = kernel.yearly_k(kernel.implied_multiplier(n, p, c, admitted), months)
    return k + nan_unless(valid, *given)


def death_rates(
    death_rate: ArrayLike,
    mam_prevalence: ArrayLike,
    sam_prevalence: ArrayLike,
    mam_risk_ratio: ArrayLike,
    sam_risk_ratio: ArrayLike,
) -> DeathRates:
    """The death rate r of all children, split among the groups (Roodman 2022).

        a group's rate = r R/(1 + Σ P (R − 1))

    Args:
        death_rate: r, in deaths for each child and year, from 0.
        mam_prevalence, sam_prevalence: Each group's P, from 0. Together they are at most 1.
        mam_risk_ratio, sam_risk_ratio: Each group's R: its risk over that of the well-nourished,
            above 0.

    >>> rates = death_rates(0.014, 0.08, 0.02, mam_risk_ratio=3.5, sam_risk_ratio=11)
    >>> print(f"{rates.well_nourished:.3f} {rates.sam:.3f}")
    0.010 0.110
    """
    given = floats(death_rate, mam_prevalence, sam_prevalence, mam_risk_ratio, sam_risk_ratio)
    rate, mam, sam, mam_ratio, sam_ratio = given
    valid = within(rate, 0) & within(mam, 0) & within(sam, 0) & (mam + sam <= 1)
    valid &= above_zero(mam_ratio) & above_zero(sam_ratio)
    lowest = kernel.well_nourished_rate(rate, (mam, sam), (mam_ratio, sam_ratio))
    lowest += nan_unless(valid, *given)
    return DeathRates(lowest, lowest * mam_ratio, lowest * sam_ratio)


def deaths_averted(caseload: ArrayLike, death_rate: ArrayLike, treatment_ratio: ArrayLike) -> Array:
    """The deaths that treating a caseload averts, against no treatment.

        deaths averted = caseload × (1 − exp(−death_rate)) × (1 − 1/treatment_ratio)

    Args:
        caseload: Children treated, from 0.
        death_rate: That of their own group, from `death_rates`. It is from 0.
        treatment_ratio: A child's risk without treatment over the risk with it, above 0. Under 1,
            treatment does harm and the result is negative.

    >>> print(f"{deaths_averted(2600, death_rate=0.11, treatment_ratio=3):.0f}")
    181
    """
    treated, rate, ratio = given = floats(caseload, death_rate, treatment_ratio)
    valid = within(treated, 0) & within(rate, 0) & above_zero(ratio)
    averted = treated * kernel.GroupRisk(rate, kernel.averted_share(ratio)).averted_by_one_admission
    return averted + nan_unless(valid, *given)
