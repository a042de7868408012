"""Log risk ratios as smooth surfaces over the gain in WHZ and the horizon.

The kernels run, with all their draws, at a few values of each. Other values are interpolated, on
JAX's arrays or NumPy's.
"""

from typing import NamedTuple

import numpy as np


def above_zero(gain: np.ndarray) -> np.ndarray:
    """A surface holds ratios for each unit of gain, so no node may be at a gain of 0."""
    return np.maximum(gain, 1e-3)


class Nodes(NamedTuple):
    values: np.ndarray
    listed: bool  # every point is at a node

    @classmethod
    def over(cls, values: np.ndarray, count: int) -> "Nodes":
        """Chebyshev's points, from the first of the values to the last."""
        spacing = 1 - np.cos(np.linspace(0, np.pi, count))
        return cls(values[0] + max(values[-1] - values[0], 1e-3) * spacing / 2, listed=False)

    @property
    def with_probe(self) -> np.ndarray:
        """The nodes, and last a value between two of them at which to check the interpolation."""
        if self.listed:
            return self.values
        middle = len(self.values) // 2
        return np.r_[self.values, self.values[middle - 1 : middle + 1].mean()]

    def weights(self, x: np.ndarray) -> np.ndarray:
        """As [node, point], by the barycentric formula for Chebyshev's points."""
        xp, gaps = x.__array_namespace__(), x[None] - self.values[:, None]
        places = np.arange(len(gaps))[:, None]
        signs = (-1.0) ** places * np.where((places == 0) | (places == len(gaps) - 1), 0.5, 1)
        terms = signs / xp.where(gaps == 0, 1e-200, gaps)
        nearest = abs(gaps).argmin(axis=0)[None] == places
        terms = xp.where(self.listed, nearest, terms)
        return terms / terms.sum(axis=0, keepdims=True)


class Surface(NamedTuple):
    gains: Nodes
    values: np.ndarray  # [log ratio or error, model, horizon, gain], for each unit of gain

    def at(self, horizons: np.ndarray, gain: np.ndarray) -> np.ndarray:
        """From the horizons' weights, as [log ratio or error, model, point]."""
        by_horizon = self.values @ self.gains.weights(gain)
        return (by_horizon * horizons[None, None]).sum(axis=2) * gain[None, None]


def fit_surface(horizons: Nodes, gains: Nodes, computed: np.ndarray) -> tuple[Surface, float]:
    """The surface, and its error at the probe. `computed` is as `Surface.values`, with probes."""
    surface = Surface(gains, computed[..., : len(horizons.values), : len(gains.values)])
    gain = gains.with_probe[-1:]
    probed = surface.at(horizons.weights(horizons.with_probe[-1:]), gain)
    return surface, float(np.abs(probed[..., 0] - computed[..., -1, -1] * gain[0]).max())
