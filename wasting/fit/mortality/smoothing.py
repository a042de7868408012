"""Smooth curves of risk and of hazard.

The kernel is Epanechnikov's with variance 1, as in Stata: it reaches √5 bandwidths each way.
All of this is NumPy, because it takes less time to run than a kernel would take to compile.
"""

import math
from typing import NamedTuple

import numpy as np

from wasting.fit.mortality.sample import Sample

REACH = math.sqrt(5)  # in bandwidths


class Smoothed(NamedTuple):
    """One entry a point. Where the kernel reaches no row, the last three are NaN."""

    rows: np.ndarray  # that the kernel reaches
    deaths: np.ndarray  # among them
    estimate: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


def smoothed_risk(
    sample: Sample, values: np.ndarray, points: np.ndarray, bandwidth: float, z: float
) -> Smoothed:
    """The share who die, among the rows whose value is near each point.

    The limits are Wilson's, for Kish's effective number of rows. Rows are taken as independent.
    """
    sums = np.zeros((5, len(points)))
    for column, point in enumerate(points):
        distance = (values - point) / (REACH * bandwidth)
        near = np.abs(distance) < 1
        weight, died = sample.weight[near] * (1 - distance[near] ** 2), sample.died[near]
        sums[:, column] = len(died), died.sum(), weight[died].sum(), weight.sum(), (weight**2).sum()
    rows, deaths, dead, total, squares = sums
    with np.errstate(divide="ignore", invalid="ignore"):
        risk, pull = np.minimum(dead / total, 1), z**2 * squares / total**2
    centre = (risk + pull / 2) / (1 + pull)
    half_width = np.sqrt(pull * risk * (1 - risk) + pull**2 / 4) / (1 + pull)
    lower, upper = np.clip(centre - half_width, 0, risk), np.clip(centre + half_width, risk, 1)
    return Smoothed(rows.astype(int), deaths.astype(int), risk, lower, upper)


def _kernel_integral(u: np.ndarray) -> np.ndarray:
    """Of 1 − u², from 0."""
    return u * (1 - u * u / 3)


def _squared_kernel_integral(u: np.ndarray) -> np.ndarray:
    square = u * u
    return u * (1 - square * (2 / 3 - square / 5))


def smoothed_hazard(
    sample: Sample, start: np.ndarray, points: np.ndarray, bandwidth: float, z: float
) -> Smoothed:
    """Deaths over time at risk, both weighted by the kernel around each point.

    An episode is at risk from its `start`, such as the child's age, for its own time. Dividing by
    the time at risk keeps the curve level at the ends of the data, where a smoothed Nelson-Aalen
    curve falls to half. The limits are the score interval of a weighted Poisson count.
    """
    reach, end = REACH * bandwidth, start + sample.time
    sums = np.zeros((5, len(points)))
    for column, point in enumerate(points):
        near = np.flatnonzero((end > point - reach) & (start < point + reach))
        first, last = (np.clip((edge[near] - point) / reach, -1, 1) for edge in (start, end))
        weight, died = sample.weight[near], sample.died[near] & (last < 1)
        sums[:, column] = (
            len(near),
            died.sum(),
            (weight[died] * (1 - last[died] ** 2)).sum(),
            reach * (weight * (_kernel_integral(last) - _kernel_integral(first))).sum(),
            reach
            * (
                weight**2 * (_squared_kernel_integral(last) - _squared_kernel_integral(first))
            ).sum(),
        )
    rows, deaths, dead, at_risk, squares = sums
    at_risk = np.where(at_risk > 0, at_risk, np.nan)
    hazard, pull = dead / at_risk, z**2 * np.maximum(squares, 0) / at_risk**2
    centre, half_width = hazard + pull / 2, np.sqrt(pull * hazard + pull**2 / 4)
    lower = np.maximum(centre - half_width, 0)
    return Smoothed(rows.astype(int), deaths.astype(int), hazard, lower, centre + half_width)
