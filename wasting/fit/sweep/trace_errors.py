"""Says at which line a user's function failed under JAX, and why."""

import linecache
import os
import sysconfig
import traceback
from collections.abc import Callable
from typing import Any

import jax

import wasting
from wasting.errors import InputError

_REASONS = (
    (
        jax.errors.TracerBoolConversionError,
        "Python needs a value to choose by in if, while, and, or, min and max. Here a parameter "
        "stands for all points at once. Use jnp.where(condition, a, b), jnp.minimum, jnp.maximum, "
        "& and |, or jax.lax.while_loop.",
    ),
    (
        jax.errors.TracerArrayConversionError,
        "NumPy, SciPy and pandas can't work on a parameter, which stands for all points at once. "
        "Use the function of the same name in jax.numpy or jax.scipy. To index an array by a "
        "parameter, write jnp.asarray(table)[x.astype(int)].",
    ),
    (
        jax.errors.TracerIntegerConversionError,
        "A parameter can't set the length of a loop or index a list, because it stands for all "
        "points at once. Use jax.lax.fori_loop(0, x.astype(int), ...), or "
        "jnp.asarray(table)[x.astype(int)].",
    ),
    (
        jax.errors.NonConcreteBooleanIndexError,
        "The size of an array can't depend on a parameter. Use jnp.where in the place of the mask.",
    ),
    (
        jax.errors.ConcretizationTypeError,
        "This needs one plain number, but a parameter stands for all points at once. In the place "
        "of float, int and math, use jax.numpy, as in jnp.exp(x). To fill an array, write "
        "jnp.zeros(3).at[0].set(x). For a loop whose length varies, use "
        "jax.lax.fori_loop(0, x.astype(int), ...).",
    ),
)
_FLOATS = (
    "\nEvery varied parameter is a float, even one from a list of whole numbers. Where a whole "
    "number is needed, write x.astype(int)."
)


def name_of(function: Callable[..., Any]) -> str:
    return str(getattr(getattr(function, "func", function), "__name__", type(function).__name__))


def is_a_library(file: str) -> bool:
    folders = (folder + os.sep for folder in (sysconfig.get_path("stdlib"), *wasting.__path__))
    installed = {"site-packages", "dist-packages"} & set(file.split(os.sep))  # noqa: PTH206
    return bool(installed) or file.startswith(("<frozen", *folders))


def place_of(error: BaseException) -> str:
    """The last line of the user's own code that led to the error, or nothing."""
    frames = [x for x in traceback.extract_tb(error.__traceback__) if not is_a_library(x.filename)]
    if not frames:
        return ""
    file, number = frames[-1].filename, frames[-1].lineno or 0
    linecache.checkcache(file)
    line = linecache.getline(file, number).strip()
    return f" at {file.rpartition(os.sep)[2]}, line {number}" + (
        f":\n    {line}\n" if line else ".\n"
    )


def explained(name: str, error: Exception) -> InputError:
    place = place_of(error) or ". "
    for kind, reason in _REASONS:
        if isinstance(error, kind) or isinstance(error.__cause__, kind):
            return InputError(f"JAX can't trace the function {name}{place}{reason}")
    first_line = "".join(str(error).strip().splitlines()[:1])
    hint = _FLOATS if isinstance(error, TypeError) else ""
    return InputError(
        f"The function {name} failed{place}{type(error).__name__}: {first_line}{hint}"
    )
