"""k at each screening interval, from each group's fit or from a survey's mean and SD."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from wasting.jobs.incidence.trajectories import no_cohort
from wasting.jobs.incidence.trajectories.read import TrajectoryInputs
from wasting.jobs.incidence.trajectories.rows import Screening

if TYPE_CHECKING:
    from wasting.jobs.incidence.trajectories.cohort_fit import CohortFit


@dataclass(frozen=True)
class TrajectoryEstimate:
    screenings: Sequence[Sequence[Screening]]  # by group: each interval and condition
    fits: Sequence["CohortFit"] = ()  # by group
    device: str = "cpu"


def estimate_trajectories(inputs: TrajectoryInputs) -> TrajectoryEstimate:
    settings, intervals = inputs.settings, inputs.settings.screening_days
    if inputs.survey is not None:
        return TrajectoryEstimate([no_cohort.screenings(*inputs.survey, intervals, settings.level)])

    # A survey's k is in closed form, and does not wait for JAX.
    from wasting.engine import open_engine
    from wasting.jobs.incidence.trajectories.cohort_fit import fit_one

    fits, screenings = [], []
    with (
        open_engine(settings.device, quiet=settings.quiet) as engine,
        engine.progress.task("Fitting", len(inputs.cohorts)) as progress,
    ):
        for cohort in inputs.cohorts:
            fits.append(fit_one(engine, cohort, settings.level))
            screenings.append([row for days in intervals for row in fits[-1].screenings(days)])
            progress.advance(1)
    return TrajectoryEstimate(screenings, fits, engine.device_name)
