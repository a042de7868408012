"""What the fit of every family of model gives."""

from dataclasses import dataclass

import numpy as np

from wasting.fit.inference import ErrorDoubts
from wasting.fit.mortality.model import Baseline
from wasting.terms import OK


@dataclass(frozen=True)
class Estimates:
    """In the user's terms and unit of time."""

    values: np.ndarray
    covariance: np.ndarray
    loglik: float
    doubts: ErrorDoubts
    status: str = OK
    baseline: Baseline | None = None
