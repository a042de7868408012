"""The treatment model's states, treatments and scenarios, and the ages at which its rules apply."""

from collections.abc import Collection
from typing import NamedTuple, TypeAlias

import numpy as np

from wasting.kernels.batch import Leaf

ELIGIBLE_FROM_YEARS, ELIGIBLE_UNDER_YEARS = 0.5, 5.0
TARGETED_UNDER_YEARS = 2.0  # targeted MAM treatment covers every eligible child under this age
STATE_NAMES = (
    "susceptible",
    "mild",
    "better_mam",
    "worse_mam",
    "uncomplicated_sam",
    "complicated_sam",
)


class ParameterNames(NamedTuple):
    """Of one treatment. The last three are rates of recovery."""

    coverage: str
    efficacy: str
    cost: str
    average: str  # the population's
    treated: str
    untreated: str

    @classmethod
    def of(cls, treatment: str, coverage: str, efficacy: str) -> "ParameterNames":
        rate = f"rem_rate_{treatment}"
        return cls(coverage, efficacy, f"cost_{treatment}", rate, f"tx_{rate}", f"ux_{rate}")


TREATMENTS = {
    "mam": ParameterNames.of("mam", "c_mam", "e_mam"),
    "sam": ParameterNames.of("sam", "c_sam", "e_sam"),
    "complicated_sam": ParameterNames.of("complicated_sam", "c_sam_inpatient", "e_sam_inpatient"),
}

# One level, or one for each draw. None stands for the baseline's coverage.
Coverage: TypeAlias = float | Leaf | None


class Scenario(NamedTuple):
    name: str
    mam: Coverage = 0.0
    sam: Coverage = 0.0
    complicated_sam: Coverage = 0.0
    targeted: bool = False  # MAM treatment is for the children at most risk
    hand_over: bool = False  # inpatient care leads to outpatient care
    stated: tuple[str, ...] = ()  # the treatments whose level of coverage was written out

    def coverage(self, treatment: str) -> Coverage:
        return getattr(self, treatment)

    def offers(self, treatment: str) -> Leaf:
        """Whether it sets a coverage of its own for the treatment, and covers someone. By draw."""
        if treatment == "sam" and self.hand_over:
            return True
        level = self.coverage(treatment)
        return level is not None and level > 0

    def at_level(self, level: Coverage, but: Collection[str] = ()) -> "Scenario":
        """With this coverage in the place of each of its own that is above 0, but for some."""
        changed = (name for name in TREATMENTS if name not in but and self.coverage(name))
        levels: dict[str, Leaf] = dict.fromkeys(changed, level)
        return self._replace(**levels)


def eligible_bands(edges: np.ndarray) -> np.ndarray:
    """Whether a child can be covered, in each age band."""
    return (edges[:-1] >= ELIGIBLE_FROM_YEARS) & (edges[:-1] < ELIGIBLE_UNDER_YEARS)


def is_same_at_all_ages(parameter: str) -> bool:
    """Whether it must have one value in all the bands in which a child can be covered."""
    return parameter.startswith(("c_", "low_waz"))


def has_complicated_sam(parameters: Collection[str]) -> bool:
    return "inc_rate_complicated_sam" in parameters


def has_deaths(parameters: Collection[str]) -> bool:
    return any(name.startswith("mort_") for name in parameters)


def has_costs(parameters: Collection[str]) -> bool:
    return any(name.startswith("cost_") for name in parameters)


def treatments_in(parameters: Collection[str]) -> list[str]:
    """The treatments of a model with these parameters."""
    return list(TREATMENTS) if has_complicated_sam(parameters) else ["mam", "sam"]
