"""How the errors of SAM and MAM prevalence go together, when one survey measured both."""

from collections.abc import Mapping

import numpy as np

from wasting.fit.surveys.prevalence import Prevalence

_STRONGEST = 0.99


def correlation_of_shares(sam: np.ndarray, mam: np.ndarray) -> np.ndarray:
    """For counts in a simple random sample, where a child can't have both."""
    odds = sam * mam / np.maximum((1 - sam) * (1 - mam), 1e-12)
    return -np.minimum(np.sqrt(np.nan_to_num(odds)), _STRONGEST)


def correlation_in_survey(shares: Mapping[str, Prevalence]) -> float:
    """From the variances of SAM, MAM and their sum, GAM. NaN if either has no case."""
    gam, mam, sam = (
        shares[name].design_effect * shares[name].prevalence * (1 - shares[name].prevalence)
        for name in ("gam", "mam", "sam")
    )
    if not sam * mam > 0:
        return np.nan
    return float(np.clip((gam - mam - sam) / (2 * np.sqrt(sam * mam)), -_STRONGEST, _STRONGEST))
