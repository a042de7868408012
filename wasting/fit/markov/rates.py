"""The monthly probability of an exit from treatment, from routine reports. It imports no JAX."""

import math
from typing import NamedTuple

import numpy as np

from wasting.fit.pooling import critical_value
from wasting.fit.surveys.prevalence import exact_limits
from wasting.statuses import Status
from wasting.terms import OK

MANY_PLACES = 10  # with this many, a place is the unit of variation, and not a report


class RatesStatus(Status):
    NOBODY_IN_TREATMENT = (
        "nobody was in treatment at a month's start",
        "Check the column in_treatment, or group the reports into larger places.",
    )
    EXITS_OVER_STOCKS = (
        "exits are more than the opening stocks: stays are under a month, or the stocks are wrong",
        "Check the reports that the table problems lists. A monthly model can't describe stays "
        "of under a month.",
    )


class ExitProbability(NamedTuple):
    exits: float
    child_months: float
    probability: float = math.nan
    lower: float = math.nan
    upper: float = math.nan
    status: str = OK


def _effective_size(
    probability: float, child_months: float, residuals: np.ndarray, level: float
) -> float:
    """The size of a binomial sample with as much error as the residuals show, or with more."""
    units = len(residuals)
    if units < 2 or not 0 < probability < 1 or not residuals.any():
        return child_months
    variance = residuals @ residuals * units / (units - 1) / child_months**2
    widening = (critical_value(level, units - 1) / critical_value(level)) ** 2
    return min(child_months, probability * (1 - probability) / (variance * widening))


def exit_probability(
    exits: np.ndarray, stocks: np.ndarray, places: np.ndarray, level: float
) -> ExitProbability:
    """Exits over opening stocks. The interval allows for the scatter between reports.

    Each array has an item for each report. `places` are numbered from 0, with no gaps.
    """
    counts = ExitProbability(exits.sum(), stocks.sum())
    if counts.child_months == 0:
        return counts._replace(status=RatesStatus.NOBODY_IN_TREATMENT.text)
    probability = counts.exits / counts.child_months
    if probability > 1:
        return counts._replace(status=RatesStatus.EXITS_OVER_STOCKS.text)
    residuals = exits - probability * stocks
    if places.max() + 1 >= MANY_PLACES:
        residuals = np.bincount(places, residuals)
    size = _effective_size(probability, counts.child_months, residuals, level)
    lower, upper = exact_limits(probability * size, size, level)
    return counts._replace(probability=probability, lower=float(lower), upper=float(upper))
