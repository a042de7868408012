"""Quantiles of the multiplier when prevalence and coverage are binomial: drawn, or enumerated."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import special

from wasting.fit.incidence.programmes import Programmes
from wasting.fit.uncertainty.normal_scores import by_rank, even_shares

if TYPE_CHECKING:
    from wasting.engine import Engine

# Outcomes within this many SDs of the mean, and a margin for small counts, hold all but 1e-12.
SPAN_SDS, SPAN_MARGIN = 7.5, 10
LOG_GRID = 2**16


class Outcomes(NamedTuple):
    """The likely counts of a binomial, a row an area."""

    first: np.ndarray
    chances: np.ndarray  # [area, outcome]
    mean: np.ndarray

    @property
    def counts(self) -> np.ndarray:
        return self.first[:, None] + np.arange(self.chances.shape[1])


def _span(p: np.ndarray, n: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """p, n, the first likely count, and a power of 2 of counts that holds the rest."""
    known = np.isinf(n) | (p == 1)
    p, n = np.where(known, 1.0, p), np.where(known, 1.0, n)
    reach = np.where(known, 0, SPAN_SDS * np.sqrt(n * p * (1 - p)) + SPAN_MARGIN)
    first, last = np.maximum(np.floor(n * p - reach), 0), np.minimum(np.ceil(n * p + reach), n)
    return p, n, first, np.maximum(2 ** np.ceil(np.log2(last - first + 1)), 64).astype(int)


def _outcomes(p: np.ndarray, n: np.ndarray) -> Outcomes:
    p, n, first, size = _span(p, n)
    below, certain = first[:, None] + np.arange(size.max() - 1), (p == 1)[:, None]
    odds = p[:, None] / np.where(certain, 1, 1 - p[:, None])
    # Each chance over the one before. The first is within e^-300 of the largest, so none overflows.
    steps = np.maximum(n[:, None] - below, 0) / (below + 1) * odds
    chances = np.cumprod(np.c_[np.ones(len(p)), steps], axis=1)
    return Outcomes(first, chances / chances.sum(axis=1, keepdims=True), n * p)


def _batches(programmes: Programmes) -> Iterator[tuple[np.ndarray, Outcomes, Outcomes]]:
    """Areas whose tables have one shape, in pieces of a few megabytes."""
    x = programmes.prevalence, programmes.prevalence_n
    y = programmes.coverage, programmes.coverage_n
    shapes = np.stack([_span(*x)[3], _span(*y)[3], programmes.noise > 0], axis=1)
    kinds, numbers = np.unique(shapes, axis=0, return_inverse=True)
    for number, kind in enumerate(kinds):
        rows, most = np.flatnonzero(numbers.ravel() == number), max(1, 2**16 // kind.max())
        for part in np.split(rows, range(most, len(rows), most)):
            yield part, _outcomes(x[0][part], x[1][part]), _outcomes(y[0][part], y[1][part])


def _shares(level: float) -> np.ndarray:
    return np.array([0.5, (1 - level) / 2, (1 + level) / 2])


def _product_quantiles(x: Outcomes, y: Outcomes, shares: np.ndarray) -> np.ndarray:
    """The largest whole t with P(XY ≥ t) ≥ share, as [share, area], by bisection."""
    if x.chances.shape[1] > y.chances.shape[1]:
        x, y = y, x
    areas, size = y.chances.shape
    at_least = np.c_[np.cumsum(y.chances[:, ::-1], axis=1)[:, ::-1], np.zeros(areas)].ravel()
    starts, counts = (size + 1) * np.arange(areas)[:, None], np.maximum(x.counts, 1e-9)
    products = np.zeros((len(shares), areas))
    for step in 2.0 ** np.arange(int(np.log2(counts.max() * y.counts.max())), -1, -1):
        needed = np.ceil((products + step)[..., None] / counts) - y.first[:, None]
        reached = at_least[starts + np.clip(needed, 0, size).astype(int)]
        products += step * (np.einsum("sao,ao->sa", reached, x.chances) >= shares[:, None])
    return products


def _noisy_quantiles(
    x: Outcomes, y: Outcomes, area: int, noise: float, shares: np.ndarray
) -> np.ndarray:
    """The same for XY times a log-normal factor, by convolution on a fine grid of logs."""
    parts = [
        (np.log(c[c > 0]), p[c > 0]) for o in (x, y) for c, p in [(o.counts[area], o.chances[area])]
    ]
    start = sum(logs[0] for logs, _ in parts) - 8 * noise
    width = (sum(np.ptp(logs) for logs, _ in parts) + 16 * noise) / (LOG_GRID - 8)
    edges = (np.arange(LOG_GRID + 1) - 0.5) * width
    spectrum = np.fft.rfft(np.diff(special.ndtr(edges / noise - 8)))
    for logs, chances in parts:
        beyond, cell = np.modf((logs - logs[0]) / width)
        mass = np.bincount(cell.astype(int), chances * (1 - beyond), LOG_GRID)
        spectrum *= np.fft.rfft(
            mass + np.bincount(cell.astype(int) + 1, chances * beyond, LOG_GRID)
        )
    at_least = np.cumsum(np.maximum(np.fft.irfft(spectrum), 0)[::-1])
    logs = np.interp(shares, at_least, start + edges[-2::-1])
    return np.where(shares > at_least[-1], 0.0, np.exp(logs))


def exact(programmes: Programmes, level: float) -> np.ndarray:
    """The multiplier's median and limits, as [3, area]. With no cases it is infinite."""
    multipliers, shares = np.empty((3, len(programmes.multiplier))), _shares(level)
    for rows, x, y in _batches(programmes):
        noise = programmes.noise[rows]
        if noise.any():
            each = [_noisy_quantiles(x, y, area, sd, shares) for area, sd in enumerate(noise)]
            products = np.transpose(each)
        else:
            products = _product_quantiles(x, y, shares)
        with np.errstate(divide="ignore"):
            multipliers[:, rows] = programmes.multiplier[rows] * x.mean * y.mean / products
    return multipliers


def alias_table(chances: np.ndarray) -> np.ndarray:
    """Walker's table in the kernel's form, exact for chances rounded to multiples of 2^-32."""
    size = len(chances)
    full = 2**32 // size
    mass = np.diff(np.round(np.cumsum(chances) * 2**32), prepend=0).astype(np.int64)
    light, heavy = np.flatnonzero(mass < full), np.flatnonzero(mass >= full)
    lacking, spare = np.r_[0, np.cumsum(full - mass[light])], np.cumsum(mass[heavy] - full)
    # Heavy outcomes fill the light ones in turn. One that gives too much is filled by the next.
    alias = np.arange(size)
    alias[light] = heavy[np.searchsorted(spare, lacking[:-1], "right")]
    mass[heavy] = full - (lacking[np.searchsorted(lacking, spare)] - spare)
    alias[heavy[:-1]] = heavy[1:]
    entries = np.where(mass == full, np.arange(size), mass * size + alias)
    return entries.astype(np.uint32)


def _replicates_at(
    engine: "Engine", programmes: Programmes, keys: np.ndarray, replicates: int, shares: np.ndarray
) -> np.ndarray:
    """The multiplier's quantiles among the replicates, as [share, area]."""
    from wasting.kernels import k_factor as kernel

    def table(outcomes: Outcomes) -> kernel.Binomial:
        return kernel.Binomial(outcomes.first, np.stack([*map(alias_table, outcomes.chances)], 1))

    multipliers = np.empty((len(shares), len(programmes.multiplier)))
    ranks = replicates + 1 - np.ceil(np.round(shares * replicates, 6)).astype(np.int32)
    with engine.progress.task("Bootstrap", multipliers.shape[1]) as progress:
        for rows, x, y in _batches(programmes):
            noise = programmes.noise[rows]
            low = np.log(np.maximum(x.first, 1) * np.maximum(y.first, 1)) - 7 * noise
            high = np.log(x.counts[:, -1] * y.counts[:, -1]) + 7 * noise
            areas = kernel.SurveySamples(keys[:, rows], table(x), table(y), noise, low, high)
            with progress.step(len(rows)):
                products = engine.map(
                    kernel.product_quantiles,
                    areas,
                    np.int32(replicates),
                    ranks,
                    item_bytes=32 * kernel.BLOCK,
                    blocks=-(-replicates // kernel.BLOCK),
                    noisy=bool(noise.any()),
                )
            with np.errstate(divide="ignore"):
                multipliers[:, rows] = programmes.multiplier[rows] * x.mean * y.mean / products
    return multipliers


def bootstrap(
    engine: "Engine", programmes: Programmes, keys: np.ndarray, replicates: int, level: float
) -> np.ndarray:
    """As `exact`, from random replicates. `keys` is [2, area]."""
    return _replicates_at(engine, programmes, keys, replicates, _shares(level))


class JointDraws(NamedTuple):
    """Each is [area, draw]."""

    prevalence: np.ndarray
    coverage: np.ndarray
    admissions_factor: np.ndarray  # by which admissions / population differ from those given
    multiplier: np.ndarray


def _surveyed(random: np.random.Generator, share: float, size: float, count: int) -> np.ndarray:
    if np.isinf(size):
        return np.full(count, share)
    return np.asarray(random.binomial(round(size), share, count) / round(size))


def joint_draws(
    engine: "Engine",
    programmes: Programmes,
    keys: np.ndarray,
    randoms: Sequence[np.random.Generator],
    *,
    replicates: int,
    count: int,
    level: float,
) -> JointDraws:
    """`count` evenly spaced replicates of `bootstrap`, each beside surveys' results of its rank.

    The bootstrap stores no replicate, so the results of the surveys are drawn again, from one of
    `randoms` for each area.
    """
    rising = _replicates_at(engine, programmes, keys, replicates, even_shares(count, level)).T
    prevalence, coverage, factor = np.empty((3, *rising.shape))
    for area, random in enumerate(randoms):
        _, p, p_size, c, c_size, noise = (values[area] for values in programmes)
        prevalence[area] = _surveyed(random, p, p_size, count)
        coverage[area] = _surveyed(random, c, c_size, count)
        factor[area] = np.exp(noise * random.standard_normal(count))
    multiplier = by_rank(-prevalence * coverage / factor, rising)
    return JointDraws(prevalence, coverage, factor, multiplier)
