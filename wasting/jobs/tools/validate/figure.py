"""A figure of ours, the value that it should have, and the verdict on the two."""

import itertools
import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

from wasting.messages import option
from wasting.statuses import Status
from wasting.terms import OK

REPRODUCED = "reproduced"  # from printed inputs
CALIBRATED = "calibrated"  # an input was set to give the figure
STAND_INS = "stand-ins"  # made-up inputs take the place of some that are not printed
DIFFERS = "differs"
NOT_REPRODUCIBLE = "not reproducible"  # from what the paper prints
SELF_CHECK = "self-check"  # no paper prints it: our results are compared with each other

TWO_DECIMALS = 0.006  # half of the last printed digit, and a little more


class ValidationStatus(Status):
    UNEXPLAINED = (
        "failed: no reason is known for this difference",
        "Run again with "
        + option("device", "cpu")
        + ". If the figure still differs, do not rely on the job behind it, and report the fault.",
    )
    NOT_COMPUTED = (
        "failed: the job gave no value",
        "Run again with "
        + option("device", "cpu")
        + ". If there is still no value, report the fault.",
    )


class Expected(NamedTuple):
    """Ours passes if it is `value` plus or minus `within`, or else within a `factor` of it."""

    value: float
    within: float = math.nan
    factor: float = math.nan

    @classmethod
    def from_rounded(cls, formula: Callable[..., float], *printed: float) -> "Expected":
        """A formula of numbers printed to two decimals, within what their rounding allows."""
        value = formula(*printed)
        corners = itertools.product(*((number - 0.005, number + 0.005) for number in printed))
        return cls(value, within=max(abs(formula(*corner) - value) for corner in corners))

    @property
    def limits(self) -> tuple[float, float]:
        if math.isnan(self.factor):
            return self.value - self.within, self.value + self.within
        return self.value / self.factor, self.value * self.factor


class Judgement(NamedTuple):
    verdict: str
    status: str = OK


@dataclass(frozen=True)
class Figure:
    """Ours should be the printed value, give or take `within`, unless `why` predicts another.

    That other is `predicted`. It is worked out from the reason, and never taken from our result.
    """

    name: str
    printed: float  # NaN where no paper prints it
    ours: float
    _: KW_ONLY
    verdict: str = REPRODUCED  # if it passes
    why: str = ""
    within: float = TWO_DECIMALS
    predicted: Expected | None = None

    def __post_init__(self) -> None:
        if self.verdict != REPRODUCED and not self.why:
            raise ValueError(f"{self.name}: the verdict {self.verdict} needs a reason.")
        if (self.verdict in (DIFFERS, STAND_INS, SELF_CHECK)) != (self.predicted is not None):
            raise ValueError(
                f"{self.name}: the verdicts {DIFFERS}, {STAND_INS} and {SELF_CHECK} need a "
                "predicted value, and the others take none."
            )
        if self.predicted and math.isnan(self.predicted.within) == math.isnan(
            self.predicted.factor
        ):
            raise ValueError(f"{self.name}: give the predicted value either within or factor.")

    @classmethod
    def self_check(cls, name: str, ours: float, expected: Expected, why: str) -> "Figure":
        """What no paper prints. For a ratio of two jobs' results: `Expected(1, factor=1.5)`."""
        return cls(name, math.nan, ours, verdict=SELF_CHECK, why=why, predicted=expected)

    @classmethod
    def not_reproducible(cls, name: str, printed: float, why: str) -> "Figure":
        return cls(name, printed, math.nan, verdict=NOT_REPRODUCIBLE, why=why)

    @property
    def expected(self) -> Expected:
        if self.verdict == NOT_REPRODUCIBLE:
            return Expected(math.nan)
        return self.predicted or Expected(self.printed, self.within)

    def judged(self) -> Judgement:
        """A reason excuses only the difference that it predicts."""
        if self.verdict == NOT_REPRODUCIBLE:
            return Judgement(NOT_REPRODUCIBLE)
        if math.isnan(self.ours):
            return Judgement(DIFFERS, ValidationStatus.NOT_COMPUTED.text)
        least, most = self.expected.limits
        if least <= self.ours <= most:
            return Judgement(self.verdict)
        return Judgement(DIFFERS, ValidationStatus.UNEXPLAINED.text)
