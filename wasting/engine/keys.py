"""Keys of random streams, and draws on the host for work too small to need JAX."""

import hashlib
from functools import lru_cache

import numpy as np


def stream_key(seed: int, *names: str) -> np.ndarray:
    """Key data for one decision, such as one model's parameters or one area's coverage."""
    digest = hashlib.sha256(repr((int(seed), *names)).encode()).digest()
    return np.frombuffer(digest[:8], dtype="<u4").astype(np.uint32)


def generator(seed: int, *names: str) -> np.random.Generator:
    return np.random.Generator(np.random.PCG64(stream_key(seed, *names).tolist()))


def uniforms(seed: int, *names: str, draws: range) -> np.ndarray:
    """Draws inside (0, 1), each of which depends on its index alone."""
    bits = np.random.PCG64(stream_key(seed, *names).tolist()).advance(draws.start)
    return ((bits.random_raw(len(draws)) >> np.uint64(12)) + 0.5) / 2**52


@lru_cache(maxsize=2)
def _normal_scores(count: int) -> np.ndarray:
    from scipy.special import ndtri

    return ndtri((np.arange(count) + 0.5) / count)


def stratified_normals(seed: int, *names: str, count: int) -> np.ndarray:
    """Evenly spaced quantiles in a random order, so that one input alone adds no noise."""
    return generator(seed, *names).permutation(_normal_scores(count))
