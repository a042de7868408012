"""From a mortality model's coefficients and children's terms to the log of their risk of death.

`coefficients` is [coefficient, draw] and `design` is [term, point]. A MIG model lists the terms of
c, then those of μ, and has log τ² as one more coefficient. A Cox model has its log cumulative
hazard by the horizon as a constant term.
"""

from dataclasses import dataclass
from functools import partial

import jax.numpy as jnp
from jax import Array, lax

from wasting.errors import check_choice
from wasting.kernels import mig
from wasting.kernels.batch import Leaf
from wasting.kernels.special import log_ndtr


@dataclass(frozen=True)
class Form:
    """What a kernel has to know of a model at compile time."""

    family: str
    start_terms: int = 0
    start_link: str = "identity"

    def __post_init__(self) -> None:
        check_choice("family", self.family, ("mig", "probit", "cox"))
        check_choice("start_link", self.start_link, ("identity", "log"))


def _linear(coefficients: Leaf, terms: Leaf) -> Leaf:
    # Unrolled, the sum fuses into the loop that follows; a matrix product would be stored first.
    total = coefficients[0] * terms[0]
    for term in range(1, len(terms)):
        total = total + coefficients[term] * terms[term]
    return total


def mig_law(coefficients: Leaf, terms: Leaf, *, form: Form) -> tuple[Leaf, Leaf, Leaf]:
    """c, μ and τ², from arrays of JAX or NumPy. After their first axis, the two broadcast."""
    split, exp = form.start_terms, coefficients.__array_namespace__().exp
    start = _linear(coefficients[:split], terms[:split])
    return (
        exp(start) if form.start_link == "log" else start,
        _linear(coefficients[split:-1], terms[split:]),
        exp(coefficients[-1]),
    )


def mig_parameters(coefficients: Array, design: Array, *, form: Form) -> tuple[Array, Array, Array]:
    """c and μ as [draw, point], and τ² as [draw, 1]."""
    return mig_law(coefficients[:, :, None], design[:, None, :], form=form)


def _log_risk(coefficients: Array, design: Array, time: Array, form: Form) -> Array:
    if form.family == "mig":
        return mig.bulk_log_cdf(time, *mig_parameters(coefficients, design, form=form))
    index = _linear(coefficients[:, :, None], design[:, None, :])
    return log_ndtr(index) if form.family == "probit" else jnp.log(-jnp.expm1(-jnp.exp(index)))


def log_risk(coefficients: Array, design: Array, time: Array, *, form: Form) -> Array:
    """log F as [point, draw]."""
    return _log_risk(coefficients, design, time, form).T


def log_risk_and_hazard(coefficients: Array, design: Array, times: Array, *, form: Form) -> Array:
    """A MIG model's log F and log h, each point at its own time, as [2, point, draw]."""
    parameters = times[None, :], *mig_parameters(coefficients, design, form=form)
    return jnp.stack([mig.log_cdf(*parameters).T, mig.log_hazard(*parameters).T])


def weighted_log_risk(
    coefficients: Array, design: Array, time: Array, weights: Array, *, form: Form
) -> Array:
    """Sums of log F over points, as [sum, draw], with `weights` as [point, sum]."""
    # Left to itself, XLA folds the transpose into the product, which is then a tenth slower.
    return lax.optimization_barrier(_log_risk(coefficients, design, time, form) @ weights).T


def _sums_point_by_point(
    coefficients: Array, design: Array, time: Array, weights: Array, *, form: Form
) -> Array:
    scales = mig.BulkScales.of(time, jnp.exp(coefficients[-1]))

    def add_point(total: Array, point: tuple[Array, Array]) -> tuple[Array, None]:
        terms, weight = point
        c, mu, _ = mig_parameters(coefficients, terms[:, None], form=form)
        halves = scales.halves(c[:, 0], mu[:, 0])
        # The time is always positive. The branch makes XLA store a value here, which cuts one long
        # loop into short ones whose constants fit the processor's registers.
        rest = lax.cond(time > 0, mig.bulk_rest, lambda middle, _: middle, *halves)
        return total + weight * mig.bulk_log_cdf_from(rest, *halves), None

    def sum_run(run: tuple[Array, Array]) -> Array:
        return lax.scan(add_point, jnp.zeros_like(coefficients[0]), run)[0]

    return lax.map(sum_run, (design.T.reshape(*weights.shape, -1), weights))


def _sums_at_once(
    coefficients: Array, design: Array, time: Array, weights: Array, *, form: Form
) -> Array:
    by_run = _log_risk(coefficients, design, time, form).reshape(-1, *weights.shape)
    return (by_run * weights[None]).sum(axis=2).T


def summed_log_risk(
    coefficients: Array, design: Array, time: Array, weights: Array, *, form: Form
) -> Array:
    """A MIG model's sums of log F over runs of points, as [run, draw]. `weights` is [run, point].

    A CPU takes one point at a time, so that a block of draws stays in its nearest cache.
    """
    return lax.platform_dependent(
        coefficients,
        design,
        time,
        weights,
        cpu=partial(_sums_point_by_point, form=form),
        default=partial(_sums_at_once, form=form),
    )
