"""What kernels share about batches."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias, TypeVar

import jax
import jax.numpy as jnp
from jax import lax

# A field of a batch: a NumPy array on the host, and a JAX array inside a kernel.
Leaf: TypeAlias = Any
Batch = TypeVar("Batch")
Results = TypeVar("Results")


def in_turn(function: Callable[[Batch], Results], batch: Batch) -> Results:
    results = lax.map(function, jax.tree.map(lambda x: jnp.moveaxis(x, -1, 0), batch))
    return jax.tree.map(lambda x: jnp.moveaxis(x, 0, -1), results)


def each(function: Callable[[Batch], Results], batch: Batch) -> Results:
    """Apply a function to each item, where one item is work enough to fill a CPU's cache.

    A CPU takes the items in turn, and a GPU takes them all at once.
    """
    if jax.tree.leaves(batch)[0].shape[-1] == 1:
        results = function(jax.tree.map(lambda x: x[..., 0], batch))
        return jax.tree.map(lambda x: x[..., None], results)
    traced_once = jax.jit(function)
    return lax.platform_dependent(
        batch, cpu=partial(in_turn, traced_once), default=jax.vmap(traced_once, -1, -1)
    )
