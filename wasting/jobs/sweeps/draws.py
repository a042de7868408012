"""A sweep's table of draws: a row for each point."""

from functools import partial

import pandas as pd

from wasting.engine import open_engine
from wasting.errors import InputError
from wasting.fit.sweep.summary import Points
from wasting.fit.sweep.sweeper import Sweeper
from wasting.io.draws import sweeps
from wasting.jobs.sweeps.estimate import SweepEstimate
from wasting.jobs.sweeps.read import SweepInputs, SweepSettings
from wasting.messages import option
from wasting.report.draws import MAX_ROWS, DrawTable


def _frame(inputs: SweepInputs, points: Points) -> pd.DataFrame:
    manifest, design = inputs.manifest, inputs.sweep.design
    columns = dict(zip(manifest.columns[1:-1], [*points.values, *points.outputs], strict=True))
    status = pd.Categorical.from_codes(points.places, points.statuses)
    return sweeps.draws_of(manifest, design.names, design.points_per_draw, columns, status)


def _of_large(inputs: SweepInputs, settings: SweepSettings) -> pd.DataFrame:
    """Its points are read from its folder, or else made again."""
    manifest = inputs.manifest
    if manifest.points > MAX_ROWS:
        raise InputError(
            f"A table of draws may have {MAX_ROWS:,} rows, and this sweep has {manifest.points:,} "
            "points. With " + option("dir") + ", they are all in the Parquet files of its folder."
        )
    if settings.folder is not None and manifest.keep == "points":
        return sweeps.stored_draws(sweeps.run_in(settings.folder))
    with open_engine(settings.own_device, quiet=True, precision=settings.precision) as engine:
        sweeper = Sweeper(engine, inputs.sweep)
        parts = [sweeper.points(manifest.points_of(part)) for part in manifest.parts]
    return _frame(inputs, Points.joined(parts))


def sweep_draws(inputs: SweepInputs, settings: SweepSettings, estimate: SweepEstimate) -> DrawTable:
    points = estimate.totals.sample
    if points.size == inputs.manifest.points:
        return DrawTable(partial(_frame, inputs, points.take(estimate.totals.numbers.argsort())))
    return DrawTable(partial(_of_large, inputs, settings), is_large=True)
