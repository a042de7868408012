"""Fits the series of `kernels.sweep.quantiles` to SciPy's quantile functions.

A series gives the log of a gamma's quantile, or the logit of a beta's. So its absolute error is the
value's relative error. Each fit is checked between its nodes, out to the furthest share that can be
drawn, and is split in two where it fails.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from wasting.errors import InputError
from wasting.kernels.sweep.quantiles import REACH, Series

# Of a series; or this share of it, where it is above 1. The second is for a beta's largest shapes,
# where SciPy's own values are not smooth enough for the first.
TOLERANCES = (1e-9, 1e-5)
_TERMS_OF_ONE_PIECE, _TERMS_OF_EACH_PIECE, _MOST_PIECES = (48, 64, 96), 16, 64
_TINY_LOG = -40.0  # below this, the first term of a quantile's own series is exact
_LARGE_SHAPE = 3e5  # of a gamma. Above this, SciPy's lower tail is wrong, by up to 0.15 SD

# From the shares below and above a value. Each keeps the digits of its own tail.
Curve = Callable[[np.ndarray, np.ndarray], np.ndarray]


def _at(curve: Curve, w: np.ndarray) -> np.ndarray:
    logit = math.pi * np.sinh(REACH * w)
    return curve(special.expit(logit), special.expit(-logit))


def _piece(
    curve: Curve, low: float, high: float, terms: int, tolerance: float
) -> np.ndarray | None:
    """Its coefficients, or None if they are not accurate enough."""

    def on_piece(x: Any) -> Any:
        return _at(curve, low + (high - low) * (x + 1) / 2)

    probes = chebyshev.chebpts2(terms + 1)
    with np.errstate(all="ignore"):
        coefficients, exact = chebyshev.chebinterpolate(on_piece, terms - 1), on_piece(probes)
        errors = np.abs(chebyshev.chebval(probes, coefficients) - exact)
    return coefficients if (errors <= tolerance * np.maximum(np.abs(exact), 1)).all() else None


def _within(curve: Curve, tolerance: float) -> Series | None:
    for terms in _TERMS_OF_ONE_PIECE:
        if (whole := _piece(curve, -1, 1, terms, tolerance)) is not None:
            return Series(np.array([[-1.0, 1.0]]), whole[:, None, None])
    edges, ends = [-1.0], [1.0]
    pieces: list[np.ndarray] = []
    while ends:
        low, high = edges[-1], ends[-1]
        if len(pieces) + len(ends) > _MOST_PIECES:
            return None
        if (piece := _piece(curve, low, high, _TERMS_OF_EACH_PIECE, tolerance)) is None:
            ends.append((low + high) / 2)
        else:
            edges.append(ends.pop())
            pieces.append(piece)
    return Series(np.array([edges]), np.transpose(pieces)[:, None])


def _fitted(curve: Curve, name: str) -> Series:
    for tolerance in TOLERANCES:
        if (series := _within(curve, tolerance)) is not None:
            return series
    raise InputError(f"{name} is too extreme to be drawn accurately. Give a number in its place")


def _score(below: np.ndarray, above: np.ndarray) -> np.ndarray:
    return np.where(below < above, special.ndtri(below), -special.ndtri(above))


@lru_cache(maxsize=1)
def normal_scores() -> Series:
    return _fitted(_score, "the normal curve")


def _log_of_beta(alpha: float, beta: float, below: np.ndarray, above: np.ndarray) -> np.ndarray:
    first_term = (np.log(below) + math.log(alpha) + special.betaln(alpha, beta)) / alpha
    # SciPy's inverse fails at a shape of exactly 1000, so it starts from one just beside that.
    near = [1000 + 1e-9 if shape == 1000 else shape for shape in (alpha, beta)]
    value = np.where(
        below < above, special.betaincinv(*near, below), special.betainccinv(*near, above)
    )
    # One Newton step mends what error is left.
    excess = np.where(
        below < above,
        special.betainc(alpha, beta, value) - below,
        above - special.betaincc(alpha, beta, value),
    )
    log_slope = alpha * np.log(value) + (beta - 1) * np.log1p(-value) - special.betaln(alpha, beta)
    log = np.log(value) - np.where(value < 0.5, excess * np.exp(-log_slope), 0)
    return np.where(first_term + math.log1p(beta) < _TINY_LOG, first_term, log)


@lru_cache(maxsize=1024)
def logit_of_beta(alpha: float, beta: float) -> Series:
    def logit(below: np.ndarray, above: np.ndarray) -> np.ndarray:
        return _log_of_beta(alpha, beta, below, above) - _log_of_beta(beta, alpha, above, below)

    return _fitted(logit, f"a beta distribution of alpha {alpha:g} and beta {beta:g}")


def _log_of_large_gamma(shape: float, score: np.ndarray) -> np.ndarray:
    """Temme's (1992) asymptotic inversion, as power series in his η, which is under 0.02 here."""
    eta = score / math.sqrt(shape)
    eta = eta + (-1 / 3 + eta / 36 + eta**2 / 1620 - 7 / 405 / shape) / shape
    return math.log(shape) + np.log1p(eta + eta**2 / 3 + eta**3 / 36 - eta**4 / 270)


@lru_cache(maxsize=1024)
def log_of_gamma(shape: float, scale: float = 1.0, most: float = math.inf) -> Series:
    """Of a gamma that is cut off at `most`."""
    kept, cut = special.gammainc(shape, most / scale), special.gammaincc(shape, most / scale)

    def log(below: np.ndarray, above: np.ndarray) -> np.ndarray:
        below, above = kept * below, cut + kept * above
        if shape > _LARGE_SHAPE:
            return math.log(scale) + _log_of_large_gamma(shape, _score(below, above))
        first_term = (np.log(below) + special.gammaln(shape + 1)) / shape
        value = np.where(
            below < above, special.gammaincinv(shape, below), special.gammainccinv(shape, above)
        )
        return math.log(scale) + np.where(first_term < _TINY_LOG, first_term, np.log(value))

    return _fitted(log, f"a gamma distribution of shape {shape:g}")
