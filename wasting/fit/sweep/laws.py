"""Distributions in the form that `kernels.sweep.quantiles` takes."""

import math
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from wasting.fit.sweep import series
from wasting.fit.uncertainty.distributions import SCALES, Distribution, Z
from wasting.kernels.sweep.quantiles import Law, Series


class OneLaw(NamedTuple):
    kind: str
    scale: str
    shape: tuple[float, ...] = ()
    series: Series | None = None
    ends: tuple[float, float] = (-math.inf, math.inf)

    @property
    def form(self) -> tuple[str, str, Hashable]:
        """Laws of one form can be joined."""
        return self.kind, self.scale, self.series and self.series.coefficients.shape


def log_of_gamma(shape: float) -> OneLaw:
    return OneLaw("series", "linear", series=series.log_of_gamma(shape))


def _normal(scale: str, *shape: float) -> OneLaw:
    return OneLaw("normal", scale, shape, series.normal_scores())


def _unbounded(value: Distribution) -> OneLaw:
    match value.kind, value.shape:
        case "uniform" | "triangular", shape:
            return OneLaw(value.kind, "linear", shape)
        case "normal", (mean, sd):
            cuts = ndtr((np.array([value.least, value.most]) - mean) / sd)
            return _normal("linear", mean, sd, sd, *cuts)
        case "lognormal", (median, sigma):
            last = ndtr(math.log(value.most / median) / sigma)
            return _normal("log", math.log(median), sigma, sigma, 0, last)
        case "interval", limits:
            scale = value.scale_of_limits
            centre, lower, upper = SCALES[scale]().forward(np.array([value.value, *limits]))
            return _normal(scale, centre, (centre - lower) / Z, (upper - centre) / Z, 0, 1)
        case "beta", (alpha, beta):
            return OneLaw("series", "logit", series=series.logit_of_beta(alpha, beta))
        case "gamma", (shape, size):
            return OneLaw("series", "log", series=series.log_of_gamma(shape, size, value.most))
    return OneLaw("uniform", "linear", (value.value, value.value))


def of_distribution(value: Distribution) -> OneLaw:
    return _unbounded(value)._replace(ends=(value.least, value.most))


def joined(laws: Sequence[OneLaw]) -> Law:
    fitted = [law.series for law in laws if law.series is not None]
    together = None
    if fitted:
        together = Series(
            np.concatenate([each.edges for each in fitted]),
            np.concatenate([each.coefficients for each in fitted], axis=1),
        )
    *shape, least, most = np.array([(*law.shape, *law.ends) for law in laws], float).T[..., None]
    return Law(tuple(shape), together, least, most)
