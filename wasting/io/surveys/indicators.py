"""The two measures of wasting, and the paper's four categories of each."""

from typing import NamedTuple

import numpy as np

from wasting.io.surveys.anthropometry import MAM_WHZ, SAM_WHZ


class Indicator(NamedTuple):
    column: str  # in tables
    variable: str  # in models
    per_variable: float  # units of the column in one of the variable
    cuts: tuple[float, float, float]  # SAM, MAM and mild wasting lie under these
    benchmark: tuple[float, float]  # the paper's wide comparison, in the column's units

    @property
    def categories(self) -> list[str]:
        first, second, third = (f"{cut:g}" for cut in self.cuts)
        return [
            f"under {first}",
            f"{first} to {second}",
            f"{second} to {third}",
            f"{third} or more",
        ]

    def category(self, values: np.ndarray) -> np.ndarray:
        """0 for SAM, 1 for MAM, then 2 and 3."""
        return np.searchsorted(self.cuts, values, "right")


# The categories that each condition covers.
CONDITIONS = {"gam": (0, 1), "mam": (1,), "sam": (0,)}
INDICATORS = {
    "whz": Indicator("whz", "whz", 1, (SAM_WHZ, MAM_WHZ, -1), (-3.5, -0.5)),
    "muac": Indicator("muac_mm", "muac_cm", 10, (115, 125, 135), (110, 140)),
}
