"""What a run folder of format 1 needs, to resume with its own draws and give its own figures.

Its draws are made on the host, and its percentiles and binned means are of a random sample.
"""

import numpy as np

from wasting.engine import Engine, keys
from wasting.fit.sweep.design import Design
from wasting.fit.sweep.summary import Points
from wasting.fit.sweep.sweeper import Sweep, Sweeper
from wasting.fit.uncertainty.point_sets import PointSet


def points(engine: Engine, sweep: Sweep, numbers: range) -> Points:
    design = sweep.design
    drawn = PointSet(design.lists, design.distributions, design.draws, design.sobol, design.seed)
    given = sweep._replace(design=Design.of_points(drawn.values(numbers)))
    return Sweeper(engine, given).points(range(len(numbers)))


def in_sample(design: Design, numbers: range, size: int) -> np.ndarray:
    """The places of those points that are in a sample of about this size."""
    return np.flatnonzero(
        keys.uniforms(design.seed, "summary", draws=numbers) <= size / design.size
    )


def sobol_centres(design: Design, part: Points) -> np.ndarray:
    """By output, the mean at A and B in the part's whole draws. NaN where there are none."""
    by_draw = part.outputs.reshape(len(part.outputs), -1, design.points_per_draw)
    whole = [draws[np.isfinite(draws).all(axis=1), :2] for draws in by_draw]
    return np.array([results.mean() if len(results) else np.nan for results in whole])
