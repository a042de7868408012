"""The plots of each method."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from wasting.jobs.markov.sensitivity.estimate import RandomDraws, TwoWay
from wasting.jobs.sensitivity import spread_line, spread_plot
from wasting.report.plots.kinds import Curves, Plot, Surface, Tornado
from wasting.terms import MAM_AND_SAM

TORNADO_ROWS = 12
MONTHS_AXIS = "Duration of an episode, months"


def tornado(condition: str, durations: pd.DataFrame, baseline: float) -> Tornado:
    """`durations` is by parameter and factor, with the strongest parameter first."""
    top = durations[:TORNADO_ROWS]
    low, high = min(durations.columns), max(durations.columns)
    caption = "The model is calibrated again at each point."
    if len(top) < len(durations):
        caption += f" The {len(top)} largest of {len(durations)} are shown."
    return Tornado(
        title=f"What moves the duration of {condition.upper()}",
        axis=MONTHS_AXIS,
        labels=list(top.index),
        low=list(top[low]),
        high=list(top[high]),
        centre=baseline,
        legend=[f"at {100 * factor:g}% of its value" for factor in (low, high)],
        caption=caption,
    )


def surfaces(grid: TwoWay, parameters: Sequence[str]) -> dict[str, Plot]:
    if len(grid.axis) < 2:
        return {}
    plots: dict[str, Plot] = {}
    for condition in reversed(MAM_AND_SAM):
        durations = grid.points.duration_months[MAM_AND_SAM.index(condition)]
        plots[condition] = Surface(
            title=f"Duration of {condition.upper()}",
            x_axis=f"{parameters[0]}, times its value",
            y_axis=f"{parameters[1]}, times its value",
            z_axis=MONTHS_AXIS,
            x=grid.axis,
            y=grid.axis,
            z=durations.reshape(len(grid.axis), -1).T.tolist(),
            mark=[1, 1],
            caption="In grey parts, the model could not be calibrated."
            if np.isnan(durations).any()
            else "",
        )
    return plots


def spread_of_k(drawn: RandomDraws) -> Curves:
    lines = [
        spread_line(condition.upper(), k.draws, colour)
        for colour, (condition, k) in enumerate(drawn.k.items())
        if k.draws.size
    ]
    return spread_plot("k", lines, axis="k a year", over="valid draws", from_zero=True)
