"""A user's function of one point, as a model that a device runs on many."""

import hashlib
import inspect
import math
import re
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wasting.errors import InputError
from wasting.fit.sweep.model import Answers, DeviceModel, Values, block_for
from wasting.fit.sweep.trace_errors import explained, is_a_library, name_of

NO_NUMBER = "the function gives no number (NaN) for any output"
_PROBE = 64  # points in the batch whose program is looked at
_MOST_IN_ONE_FUNCTION = 256  # numbers of a point in one array. XLA treats larger ones otherwise
# What XLA is known to compile into one function: see `engine.blocks`.
_PLAIN_OPERATIONS = frozenset(
    """abs add and atan2 bitcast_convert broadcast_in_dim case cbrt ceil clamp compare concatenate
    constant convert cosine divide dynamic_slice dynamic_update_slice exponential
    exponential_minus_one floor iota is_finite log log_plus_one logistic maximum minimum multiply
    negate not or pad power reduce remainder reshape return reverse round_nearest_afz
    round_nearest_even rsqrt select shift_left shift_right_arithmetic shift_right_logical sign sine
    slice sqrt subtract tan tanh transpose while xor""".split()  # noqa: SIM905
)


def _checked(name: str, returned: object) -> dict[str, Array]:
    if isinstance(returned, tuple) and hasattr(returned, "_asdict"):
        returned = returned._asdict()
    if not isinstance(returned, Mapping) or not returned:
        raise InputError(
            f'The function {name} must return a dict of numbers by name, as in {{"cost": cost}}.'
        )
    for key, value in returned.items():
        if not isinstance(key, str) or not key:
            raise InputError(f"The function {name} returns the key {key!r}, expected a name.")
        dtype = getattr(value, "dtype", type(value))
        if not any(jnp.issubdtype(dtype, x) for x in (jnp.floating, jnp.integer, jnp.bool_)):
            kind = getattr(dtype, "__name__", dtype)
            raise InputError(f"The function {name} returns {key} as {kind}, expected a number.")
        if np.shape(value):
            raise InputError(
                f"The function {name} returns {key} with the shape {np.shape(value)}, expected one "
                "number. It is given one point, and should return each figure under its own name."
            )
    return dict(returned)


@dataclass(frozen=True)
class _OfPoints:
    """Two are equal if their programs are. So a function that has changed is compiled again."""

    function: Callable[..., Any] = field(compare=False)
    held: Mapping[str, object] = field(compare=False)  # further arguments, the same at all points
    sha256: str = ""

    def at_one(self, values: Values) -> dict[str, Array]:
        try:
            returned = self.function(**self.held, **values)
        except Exception as error:
            raise explained(name_of(self.function), error) from error
        return _checked(name_of(self.function), returned)

    def __call__(self, values: Values, _: object) -> Answers:
        outputs = jax.vmap(self.at_one)(values)
        return Answers.unless(outputs, [reduce(jnp.logical_and, map(jnp.isnan, outputs.values()))])

    def __reduce__(self) -> tuple[Any, ...]:
        """For a cluster. The function travels as code, because a worker may not have its file."""
        import cloudpickle

        module = inspect.getmodule(getattr(self.function, "func", self.function))
        own = module is not None and not is_a_library(getattr(module, "__file__", None) or "")
        if own and module is not None and module.__name__ in sys.modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            return _unpickled, (cloudpickle.dumps((self.function, self.held)), self.sha256)
        finally:
            if module is not None and own:
                cloudpickle.unregister_pickle_by_value(module)


def _unpickled(content: bytes, sha256: str) -> _OfPoints:
    import cloudpickle

    function, held = cloudpickle.loads(content)
    return _OfPoints(function, held, sha256)


class Traced(NamedTuple):
    model: DeviceModel
    outputs: list[str]
    sha256: str  # of all that it calculates, with the constants and the functions that it calls
    is_light: bool  # it has no loop, and no large array


def _program(of_points: _OfPoints, names: Sequence[str], dtype: type) -> tuple[str, list[str]]:
    """As text, with its outputs in the function's own order."""
    outputs: list[str] = []

    def at_one(values: Values) -> dict[str, Array]:
        returned = of_points.at_one(values)
        outputs[:] = returned
        return returned

    shapes = dict.fromkeys(names, jax.ShapeDtypeStruct((_PROBE,), dtype))
    try:
        lowered = jax.jit(jax.vmap(at_one)).trace(shapes).lower(lowering_platforms=("cpu",))
    except InputError:
        raise
    except Exception as error:
        raise explained(name_of(of_points.function), error) from error
    return lowered.as_text(), outputs


def trace(
    function: Callable[..., Any], held: Mapping[str, object], names: Sequence[str], *, float32: bool
) -> Traced:
    """Call it inside an engine's block."""
    of_points, dtype = _OfPoints(function, held), np.float32 if float32 else np.float64
    text, outputs = _program(of_points, names, dtype)
    if "callback" in "".join(re.findall(r"custom_call @\w+", text)):
        raise InputError(
            f"The function {name_of(function)} calls back to Python, as jax.debug.print and "
            "jax.pure_callback do. A sweep runs wholly on the device, so take that call out."
        )
    if _program(of_points, names, dtype)[0] != text:
        raise InputError(
            f"The function {name_of(function)} calculates something else each time it is called, "
            "as it would with np.random or the clock. It is traced and not called for each point, "
            "so all points would share one such number. Make each random number a parameter in "
            "[vary]."
        )
    sha256 = hashlib.sha256(text.encode()).hexdigest()
    sizes = [math.prod(map(int, x.split("x"))) for x in re.findall(r"tensor<([\dx]+)x\w", text)]
    of_a_point = -(-max(sizes, default=1) // _PROBE)
    operations = set(re.findall(r"\b(?:stablehlo|chlo|mhlo)\.(\w+)", text))
    small, has_loop = of_a_point <= _MOST_IN_ONE_FUNCTION, "while" in operations
    # Only a loop of short steps gains much from being one function.
    one_function = has_loop and small and operations <= _PLAIN_OPERATIONS
    model = DeviceModel(
        _OfPoints(function, held, sha256),
        data=(),
        causes=[NO_NUMBER],
        point_bytes=1024 + 256 * of_a_point,
        block=64 if one_function else block_for(of_a_point),
        one_function=one_function,
    )
    return Traced(model, outputs, sha256, is_light=small and not has_loop)
