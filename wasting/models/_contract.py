"""What makes every public function keep the same rules: its dtype, its shape and its NaN."""

import math
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import fields
from functools import reduce
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike, DTypeLike

from wasting.errors import InputError, suggestion

STATIC = {"static": True}  # for a field of a model that JAX takes as program, and not as numbers
_Model = TypeVar("_Model", bound=type)


def pytree_without_notices(model: _Model) -> _Model:
    """Registers a dataclass with JAX. Models whose notices differ can then still be stacked."""
    static = [field.name for field in fields(model) if field.metadata == STATIC]
    numbers = [field.name for field in fields(model) if field.name not in (*static, "notices")]
    return jax.tree_util.register_dataclass(model, numbers, static, drop_fields=["notices"])


def _numbers(given: Any) -> Any:
    """Another library's array, such as a pandas column, as NumPy's. A missing value is NaN."""
    if isinstance(given, Array | int | float):
        return given
    if np.ma.isMaskedArray(given):
        given = np.where(given.mask, np.nan, given.data)
    array = np.asarray(given)
    if array.dtype.kind == "O":
        with suppress(TypeError, ValueError):
            array = array.astype(float)
    if array.dtype.kind in "mM":
        raise InputError("Found dates or lengths of time. Give plain numbers, such as days.")
    if array.dtype.kind in "OSUc":
        raise InputError(f"Found {array.ravel()[:3].tolist()}, expected real numbers.")
    return array


def float_type(given: object, otherwise: object = ()) -> DTypeLike:
    """The widest float among the arrays in `given`; or in `otherwise`; or JAX's default.

    As everywhere in JAX, a Python number has no say, and float64 needs `jax_enable_x64`.
    """
    for tree in (given, otherwise):
        arrays = (x for x in jax.tree.leaves(tree) if hasattr(x, "dtype"))
        arrays = (x if isinstance(x.dtype, np.dtype) else np.asarray(x) for x in arrays)
        types = [x.dtype for x in arrays if not getattr(x, "weak_type", False)]
        sizes = [dtype.itemsize for dtype in types if jnp.issubdtype(dtype, jnp.floating)]
        if sizes:
            return jax.dtypes.canonicalize_dtype(np.float32 if max(sizes) <= 4 else np.float64)
    return jax.dtypes.canonicalize_dtype(np.float64)


def floats(*given: ArrayLike, dtype: DTypeLike | None = None) -> list[Array]:
    """As arrays of one dtype and one shape."""
    dtype = float_type(given) if dtype is None else dtype
    numbers = jax.tree.map(_numbers, given, is_leaf=lambda x: x is None)
    return list(jnp.broadcast_arrays(*(jnp.asarray(x, dtype) for x in numbers)))


def within(x: Array, least: ArrayLike = -math.inf, most: ArrayLike = math.inf) -> Array:
    return jnp.isfinite(x) & (x >= least) & (x <= most)


def above_zero(x: Array, most: float = math.inf) -> Array:
    return within(x, 0, most) & (x > 0)


def all_of(conditions: Iterable[Array]) -> Array:
    return reduce(jnp.logical_and, conditions, jnp.asarray(True))


@jax.custom_jvp
def _zero_or_nan(has_value: Array, has_derivative: Array, x: Array) -> Array:
    return jnp.where(has_value, jnp.zeros_like(x), math.nan)


@_zero_or_nan.defjvp
def _zero_or_nan_jvp(
    primals: tuple[Array, Array, Array], tangents: tuple[Array, Array, Array]
) -> tuple[Array, Array]:
    _, has_derivative, x = primals
    return _zero_or_nan(*primals), _zero_or_nan(has_derivative, has_derivative, x) * tangents[2]


def nan_unless(valid: Array, *inputs: Array) -> Array:
    """To add to a result: 0 where `valid`, and otherwise NaN, with NaN derivatives by `inputs`.

    `jnp.where(valid, result, nan)` would have a derivative of 0 there.
    """
    return _zero_or_nan(valid, valid, reduce(jnp.add, inputs))


def no_derivative_at(points: Array, *inputs: Array) -> Array:
    """To add to a result: 0, whose derivatives by `inputs` are NaN at these points."""
    return _zero_or_nan(jnp.ones_like(points), ~points, reduce(jnp.add, inputs))


def check_names(given: Iterable[str], known: Collection[str], kind: str, *options: str) -> None:
    """`options` are the function's other keywords, which a wrong name may have been meant for."""
    for name in given:
        if name not in known:
            hint = suggestion(str(name), [*known, *options]) or f" It has {', '.join(known)}."
            raise InputError(f"The model has no {kind} {name}.{hint}")


def by_name(argument: str, given: Any, example: str) -> dict[str, Any]:
    """From a dict or from a data frame's columns. None is empty."""
    if given is not None and not hasattr(given, "keys"):
        raise InputError(
            f"{argument} must be a dict of values by name, as in {{{example!r}: ...}}."
        )
    return {} if given is None else dict(given)


def check_type(name: str, given: object, expected: type, source: str) -> None:
    if not isinstance(given, expected):
        found = f"{type(given).__module__}.{type(given).__name__}".removeprefix("builtins.")
        raise InputError(f"{name} is a {found}, expected the result of {source}.")


def check_parameters(given: Mapping[str, ArrayLike], shapes: Mapping[str, tuple[int, ...]]) -> None:
    """A model that a caller has changed must keep the names and the shapes that `load` gave it."""
    check_names(given, shapes, "parameter")
    for name, shape in shapes.items():
        if name not in given:
            raise InputError(
                f"model.parameters lacks {name}. To change some parameters and keep the others, "
                "use model.parameters | {name: value}."
            )
        if np.shape(given[name]) != shape:
            raise InputError(
                f"model.parameters[{name!r}] has the shape {np.shape(given[name])}, expected "
                f"{shape}. For a batch, give arrays in values, or use jax.vmap over stacked models."
            )
