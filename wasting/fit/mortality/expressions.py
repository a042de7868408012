"""Arithmetic on named columns, such as `whz ** 2` or `site == "north"`.

Model files hold these as text. They are interpreted from an allow-list, never by `eval`.
"""

import ast
import operator
from collections.abc import Callable, Mapping
from functools import lru_cache

import numpy as np

from wasting.errors import InputError

MAX_LENGTH = 300
FUNCTIONS: dict[str, Callable[..., np.ndarray]] = {
    "log": np.log,
    "exp": np.exp,
    "sqrt": np.sqrt,
    "abs": np.abs,
}
_OPERATORS: dict[type, Callable[..., np.ndarray]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: operator.pow,
    ast.USub: np.negative,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}
Columns = Mapping[str, np.ndarray]
Evaluator = Callable[[Columns], np.ndarray | np.float64 | str]


class FormulaError(InputError):
    """A term can't be worked out from these rows, though it might be from others."""


class UndefinedTerm(FormulaError):
    """A model's term has no finite value for some child."""

    def __init__(self, model: str, term: str) -> None:
        super().__init__(model, term)
        self.model, self.term = model, term

    def __str__(self) -> str:
        return f"Model {self.model}: the term {self.term} is undefined at these values."


def _build(node: ast.expr, names: set[str]) -> Evaluator:
    def apply(function: Callable[..., np.ndarray], *operands: ast.expr) -> Evaluator:
        parts = [_build(operand, names) for operand in operands]
        return lambda columns: np.asarray(function(*(part(columns) for part in parts)), float)

    match node:
        case ast.Constant(value=int() | float() as number):
            return lambda _: np.float64(number)
        case ast.Constant(value=str() as text):
            return lambda _: text
        case ast.Name(id=name):
            names.add(name)
            return lambda columns: columns[name]
        case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
            return apply(_OPERATORS[type(op)], operand)
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
            return apply(_OPERATORS[type(op)], left, right)
        case ast.Compare(left=left, ops=[op], comparators=[right]) if type(op) in _OPERATORS:
            return apply(_OPERATORS[type(op)], left, right)
        case ast.Call(func=ast.Name(id=name), args=[operand], keywords=[]) if name in FUNCTIONS:
            return apply(FUNCTIONS[name], operand)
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


def evaluate(expression: str, columns: Columns) -> np.ndarray:
    """The expression's values; NaN or infinite where it is undefined."""
    try:
        with np.errstate(all="ignore"):
            return np.asarray(_parse(expression)[0](columns), float)
    except (TypeError, ValueError, OverflowError) as error:
        raise FormulaError(f"The term {expression!r} does arithmetic on text.") from error
