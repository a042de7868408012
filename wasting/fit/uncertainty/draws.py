"""Draws of uncertain values. A stream has a name, so values that share a name share an error."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from wasting.engine import keys
from wasting.fit.uncertainty.distributions import Distribution

_stratified_normals = lru_cache(maxsize=8)(keys.stratified_normals)


def by_index(value: Distribution, seed: int, *stream: str, draws: range) -> np.ndarray:
    """Each draw depends on its index alone, so any run of them can be made without the others."""
    return value.quantile(keys.uniforms(seed, *stream, draws=draws))


@dataclass(frozen=True)
class Stratified:
    """A fixed number of draws, evenly spread, so that one input alone adds no noise."""

    seed: int
    count: int
    known: str = ""  # streams that start with this name are held still, to see how much they matter

    def scores(self, *stream: str) -> np.ndarray:
        """Standard normal draws."""
        if stream[0] == self.known:
            return np.zeros(self.count)
        return _stratified_normals(self.seed, *stream, count=self.count)

    def of(self, value: Distribution, *stream: str) -> np.ndarray | float:
        from scipy.special import ndtr

        if not value.varies or stream[0] == self.known:
            return value.value
        return value.quantile(ndtr(self.scores(*stream)))
