"""A figure that a paper prints, beside ours, and the verdict on the two."""

import math
from typing import NamedTuple

from wasting.statuses import Status
from wasting.terms import OK

REPRODUCED = "reproduced"
CALIBRATED = "calibrated"  # an input was set to give the figure
DIFFERS = "differs"
NOT_REPRODUCIBLE = "not reproducible"  # from what the paper prints
VERDICTS = (REPRODUCED, CALIBRATED, DIFFERS, NOT_REPRODUCIBLE)


class ValidationStatus(Status):
    UNEXPLAINED = (
        "failed: no reason is known for this difference",
        "Run again with --device cpu. If the figure still differs, do not rely on the job behind "
        "it, and report the fault.",
    )


class Judgement(NamedTuple):
    verdict: str
    why: str = ""
    status: str = OK


class Figure(NamedTuple):
    """`why` explains a difference, or with `fitted` what was tuned to give the figure."""

    name: str
    printed: float
    ours: float  # NaN where it can't be computed
    within: float = 0.006
    why: str = ""
    fitted: bool = False

    def judged(self) -> Judgement:
        """A difference with no known reason fails."""
        if math.isnan(self.ours):
            return Judgement(NOT_REPRODUCIBLE, self.why)
        if abs(self.ours - self.printed) <= self.within:
            return Judgement(CALIBRATED, self.why) if self.fitted else Judgement(REPRODUCED)
        if self.why and not self.fitted:
            return Judgement(DIFFERS, self.why)
        return Judgement(DIFFERS, status=ValidationStatus.UNEXPLAINED.text)
