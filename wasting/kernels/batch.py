"""What kernels share about batches."""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

import jax
import jax.numpy as jnp
from jax import lax

# A field of a batch: a NumPy array on the host, and a JAX array inside a kernel.
Leaf: TypeAlias = Any
Batch = TypeVar("Batch")
Results = TypeVar("Results")


def each(function: Callable[[Batch], Results], batch: Batch) -> Results:
    """Apply a function to the items in turn, where one item is work enough to fill a device."""
    results = lax.map(function, jax.tree.map(lambda x: jnp.moveaxis(x, -1, 0), batch))
    return jax.tree.map(lambda x: jnp.moveaxis(x, 0, -1), results)
