"""The table of draws of the coefficients, where their errors are from the bootstrap."""

import numpy as np
import pandas as pd

from wasting.engine.keys import generator
from wasting.fit.mortality.model import Model
from wasting.fit.uncertainty.normal_scores import normal_scores
from wasting.jobs.draw_rows import check_rows, draws_of_rows
from wasting.jobs.mortality.fit.estimate import FitEstimate
from wasting.jobs.mortality.fit.read import FitSettings
from wasting.messages import option


def _coefficients(model: Model, settings: FitSettings) -> np.ndarray:
    """[term, draw], from the normal law with the replicates' covariance."""
    noise = generator(settings.seed, "coefficients", model.name)
    spread = model.covariance_root() @ noise.standard_normal(
        (len(model.terms), settings.replicates)
    )
    se = np.sqrt(np.diag(model.covariance).clip(0))
    return np.asarray(
        model.estimates[:, None] + se[:, None] * normal_scores(spread, settings.level)
    )


def draws_table(estimate: FitEstimate, table: pd.DataFrame) -> pd.DataFrame:
    """For the rows of the main `table` whose model was fitted."""
    labels = table.loc[np.isfinite(table["loglik"]), :"term"]
    check_rows(
        len(labels) * estimate.settings.replicates, "Give fewer " + option("replicates") + "."
    )
    drawn = [_coefficients(model, estimate.settings) for model in estimate.usable_models]
    return draws_of_rows(labels, {}, {"estimate": np.concatenate(drawn)})
