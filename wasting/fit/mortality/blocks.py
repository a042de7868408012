"""The MIG and probit likelihoods of a sample, which is laid out on the device in sheets."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from wasting.engine import Engine
from wasting.engine.blocks import aligned_bytes
from wasting.engine.chunks import next_multiple
from wasting.fit.mortality.sample import Sample
from wasting.fit.optimiser import Objective
from wasting.kernels import likelihood
from wasting.kernels.likelihood import Totals

BLOCKS = 32  # in a sheet


class Index(NamedTuple):
    """One linear index of a model."""

    design: np.ndarray  # [term, row]
    reach: np.ndarray  # the greatest size of each term
    step: int  # the terms are padded to a multiple of this, so that like models share a kernel

    @property
    def padded_terms(self) -> int:
        return next_multiple(len(self.design), self.step)


class Kind(NamedTuple):
    """The rows that one law applies to."""

    law: likelihood.Law
    members: np.ndarray  # true for those rows
    outcome: np.ndarray  # [field, row], for all rows
    block_rows: int = 1024
    row_bytes: int = 400  # the law's working memory


class _Sheet(NamedTuple):
    kind: Kind
    rows: np.ndarray | slice  # of the sample
    used: int  # rows
    data: likelihood.Sheet  # on the device


def _in_blocks(values: np.ndarray, width: int, fields: int = 1) -> np.ndarray:
    """From [field, row] to [block, field, row], padded with zeros. A CPU uses it without a copy."""
    shape = BLOCKS, fields, width
    length = math.prod(shape) * values.itemsize
    laid = aligned_bytes(length, np.zeros).view(values.dtype).reshape(shape)
    whole, rest = divmod(values.shape[1], width)
    used = laid[:, : len(values)]
    used[:whole] = values[:, : whole * width].reshape(len(values), whole, width).swapaxes(0, 1)
    used[whole : whole + 1, :, :rest] = values[:, whole * width :]
    return laid


def _runs(members: np.ndarray, size: int) -> Iterator[tuple[np.ndarray | slice, int]]:
    """The members in runs of `size`, with their counts. A slice spares a copy of its rows."""
    rows = np.flatnonzero(members)
    for start in range(0, len(rows), size):
        run = rows[start : start + size]
        unbroken = run[-1] - run[0] == len(run) - 1
        yield slice(run[0], run[-1] + 1) if unbroken else run, len(run)


class Likelihood:
    """`weight` replaces the sample's weights, and rows that it gives none are left out."""

    def __init__(
        self,
        engine: Engine,
        sample: Sample,
        indexes: Sequence[Index],
        kinds: Sequence[Kind],
        weight: np.ndarray | None = None,
    ) -> None:
        self.sample = sample
        self._engine, self._indexes, self._kinds = engine, indexes, kinds
        self._real = np.concatenate([np.arange(x.padded_terms) < len(x.design) for x in indexes])
        weight = sample.relative_weight if weight is None else weight
        self._sheets = [
            _Sheet(kind, rows, count, self._lay_out(kind, rows, weight[rows]))
            for kind in kinds
            for rows, count in _runs(kind.members & (weight > 0), BLOCKS * kind.block_rows)
        ]
        # A search ends where it last looked, so the rows' slopes there are kept for the scores.
        self._last_point: tuple[bytes, bool] | None = None
        self._last_slopes: list[np.ndarray] = []

    def _lay_out(
        self, kind: Kind, rows: np.ndarray | slice, weight: np.ndarray
    ) -> likelihood.Sheet:
        width = kind.block_rows
        laid = likelihood.Rows(
            tuple(_in_blocks(x.design[:, rows], width, x.padded_terms) for x in self._indexes),
            _in_blocks(kind.outcome[:, rows], width, len(kind.outcome)),
            _in_blocks(weight[None], width)[:, 0],
            _in_blocks(self.sample.cluster[None, rows].astype(np.int32), width)[:, 0],
        )
        return self._engine.put(likelihood.Sheet(laid, np.asarray(-(-len(weight) // width))))

    def thinned(self, most: int) -> "Likelihood":
        """On an even sample of at most this many deaths and as many survivors, weighted up."""
        sample = self.sample
        if sample.rows <= 2 * most:
            return self
        weight = np.zeros(sample.rows)
        for rows in (np.flatnonzero(sample.died), np.flatnonzero(~sample.died)):
            kept = rows[np.linspace(0, len(rows) - 1, min(most, len(rows))).astype(int)]
            weight[kept] = sample.relative_weight[kept] * len(rows) / max(len(kept), 1)
        return Likelihood(self._engine, sample, self._indexes, self._kinds, weight)

    def _parts(
        self, thetas: np.ndarray, multipliers: np.ndarray | None, log_link: bool
    ) -> Iterator[tuple[slice, Totals]]:
        """The totals of each sheet, for a few of the fits at a time."""
        engine, terms = self._engine, len(self._real)
        padded = np.zeros((terms, thetas.shape[1]))
        padded[self._real] = thetas
        self._last_point, self._last_slopes = None, []
        for kind, _, _, data in self._sheets:
            needed = BLOCKS * (kind.block_rows * (kind.row_bytes + 24 * terms) + 24 * terms**2)
            needed += 0 if multipliers is None else 16 * len(multipliers)
            shared = data, np.asarray(log_link)
            if multipliers is not None:
                yield from engine.stream(
                    likelihood.resampled_totals,
                    (padded, multipliers),
                    *shared,
                    law=kind.law,
                    item_bytes=needed,
                    small_loops=True,
                )
                continue
            for fits, (totals, slopes) in engine.stream(
                likelihood.totals_and_slopes,
                padded,
                *shared,
                law=kind.law,
                item_bytes=needed,
                small_loops=True,
            ):
                if fits.start == 0:
                    self._last_slopes.append(slopes[..., 0])
                yield fits, totals
        if multipliers is None:
            self._last_point = thetas[:, 0].tobytes(), log_link

    def _totals(self, thetas: np.ndarray, multipliers: np.ndarray | None, log_link: bool) -> Totals:
        real, count = self._real, thetas.shape[1]
        sums = Totals._make(np.zeros((*real.shape * order, count)) for order in range(3))
        for fits, part in self._parts(thetas, multipliers, log_link):
            with np.errstate(invalid="ignore", over="ignore"):
                for total, values in zip(sums, part, strict=True):
                    total[..., fits] += values
        return Totals(sums.value, sums.gradient[real], sums.hessian[real][:, real])

    def _scores(self, theta: np.ndarray, log_link: bool) -> np.ndarray:
        if self._last_point != (theta.tobytes(), log_link):
            self._totals(theta[:, None], None, log_link)
        slopes = np.zeros((len(self._indexes), self.sample.rows))
        for sheet, in_blocks in zip(self._sheets, self._last_slopes, strict=True):
            slopes[:, sheet.rows] = np.hstack(list(in_blocks))[:, : sheet.used]
        return np.array(
            [
                np.bincount(self.sample.cluster, column * slope)
                for index, slope in zip(self._indexes, slopes, strict=True)
                for column in index.design
            ]
        )

    def objective(self, *, log_link: bool = False) -> Objective:
        return Objective(
            totals=partial(self._totals, log_link=log_link),
            scores=partial(self._scores, log_link=log_link),
            reach=np.concatenate([index.reach for index in self._indexes]),
            size=self.sample.weighted_deaths,
        )
