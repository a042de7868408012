"""Arithmetic on named columns, such as `whz ** 2` or `site == "north"`.

Model files hold these as text. They are interpreted from an allow-list, never by `eval`.
The columns may be arrays of NumPy or of JAX, and this module does not import JAX.
"""

import ast
import operator
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np

from wasting.errors import InputError

MAX_LENGTH = 300
FUNCTIONS = ("log", "exp", "sqrt", "abs")

Array: TypeAlias = Any  # of JAX or of NumPy
Columns: TypeAlias = Mapping[str, Array]
# Its second argument is an array with the library and the dtype that numbers should have.
Evaluator: TypeAlias = Callable[[Columns, Array], Array | str]

_FLOAT64 = np.zeros(())
_OPERATORS: dict[type, Callable[..., Array] | str] = {  # a name is that of the library's function
    ast.Add: "add",
    ast.Sub: "subtract",
    ast.Mult: "multiply",
    ast.Div: "divide",
    ast.Pow: operator.pow,
    ast.USub: "negative",
    ast.Lt: "less",
    ast.LtE: "less_equal",
    ast.Gt: "greater",
    ast.GtE: "greater_equal",
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}


class FormulaError(InputError):
    """A term can't be worked out from these rows, though it might be from others."""


class UndefinedTerm(FormulaError):
    """A model's term has no finite value for some child."""

    def __init__(self, model: str, term: str) -> None:
        super().__init__(model, term)
        self.model, self.term = model, term

    def __str__(self) -> str:
        return f"Model {self.model}: the term {self.term} is undefined at these values."


def _numbers(values: Array, like: Array) -> Array:
    return like.__array_namespace__().asarray(values, like.dtype)


def _build(node: ast.expr, names: set[str]) -> Evaluator:
    def apply(function: Callable[..., Array] | str, *operands: ast.expr) -> Evaluator:
        parts = [_build(operand, names) for operand in operands]

        def applied(columns: Columns, like: Array) -> Array:
            library = like.__array_namespace__()
            run = getattr(library, function) if isinstance(function, str) else function
            return _numbers(run(*(part(columns, like) for part in parts)), like)

        return applied

    match node:
        case ast.Constant(value=int() | float() as number):
            return lambda _, like: _numbers(number, like)
        case ast.Constant(value=str() as text):
            return lambda *_: text
        case ast.Name(id=name):
            names.add(name)
            return lambda columns, _: columns[name]
        case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
            return apply(_OPERATORS[type(op)], operand)
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
            return apply(_OPERATORS[type(op)], left, right)
        case ast.Compare(left=left, ops=[op], comparators=[right]) if type(op) in _OPERATORS:
            return apply(_OPERATORS[type(op)], left, right)
        case ast.Call(func=ast.Name(id=name), args=[operand], keywords=[]) if name in FUNCTIONS:
            return apply(name, operand)
    raise InputError(
        f"{ast.unparse(node)!r} is not allowed in a term. Use columns, numbers, + - * / **, "
        f"one comparison at a time, and {', '.join(FUNCTIONS)}."
    )


@lru_cache(maxsize=1024)
def _parse(expression: str) -> tuple[Evaluator, frozenset[str]]:
    if len(expression) > MAX_LENGTH:
        raise FormulaError(
            f"A term may have at most {MAX_LENGTH} characters: {expression[:40]!r}..."
        )
    try:
        tree = ast.parse(expression.strip(), mode="eval")
    except (SyntaxError, ValueError) as error:
        raise InputError(f"The term {expression!r} is not a valid expression.") from error
    names: set[str] = set()
    return _build(tree.body, names), frozenset(names)


def variables(expression: str) -> frozenset[str]:
    """The columns that the expression uses. Refuses one that is not allowed."""
    return _parse(expression)[1]


def evaluate(expression: str, columns: Columns, like: Array = _FLOAT64) -> Array:
    """The expression's values, as an array such as `like`. NaN or infinite where undefined."""
    try:
        with np.errstate(all="ignore"):
            return _numbers(_parse(expression)[0](columns, like), like)
    except (TypeError, ValueError, OverflowError) as error:
        raise FormulaError(f"The term {expression!r} does arithmetic on text.") from error


def factor_values(
    model: str, factor: str, columns: Columns, means: Mapping[str, float], like: Array = _FLOAT64
) -> Array:
    """Of a factor of the named model. With none of its columns, it is held at its mean."""
    used = variables(factor)
    if used.issubset(columns):
        return evaluate(factor, columns, like)
    if used.isdisjoint(columns) and factor in means:
        return means[factor]
    raise InputError(
        f"Model {model} needs {', '.join(sorted(used.difference(columns)))} for its term "
        f"{factor}, but has only {', '.join(columns)} here."
    )
