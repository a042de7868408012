"""Log risk ratios as smooth surfaces over the gain in WHZ and the horizon.

The kernels run, with all their draws, at a few values of each. Other values are interpolated.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wasting.fit.uncertainty.point_sets import PointSet


class Nodes(NamedTuple):
    values: np.ndarray
    listed: bool  # every point is at a node

    @classmethod
    def of(
        cls,
        points: PointSet,
        name: str,
        held: float,
        count: int,
        scale: Callable[[np.ndarray], np.ndarray],
    ) -> "Nodes":
        """The points' own values if they are few, or else `count` Chebyshev points over them."""
        values = np.unique(points.lists.get(name, [held]))
        if name in points.distributions:
            values = points.distributions[name].quantile(np.array([1e-16, 1 - 1e-16]))
        elif len(values) <= count:
            return cls(scale(values), listed=True)
        low, high = scale(values[[0, -1]])
        spacing = 1 - np.cos(np.linspace(0, np.pi, count))
        return cls(low + (high - low) * spacing / 2, listed=False)

    @property
    def with_probe(self) -> np.ndarray:
        """The nodes, and last a value between two of them at which to check the interpolation."""
        if self.listed:
            return self.values
        middle = len(self.values) // 2
        return np.r_[self.values, self.values[middle - 1 : middle + 1].mean()]

    def weights(self, x: np.ndarray) -> np.ndarray:
        """As [node, point], by the barycentric formula for Chebyshev's points."""
        gaps = np.atleast_1d(x)[None] - self.values[:, None]
        if self.listed:
            return 1.0 * (np.abs(gaps).argmin(axis=0)[None] == np.arange(len(gaps))[:, None])
        signs = (-1.0) ** np.arange(len(gaps)) * np.r_[0.5, np.ones(len(gaps) - 2), 0.5]
        terms = signs[:, None] / np.where(gaps == 0, 1e-200, gaps)
        return terms / terms.sum(axis=0)


class Surface(NamedTuple):
    group: str
    gains: Nodes
    values: np.ndarray  # [log ratio or error, model, horizon, gain], for each unit of gain

    def at(self, horizons: np.ndarray, gain: np.ndarray) -> np.ndarray:
        """From the horizons' weights, as [log ratio or error, model, point]."""
        by_horizon = np.einsum(
            "emhg,gp->emhp", self.values, self.gains.weights(gain), optimize=True
        )
        return (by_horizon * horizons).sum(axis=2) * gain


def fit_surface(
    group: str, horizons: Nodes, gains: Nodes, computed: np.ndarray
) -> tuple[Surface, float]:
    """The surface, and its error at the probe. `computed` is as `Surface.values`, with probes."""
    surface = Surface(group, gains, computed[..., : len(horizons.values), : len(gains.values)])
    gain = gains.with_probe[-1:]
    probed = surface.at(horizons.weights(horizons.with_probe[-1:]), gain)
    return surface, float(np.abs(probed[..., 0] - computed[..., -1, -1] * gain[0]).max())
