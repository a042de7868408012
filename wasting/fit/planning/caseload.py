"""Burden and caseload from prevalence. A closed form on NumPy arrays, which imports no JAX."""

from typing import Generic, NamedTuple, TypeVar

import numpy as np

from wasting.terms import MONTHS_IN_YEAR

DEFAULT_K = 1.6
Amount = TypeVar("Amount", float, np.ndarray)


class Cases(NamedTuple, Generic[Amount]):
    prevalent: Amount  # on the first day
    incident: Amount  # new during the period
    burden: Amount  # both
    caseload: Amount  # those of the burden who are treated


def expected_cases(
    population: Amount | float,
    prevalence: Amount | float,
    coverage: Amount | float,
    k: Amount,
    months: Amount | float = MONTHS_IN_YEAR,
) -> Cases[Amount]:
    """`k` is for a year. It scales with the period, and the opening cases count once."""
    prevalent = population * prevalence
    incident = prevalent * k * (months / MONTHS_IN_YEAR)
    burden = prevalent + incident
    return Cases(prevalent, incident, burden, coverage * burden)  # type: ignore[arg-type]
