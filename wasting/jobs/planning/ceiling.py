"""What to say when a caseload or its limit is more than a population can have."""

import numpy as np
import pandas as pd

from wasting.counts import listed


def ceiling_notices(
    areas: pd.Series, children: np.ndarray, burden: np.ndarray, reached: np.ndarray, years: float
) -> list[str]:
    """`reached` marks the areas whose upper limit was held at the ceiling."""
    notices = []
    if (over := burden > children * max(years, 1)).any():
        notices.append(
            f"{listed(areas[over])}: the burden is more than one episode a year for every "
            "child. Check the population, the prevalence, the coverage and k."
        )
    if reached.any():
        notices.append(
            f"{listed(areas[reached])}: the figures set no useful upper limit, so it is "
            "held at one treatment a year for every child, or at the estimate if that is more. Do "
            "not order by it: measure k or coverage better."
        )
    return notices
