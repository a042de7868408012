"""The caller's own function as a sweep's model. No study file and no run folder can name one."""

import inspect
import os
import runpy
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from wasting.engine import Engine
from wasting.errors import InputError, Where, suggestion
from wasting.fit.sweep import traced
from wasting.fit.sweep.trace_errors import is_a_library, name_of, place_of
from wasting.io.files.formats import existing_file
from wasting.io.settings.sweep_file import SweepFile
from wasting.io.settings.toml import Document
from wasting.jobs.kinds import FunctionInFile
from wasting.jobs.sweeps.read_design import ANY_NUMBER, DesignReader
from wasting.jobs.sweeps.targets import Target


class OwnModel(NamedTuple):
    target: Target
    name: str
    sha256: str


def _forget_modules(names: set[str], folder: Path) -> None:
    """Those beside a model's file. So they are read again next time, and travel to a cluster."""
    for name in names:
        file = getattr(sys.modules[name], "__file__", None)
        if file and Path(file).is_relative_to(folder) and not is_a_library(file):
            del sys.modules[name]


def _run_file(given: FunctionInFile) -> dict[str, Any]:
    """As Python runs a script, which can import the files beside it; but not as __main__."""
    path, loaded = existing_file(given.file).absolute(), set(sys.modules)
    sys.path.insert(0, folder := os.fspath(path.parent))
    try:
        return runpy.run_path(os.fspath(path), run_name="wasting_model")
    except SyntaxError as error:
        file = Path(error.filename or given.file).name
        raise InputError(
            f"{file}, line {error.lineno}: {error.msg}.", place=Where(option="model")
        ) from error
    except (Exception, SystemExit) as error:
        place = place_of(error) or ". "
        raise InputError(
            f"{given.file} can't be loaded. It stopped{place}{type(error).__name__}: {error}",
            place=Where(option="model"),
        ) from error
    finally:
        sys.path.remove(folder)
        _forget_modules(set(sys.modules) - loaded, path.parent)


def _function(given: Callable[..., Any] | FunctionInFile) -> Callable[..., Any]:
    if not isinstance(given, FunctionInFile):
        return given
    names = _run_file(given)
    if not callable(function := names.get(given.name)):
        own = [name for name, x in names.items() if getattr(x, "__module__", "") == "wasting_model"]
        hint = suggestion(given.name, own) or f" It has {', '.join(own) or 'none'}."
        raise InputError(
            f"{given.file} has no function {given.name}.{hint}", place=Where(option="model")
        )
    return function


def _arguments(function: Callable[..., Any]) -> list[inspect.Parameter]:
    try:
        return list(inspect.signature(function).parameters.values())
    except ValueError:
        raise InputError(
            "expected a Python function with named arguments.", place=Where(option="model")
        ) from None


def own_model(
    given: Callable[..., Any] | FunctionInFile, reader: DesignReader, engine: Engine
) -> OwnModel:
    document: Document[SweepFile] = reader.document
    function, held = _function(given), document.content.inputs
    name, arguments = name_of(function), _arguments(function)
    named = [x for x in arguments if x.kind in (x.POSITIONAL_OR_KEYWORD, x.KEYWORD_ONLY)]
    bounds = {argument.name: ANY_NUMBER for argument in named}
    reader.owner = f"the function {name}"
    reader.takes_any_name = any(x.kind is x.VAR_KEYWORD for x in arguments)
    varied = reader.varied(bounds)
    for key in held:
        if key in varied:
            raise document.error(f"inputs.{key}", "it is varied too. Give it in one place")
        if key not in bounds and not reader.takes_any_name:
            raise document.error(
                f"inputs.{key}", f"the function takes {', '.join(bounds)}.{suggestion(key, bounds)}"
            )
    if lacking := [
        x.name for x in named if x.default is x.empty and x.name not in {*varied, *held}
    ]:
        raise document.error(
            "vary",
            f"the function {name} also needs {', '.join(lacking)}. Vary each, or give it one value "
            "in [inputs]",
        )
    model, outputs, sha256, is_light = traced.trace(
        function, held, list(varied), float32=engine.float32
    )
    target = Target(
        model,
        outputs,
        points_per_part=2**18 if is_light else 2**16,
        assumptions=[f"The model is the function {name}."],
        files=[given.file] if isinstance(given, FunctionInFile) else [],
        float32=True,
    )
    return OwnModel(target, name, sha256)
