"""Each model's risks, hazards and ratios over time."""

from dataclasses import dataclass

import numpy as np

from wasting.engine import open_engine
from wasting.fit.mortality.curves import TimeCourse, time_course
from wasting.jobs.mortality.predict.read import PredictInputs, PredictSettings

POINTS_IN_PLOTS = 45


@dataclass(frozen=True)
class PredictEstimate:
    """A course has the times asked for, and enough between them to plot. A probit's has one."""

    settings: PredictSettings
    courses: tuple[TimeCourse, ...]  # one a model
    device: str


def estimate_predict(inputs: PredictInputs, settings: PredictSettings) -> PredictEstimate:
    asked = inputs.months
    fine = np.union1d(np.linspace(asked[0], asked[-1], POINTS_IN_PLOTS), asked)
    courses = []
    with open_engine(settings.device, quiet=settings.quiet) as engine:
        for model in inputs.models:
            months = np.array([model.spell_months]) if model.spell_months else fine
            courses.append(time_course(engine, model, inputs.profiles, months, settings.level))
    return PredictEstimate(settings, tuple(courses), engine.device_name)
