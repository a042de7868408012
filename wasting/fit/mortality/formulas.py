"""Formulas such as `whz + I(whz**2) + C(site) * female`, expanded into a model's terms.

The parse tree is checked against an allow-list, and nothing in it is run as code.
"""

import ast
import itertools
import keyword
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from wasting.errors import InputError
from wasting.fit.mortality.model import Term
from wasting.kernels import expressions

MAX_LENGTH, MAX_TERMS = 2000, 200
# Text in quotes, or a name with dots as R writes it. A call such as np.log(x) is no name.
_TEXT_OR_DOTTED = re.compile(
    r"""("[^"]*"|'[^']*')|(?<![\w.])([^\W\d]\w*+(?:\.(?!_)\w*+)++)(?!\s*\()"""
)


class Factor(NamedTuple):
    expression: str
    categorical: bool = False


Product = tuple[Factor, ...]  # empty for the constant
Equations = Mapping[str, Sequence[Product]]  # by the equation's name


def _identifier(quoted: re.Match[str]) -> str:
    name = re.sub(r"\W", "_", quoted[1])
    return name if name.isidentifier() and not keyword.iskeyword(name) else f"_{name}"


def as_term(text: str) -> str:
    """A column's name, quoted for a formula, unless it is a term already such as `C(site)`."""
    functions = "|".join(["C", "I", *expressions.FUNCTIONS])
    return text if re.match(rf"({functions})\(", text) else f"`{text}`"


def _parse(text: str, colon: str) -> ast.expr:
    # A quoted name matches its header whatever the spacing, so it can become an identifier.
    plain = re.sub(r"`([^`]*)`", _identifier, text)
    plain = _TEXT_OR_DOTTED.sub(lambda found: found[1] or found[2].replace(".", "_"), plain)
    plain = re.sub(r"""("[^"]*"|'[^']*')|:""", lambda quoted: quoted[1] or colon, plain)
    try:
        return ast.parse(plain.strip().removeprefix("~").strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        raise InputError(
            f"The formula {text!r} is not valid. Write terms with + between them, as in "
            '"whz + I(whz**2) + C(site)", with no response.'
        ) from error


def _refuse_powers(node: ast.expr) -> None:
    if isinstance(node, ast.BinOp):
        if isinstance(node.op, ast.Pow | ast.BitXor):
            square = ast.unparse(node).replace("^", "**")
            raise InputError(f"In a formula, write a power inside I(), as in I({square}).")
        _refuse_powers(node.left)
        _refuse_powers(node.right)


def _distinct(products: Sequence[Product]) -> list[Product]:
    kept: dict[frozenset[Factor], Product] = {}
    for product in products:
        kept.setdefault(frozenset(product), tuple(dict.fromkeys(product)))
    if len(kept) > MAX_TERMS:
        raise InputError(f"A formula may have at most {MAX_TERMS} terms.")
    return list(kept.values())


def _expand(node: ast.expr) -> list[Product]:
    match node:
        case ast.BinOp(left=left, op=ast.Add() | ast.Mult() | ast.Pow() as op, right=right):
            first, second = _expand(left), _expand(right)
            crossed = [] if isinstance(op, ast.Add) else [a + b for a in first for b in second]
            return _distinct(crossed if isinstance(op, ast.Pow) else first + second + crossed)
        case ast.Constant(value=1):
            return [()]
        case ast.Call(func=ast.Name(id="C"), args=[ast.Name(id=name)], keywords=[]):
            # `female` is a dummy already, and as a number it can be 0.5 when the model predicts.
            return [(Factor(name, categorical=name != "female"),)]
        case ast.Call(func=ast.Name(id="I"), args=[inner], keywords=[]):
            node = inner
        case ast.Name() | ast.Call():
            pass
        case _:
            raise InputError(
                f"{ast.unparse(node)!r} is not allowed in a formula. Join terms with +, : or *, "
                "and put arithmetic inside I(). A model always has its constant."
            )
    if not expressions.variables(ast.unparse(node)):
        raise InputError(f"The term {ast.unparse(node)!r} uses no column.")
    return [(Factor(ast.unparse(node)),)]


def parse(text: str) -> list[Product]:
    """The formula's products of factors: the constant, then by degree."""
    if len(text) > MAX_LENGTH or text.count("+") >= MAX_TERMS:
        raise InputError(f"A formula may have {MAX_LENGTH} characters and {MAX_TERMS} terms.")
    _refuse_powers(_parse(text, "@"))
    # Python's ** binds as tightly as a formula's colon does.
    return sorted(_distinct([(), *_expand(_parse(text, "**"))]), key=len)


def variables(products: Sequence[Product]) -> list[str]:
    names = (sorted(expressions.variables(f.expression)) for p in products for f in p)
    return list(dict.fromkeys(itertools.chain.from_iterable(names)))


def parse_equations(texts: Mapping[str, str]) -> Equations:
    return {equation: parse(text) for equation, text in texts.items()}


def preferred(family: str, variable: str, others: Sequence[str]) -> dict[str, str]:
    """Each equation's formula in the form that Roodman (2022) prefers."""
    curve = f"{variable} + I({variable}**2)"
    full = " + ".join([curve, *others])
    return {"start": curve, "drift": full} if family == "mig" else {family: full}


def products_of(equations: Equations) -> list[Product]:
    return [product for products in equations.values() for product in products]


def declared_categorical(equations: Equations) -> set[str]:
    """The variables that are written inside C()."""
    factors = itertools.chain.from_iterable(products_of(equations))
    return {factor.expression for factor in factors if factor.categorical}


def levels(values: np.ndarray) -> list[str] | list[float]:
    return sorted(set(values.tolist()))


class _Part(NamedTuple):
    """What one factor adds to a term."""

    label: str
    expression: str


def _parts(
    factor: Factor, columns: Mapping[str, np.ndarray], *, has_reference: bool
) -> list[_Part]:
    """One part for a number, and one a level for a category."""
    name = factor.expression
    is_text = name in columns and columns[name].dtype == object
    if not factor.categorical and not is_text:
        return [_Part(name, name)]
    kept = levels(columns[name])
    # With one level the term stays, to be named as collinear.
    if has_reference and len(kept) > 1:
        kept = kept[1:]
    return [_Part(f"{name}[{str(x).removesuffix('.0')}]", f"{name} == {x!r}") for x in kept]


def terms_as_written(equation: str, products: Sequence[Product]) -> list[Term]:
    """One term a product, with no levels. They name the rows of a fit that could not be made."""
    written = (tuple(factor.expression for factor in product) for product in products)
    return [Term(equation, ":".join(factors) or "constant", factors) for factors in written]


def terms(
    equation: str, products: Sequence[Product], columns: Mapping[str, np.ndarray]
) -> list[Term]:
    """Text is categorical. A factor's first level is its reference, where the model has one."""
    present = {frozenset(product) for product in products}
    expanded = []
    for product in products:
        choices = [
            _parts(factor, columns, has_reference=frozenset(product) - {factor} in present)
            for factor in product
        ]
        for parts in itertools.islice(itertools.product(*choices), MAX_TERMS + 1):
            label = ":".join(part.label for part in parts) or "constant"
            expanded.append(Term(equation, label, tuple(part.expression for part in parts)))
        if len(expanded) > MAX_TERMS:
            raise expressions.FormulaError(
                f"{':'.join(factor.expression for factor in product)} takes the model past "
                f"{MAX_TERMS} terms. Merge its categories, or correct text in a column of numbers."
            )
    return expanded
