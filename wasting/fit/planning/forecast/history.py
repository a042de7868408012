"""A programme's admissions, as the forecast takes them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class History(NamedTuple):
    """Sites are in order of area, and areas in order of region. Every one has a site."""

    admissions: np.ndarray  # [site, month]; NaN where there is no report
    area_of_site: np.ndarray
    region_of_area: np.ndarray
    areas: Sequence[str]
    regions: Sequence[str]  # one, if the reports name none

    @classmethod
    def of_areas(cls, admissions: np.ndarray, region_of_area: np.ndarray) -> "History":
        """With one site an area, and numbers for names."""
        areas, regions = np.arange(len(admissions)), np.unique(region_of_area)
        return cls(
            admissions, areas, region_of_area, list(map(str, areas)), list(map(str, regions))
        )
