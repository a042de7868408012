"""The axes of a plot: their range, their ticks, and where a value stands."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

MOST_TICKS = 6  # as many labels as a phone has room for
_FAR = 10_000.0  # in percent of an axis: the place of a value that has no limit


class Tick(NamedTuple):
    value: float
    label: str


def tick_label(value: float, *, share: bool = False) -> str:
    if share:
        return f"{100 * value + 0.0:.6g}%"
    return f"{value / 1e6:,.6g}M" if abs(value) >= 1e6 else f"{value + 0.0:,.6g}"


def round_values(low: float, high: float, most: int) -> list[float]:
    """At most `most` multiples of 1, 2 or 5 times a power of ten, between the two ends."""
    power = 10.0 ** math.floor(math.log10((high - low) / most))
    for step in (power, 2 * power, 5 * power, 10 * power, 20 * power):
        multiples = range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
        if len(multiples) <= most:
            break
    return [multiple * step for multiple in multiples]


def _round_ratios(low: float, high: float) -> list[float]:
    if high < 2.5 * low:
        return round_values(low, high, MOST_TICKS)
    powers = range(math.floor(math.log10(low)), math.floor(math.log10(high)) + 1)
    for steps in ((1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,)):
        ratios = [
            x for power in powers for step in steps if low <= (x := step * 10.0**power) <= high
        ]
        if len(ratios) <= MOST_TICKS + 1:
            return ratios
    return ratios[:: math.ceil(len(ratios) / MOST_TICKS)]


class Scale(NamedTuple):
    low: float
    high: float
    log: bool = False

    @classmethod
    def around(cls, values: Iterable[float], *, log: bool = False, margin: float = 0.04) -> "Scale":
        """Holds all the values that such an axis can show, with a margin at each end."""
        if log:
            inner = cls.around((math.log10(x) for x in values if x > 0), margin=margin)
            return cls(10 ** max(inner.low, -300), 10 ** min(inner.high, 300), log=True)
        finite = [min(max(x, -1e300), 1e300) for x in values if math.isfinite(x)] or [0.0]
        low, high = min(finite), max(finite)
        if high - low <= 1e-9 * abs(high) + 1e-300:
            room = abs(high) / 20 or 1
            return cls(low - room, high + room)
        return cls(low - margin * (high - low), high + margin * (high - low))

    def place(self, values: ArrayLike) -> np.ndarray:
        """In percent of the axis, from its low end."""
        low, high, at = self.low, self.high, np.asarray(values, float)
        with np.errstate(divide="ignore", over="ignore"):
            if self.log:
                low, high, at = math.log(low), math.log(high), np.log(np.maximum(at, 0))
            return np.clip(100 * ((at - low) / (high - low)), -_FAR, _FAR)

    def value_at(self, places: ArrayLike) -> np.ndarray:
        share = np.asarray(places, float) / 100
        if self.log:
            low, high = math.log10(self.low), math.log10(self.high)
            return 10 ** np.clip(low + share * (high - low), -300, 300)
        return self.low + share * (self.high - self.low)

    def in_reach(self, values: ArrayLike) -> np.ndarray:
        """The values, with any that can't be drawn, such as infinity, put far off the axis."""
        return np.clip(values, *np.sort(self.value_at([-_FAR, _FAR])))

    def ticks(self, *, share: bool = False) -> list[Tick]:
        if self.log:
            values = _round_ratios(self.low, self.high)
        else:
            values = round_values(self.low, self.high, MOST_TICKS)
        return [Tick(value, tick_label(value, share=share)) for value in values]

    def month_ticks(self) -> list[Tick]:
        """For an axis in years."""
        years = self.high - self.low
        step = next((n for n in (1, 2, 3, 6) if 12 * years <= (MOST_TICKS - 1) * n), None)
        step = step or 12 * math.ceil(years / MOST_TICKS)
        multiples = range(math.ceil(12 * self.low / step), math.floor(12 * self.high / step) + 1)
        return [
            Tick(month / 12, f"{month // 12}" + (f"-{month % 12 + 1:02}" if step < 12 else ""))
            for month in (multiple * step for multiple in multiples)
        ]
