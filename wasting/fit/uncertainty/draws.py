"""Draws of uncertain values. A stream has a name, so values that share a name share an error."""

from collections.abc import Iterable

import numpy as np

from wasting.engine import keys
from wasting.fit.uncertainty.distributions import Distribution

_PLACES = 40_000  # for each input, so that two of its streams are seldom the same


def by_index(value: Distribution, seed: int, *stream: str, draws: range) -> np.ndarray:
    """Each draw depends on its index alone, so any run of them can be made without the others."""
    return value.quantile(keys.uniforms(seed, *stream, draws=draws))


class ScoreTable:
    """Standard normal scores for very many streams, at the cost of a few.

    Each input has a few shuffles of evenly spaced scores, so that one input alone adds no noise.
    A stream is one of them, turned to start at a place that follows from the stream's name.
    """

    def __init__(self, seed: int, count: int) -> None:
        self.seed, self.count = seed, count
        self._shuffles = min(-(-_PLACES // count), 64)
        self._inputs: dict[str, int] = {}  # the number of each input's first shuffle
        self._values = np.zeros(0, np.float32)

    def streams(self, of: str, names: Iterable[str]) -> np.ndarray:
        """Where each stream of the input `of` starts in `values`."""
        first = self._inputs.setdefault(of, len(self._inputs) * self._shuffles)
        places = keys.item_bits(self.seed, of, names) % (self._shuffles * self.count)
        shuffle, turn = np.divmod(places.astype(np.int64), self.count)
        return ((first + shuffle) * 2 * self.count + turn).astype(np.int32)

    @property
    def values(self) -> np.ndarray:
        """Each shuffle stands twice, so that every stream is `count` values in a row."""
        if len(self._values) < len(self._inputs) * self._shuffles * 2 * self.count:
            shuffles = [
                keys.stratified_normals(self.seed, name, count=self.count, rows=self._shuffles)
                for name in self._inputs
            ]
            self._values = np.tile(np.array(shuffles, np.float32), 2).ravel()
        return self._values

    def of(self, value: Distribution, *stream: str) -> np.ndarray:
        """Draws of one value, in a shuffle of its own."""
        from scipy.special import ndtr

        if not value.varies:
            return np.full(self.count, value.value)
        scores = keys.stratified_normals(self.seed, *stream, count=self.count, rows=1)[0]
        return value.quantile(ndtr(scores))
