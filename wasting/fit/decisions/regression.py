"""A smooth regression of costs and effects on some parameters, from sums over blocks of draws.

Its terms are a straight line in each parameter, ramps between that parameter's quantiles, and
products of these. All but the lines are shrunk by a ridge, which generalised cross-validation
chooses. One ridge serves every outcome, so a net benefit's fit is the same mix of their fits.
"""

import itertools
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from wasting.kernels.decision import Basis

MOST_TERMS = 400
DRAWS_PER_TERM = 10
_MOST_RAMPS, _MOST_FULL_PRODUCTS, _MOST_CROSSED = 24, 128, 7
_KNOT_REACH = 3.0  # in normal scores
_CAUTION = 1.4  # each degree of freedom counts as this many, since plain GCV often fits noise


def spread_shares(count: int, reach: float) -> np.ndarray:
    """Shares from 0 to 1 that are evenly spaced in normal scores, and so closest in the tails."""
    return np.array([NormalDist().cdf(z) for z in np.linspace(-reach, reach, count)])


def _products(count: int, most: int) -> tuple[int, int]:
    """How many features of each parameter are multiplied, and the most factors in a product."""
    fitting = (
        n for n in range(_MOST_CROSSED, 0, -1) if (n + 1) ** count <= min(most, _MOST_FULL_PRODUCTS)
    )
    if features := next(fitting, 0):
        return features, count
    return 1, 2 if count * (count + 1) // 2 <= most else 1


def most_parameters(draws: int) -> int:
    """In one regression."""
    return min(MOST_TERMS, draws // DRAWS_PER_TERM) - 1


def basis_of(sample: np.ndarray, draws: int) -> Basis:
    """From a sample as [parameter, draw]. The first terms are the constant and the lines."""
    count, room = len(sample), most_parameters(draws)
    features = [(0, 0.0, 0.0, 1.0, 1.0)]  # the constant

    def ramps(parameter: int, shares: np.ndarray) -> list[int]:
        knots = np.unique(np.quantile(sample[parameter], shares, method="nearest"))
        first = len(features)
        features.extend((parameter, a, 1 / (b - a), 0, 1) for a, b in itertools.pairwise(knots))
        return list(range(first, len(features)))

    for parameter, values in enumerate(sample):
        features.append((parameter, values.mean(), 1 / (values.std() or 1), -np.inf, np.inf))
    crossed, order = _products(count, 2 * room // 3) if count > 1 else (1, 1)
    terms: list[tuple[int, ...]] = [(place,) for place in range(count + 1)]
    coarse = [[p + 1, *ramps(p, np.linspace(0.02, 0.98, crossed))] for p in range(count)]
    for factors in range(2, order + 1):
        for chosen in itertools.combinations(coarse, factors):
            terms += itertools.product(*chosen)
    each = min((room + 1 - len(terms)) // count, _MOST_RAMPS, max(4, 2 * _MOST_RAMPS // count))
    for parameter in range(count):
        terms += [(ramp,) for ramp in ramps(parameter, spread_shares(each + 1, _KNOT_REACH))]
    parameters, *lines = np.array(features).T
    factors_of = np.array([(*term, *[0] * (order - len(term))) for term in terms]).T
    start, slope, least, most = (line[:, None] for line in lines)
    return Basis(
        parameter=parameters.astype(int),
        start=start,
        slope=slope,
        least=least,
        most=most,
        terms=factors_of,
    )


class Scatter(NamedTuple):
    """The outcomes' means, and a matrix that makes them uncorrelated with a variance of 1."""

    mean: np.ndarray
    whitening: np.ndarray  # [outcome, direction in which they vary]

    @classmethod
    def of(cls, outcomes: np.ndarray) -> "Scatter":
        """From [outcome, draw]."""
        mean, covariance = outcomes.mean(axis=1), np.cov(outcomes, bias=True)
        sd = np.sqrt(np.diag(covariance))
        scale = np.divide(1, sd, out=np.zeros_like(sd), where=sd > 1e-12 * np.abs(mean))
        variances, directions = np.linalg.eigh(covariance * np.outer(scale, scale))
        kept = variances > 1e-9
        return cls(mean, scale[:, None] * directions[:, kept] / np.sqrt(variances[kept]))


class Regression:
    def __init__(self, sums: np.ndarray, lines: int, scatter: Scatter) -> None:
        """`sums` is [block, term, term and then outcome], of their products."""
        self._sums, self._size, self._mean = sums, sums.shape[1], scatter.mean
        self._is_shrunk = np.arange(self._size) > lines
        whole = sums.sum(axis=0)
        self._draws = whole[0, 0]
        self.mean_terms = whole[0, : self._size] / self._draws
        ridges = np.geomspace(1e-4, 100 * self._draws, 25)
        self._ridge = min(ridges[::-1], key=lambda ridge: self._score(whole, ridge, scatter))
        self.coefficients = self._solved(whole)  # [term, outcome]

    def _penalty(self, ridge: float) -> np.ndarray:
        # The small part lets two parameters be the same.
        return np.diag(ridge * self._is_shrunk + 1e-11 * self._draws * (np.arange(self._size) > 0))

    def _split(self, sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The terms with each other, and with the outcomes' deviations from their means."""
        gram = sums[..., : self._size]
        return gram, sums[..., self._size :] - gram[..., :1] * self._mean

    def _score(self, whole: np.ndarray, ridge: float, scatter: Scatter) -> float:
        gram, cross = self._split(whole)
        cross = cross @ scatter.whitening
        inverse = np.linalg.inv(gram + self._penalty(ridge))
        fitted = inverse @ cross
        unexplained = self._draws * cross.shape[1] - np.sum(fitted * (2 * cross - gram @ fitted))
        return max(unexplained, 0) / (1 - _CAUTION * np.sum(inverse * gram) / self._draws) ** 2

    def _solved(self, sums: np.ndarray) -> np.ndarray:
        gram, cross = self._split(sums)
        coefficients = np.linalg.solve(gram + self._penalty(self._ridge), cross)
        coefficients[..., 0, :] += self._mean
        return coefficients

    def refitted(self, weights: np.ndarray) -> np.ndarray:
        """The coefficients under each set of weights, which are [replicate, block]."""
        return self._solved(np.tensordot(weights, self._sums, 1))
