"""The bootstrap's table of draws, for each row of the input."""

import pandas as pd

from wasting.engine.keys import generator
from wasting.fit.incidence.k_factor import joint_draws
from wasting.jobs.draw_rows import check_rows, draws_of_rows
from wasting.jobs.incidence.k_factor.estimate import KFactorEstimate, stream_keys
from wasting.jobs.incidence.k_factor.read import KFactorInputs
from wasting.messages import option

MOST_DRAWS = 10_000  # a million replicates of each area would be too many to use


def draws_table(
    inputs: KFactorInputs, estimate: KFactorEstimate, labels: pd.DataFrame
) -> pd.DataFrame:
    """`labels` names the usable rows, as the main table does."""
    from wasting.engine import open_engine

    settings, usable = inputs.settings, estimate.usable
    count = min(settings.replicates, MOST_DRAWS)
    check_rows(len(labels) * count, "Give " + option("replicates", 1000) + ", or fewer rows.")
    with open_engine(settings.device, quiet=settings.quiet) as engine:
        drawn = joint_draws(
            engine,
            inputs.programmes.take(usable),
            stream_keys(inputs, usable),
            [generator(settings.seed, "surveys of k", *name) for name in labels.to_numpy()],
            replicates=settings.replicates,
            count=count,
            level=settings.level,
        )
    given = {"prevalence": drawn.prevalence, "coverage": drawn.coverage}
    if inputs.programmes.noise[usable].any():
        given["admissions_factor"] = drawn.admissions_factor
    return draws_of_rows(labels, given, {"k": drawn.multiplier - 1, "multiplier": drawn.multiplier})
