"""A value that may be uncertain, as written in a TOML file, and its quantiles."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from wasting.errors import suggestion
from wasting.fit.pooling import critical_value
from wasting.fit.uncertainty.intervals import LINEAR, LOG, Interval, logit_scale

Z = critical_value(0.95)
SCALES = {"linear": lambda: LINEAR, "log": lambda: LOG, "logit": logit_scale}
NAMED = {
    "uniform": ("low", "high"),
    "triangular": ("low", "mode", "high"),
    "normal": ("mean", "sd"),
    "lognormal": ("median", "sigma"),
    "beta": ("alpha", "beta"),
    "gamma": ("shape", "scale"),
}
FORMS = (("value",), ("value", "lower", "upper"), ("value", "sd"), ("value", "cv"), ("value", "n"))

KEYS = {name for form in (*FORMS, *NAMED.values()) for name in form} | {"distribution"}


@dataclass(frozen=True)
class Distribution:
    """`value` is the point estimate. Draws stay from `least` to `most`."""

    value: float
    kind: str = "fixed"
    shape: tuple[float, ...] = ()
    least: float = 0.0
    most: float = math.inf

    @property
    def varies(self) -> bool:
        return self.kind != "fixed"

    @property
    def sd(self) -> float:
        """That of a normal curve with as wide a 95% interval."""
        return float(np.ptp(self.quantile(np.array([0.025, 0.975]))) / (2 * Z))

    def quantile(self, u: np.ndarray) -> np.ndarray:
        from scipy import special

        match self.kind, self.shape:
            case "uniform", (low, high):
                return low + (high - low) * u
            case "triangular", (low, mode, high):
                rising = low + np.sqrt(u * (high - low) * (mode - low))
                falling = high - np.sqrt((1 - u) * (high - low) * (high - mode))
                return np.where(rising < mode, rising, falling)
            case "normal", (mean, sd):
                first, last = special.ndtr((np.array([self.least, self.most]) - mean) / sd)
                drawn = mean + sd * special.ndtri(first + (last - first) * u)
            case "lognormal", (median, sigma):
                last = special.ndtr(np.log(self.most / median) / sigma)
                drawn = median * np.exp(sigma * special.ndtri(last * u))
            case "beta", (alpha, beta):
                drawn = special.betaincinv(alpha, beta, u)
            case "gamma", (shape, scale):
                drawn = scale * special.gammaincinv(
                    shape, special.gammainc(shape, self.most / scale) * u
                )
            case "interval", (lower, upper):
                on = SCALES[self.scale_of_limits]()
                drawn = Interval(self.value, lower, upper).about_median(special.ndtri(u), Z, on)
            case _:
                return np.full_like(u, self.value)
        return np.clip(drawn, self.least, self.most)

    @property
    def scale_of_limits(self) -> str:
        """An interval is two half-normals about the value, in logits or logs where it allows."""
        lower, upper = self.shape
        if lower > 0 and self.least == 0 and upper < self.most:
            return "logit" if self.most == 1 else "log"
        return "linear"


def _number(given: object, name: str) -> float:
    if isinstance(given, bool) or not isinstance(given, int | float) or not math.isfinite(given):
        raise ValueError(f"{name} is {given!r}, expected a number without quotes")
    return float(given)


def _named(kind: object, given: dict[str, float]) -> tuple[tuple[float, ...], list[float]]:
    """The shape, and the point estimate followed by other values that must be in range."""
    if not isinstance(kind, str) or kind not in NAMED:
        raise ValueError(
            f"distribution is {kind!r}, expected one of "
            f"{', '.join(NAMED)}.{suggestion(str(kind), NAMED)}".rstrip(".")
        )
    if set(given) - {"value"} != set(NAMED[kind]):
        raise ValueError(
            f"a {kind} distribution takes {', '.join(NAMED[kind])}; found "
            f"{', '.join(given) or 'nothing'}"
        )
    shape = tuple(given[name] for name in NAMED[kind])
    if "low" in given:
        if sorted(shape) != list(shape) or shape[0] == shape[-1]:
            raise ValueError(f"{', '.join(NAMED[kind])} are not in rising order")
        return shape, [given.get("mode", sum(shape) / 2), *shape]
    for name in NAMED[kind]:
        if name != "mean" and given[name] <= 0:
            raise ValueError(f"{name} is {given[name]:g}, expected a number above 0")
    first, second = shape
    if kind == "beta":
        return shape, [first / (first + second)]
    return shape, [first * second if kind == "gamma" else first]


def _about(given: dict[str, float], least: float, most: float) -> tuple[str, tuple[float, ...]]:
    """From a value and its spread. The value is the mean, or with limits the median."""
    value = given["value"]
    if "lower" in given:
        if not given["lower"] <= value <= given["upper"]:
            raise ValueError("lower, value and upper are not in rising order")
        return (
            ("interval", (given["lower"], given["upper"]))
            if given["lower"] < given["upper"]
            else ("fixed", ())
        )
    if min(given.get(name, 1) for name in ("sd", "cv", "n")) < 0 or given.get("n") == 0:
        raise ValueError("sd, cv and n can't be negative, and n can't be 0")
    if "n" in given:
        if most != 1:
            raise ValueError("n is the sample size of a proportion. For a count, give sd or cv")
        # With no event, or no other outcome, half of one stands in (Jeffreys).
        return "beta", (max(value * given["n"], 0.5), max((1 - value) * given["n"], 0.5))
    sd = given.get("sd", given.get("cv", 0) * abs(value))
    if sd == 0:
        return "fixed", ()
    if least < 0 or value in (least, most):
        return "normal", (value, sd)
    if most != 1:
        return "gamma", ((value / sd) ** 2, sd**2 / value)
    size = value * (1 - value) / sd**2 - 1
    if size <= 0:
        raise ValueError(f"no proportion with a mean of {value:g} has so large a spread")
    return "beta", (value * size, (1 - value) * size)


def parse(written: object, least: float = 0.0, most: float = math.inf) -> Distribution:
    """From a number or a table. The ValueError says what is wrong."""
    table = dict(written) if isinstance(written, Mapping) else {"value": written}
    kind = table.pop("distribution", None)
    for name in table.keys() - KEYS:
        raise ValueError(f"there is no key {name}.{suggestion(name, KEYS)}".rstrip("."))
    given = {name: _number(value, name) for name, value in table.items()}
    if kind is not None:
        shape, points = _named(kind, given)
    elif set(given) in map(set, FORMS):
        points = [given[name] for name in ("value", "lower", "upper") if name in given]
    else:
        raise ValueError(
            "expected a number; value with lower and upper, sd, cv or n; or distribution with its "
            "own keys"
        )
    value = given.get("value", points[0])
    for point in (value, *points):
        if not least <= point <= most:
            span = f"{least:g} or more" if most == math.inf else f"from {least:g} to {most:g}"
            unit = ", not percent" if most == 1 else ""
            raise ValueError(f"found {point:g}, expected a number {span}{unit}")
    if kind is None:
        kind, shape = _about(given, least, most)
    return Distribution(value, str(kind), shape, least, most)
