"""Inverse-variance meta-analysis."""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np


class Pooled(NamedTuple):
    estimate: float
    se: float
    weights: np.ndarray  # shares that sum to 1
    tau2: float
    i2: float
    q: float
    degrees: int | None  # of the t distribution for its interval; None for the normal


def critical_value(level: float, degrees: float | None = None) -> float:
    """Half the width of a two-sided interval, in standard errors."""
    if degrees is None:
        return NormalDist().inv_cdf(0.5 + level / 2)
    from scipy.special import stdtrit

    return float(stdtrit(degrees, 0.5 + level / 2))


class _WeightedFit(NamedTuple):
    weights: np.ndarray
    mean: np.ndarray
    q: np.ndarray


class _Moments(NamedTuple):
    q: np.ndarray
    q_per_tau2: np.ndarray  # how the expected Q grows with τ²
    tau2: np.ndarray  # DerSimonian and Laird's


def _weighted_fit(values: np.ndarray, variances: np.ndarray) -> _WeightedFit:
    """Studies are on the first axis."""
    weights = 1 / variances
    mean = (weights * values).sum(axis=0) / weights.sum(axis=0)
    return _WeightedFit(weights, mean, (weights * (values - mean[None]) ** 2).sum(axis=0))


def _moments(values: np.ndarray, variances: np.ndarray) -> _Moments:
    weights, _, q = _weighted_fit(values, variances)
    # Σw − Σw²/Σw, written as a sum over pairs so that one dominant study does not cancel it.
    pairs = (weights[1:] * weights.cumsum(axis=0)[:-1]).sum(axis=0)
    q_per_tau2 = 2 * pairs / weights.sum(axis=0)
    return _Moments(q, q_per_tau2, ((q - (len(values) - 1)) / q_per_tau2).clip(0))


def pool_columns(values: np.ndarray, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """DerSimonian and Laird's estimate and error for each column of [study, problem]."""
    tau2 = _moments(values, errors**2).tau2[None] if len(values) > 1 else 0
    weights, mean, _ = _weighted_fit(values, errors**2 + tau2)
    return mean, weights.sum(axis=0) ** -0.5


def _reml_tau2(values: np.ndarray, variances: np.ndarray) -> float:
    from scipy.optimize import brentq

    def deviance(tau2: float) -> float:
        weights, _, q = _weighted_fit(values, variances + tau2)
        return float(q + np.log(weights.sum()) - np.log(weights).sum())

    def score(tau2: float) -> float:
        weights, mean, _ = _weighted_fit(values, variances + tau2)
        squares = weights**2
        return float(squares @ (values - mean) ** 2 - weights.sum() + squares.sum() / weights.sum())

    # The restricted likelihood can have several maxima, so bracket them all.
    top = 4 * (np.ptp(values) ** 2 + variances.max())
    grid = np.r_[0.0, np.geomspace(variances.min() * 1e-4, top, 200)]
    rising = np.array([score(tau2) > 0 for tau2 in grid])
    peaks = [
        brentq(score, grid[i], grid[i + 1], xtol=grid[i + 1] * 1e-14)
        for i in np.flatnonzero(rising[:-1] & ~rising[1:])
    ]
    return float(min([0.0, *peaks], key=deviance))


def pool(
    values: np.ndarray, errors: np.ndarray, *, method: str = "dl", knapp_hartung: bool = False
) -> Pooled:
    """Pool by `dl` (DerSimonian-Laird), `reml` or `fixed`. One study pools to itself."""
    degrees = len(values) - 1
    if degrees == 0:
        return Pooled(
            estimate=float(values[0]),
            se=float(errors[0]),
            weights=np.ones(1),
            tau2=0.0,
            i2=0.0,
            q=0.0,
            degrees=None,
        )
    variances = errors**2
    q, q_per_tau2, tau2 = map(float, _moments(values, variances))
    if method == "reml":
        tau2 = _reml_tau2(values, variances)
    i2 = tau2 / (tau2 + degrees / q_per_tau2)
    if method == "fixed":
        tau2 = 0.0
    weights, mean, residual = _weighted_fit(values, variances + tau2)
    se = float(np.sqrt((residual / degrees if knapp_hartung else 1.0) / weights.sum()))
    return Pooled(
        estimate=float(mean),
        se=se,
        weights=weights / weights.sum(),
        tau2=tau2,
        i2=i2,
        q=q,
        degrees=degrees if knapp_hartung else None,
    )


def prediction_half_width(pooled: Pooled, level: float) -> float:
    """For the true value in a new setting (Higgins et al. 2009). NaN below three studies."""
    degrees = len(pooled.weights) - 2
    if degrees < 1:
        return np.nan
    return critical_value(level, degrees) * float(np.sqrt(pooled.tau2 + pooled.se**2))


def wide_half_width(
    values: np.ndarray, pooled: Pooled, level: float, known_variance: float = 0.0
) -> float:
    """Of an interval that allows for τ² being estimated from few studies.

    It is Knapp and Hartung's, with an error that is never below the usual one. `known_variance` is
    of a further, independent error.
    """
    degrees, variance = len(values) - 1, pooled.se**2
    if degrees:
        variance = max(variance, pooled.weights @ (values - pooled.estimate) ** 2 / degrees)
    of_studies = critical_value(level, degrees or None) ** 2 * variance
    return float(np.sqrt(of_studies + critical_value(level) ** 2 * known_variance))
