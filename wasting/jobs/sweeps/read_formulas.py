"""A study's [derive] and [thresholds]."""

import ast
import re
from collections.abc import Collection, Iterable, Mapping, Sequence

from wasting.errors import Faults, InputError, suggestion
from wasting.fit.sweep.model import Formula
from wasting.io.settings.sweep_file import SweepFile, flattened
from wasting.io.settings.toml import Document
from wasting.kernels import expressions

_MOST_THRESHOLDS = 20  # of one output


def _pattern(names: Iterable[str]) -> re.Pattern[str]:
    """Finds whole names, even such as sam->mam and scale_up.deaths. Backticks are optional."""
    longest_first = sorted(names, key=len, reverse=True)
    return re.compile(
        rf"`?(?<![\w.])(?<!->)({'|'.join(map(re.escape, longest_first))})(?![\w.]|->)`?"
    )


def mentions(expression: str, name: str) -> bool:
    return _pattern([name]).search(expression) is not None


def _allowed(expression: str) -> None:
    """Arithmetic, as in a model's terms, but with no text."""
    try:
        expressions.variables(expression)
    except expressions.FormulaError:
        raise ValueError(
            "it is too long. Split it into steps, each with a name of its own"
        ) from None
    except InputError:
        pass
    else:
        nodes = ast.walk(ast.parse(expression.strip(), mode="eval"))
        if not any(isinstance(x, ast.Constant) and isinstance(x.value, str) for x in nodes):
            return
    raise ValueError(
        "a formula may have names, numbers, brackets, + - * / **, one comparison at a time, and "
        f"the functions {', '.join(expressions.FUNCTIONS)}"
    )


def formula(name: str, written: str, known: Collection[str]) -> Formula:
    """The ValueError says what is wrong."""
    pattern = _pattern(known)
    words = re.findall(r"(?<![\w.])[^\W\d](?:[\w.]|->)*+(?!\s*\()", pattern.sub("0", written))
    uses = tuple(dict.fromkeys(pattern.findall(written)))
    if words and not re.search("['\"]", written):
        raise ValueError(
            f"{words[0]} is no varied parameter, output or earlier formula."
            + (suggestion(words[0], known) or f" Those are {', '.join(known)}")
        )
    expression = pattern.sub(lambda found: f"x{uses.index(found[1])}", written)
    _allowed(expression)
    if not uses:
        raise ValueError("it uses no parameter and no output, so it is the same at every point")
    return Formula(name, expression, uses)


def written_formulas(document: Document[SweepFile]) -> dict[str, str]:
    formulas = {}
    for name, written in flattened(document.content.derive, set()).items():
        if not isinstance(written, str):
            raise document.error(
                f"derive.{name}", f'found {written!r}, expected a formula in quotes, as in "2 * k"'
            )
        formulas[name] = written
    return formulas


def of_parameters(written: Mapping[str, str], parameters: Sequence[str]) -> list[Formula]:
    """The formulas that need no output, and so can be inputs of the model."""
    known, formulas = list(parameters), []
    for name, text in written.items():
        try:
            formulas.append(formula(name, text, known))
        except ValueError:
            continue  # `of_outputs` says why, if it is not that an output is needed
        known.append(name)
    return formulas


def of_outputs(
    document: Document[SweepFile], done: Collection[str], known: Sequence[str]
) -> list[Formula]:
    """The formulas that are not `done`."""
    names, formulas, faults = list(known), [], Faults()
    for name, text in written_formulas(document).items():
        if name not in done:
            try:
                formulas.append(formula(name, text, names))
            except ValueError as error:
                faults.add(document.error(f"derive.{name}", error))
            names.append(name)
    faults.raise_any()
    return formulas


def thresholds(document: Document[SweepFile], outputs: Sequence[str]) -> list[list[float]]:
    """Of each output."""
    by_output: dict[str, list[float]] = {name: [] for name in outputs}
    for name, written in flattened(document.content.thresholds, {"above", "below"}).items():
        key, numbers = f"thresholds.{name}", written if isinstance(written, list) else [written]
        if name not in by_output:
            hint = suggestion(name, outputs) or f" The outputs are {', '.join(outputs)}."
            raise document.error(key, f"there is no such output.{hint}")
        valid = [x for x in numbers if isinstance(x, int | float) and not isinstance(x, bool)]
        if not 0 < len([x for x in valid if abs(x) < 1e308]) == len(numbers) <= _MOST_THRESHOLDS:
            raise document.error(
                key,
                f"found {written!r}, expected a number, or a list of up to {_MOST_THRESHOLDS}. "
                "The result has the shares of points both above and below each",
            )
        by_output[name] = list(dict.fromkeys(map(float, valid)))
    return list(by_output.values())
