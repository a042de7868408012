"""The two checks that smooth the data and need no MIG model: figures 6 and 9 of the paper."""

import math
from typing import NamedTuple

import numpy as np

from wasting.engine import Engine
from wasting.fit.mortality import smoothing, survival
from wasting.fit.mortality.probit import probit_curve
from wasting.fit.mortality.smoothing import Smoothed
from wasting.fit.pooling import critical_value
from wasting.io.surveys.indicators import Indicator
from wasting.jobs.mortality.diagnose.read import GroupToCheck

INDICATOR_BANDWIDTH = 0.25  # in WHZ, or in cm of MUAC, as in the paper
AGE_BANDWIDTH_MONTHS = 3.0
OLDEST_MONTHS = 240


class RiskByIndicator(NamedTuple):
    """The risk of death within one spell. Arrays have an entry for each of `values`."""

    values: np.ndarray  # in the units of the indicator's column
    smoothed: Smoothed
    by_category: np.ndarray
    linear: np.ndarray  # this probit curve and the next are NaN where they can't be fitted
    quadratic: np.ndarray
    spell_months: float
    children: int
    lost: int


class HazardByAge(NamedTuple):
    category: str
    age_months: np.ndarray
    smoothed: Smoothed


def risk_by_indicator(
    engine: Engine, group: GroupToCheck, indicator: Indicator, level: float
) -> RiskByIndicator:
    """Figure 6, in tenths of a unit from one unit under the first cut to one over the last."""
    columns, unit = group.episodes.columns, indicator.per_variable
    spells = survival.single_spells(group.episodes.sample, columns["age_months"])
    sample, measured = spells.sample, columns[indicator.variable][spells.rows]
    first, last = (round(10 * cut / unit) for cut in (min(indicator.cuts), max(indicator.cuts)))
    tenths = np.arange(first - 10, last + 11)
    points, values = tenths / 10, tenths * unit / 10

    category, count = group.category[spells.rows], len(indicator.categories)
    dead, total = (np.bincount(category, sample.weight * x, count) for x in (sample.died, 1))
    z = critical_value(level)
    return RiskByIndicator(
        values=values,
        smoothed=smoothing.smoothed_risk(sample, measured, points, INDICATOR_BANDWIDTH, z),
        by_category=(dead / np.where(total > 0, total, np.nan))[indicator.category(values)],
        linear=probit_curve(engine, sample, measured, points, degree=1),
        quadratic=probit_curve(engine, sample, measured, points, degree=2),
        spell_months=spells.months,
        children=sample.rows,
        lost=spells.lost,
    )


def hazard_by_age(group: GroupToCheck, indicator: Indicator, level: float) -> list[HazardByAge]:
    """Figure 9, at each whole month of age that a category's episodes span."""
    curves = []
    for number, name in enumerate(indicator.categories):
        rows = np.flatnonzero(group.category == number)
        if len(rows):
            sample = group.episodes.sample.subset(rows)
            age = group.episodes.columns["age_months"][rows]
            youngest, oldest = math.floor(age.min()), math.ceil((age + sample.time).max())
            ages = np.arange(youngest, min(oldest, OLDEST_MONTHS) + 1.0)
            z = critical_value(level)
            smoothed = smoothing.smoothed_hazard(sample, age, ages, AGE_BANDWIDTH_MONTHS, z)
            curves.append(HazardByAge(name, ages, smoothed))
    return curves
