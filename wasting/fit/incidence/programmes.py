"""k from a programme's admissions (Bulti et al. 2017). Closed forms, which import no JAX."""

from typing import NamedTuple

import numpy as np

from wasting.fit.pooling import critical_value

LARGEST_SAMPLE = 10**7  # a proportion from more children than this is taken as known


def effective_size(p: np.ndarray, lower: np.ndarray, upper: np.ndarray, level: float) -> np.ndarray:
    """The simple random sample that would give this interval. At 95% the paper's z is 1.96."""
    error = (upper - lower) / (2 * round(critical_value(level), 2))
    with np.errstate(divide="ignore", invalid="ignore"):
        # With no case, or no other outcome, the exact limit gives the size.
        of_none = np.log((1 - level) / 2) / np.log1p(lower - upper)
        size = np.where(p * (1 - p) == 0, of_none, p * (1 - p) / error**2)
    return np.where(error == 0, np.inf, np.maximum(np.round(size), 1))


class Programmes(NamedTuple):
    """A sample size is infinite where its proportion is taken as known."""

    multiplier: np.ndarray
    prevalence: np.ndarray
    prevalence_n: np.ndarray
    coverage: np.ndarray
    coverage_n: np.ndarray
    noise: np.ndarray  # the SD of the log of admissions / population

    @property
    def log_se(self) -> np.ndarray:
        """Of the multiplier."""
        p, c = self.prevalence, self.coverage
        sampling = (1 - p) / (self.prevalence_n * p) + (1 - c) / (self.coverage_n * c)
        return (sampling + self.noise**2) ** 0.5

    def take(self, rows: np.ndarray) -> "Programmes":
        return Programmes(*(values[rows] for values in self))


def approximate(programmes: Programmes, level: float) -> np.ndarray:
    """The multiplier and its limits, as [3, area], from a normal curve for its log."""
    half_width = critical_value(level) * programmes.log_se
    xp = half_width.__array_namespace__()
    with np.errstate(over="ignore"):
        return programmes.multiplier[None] * xp.exp(xp.outer(xp.asarray([0, -1, 1]), half_width))
