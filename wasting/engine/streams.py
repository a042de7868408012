"""Random streams keyed by seed, name and index, so no draw depends on how work is cut up."""

import hashlib

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wasting.engine.batching import Engine


def stream_key(seed: int, *names: str) -> np.ndarray:
    """Key data for one decision, such as one model's parameters or one area's coverage."""
    digest = hashlib.sha256(repr((int(seed), *names)).encode()).digest()
    return np.frombuffer(digest[:8], dtype="<u4").astype(np.uint32)


def item_key(stream: Array, index: Array) -> Array:
    """Inside a kernel: the JAX key of one item of a stream."""
    return jax.random.fold_in(jax.random.wrap_key_data(stream, impl="threefry2x32"), index)


def _normals(indices: Array, stream: Array, *, width: int) -> Array:
    def draw(index: Array) -> Array:
        return jax.random.normal(item_key(stream, index), (width,), jnp.float64)

    return jax.vmap(draw, out_axes=1)(indices)


def normals(engine: Engine, stream: np.ndarray, *, width: int, count: int) -> np.ndarray:
    """Standard normal draws as [width, count]. More draws extend fewer."""
    indices = np.arange(count, dtype=np.uint32)
    return engine.map(_normals, indices, stream, width=width, item_bytes=256 * width)
