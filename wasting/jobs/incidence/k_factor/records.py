"""From a table of programmes' figures to what the model of k across areas takes."""

import numpy as np
import pandas as pd

from wasting.fit.incidence.k_across_areas import Records
from wasting.fit.incidence.programmes import LARGEST_SAMPLE, effective_size
from wasting.fit.pooling import critical_value
from wasting.terms import MONTHS_IN_YEAR

FIGURES = ("population", "prevalence", "coverage", "admissions")
SIZES = ("prevalence_n", "coverage_n")  # effective, and infinite where the proportion is known
ERRORS = ("population_se", "admissions_se")  # of their logs


def sample_size(frame: pd.DataFrame, name: str, level: float) -> np.ndarray:
    """An interval gives the effective sample size; failing that, a stated size does."""
    share, lower, upper = (frame[name + side].to_numpy() for side in ("", "_lower", "_upper"))
    implied = effective_size(share, lower, upper, level)
    size = np.where(np.isnan(lower), frame[f"{name}_n"].fillna(np.inf), implied)
    return np.where(size > LARGEST_SAMPLE, np.inf, size)


def log_error(frame: pd.DataFrame, name: str, level: float) -> pd.Series:
    """From a count's limits. It is 0 where there are none."""
    lower, upper = frame[f"{name}_lower"], frame[f"{name}_upper"]
    return np.log(upper / lower.where(lower > 0)).fillna(0) / (2 * critical_value(level))


def reporting(figures: pd.DataFrame) -> pd.DataFrame:
    """The rows that say something of k. No admissions is an absent report or programme."""
    has_programme = (figures["coverage"] > 0) | np.isfinite(figures["coverage_n"])
    return figures[(figures["admissions"] > 0) & (figures["population"] > 0) & has_programme]


def records_of(figures: pd.DataFrame, places: pd.Series) -> Records:
    """Of reporting rows, which have FIGURES, SIZES, ERRORS and period_months.

    Areas are numbered in the order of their `places`, which are text.
    """
    values = {name: figures[name].to_numpy(float) for name in (*FIGURES, *SIZES)}
    return Records(
        area=np.unique(places.to_numpy(str), return_inverse=True)[1],
        years=figures["period_months"].to_numpy(float) / MONTHS_IN_YEAR,
        noise=np.hypot(*(figures[name].to_numpy(float) for name in ERRORS)),
        **values,
    )
