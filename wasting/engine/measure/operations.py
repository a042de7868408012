"""Counts the floating-point operations of a function, by running its jaxpr with a counter.

Each loop counts for its real number of turns, and each conditional for the branch that is taken.
Whole-number arithmetic, comparisons, look-ups and sorts do not count: a device's peak
floating-point rate is no limit for them.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.extend import core
from jax.interpreters.partial_eval import dce_jaxpr

from wasting.engine.chunks import Tree

PRECISIONS = ("float64", "float32")
# Each counts as one operation an element, though a division or a logarithm takes many cycles.
_ELEMENTWISE = {
    *("add", "add_any", "sub", "mul", "div", "rem", "max", "min", "sqrt", "rsqrt", "square"),
    *("integer_pow", "pow", "exp", "exp2", "expm1", "log", "log1p", "logistic", "tanh", "sin"),
    *("cos", "erf", "erfc", "erf_inv", "lgamma", "digamma"),
}
_OVER_AN_AXIS = {"reduce_sum", "reduce_prod", "reduce_max", "reduce_min", "cumsum", "cumprod"}

Count: TypeAlias = np.ndarray | Array  # operations in each of PRECISIONS
Counted: TypeAlias = tuple[list[Array], Count]  # results, and the operations that made them


class NotCountable(Exception):
    """The function has a step whose work can't be seen."""


def _nothing() -> np.ndarray:
    return np.zeros(len(PRECISIONS))


def _operations(equation: core.JaxprEqn) -> int:
    name = equation.primitive.name
    inputs: list[Any] = [variable.aval for variable in equation.invars]
    result: Any = equation.outvars[0].aval
    if name in _ELEMENTWISE:
        return result.size
    if name in _OVER_AN_AXIS:
        return inputs[0].size
    if name == "dot_general":
        (summed, _), _ = equation.params["dimension_numbers"]
        return 2 * result.size * math.prod(inputs[0].shape[axis] for axis in summed)
    return inputs[2].size if name == "scatter-add" else 0


def _primitive(equation: core.JaxprEqn, values: list[Array]) -> Counted:
    if equation.primitive.name == "xla_metadata_value":
        # A request to XLA about the kernel's own program, which this is not.
        return values, _nothing()
    found = equation.primitive.bind(*values, **equation.params)
    results = found if equation.primitive.multiple_results else [found]
    precision = str(results[0].dtype) if results else ""
    count = [_operations(equation) if name == precision else 0 for name in PRECISIONS]
    return results, np.array(count, float)


def _while(equation: core.JaxprEqn, values: list[Array]) -> Counted:
    first = equation.params["cond_nconsts"]
    last = first + equation.params["body_nconsts"]

    def goes_on(carry: Counted) -> Array:
        return _run(equation.params["cond_jaxpr"], [*values[:first], *carry[0]])[0][0]

    def turn(carry: Counted) -> Counted:
        state, count = _run(equation.params["body_jaxpr"], [*values[first:last], *carry[0]])
        # Under vmap each item has its own test, and keeps its state once that has failed.
        going = goes_on(carry)
        if going.ndim:
            masks = (lax.broadcast_in_dim(going, x.shape, range(going.ndim)) for x in state)
            state = list(map(lax.select, masks, state, carry[0]))
        return state, carry[1] + count

    start: Counted = values[last:], _nothing()
    return lax.while_loop(lambda carry: jnp.any(goes_on(carry)), turn, start)


def _scan(equation: core.JaxprEqn, values: list[Array]) -> Counted:
    body = equation.params["jaxpr"]

    def unchanged(outer: Sequence[Any], inner: Sequence[Any]) -> int:
        """How many are not cut into rows. Versions of JAX record this in different ways."""
        return sum(x.aval.ndim == y.ndim for x, y in zip(outer, inner, strict=True))

    carried = unchanged(equation.outvars, body.out_avals)
    last = unchanged(equation.invars, body.in_avals)
    first = last - carried

    def turn(carry: Counted, row: list[Array]) -> tuple[Counted, list[Array]]:
        found, count = _run(body, [*values[:first], *carry[0], *row])
        return (found[:carried], carry[1] + count), found[carried:]

    start: Counted = values[first:last], _nothing()
    length, reverse = equation.params["length"], equation.params["reverse"]
    (state, count), rows = lax.scan(turn, start, values[last:], length, reverse)
    return [*state, *rows], count


def _cond(equation: core.JaxprEqn, values: list[Array]) -> Counted:
    branches = [partial(_run, branch) for branch in equation.params["branches"]]
    return lax.switch(values[0], branches, values[1:])


def _call(equation: core.JaxprEqn, values: list[Array]) -> Counted:
    return _run(next(x for name, x in equation.params.items() if name.endswith("jaxpr")), values)


_CALLS = ("jit", "closed_call", "custom_jvp_call", "custom_vjp_call", "remat2", "checkpoint")
_RULES = {"while": _while, "scan": _scan, "cond": _cond, **dict.fromkeys(_CALLS, _call)}


def _step(equation: core.JaxprEqn, values: list[Array]) -> Counted:
    name = equation.primitive.name
    if name in _RULES:
        return _RULES[name](equation, values)
    if list(core.jaxprs_in_params(equation.params)) and not name.startswith(("scatter", "reduce")):
        raise NotCountable(f"the work inside JAX's {name} can't be counted")
    return _primitive(equation, values)


def _run(program: Any, arguments: Sequence[Array]) -> Counted:
    """`program` is a jaxpr, with or without its constants."""
    jaxpr, constants = getattr(program, "jaxpr", program), getattr(program, "consts", ())
    known = dict(zip([*jaxpr.constvars, *jaxpr.invars], [*constants, *arguments], strict=True))

    def value_of(variable: Any) -> Array:
        dtype = variable.aval.dtype
        is_literal = isinstance(variable, core.Literal)
        return jnp.asarray(variable.val, dtype) if is_literal else known[variable]

    total: Count = _nothing()
    for equation in jaxpr.eqns:
        found, count = _step(equation, list(map(value_of, equation.invars)))
        known.update(zip(equation.outvars, found, strict=True))
        if isinstance(count, Array) or count.any():
            total = total + count
    return list(map(value_of, jaxpr.outvars)), total


def count_operations(function: Callable[..., Tree], *arguments: Tree) -> Array:
    """The operations of one call, in each of PRECISIONS. Steps that no result needs are left out.

    Call it under `jax.jit`, so that only the values that steer loops and branches are worked out.
    """
    traced = jax.make_jaxpr(function)(*arguments)
    live, _ = dce_jaxpr(traced.jaxpr, [True] * len(traced.out_avals), instantiate=True)
    return jnp.asarray(_run(core.ClosedJaxpr(live, traced.consts), jax.tree.leaves(arguments))[1])
