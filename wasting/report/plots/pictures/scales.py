"""The axes of a plot on a web page: their range, their ticks, and where a value stands."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from wasting.report.plots.layout import month_label, months_between_ticks, tick_label

MOST_TICKS = 6  # as many labels as a phone has room for
_FAR = 10_000.0  # in percent of an axis: the place of a value that has no limit


class Tick(NamedTuple):
    place: float
    label: str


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

    def place(self, value: float) -> float:
        """In percent of the axis, from its low end. It is NaN for NaN."""
        if math.isnan(value):
            return math.nan
        low, high, value = self.low, self.high, float(value)
        if self.log:
            if value <= 0:
                return -_FAR
            low, high, value = map(math.log, (low, high, value))
        return min(max(100 * (value - low) / (high - low), -_FAR), _FAR)

    def ticks(self, *, share: bool = False) -> list[Tick]:
        if self.log:
            values = _round_ratios(self.low, self.high)
        else:
            values = round_values(self.low, self.high, MOST_TICKS)
        return [Tick(self.place(value), tick_label(value, share=share)) for value in values]

    def month_ticks(self) -> list[Tick]:
        """For an axis in years."""
        step = months_between_ticks(self.high - self.low, MOST_TICKS - 1) / 12
        if in_years := step >= 1:
            step = math.ceil((self.high - self.low) / MOST_TICKS)
        multiples = range(math.ceil(self.low / step), math.floor(self.high / step) + 1)
        return [
            Tick(self.place(n * step), str(n * step) if in_years else month_label(n * step))
            for n in multiples
        ]
