"""A user's function of one point, as a model that a device runs on many."""

import hashlib
import inspect
import math
import re
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial, reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend import core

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


def _at_one(
    function: Callable[..., Any], held: Mapping[str, object], values: Values
) -> dict[str, Array]:
    try:
        returned = function(**held, **values)
    except Exception as error:
        raise explained(name_of(function), error) from error
    return _checked(name_of(function), returned)


class _Program(NamedTuple):
    """What a function calculated when it was traced, whatever becomes of its variables later."""

    jaxpr: Any
    names: Sequence[str]
    outputs: Sequence[str]

    def at_one(self, values: Values) -> dict[str, Array]:
        results = core.jaxpr_as_fun(self.jaxpr)(*(values[name] for name in self.names))
        return dict(zip(self.outputs, results, strict=True))


@dataclass(frozen=True)
class _OfPoints:
    """Two are equal if their programs are, and then they share their compiled code."""

    sha256: str
    function: Callable[..., Any] = field(compare=False)
    held: Mapping[str, object] = field(compare=False)  # further arguments, the same at all points
    program: _Program | None = field(compare=False)  # None on a worker, which has its own function

    def __call__(self, values: Values, _: object) -> Answers:
        at_one: Callable[[Values], Values] = partial(_at_one, self.function, self.held)
        outputs = jax.vmap(at_one if self.program is None else self.program.at_one)(values)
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
    return _OfPoints(sha256, function, held, None)


class Traced(NamedTuple):
    model: DeviceModel
    outputs: list[str]
    sha256: str  # of all that it calculates, with the constants and the functions that it calls
    is_light: bool  # it has no loop, and no large array


def _constants(jaxpr: Any) -> Iterator[Any]:
    """All that it holds, in its loops and calls too. A program's text may leave large ones out."""
    yield from getattr(jaxpr, "consts", ())
    jaxpr = getattr(jaxpr, "jaxpr", jaxpr)
    for equation in jaxpr.eqns:
        yield from (x.val for x in equation.invars if isinstance(x, core.Literal))
        for inner in jax.tree.leaves(equation.params):
            if hasattr(inner, "eqns"):
                yield from _constants(inner)
    yield from (x.val for x in jaxpr.outvars if isinstance(x, core.Literal))


def _traced(
    function: Callable[..., Any], held: Mapping[str, object], names: Sequence[str], dtype: type
) -> tuple[_Program, str, str]:
    """The program of one point, the text of that of a batch, and a hash of all that they do."""
    outputs: list[str] = []

    def at_one(*values: Array) -> list[Array]:
        returned = _at_one(function, held, dict(zip(names, values, strict=True)))
        outputs[:] = returned
        return list(returned.values())

    try:
        jaxpr = jax.make_jaxpr(at_one)(*[jax.ShapeDtypeStruct((), dtype)] * len(names))
        of_batch = jax.jit(jax.vmap(core.jaxpr_as_fun(jaxpr)), keep_unused=True)
        traced = of_batch.trace(*[jax.ShapeDtypeStruct((_PROBE,), dtype)] * len(names))
        text = traced.lower(lowering_platforms=("cpu",)).as_text()
    except InputError:
        raise
    except Exception as error:
        raise explained(name_of(function), error) from error
    sha256 = hashlib.sha256(repr((names, outputs, text)).encode())
    for constant in _constants(jaxpr):
        is_a_key = jnp.issubdtype(getattr(constant, "dtype", float), jax.dtypes.prng_key)
        sha256.update(np.asarray(jax.random.key_data(constant) if is_a_key else constant).tobytes())
    return _Program(jaxpr, names, outputs), text, sha256.hexdigest()


def _state_of_numpy_s_draws() -> str:
    return repr(np.random.get_state())  # noqa: NPY002


def trace(
    function: Callable[..., Any], held: Mapping[str, object], names: Sequence[str], *, float32: bool
) -> Traced:
    """Call it inside an engine's block."""
    dtype = np.float32 if float32 else np.float64
    program, text, sha256 = _traced(function, held, names, dtype)
    if "callback" in "".join(re.findall(r"custom_call @\w+", text)):
        raise InputError(
            f"The function {name_of(function)} calls back to Python, as jax.debug.print and "
            "jax.pure_callback do. A sweep runs wholly on the device, so take that call out."
        )
    before = _state_of_numpy_s_draws()
    if _traced(function, held, names, dtype)[2] != sha256 or _state_of_numpy_s_draws() != before:
        raise InputError(
            f"The function {name_of(function)} calculates something else each time it is called, "
            "as it would with np.random or the clock. It is traced and not called for each point, "
            "so all points would share one such number. Make each random number a parameter in "
            "[vary]."
        )
    sizes = [math.prod(map(int, x.split("x"))) for x in re.findall(r"tensor<([\dx]+)x\w", text)]
    of_a_point = -(-max(sizes, default=1) // _PROBE)
    operations = set(re.findall(r"\b(?:stablehlo|chlo|mhlo)\.(\w+)", text))
    small, has_loop = of_a_point <= _MOST_IN_ONE_FUNCTION, "while" in operations
    # Only a loop of short steps gains much from being one function.
    one_function = has_loop and small and operations <= _PLAIN_OPERATIONS
    model = DeviceModel(
        _OfPoints(sha256, function, held, program),
        data=(),
        causes=[NO_NUMBER],
        point_bytes=1024 + 256 * of_a_point,
        block=64 if one_function else block_for(of_a_point),
        one_function=one_function,
    )
    return Traced(model, list(program.outputs), sha256, is_light=small and not has_loop)
