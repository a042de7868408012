"""The rows of the job's tables, and why one may have no estimate."""

import math
from typing import NamedTuple

from wasting.fit.trajectories.episodes import Band
from wasting.io.surveys.anthropometry import MAM_WHZ, SAM_WHZ
from wasting.statuses import Status
from wasting.terms import DAYS_IN_YEAR, OK

LINES = {"gam": MAM_WHZ, "sam": SAM_WHZ}
BANDS = {"gam": Band(MAM_WHZ), "sam": Band(SAM_WHZ), "mam": Band(MAM_WHZ, SAM_WHZ)}
FEWEST_CHILDREN = 20  # with two visits or more
FAR_SHORTER = 2  # times: an interval that is this much shorter than a cohort's own gets a notice
LEAST_SHARE = 1e-8  # of the children. With fewer cases, or new cases, no k is given
_ONLY_OWN = "Such a cohort gives k only for its own interval, which is in the table own_interval."


def every(days: float) -> str:
    return "every day" if days == 1 else f"every {days:g} days"


def shorter_than_own(days: float) -> str:
    """The end of a sentence that starts by naming a cohort."""
    return (
        f"children were measured much less often than {every(days)}. So k for that interval can't "
        "be checked. It is too high if small changes in WHZ last for a week or two."
    )


class TrajectoryStatus(Status):
    NO_VISITS = "no usable measurements", "The table excluded says why each row was left out."
    FEW_CHILDREN = (
        f"fewer than {FEWEST_CHILDREN} children were measured twice",
        "Check the column that identifies each child, or join this group to another. For a single "
        "survey, give its mean and standard deviation in place of the table.",
    )
    NO_CHANGE = (
        "WHZ hardly changes between a child's visits",
        "Check that each row has that visit's own measurement.",
    )
    NO_MAXIMUM = "the fit found no maximum", "Check the visits for copied or mistyped values."
    TWO_VISITS = "the model's parts can't be separated with only two visits", _ONLY_OWN
    FAR_APART = "the model's parts can't be separated with visits so far apart", _ONLY_OWN
    NO_CASES = "the model has almost no such cases", ""
    POOR_FIT = (
        "the model fits this cohort poorly",
        "The limits do not allow for that. The table checks shows where it differs.",
    )
    POORLY_KNOWN = (
        "these visits hardly show this part",
        "Its value is mostly that of the fit's weak penalty. k can still be well known.",
    )


class Screening(NamedTuple):
    """One condition, among children who are screened at one interval."""

    condition: str
    screening_days: float
    prevalence: float = math.nan
    k: float = math.nan
    lower: float = math.nan
    upper: float = math.nan
    k_children: float = math.nan
    relapse: float = math.nan
    status: str = OK

    @property
    def duration_days(self) -> float:
        return DAYS_IN_YEAR / self.k


class Parameter(NamedTuple):
    parameter: str
    estimate: float
    lower: float
    upper: float
    status: str
