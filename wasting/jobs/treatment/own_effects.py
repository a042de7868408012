"""What each scenario averts by itself: its effect against no treatment at all.

Against the baseline, a scenario of one part can look harmful, because the other care stops.
"""

import pandas as pd

from wasting.fit.treatment.measures import Measure
from wasting.jobs.treatment.estimate import TreatmentEstimate
from wasting.jobs.treatment.inputs import TreatmentInputs
from wasting.jobs.treatment.scenarios import BUILT_IN
from wasting.kernels.treatment.definitions import has_deaths


def _no_treatment(inputs: TreatmentInputs) -> int | None:
    """The position of a scenario that treats nobody, if there is one."""
    for number, scenario in enumerate(inputs.scenarios):
        if scenario == BUILT_IN["zero_coverage"]._replace(name=scenario.name):
            return number
    return None


def own_effects_table(inputs: TreatmentInputs, estimate: TreatmentEstimate) -> pd.DataFrame:
    """The deaths that each scenario averts, or with no death rates the years of SAM.

    It is empty if every scenario treats someone.
    """
    measure = "deaths" if has_deaths(inputs.parameters) else "person_years_sam"
    name = f"{measure}_averted_against_no_treatment"
    untreated, rows = _no_treatment(inputs), []
    for local in estimate.locations if untreated is not None else ():
        draws = local.measures[measure].draws
        averted = Measure((draws[untreated] - draws)[..., None])
        for number, scenario in enumerate(inputs.scenarios):
            if number != untreated:
                figures = averted.summary(number, estimate.settings.level)[:3]
                rows.append((local.location, scenario.name, name, *figures))
    columns = ["location", "scenario", "measure", "estimate", "lower", "upper"]
    return pd.DataFrame(rows, columns=columns)
