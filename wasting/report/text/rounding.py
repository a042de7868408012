"""Counts and sums of money, rounded to what is known of them: 21,000 and not 20,900."""

import math
from typing import NamedTuple

FEWEST_DIGITS, MOST_DIGITS = 2, 4
_STEPS_IN_INTERVAL = 2  # rounding must leave at least this many steps between the limits


def _magnitude(value: float) -> int:
    return math.floor(math.log10(abs(value)))


def to_digits(value: float, digits: int = FEWEST_DIGITS, *, up: bool = False) -> float:
    """To so many significant digits, and at least to a whole number."""
    if not value or not math.isfinite(value):
        return value
    step = 10 ** max(0, _magnitude(value) - digits + 1)
    return float(step * (math.ceil(value / step - 1e-9) if up else math.floor(value / step + 0.5)))


class Rounded(NamedTuple):
    """An estimate with any limits. It has two significant digits, or more if they are close."""

    estimate: float
    lower: float = math.nan
    upper: float = math.nan

    @property
    def digits(self) -> int:
        width = self.upper - self.lower
        if not (0 < width < math.inf and 0 < abs(self.estimate) < math.inf):
            return FEWEST_DIGITS
        wanted = _magnitude(self.estimate) - _magnitude(width / _STEPS_IN_INTERVAL) + 1
        return min(max(wanted, FEWEST_DIGITS), MOST_DIGITS)

    def _text(self, value: float, *, millions: bool) -> str:
        if math.isnan(value):
            return ""
        if math.isinf(value):
            return "no limit"
        value = to_digits(value, self.digits) + 0.0
        return f"{value / 1e6:,g} million" if millions and abs(value) >= 1e6 else f"{value:,.0f}"

    def value(self, *, millions: bool = False) -> str:
        if 0 < self.estimate < 0.5:
            return "under 1"
        return self._text(self.estimate, millions=millions)

    def limits(self, *, millions: bool = False) -> str:
        """Nothing where there is no interval, or where rounding leaves none."""
        lower, upper = (self._text(x, millions=millions) for x in (self.lower, self.upper))
        return f"{lower} to {upper}" if lower and upper and lower != upper else ""

    def beside_limits(self) -> str:
        return f"{self.value()} ({self.limits()})" if self.limits() else self.value()

    def in_words(self, unit: str = "", interval: str = "") -> str:
        """As in: about 21,000 children (95% interval 12,000 to 39,000)."""
        about = "" if 0 <= self.estimate < 0.5 else "about "
        text = f"{about}{self.value(millions=True)} {unit}".rstrip()
        limits = self.limits(millions=True)
        return f"{text} ({interval} {limits})" if interval and limits else text


def stock_size(cartons: float) -> float:
    """Rounded up, so that the chance claimed for it still holds.

    It keeps three digits where two would add over a twentieth to the order.
    """
    digits = FEWEST_DIGITS + (to_digits(cartons, up=True) > 1.05 * cartons)
    return to_digits(cartons, digits, up=True)


def stock(cartons: float) -> str:
    return "" if math.isnan(cartons) else f"{stock_size(cartons):,.0f}"
