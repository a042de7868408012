"""Deaths that treatment averts, from a population's death rate and its groups' risk ratios."""

from collections.abc import Mapping
from typing import Any

import numpy as np


def group_rates(
    rate: Any, prevalences: Mapping[str, Any], ratios: Mapping[str, Any]
) -> dict[str, Any]:
    """Each wasted group's death rate, such that they and the well-nourished average `rate`."""
    well = np.maximum(1 - sum(prevalences.values()), 0)
    mean_ratio = well + sum(prevalences[name] * ratios[name] for name in prevalences)
    return {name: rate * ratios[name] / mean_ratio for name in prevalences}


def averted(deaths: Any, coverage: Any, treatment_ratio: Any) -> Any:
    """Of a group's deaths. It can't be more than they are."""
    return deaths * coverage * (1 - 1 / treatment_ratio)


def averted_by_admissions(admissions: Any, group_rate: Any, treatment_ratio: Any) -> Any:
    """Gives every admission a whole year of the group's risk, so it grows with k without limit."""
    return averted(admissions * -np.expm1(-group_rate), 1, treatment_ratio)
