"""Cox's partial likelihood, with Efron's ties, strata and delayed entry.

The distinct times of death are numbered through all strata in turn. A row is at risk for one run of
those numbers, so every risk set's total comes from one cumulative sum.

With weights w and index η = xβ, a time with d tied deaths D and risk set R adds

    Σ_D wη − w̄ Σ_j log(Σ_R w exp(η) − (j/d) Σ_D w exp(η))        j = 0, ..., d − 1

to the log-likelihood, where w̄ is the mean weight in D.
"""

from typing import Generic, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array

Values = TypeVar("Values")


class Data(NamedTuple, Generic[Values]):
    """NumPy's arrays while they are made on the host, and JAX's once they are on the device."""

    design: Values  # [row, term]
    weight: Values  # [row], zero for padding
    cluster: Values  # [row]
    first: Values  # [row]: at risk at times first ≤ k < stop
    stop: Values
    death_row: Values  # [death]
    death_time: Values  # [death]: its k
    death_rank: Values  # [death]: 0, 1/d, ..., (d − 1)/d among d tied deaths
    death_share: Values  # [death]: 1/d, or zero for padding


def hazard_steps(index: Array, weight: Array, data: Data[Array]) -> tuple[Array, Array]:
    """For each death, the mean weight of its tie and Efron's total of risk."""
    size = len(data.death_row) + 1
    risk = weight * jnp.exp(index)
    change = jnp.zeros(size).at[data.stop].add(risk) - jnp.zeros(size).at[data.first].add(risk)
    # Summed from the end, where the risk sets are small.
    at_risk = jnp.cumsum(change[::-1])[::-1][data.death_time + 1]

    def tied(values: Array) -> Array:
        own = jnp.where(data.death_share > 0, values[data.death_row], 0.0)
        return jnp.zeros(size).at[data.death_time].add(own)[data.death_time]

    mean_weight = tied(weight) * data.death_share
    return mean_weight, jnp.where(mean_weight > 0, at_risk - data.death_rank * tied(risk), 1.0)


def log_likelihood(theta: Array, multipliers: Array, data: Data[Array]) -> Array:
    weight = data.weight * multipliers[data.cluster] if len(multipliers) > 1 else data.weight
    index = data.design @ theta
    mean_weight, total = hazard_steps(index, weight, data)
    own = jnp.where(data.death_share > 0, weight[data.death_row] * index[data.death_row], 0.0)
    return jnp.sum(own - mean_weight * jnp.log(total))


def totals(theta: Array, multipliers: Array, data: Data[Array], *, order: int) -> tuple[Array, ...]:
    """The log partial likelihood and its first `order` derivatives."""
    first = jax.value_and_grad(lambda x: log_likelihood(x, multipliers, data))
    if order == 1:
        return tuple(first(theta))
    values, change = jax.linearize(first, theta)
    return *values, jax.vmap(change, out_axes=-1)(jnp.eye(len(theta)))[1]


def scores(theta: Array, data: Data[Array], *, clusters: int) -> Array:
    """Score residuals as [cluster, term]: the gradient's derivative in each cluster's weight."""
    return jax.jacfwd(jax.grad(log_likelihood, 1))(theta, jnp.ones(clusters), data)


def baseline(thetas: Array, data: Data[Array]) -> tuple[Array, ...]:
    """At an index of zero, by death: the cumulative hazard, its own variance, and its gradient."""

    def one(theta: Array) -> tuple[Array, ...]:
        def cumulative(x: Array) -> tuple[Array, Array]:
            mean_weight, total = hazard_steps(data.design @ x, data.weight, data)
            steps = mean_weight / total
            return jnp.cumsum(steps), jnp.cumsum(steps * steps)

        return *cumulative(theta), jax.jacfwd(cumulative)(theta)[0]

    return jax.vmap(one, -1, -1)(thetas)
