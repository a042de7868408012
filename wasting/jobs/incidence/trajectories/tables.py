"""The job's tables."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from wasting import published
from wasting.io.tables.groups import with_groups
from wasting.jobs.incidence.trajectories import no_cohort
from wasting.jobs.incidence.trajectories.estimate import TrajectoryEstimate
from wasting.jobs.incidence.trajectories.read import TrajectoryInputs
from wasting.jobs.incidence.trajectories.rows import LINES, Parameter, Screening
from wasting.terms import DAYS_PER_MONTH, OK

_COLUMNS = [
    *("condition", "screening_days", "prevalence", "k", "lower", "upper"),
    *("k_children", "duration_days", "relapse", "status"),
]
_CHECKS = ["check", "condition", "gap_days", "n", "observed", "modelled", "verdict"]
_COHORT = ["children", "visits", "clusters", "youngest_months", "oldest_months", "loglik"]


def _grouped(
    inputs: TrajectoryInputs, groups: Sequence[Sequence[Sequence[object]]], columns: Sequence[str]
) -> pd.DataFrame:
    frame = pd.DataFrame([row for rows in groups for row in rows], columns=list(columns))
    if "screening_days" in frame and (frame["screening_days"] % 1 == 0).all():
        frame = frame.astype({"screening_days": int})
    return with_groups(frame, inputs.settings.by, inputs.labels, list(map(len, groups)))


def screening_table(
    inputs: TrajectoryInputs,
    groups: Sequence[Sequence[Screening]],
    conditions: Sequence[str],
    *,
    brief: bool = False,
) -> pd.DataFrame:
    columns = [x for x in _COLUMNS if not brief or x not in ("k_children", "relapse")]
    cells = [
        [[getattr(x, c) for c in columns] for name in conditions for x in rows if x[0] == name]
        for rows in groups
    ]
    return _grouped(inputs, cells, columns)


def cohort_tables(
    inputs: TrajectoryInputs, estimate: TrajectoryEstimate, at_own: Sequence[Sequence[Screening]]
) -> dict[str, pd.DataFrame]:
    checks = [
        [check._replace(gap_months=check.gap_months * DAYS_PER_MONTH) for check in own.checks]
        for own in estimate.fits
    ]
    sizes = []
    for own in estimate.fits:
        cohort, ages = own.cohort, [np.nan, np.nan]
        if inputs.has_ages and len(cohort.whz):
            ages = [cohort.age_months.min(), cohort.age_months.max()]
        counts = len(cohort.counts), len(cohort.whz), cohort.clusters
        sizes.append([[*counts, *ages, own.fit.loglik if own.fit else np.nan]])
    parameters = [own.parameters(has_ages=inputs.has_ages) for own in estimate.fits]
    return {
        "parameters": _grouped(inputs, parameters, Parameter._fields),
        "checks": _grouped(inputs, checks, _CHECKS),
        "own_interval": screening_table(inputs, at_own, list(LINES), brief=True),
        "cohort": _grouped(inputs, sizes, _COHORT),
        "problems": inputs.problems,
    }


def survey_tables(inputs: TrajectoryInputs) -> dict[str, pd.DataFrame]:
    assert inputs.survey is not None
    (mean, sd), level, cohorts = inputs.survey, inputs.settings.level, published.movements()
    by_cohort = [
        (name, days, *no_cohort.k_by_cohort(name, np.array([mean]), np.array([sd]), days)[:, 0])
        for name in LINES
        for days in inputs.settings.screening_days
    ]
    compared = [
        (*x, *no_cohort.k_with_limits(x.condition, x.whz_mean, x.whz_sd, no_cohort.MONTHLY, level))
        for x in no_cohort.studies()
    ]
    moving = pd.DataFrame(list(cohorts.values())).drop(columns="level_sd")
    parameters = [(x, own.median(), own.min(), own.max(), OK) for x, own in moving.items()]
    return {
        "parameters": pd.DataFrame(parameters, columns=Parameter._fields),
        "by_cohort": _grouped(inputs, [by_cohort], ["condition", "screening_days", *cohorts]),
        "compared": pd.DataFrame(
            compared, columns=[*no_cohort.Study._fields, "k", "lower", "upper"]
        ),
    }
