"""A synthetic cohort: measurements that wander, and exact MIG deaths after each visit."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from wasting.kernels import mig


def child(key: Array, correlation: Array, *, visits: int) -> tuple[Array, Array]:
    """Two uniforms, for age and sex; and autoregressive standard normal scores by visit."""
    trait_key, score_key = jax.random.split(key)

    def step(previous: Array, visit: Array) -> tuple[Array, Array]:
        noise = jax.random.normal(jax.random.fold_in(score_key, visit), (), correlation.dtype)
        carried = jnp.where(visit == 0, 0.0, correlation)
        score = carried * previous + jnp.sqrt(1 - carried**2) * noise
        return score, score

    scores = lax.scan(step, jnp.zeros_like(correlation), jnp.arange(visits))[1]
    return jax.random.uniform(trait_key, (2,), correlation.dtype), scores


def deaths(key: Array, c: Array, mu: Array, tau2: Array) -> Array:
    """For each of one child's visits, the time from it to death, were no later visit to come."""
    keys = jax.vmap(jax.random.fold_in, (None, 0))(key, jnp.arange(len(c)))
    return jax.vmap(mig.death_time, (0, 0, 0, None))(keys, c, mu, tau2)
