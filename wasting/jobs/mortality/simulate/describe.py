"""The cohort as tables of episodes and of visits."""

import numpy as np
import pandas as pd

from wasting.fit.mortality.simulation import SyntheticCohort
from wasting.io.surveys.indicators import Indicator
from wasting.jobs.mortality import episode_counts
from wasting.jobs.mortality.models import model_sources
from wasting.jobs.mortality.simulate.estimate import SimulateEstimate
from wasting.jobs.mortality.simulate.read import SimulateInputs
from wasting.report.result import Result


def _rows(
    cohort: SyntheticCohort, indicator: Indicator, names: np.ndarray, chosen: np.ndarray
) -> pd.DataFrame:
    """A row for each visit that `chosen` marks, child by child."""
    child, visit = np.nonzero(chosen.T)
    measured = cohort.columns[indicator.variable][visit, child] * indicator.per_variable
    return pd.DataFrame(
        {
            "child": names[child],
            "age_months": cohort.columns["age_months"][visit, child].round(9),
            "female": cohort.columns["female"][visit, child].astype(int),
            indicator.column: measured.round(9),
            "months": cohort.months[visit, child],
            "died": cohort.died[visit, child].astype(int),
        }
    )


def _visits(cohort: SyntheticCohort, indicator: Indicator, names: np.ndarray) -> pd.DataFrame:
    """The visits that start an episode, or that end one which the child survived."""
    ends = np.roll(cohort.starts & ~cohort.died, 1, axis=0)
    rows = _rows(cohort, indicator, names, cohort.starts | ends)
    death_age = (rows["age_months"] + rows["months"]).where(rows["died"] == 1)
    return rows.drop(columns=["months", "died"]).assign(death_age_months=death_age)


def describe_simulate(inputs: SimulateInputs, estimate: SimulateEstimate) -> Result:
    cohort, indicator = estimate.cohort, inputs.indicator
    children = estimate.settings.children
    mean, sd = inputs.measurements
    names = np.array([f"synthetic-{number}" for number in range(1, children + 1)], object)
    episodes = _rows(cohort, indicator, names, cohort.starts)
    return Result(
        summary=f"A synthetic cohort of {children:,} children: {len(episodes):,} episodes, with "
        f"{episodes['died'].sum():,} deaths drawn from the model {inputs.truth.name}.",
        table=episodes,
        tables={
            "categories": episode_counts.categories(episodes, indicator),
            "visits": _visits(cohort, indicator, names),
        },
        assumptions=(
            f"Synthetic data. {indicator.column} follows a normal distribution with mean {mean:g} "
            f"and standard deviation {sd:g}. It is kept within the model's range, and changes at "
            "random from visit to visit.",
            "The model's level of health starts again at each visit, from that visit's "
            "measurement.",
        ),
        sources=model_sources([inputs.truth]),
        shown=("categories",),
        preview=True,
        device=estimate.device,
    )
