"""The mixture inverse Gaussian (MIG) model of a child's time of death (Roodman 2022).

Health starts at c and moves as unit Brownian motion. It drifts towards zero at a speed that is
drawn once from N(μ, τ²). Death is the first time at which health is zero, and it may never come.

The law's functions all take the same arguments:

    t: The time since the child was measured, from 0. It is in months, if c, μ and τ² are from
        `parameters`.
    c: Health at the start. From 0 down, death is immediate.
    mu: μ, the mean speed towards death. It is negative for most children.
    tau2: τ², the variance of that speed, from 0.
"""

import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple, NoReturn

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike, DTypeLike

from wasting.errors import InputError, check_choice
from wasting.kernels import expressions, mortality
from wasting.kernels import mig as kernel
from wasting.models import _files
from wasting.models._contract import (
    STATIC,
    all_of,
    by_name,
    check_names,
    check_type,
    float_type,
    floats,
    nan_unless,
    no_derivative_at,
    within,
)

__all__ = [
    "Model",
    "Parameters",
    "hazard",
    "load",
    "log_cdf",
    "log_density",
    "log_survival",
    "parameters",
    "published",
    "risk",
    "risk_ratio",
    "sample",
]

# What describes a child, with its range. A model's other variables are controls.
_OF_A_CHILD = {
    "whz": (-math.inf, math.inf),
    "muac_cm": (0, 40),
    "muac_mm": (40, 400),
    "age_months": (0, math.inf),
    "female": (0, 1),
}


@partial(jax.jit, static_argnums=0)
def _law(function: Callable[..., Array], t: Array, c: Array, mu: Array, tau2: Array) -> Array:
    valid = within(t, 0) & within(c) & within(mu) & within(tau2, 0)
    value, nan = function(t, c, mu, tau2), nan_unless(valid, t, c, mu, tau2)
    # The law is infinitely steep where t or c leaves 0, and has no slope where a child can't exist.
    nan += no_derivative_at(jnp.isinf(value), t) + no_derivative_at(c == 0, c)
    return value + nan + no_derivative_at(jnp.isinf(value) & (c <= 0), c, mu, tau2)


def log_cdf(t: ArrayLike, c: ArrayLike, mu: ArrayLike, tau2: ArrayLike) -> Array:
    """log F(t), the log of the risk of death by time t. With s² = τ²t² + t,

        F(t) = Φ((μt − c)/s) + exp(2cμ + 2c²τ²) Φ(−(μt + c + 2cτ²t)/s)

    >>> print(f"{jnp.exp(log_cdf(t=12, c=1.82, mu=-0.86, tau2=0.57**2)):.3f}")
    0.143
    """
    return _law(kernel.log_cdf, *floats(t, c, mu, tau2))


def log_survival(t: ArrayLike, c: ArrayLike, mu: ArrayLike, tau2: ArrayLike) -> Array:
    """log S(t) = log(1 − F(t)): the log-likelihood of a child who is alive at time t.

    >>> print(f"{jnp.exp(log_survival(t=12, c=1.82, mu=-0.86, tau2=0.57**2)):.3f}")
    0.857
    """
    return _law(kernel.log_survival, *floats(t, c, mu, tau2))


def log_density(t: ArrayLike, c: ArrayLike, mu: ArrayLike, tau2: ArrayLike) -> Array:
    """log f(t): the log-likelihood of a death at time t. With s² = τ²t² + t,

        f(t) = c exp(−(c − μt)²/(2s²))/(t s √(2π))

    >>> print(f"{log_density(t=12, c=1.82, mu=-0.86, tau2=0.57**2):.2f}")
    -6.10
    """
    return _law(kernel.log_density, *floats(t, c, mu, tau2))


def hazard(t: ArrayLike, c: ArrayLike, mu: ArrayLike, tau2: ArrayLike) -> Array:
    """h(t) = f(t)/S(t): deaths for each living child and unit of time.

    >>> print(f"{hazard(t=12, c=1.82, mu=-0.86, tau2=0.57**2):.4f}")
    0.0026
    """
    return _law(kernel.hazard, *floats(t, c, mu, tau2))


@jax.custom_jvp
def _death_times(key: Array, c: Array, mu: Array, tau2: Array) -> Array:
    keys = jax.random.split(key, c.size)
    times = jax.vmap(kernel.death_time)(keys, c.ravel(), mu.ravel(), tau2.ravel())
    return jnp.where(within(c) & within(mu) & within(tau2, 0), times.reshape(c.shape), math.nan)


@_death_times.defjvp
def _no_derivative_of_a_draw(*_: object) -> NoReturn:
    raise TypeError(
        "mig.sample has no derivative, because a small change in c, mu or tau2 can decide whether "
        "a child dies at all. Differentiate log_density and log_survival at the drawn times, and "
        "put jax.lax.stop_gradient on the arguments of sample."
    )


def sample(
    key: Array, c: ArrayLike, mu: ArrayLike, tau2: ArrayLike, shape: Sequence[int] | None = None
) -> Array:
    """Exact draws of the time of death. It is infinite for a child who never dies.

    A draw has no derivative, and to ask for one raises a TypeError.

    Args:
        key: From `jax.random.key`.
        shape: Of the draws. The default is the shape to which c, mu and tau2 broadcast.

    >>> times = sample(jax.random.key(1), c=1.82, mu=-0.86, tau2=0.57**2, shape=[100_000])
    >>> print(f"{(times <= 12).mean():.2f}")
    0.14
    """
    law = floats(c, mu, tau2)
    if shape is not None:
        law = [jnp.broadcast_to(x, shape) for x in law]
    return jax.jit(_death_times)(key, *law)


class _Terms(NamedTuple):
    form: mortality.Form
    factors: tuple[tuple[str, ...], ...]  # of each term but log τ²
    means: tuple[tuple[str, float], ...]  # of each factor
    levels: tuple[tuple[str, tuple[str, ...]], ...]  # of each variable that is a category
    time_unit_months: float


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Model:
    """A fitted model, from `published` or `load`. c and μ are sums of terms × coefficients."""

    name: str = field(metadata=STATIC)
    variables: tuple[str, ...] = field(metadata=STATIC)  # that describe a child
    terms: tuple[str, ...] = field(metadata=STATIC)  # a name for each coefficient
    coefficients: ArrayLike  # [term]: those of c, those of μ, and log τ²
    covariance: ArrayLike = field(repr=False)  # [term, term]
    _terms: _Terms = field(metadata=STATIC, repr=False)


class Parameters(NamedTuple):
    """A child's arguments for the law, with time in months."""

    c: Array
    mu: Array
    tau2: Array


def _opened(stored: "_files.MortalityModel") -> Model:
    return Model(
        name=stored.name,
        variables=tuple(sorted(stored.variables)),
        terms=tuple(f"{term.equation}: {term.name}" for term in stored.terms),
        coefficients=stored.estimates,
        covariance=stored.covariance,
        _terms=_Terms(
            form=mortality.Form("mig", stored.count("start"), stored.start_link),
            factors=tuple(term.factors for term in stored.terms[:-1]),
            means=tuple(stored.factor_means.items()),
            levels=tuple(stored.levels.items()),
            time_unit_months=stored.time_unit_months,
        ),
    )


def published(measure: str = "whz") -> dict[str, Model]:
    """Roodman's models by cohort, in "whz" or "muac_cm". Each also takes age_months and female.

    The paper prints neither the constant of μ nor the covariance, so both are rebuilt. Ratios are
    well determined, but absolute risks are not.

    >>> list(published("muac_cm"))
    ['drc', 'nepal', 'senegal']
    """
    check_choice("measure", measure, ("whz", "muac_cm"))
    return {stored.name: _opened(stored) for stored in _files.published_mig_models(measure)}


def load(path: str | os.PathLike[str], name: str | None = None) -> Model:
    """A model that `wasting fit mig --save` wrote. If the file has several, give one's `name`."""
    models = _files.mortality_models(path)
    stored = models[_files.chosen("name", name, [model.name for model in models])]
    if stored.family != "mig":
        raise InputError(
            f"{path}: {stored.name} is a {stored.family} model, and not a MIG model.", file=path
        )
    return _opened(stored)


def _is_text(model: Model, variable: str) -> bool:
    """Whether its terms compare it with text, as in site == 'north'."""
    factors = (factor for term in model._terms.factors for factor in term)
    quoting = (factor for factor in factors if "'" in factor or '"' in factor)
    return any(variable in expressions.variables(factor) for factor in quoting)


def _check_names(model: Model, child: Iterable[str], *options: str) -> None:
    """`options` are the function's other keywords."""
    check_type("model", model, Model, "mig.load(path) or mig.published()[name]")
    check_names(child, model.variables, "variable", *options)


def _checked(
    model: Model, child: Mapping[str, ArrayLike | str], dtype: DTypeLike
) -> tuple[dict[str, Array], dict[str, np.ndarray], Array]:
    """The child's numbers, its categories that are text, and where the numbers are in range."""
    missing = [name for name in model.variables if name in _OF_A_CHILD and name not in child]
    if missing:
        raise InputError(f"Model {model.name} also needs the child's {' and '.join(missing)}.")
    levels, texts, given = dict(model._terms.levels), {}, {}
    for name, value in child.items():
        if name in levels and _is_text(model, name):
            texts[name] = np.asarray(value, object)
            for level in dict.fromkeys(texts[name].ravel()):
                check_choice(name, level, levels[name])
        elif isinstance(value, str):
            raise InputError(f"{name} is {value!r}, expected a number.")
        else:
            given[name] = value
    numbers = dict(zip(given, floats(*given.values(), dtype=dtype), strict=True))
    valid = all_of(within(x, *_OF_A_CHILD.get(name, ())) for name, x in numbers.items())
    for name in numbers.keys() & levels:
        valid &= jnp.isin(numbers[name], jnp.array([float(x) for x in levels[name]], dtype))
    return numbers, texts, valid


def _parameters(
    model: Model,
    coefficients: ArrayLike | None,
    child: Mapping[str, ArrayLike | str],
    dtype: DTypeLike,
) -> Parameters:
    form, factors, means, levels, unit = model._terms
    numbers, texts, valid = _checked(model, child, dtype)
    (beta,) = floats(model.coefficients if coefficients is None else coefficients, dtype=dtype)
    if beta.shape[-1:] != (len(model.terms),):
        raise InputError(
            f"coefficients has the shape {beta.shape}. Its last axis needs {len(model.terms)} "
            "values, one for each of the model's terms."
        )
    shapes = valid.shape, beta.shape[:-1], *(x.shape for x in texts.values())
    one = jnp.ones(jnp.broadcast_shapes(*shapes), dtype)
    texts = {name: np.broadcast_to(x, one.shape) for name, x in texts.items()}
    numbers = {name: jnp.broadcast_to(x, one.shape) for name, x in numbers.items()}
    beta = jnp.moveaxis(jnp.broadcast_to(beta, (*one.shape, beta.shape[-1])), -1, 0)

    def values(factor: str) -> Array:
        return expressions.factor_values(model.name, factor, numbers | texts, dict(means), one)

    terms = [math.prod(map(values, term), start=one) for term in factors]
    c, mu, tau2 = mortality.mig_law(beta, terms, form=form)
    valid = jnp.broadcast_to(valid, one.shape) & within(c) & within(mu) & within(tau2)
    nan = nan_unless(valid, beta.sum(axis=0), *numbers.values())
    for name in numbers.keys() & dict(levels):
        nan += no_derivative_at(one > 0, numbers[name])  # A category has no values between.
    # Brownian motion in another unit of time is the same motion, on another scale of health.
    return Parameters(c * unit**0.5 + nan, mu / unit**0.5 + nan, tau2 / unit + nan)


def parameters(
    model: Model, *, coefficients: ArrayLike | None = None, **child: ArrayLike | str
) -> Parameters:
    """A child's c, μ and τ², with time in months.

    Args:
        model: From `published` or `load`.
        coefficients: In the place of the model's own, as [..., term]: for example, draws.
        child: A value for each of `model.variables`. `female` is 1 or 0, or a share between. A
            control that you leave out is held at its mean in the cohort.

    >>> law = parameters(published()["drc"], whz=-3.5, age_months=6, female=0.5)
    >>> print(f"{law.c:.2f} {law.mu:.2f} {law.tau2:.2f}")
    1.39 -1.88 1.76
    """
    _check_names(model, child, "coefficients")
    dtype = float_type((coefficients, child), otherwise=model)
    return _parameters(model, coefficients, child, dtype)


def risk(
    model: Model,
    *,
    months: ArrayLike = 12,
    coefficients: ArrayLike | None = None,
    **child: ArrayLike | str,
) -> Array:
    """A child's chance of dying within `months`: F(months) at the child's `parameters`.

    >>> print(f"{risk(published()['drc'], whz=-3.5, age_months=6, female=0.5):.3f}")
    0.122
    """
    _check_names(model, child, "months", "coefficients")
    dtype = float_type((months, coefficients, child), otherwise=model)
    law = _parameters(model, coefficients, child, dtype)
    return jnp.exp(log_cdf(floats(months, dtype=dtype)[0], *law))


def risk_ratio(
    model: Model,
    *,
    against: Mapping[str, ArrayLike | str],
    months: ArrayLike = 12,
    coefficients: ArrayLike | None = None,
    **child: ArrayLike | str,
) -> Array:
    """A child's `risk`, over that of a child who differs only by the values in `against`.

    >>> child = {"whz": -2.75, "age_months": 6, "female": 0.5}
    >>> print(f"{risk_ratio(published()['drc'], **child, against={'whz': -1.75}):.2f}")
    2.00
    """
    _check_names(model, child, "months", "coefficients")
    against = by_name("against", against, "whz")
    _check_names(model, against)
    dtype = float_type((against, months, coefficients, child), otherwise=model)
    own, other = (
        log_cdf(floats(months, dtype=dtype)[0], *_parameters(model, coefficients, each, dtype))
        for each in (child, {**child, **against})
    )
    return jnp.exp(jnp.subtract(*jnp.broadcast_arrays(own, other)))
