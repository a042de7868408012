"""Points that are drawn on the host: a Markov job's draws, and those of a run folder of format 1.

Any run of points can be made without the others. Stored runs depend on each of these numbers.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from wasting.engine import keys
from wasting.fit.uncertainty.distributions import Distribution

SOBOL_BLOCKS = 16


@dataclass(frozen=True)
class PointSet:
    """Every combination of the listed values, at each of `draws` draws of the distributions.

    The last list varies fastest. A Sobol design has no lists, and each of its draws is a run of
    points: A, B, and A with each parameter in turn taken from B (Saltelli et al. 2010).
    """

    lists: Mapping[str, Sequence[float] | np.ndarray] = field(default_factory=dict)
    distributions: Mapping[str, Distribution] = field(default_factory=dict)
    draws: int = 1
    sobol: bool = False
    seed: int = 1
    stream: tuple[str, ...] = ()  # tells apart designs that must not share draws

    @property
    def names(self) -> list[str]:
        return [*self.lists, *self.distributions]

    @property
    def points_per_draw(self) -> int:
        return (
            len(self.distributions) + 2 if self.sobol else math.prod(map(len, self.lists.values()))
        )

    @property
    def size(self) -> int:
        return self.draws * self.points_per_draw

    @property
    def draws_per_block(self) -> int:
        """Each block is scrambled apart, so that their scatter measures the error."""
        return -(-self.draws // SOBOL_BLOCKS)

    def _sobol_uniforms(self, draws: range) -> np.ndarray:
        from scipy.stats import qmc

        size, parts = self.draws_per_block, []
        for block in range(draws.start // size, (draws.stop - 1) // size + 1):
            random = keys.generator(self.seed, "sobol", str(block), *self.stream)
            sampler = qmc.Sobol(2 * len(self.distributions), seed=random)
            first, last = max(draws.start - block * size, 0), min(draws.stop - block * size, size)
            if first:
                sampler.fast_forward(first)
            # In two calls, because SciPy warns if its first is not for a power of 2 of points.
            parts += [sampler.random(1), sampler.random(last - first - 1)]
        return np.concatenate(parts).T + 2.0**-31

    def _drawn(self, name: str, draws: range) -> np.ndarray:
        shares = keys.uniforms(self.seed, name, *self.stream, draws=draws)
        return self.distributions[name].quantile(shares)

    def values(self, points: range) -> dict[str, np.ndarray]:
        run = self.points_per_draw
        draws, skip = range(points.start // run, (points.stop - 1) // run + 1), points.start % run
        columns, stride = {}, run
        for name, listed in self.lists.items():
            stride //= len(listed)
            places = np.arange(points.start // stride, (points.stop - 1) // stride + 1)
            columns[name] = _repeated(np.take(listed, places % len(listed)), stride, points)
        pairs = self._sobol_uniforms(draws) if self.sobol else np.empty(0)
        for place, (name, distribution) in enumerate(self.distributions.items()):
            if self.sobol:
                both = distribution.quantile(pairs[2 * place : 2 * place + 2])
                from_b = np.isin(np.arange(run), (1, place + 2)).astype(int)
                columns[name] = both[from_b].T.ravel()[skip : skip + len(points)]
            else:
                columns[name] = _repeated(self._drawn(name, draws), run, points)
        return columns


def _repeated(values: np.ndarray, times: int, points: range) -> np.ndarray:
    """The part that `points` covers of a sequence in which each value stands `times` times."""
    if times == 1:
        return values
    counts = np.full(len(values), times)
    counts[0] -= points.start % times
    counts[-1] -= -points.stop % times
    return np.repeat(values, counts)
