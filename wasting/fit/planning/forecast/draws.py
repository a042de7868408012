"""Joint draws of every area and month, and their sums. Only a chunk of areas is held at a time."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from wasting.engine import Engine, keys, pad
from wasting.fit.planning.forecast.model import Fitted, Tier
from wasting.fit.planning.forecast.parts import sum_by
from wasting.kernels import forecast as kernels

TAIL_DEGREES = 5  # of freedom, of the t that a path of surprises follows
_STARTS = 2**16  # in the pool
_BLOCK = 32  # series


class Drawing(NamedTuple):
    draws: int
    seed: int
    name: str = ""  # of what is forecast, so that two conditions do not share their draws


class Sums(NamedTuple):
    expected: np.ndarray  # [item, span]
    quantiles: np.ndarray  # [item, span, probability]


class Summary(NamedTuple):
    areas: Sums
    regions: Sums
    total: Sums
    period_draws: np.ndarray  # [area, draw], over all the months. Empty for several origins


@lru_cache(maxsize=2)
def _pool(drawing: Drawing, surprises: int) -> np.ndarray:
    random, size = keys.generator(drawing.seed, "forecast", drawing.name), _STARTS + drawing.draws
    scales = np.sqrt((TAIL_DEGREES - 2) / random.chisquare(TAIL_DEGREES, size))
    return random.standard_normal((surprises, size), np.float32) * scales.astype(np.float32)


def _in_blocks(field: np.ndarray) -> np.ndarray:
    """From [..., series] to [series, ..., block]."""
    blocks = -(-field.shape[-1] // _BLOCK)
    return np.moveaxis(pad(field, blocks * _BLOCK).reshape(*field.shape[:-1], -1, _BLOCK), -1, 0)


def _parts(
    engine: Engine, tier: Tier, label: str, origins: Sequence[int], drawing: Drawing
) -> Iterator[tuple[slice, np.ndarray]]:
    """Each place's part of its whole, as [item, month, draw]."""
    firsts, steps = np.array([keys.stream_key(drawing.seed, label, n) for n in tier.names]).T
    starts = (firsts + np.outer(origins, steps)) % _STARTS
    root = np.sqrt(tier.share).astype(np.float32)
    future = kernels.Future(
        (root * tier.mean).astype(np.float32),
        root * tier.loadings,
        starts.ravel().astype(np.int32),
    )
    months, surprises, _ = tier.loadings.shape
    for blocks, squares in engine.stream(
        kernels.draw_squares,
        kernels.Future(*map(_in_blocks, future)),
        _pool(drawing, surprises),
        draws=drawing.draws,
        item_bytes=16 * _BLOCK * months * drawing.draws,
        label="Drawing",
        small_loops=True,
    ):
        for block in range(blocks.start, blocks.stop):
            items = slice(block * _BLOCK, min((block + 1) * _BLOCK, len(root)))
            yield items, squares[: items.stop - items.start, :, :, block - blocks.start]


def area_draws(
    engine: Engine, fitted: Fitted, drawing: Drawing
) -> Iterator[tuple[slice, np.ndarray]]:
    """Admissions as [item, month, draw], a chunk at a time. They are the same at every call."""

    origins = [origin.known_months for origin in fitted.origins]

    def within(wholes: np.ndarray, tier: Tier, label: str) -> Iterator[tuple[slice, np.ndarray]]:
        for items, parts in _parts(engine, tier, label, origins, drawing):
            drawn = wholes[tier.whole[items]]
            drawn *= parts[:, : fitted.months]
            yield items, drawn

    wholes = np.ones((len(fitted.origins), fitted.months, drawing.draws), np.float32)
    for tier, label in ((fitted.total, "total"), (fitted.regions, "region")):
        wholes = np.concatenate([drawn for _, drawn in within(wholes, tier, label)])
    yield from within(wholes, fitted.areas, "area")


def _quantiles(drawn: np.ndarray, spans: np.ndarray, probabilities: Sequence[float]) -> np.ndarray:
    sums = spans.astype(np.float32) @ drawn
    sums.sort(axis=-1)
    ranks = (np.array(probabilities) * (sums.shape[-1] + 1) - 1).clip(0, sums.shape[-1] - 1)
    below, above = sums[..., np.floor(ranks).astype(int)], sums[..., np.ceil(ranks).astype(int)]
    return below + (above - below) * (ranks % 1)


def summarise(
    engine: Engine,
    fitted: Fitted,
    drawing: Drawing,
    spans: np.ndarray,
    probabilities: Sequence[float],
    counted: np.ndarray | None = None,
) -> Summary:
    """Sums over each of `spans`, which is [span, month], for areas, regions and the total.

    `counted` is the part of each area's month that counts, as [item, month].
    """
    expected = fitted.expected if counted is None else fitted.expected * counted
    quantiles = np.empty((len(expected), len(spans), len(probabilities)))
    regions = np.zeros((len(fitted.regions.whole), fitted.months, drawing.draws), np.float32)
    kept = len(expected) if len(fitted.origins) == 1 else 0
    period_draws = np.empty((kept, drawing.draws), np.float32)
    for items, drawn in area_draws(engine, fitted, drawing):
        if counted is not None:
            drawn *= counted[items, :, None].astype(np.float32)
        quantiles[items] = _quantiles(drawn, spans, probabilities)
        for region, of_area in zip(fitted.areas.whole[items], drawn, strict=True):
            regions[region] += of_area
        if kept:
            period_draws[items] = drawn.sum(axis=1)
    total = regions.reshape(len(fitted.origins), -1, *regions.shape[1:]).sum(axis=1)
    by_area = expected @ spans.T
    by_region = sum_by(by_area, fitted.areas.whole)
    return Summary(
        Sums(by_area, quantiles),
        Sums(by_region, _quantiles(regions, spans, probabilities)),
        Sums(sum_by(by_region, fitted.regions.whole), _quantiles(total, spans, probabilities)),
        period_draws,
    )


def whole_limits(lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Children are counted whole, and the draws are not."""
    return np.round(lower), np.round(upper)
