"""The table of draws behind the PROBIT method's limits."""

import numpy as np
import pandas as pd

from wasting.io.surveys.indicators import CONDITIONS
from wasting.jobs.draw_rows import check_rows, draws_of_rows
from wasting.jobs.surveys.prevalence.estimate import PrevalenceEstimate
from wasting.messages import option


def draws_table(estimate: PrevalenceEstimate, labels: pd.DataFrame, draws: int) -> pd.DataFrame:
    """`labels` names the main table's rows that are ok."""
    check_rows(len(labels) * draws, "Give fewer " + option("draws") + ", or fewer groups.")
    drawn = [group.draw() for group in estimate.groups if group.draw is not None]
    inputs = {
        name: np.repeat([getattr(group, name) for group in drawn], len(CONDITIONS), axis=0)
        for name in ("mean", "sd", "oedema")
    }
    shares = np.concatenate([group.prevalence for group in drawn])
    return draws_of_rows(labels, inputs, {"prevalence": shares})
