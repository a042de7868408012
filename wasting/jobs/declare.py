"""The one way to declare a job: a function whose annotations describe its options.

Python callers and the command line go through the same checks, so they get the same errors.
"""

import contextlib
import functools
import inspect
import os
import platform
import shlex
import sys
import textwrap
from collections.abc import Callable, Iterator, Mapping
from dataclasses import MISSING, Field, dataclass, fields, replace
from datetime import date
from enum import Enum
from typing import TYPE_CHECKING, Any, NamedTuple, ParamSpec, TypeVar, get_args, get_type_hints

from wasting._version import __version__
from wasting.errors import InputError, NeedsReadingOption, Where, suggestion
from wasting.jobs.kinds import FunctionInFile, Kind, PathName, is_file, is_frame
from wasting.report.result import Result
from wasting.statuses import advice_for

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

P = ParamSpec("P")
Record = TypeVar("Record", bound="DataclassInstance")


class JobGroup(Enum):
    """The headings of `wasting --help`, in order."""

    PLANNING = "Planning"
    SURVEYS = "Surveys"
    INCIDENCE = "Finding k"
    MODELS = "Models of a programme"
    DECISIONS = "Decisions"
    MORTALITY = "Mortality in cohorts"
    TOOLS = "Tools"


class OptionGroup(Enum):
    """The headings of a job's help, in order."""

    QUESTION = "what to estimate"
    INTERVALS = "intervals"
    READING = "reading the files"
    RUNNING = "running"


@dataclass(frozen=True)
class Option:
    """All that a command line or a form needs to know of one argument of a job."""

    help: str  # whole sentences that stand alone, since a form shows them without the flag
    kind: Kind[object]  # holds the bounds and the choices
    metavar: str | None = None  # None for a switch
    group: OptionGroup = OptionGroup.QUESTION
    repeat: bool = False  # the flag may be given several times
    several: bool = False  # the flag, or the argument, takes several values
    files: bool = False  # names input files, which no output may replace


class Parameter(NamedTuple):
    name: str
    option: Option
    default: object  # inspect.Parameter.empty where it is required
    positional: bool

    @property
    def flag(self) -> str:
        return str(self.option.metavar) if self.positional else "--" + self.name.replace("_", "-")


class Job(NamedTuple):
    run: Callable[..., Result]  # its docstring is the job's description, with no list of options
    parameters: dict[str, Parameter]
    group: JobGroup
    simulates: bool  # its result has draws, which --draws-out writes


JOBS: dict[str, Job] = {}


def _parameters(function: Callable[..., Result]) -> Iterator[Parameter]:
    hints = get_type_hints(function, include_extras=True)
    for name, parameter in inspect.signature(function).parameters.items():
        if parameter.kind is parameter.VAR_KEYWORD:
            shared = get_type_hints(get_args(hints[name])[0], include_extras=True)
            yield from (Parameter(k, get_args(h)[1], None, False) for k, h in shared.items())
        else:
            positional = parameter.kind is not parameter.KEYWORD_ONLY
            yield Parameter(name, get_args(hints[name])[1], parameter.default, positional)


def _checked(parameter: Parameter, value: object) -> object:
    try:
        return parameter.option.kind.parse(value)
    except InputError:
        raise
    except (ValueError, TypeError) as error:
        given = type(value).__name__ if is_frame(value) else repr(value)[:80]
        of_reader = parameter.name in ("column", "sheet", "encoding", "decimal", "percent")
        kind = NeedsReadingOption if of_reader else InputError
        place = Where(parameter.flag) if parameter.positional else Where(option=parameter.name)
        raise kind(f"found {given}, expected {error}.", place=place) from None


def _recorded(value: object) -> Any:
    import numpy as np

    if is_frame(value):
        return "DATAFRAME"
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Result):
        return "RESULT"
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, FunctionInFile):
        return str(value)
    if isinstance(value, str | int | float | date | None) or value is inspect.Parameter.empty:
        return value
    if callable(value):
        return "FUNCTION"
    if isinstance(value, Mapping):
        return {key: _recorded(item) for key, item in value.items()}
    if isinstance(value, tuple | list | range):
        return [_recorded(item) for item in value]
    if hasattr(value, "__float__") and getattr(value, "ndim", 0) == 0:
        with contextlib.suppress(TypeError, ValueError):
            return float(value)  # such as a Decimal, or one number of JAX
    return "OBJECT"  # such as an array of JAX, for a sweep's function


def _words(parameter: Parameter, value: Any) -> list[str]:
    """The command-line form of a recorded value."""

    def text(item: object) -> str:
        if isinstance(item, dict):
            return "DICT"
        if isinstance(item, list):
            return ",".join(map(text, item))
        return repr(item).removesuffix(".0") if isinstance(item, float) else str(item)

    flag = [] if parameter.positional else [parameter.flag]
    if isinstance(value, bool):
        return [parameter.flag if value else parameter.flag.replace("--", "--no-", 1)]
    if isinstance(value, dict) and parameter.option.files:
        return [*flag, "DICT"]
    if isinstance(value, dict):
        return [word for key, item in value.items() for word in (*flag, f"{key}={text(item)}")]
    if parameter.option.several:
        return [*flag, *map(text, value)]
    return [f"{flag[0]}={text(value)}"] if flag and text(value)[:1] == "-" else [*flag, text(value)]


def versions() -> dict[str, str]:
    used = (name for name in ("jax", "jaxlib", "numpy", "pandas") if name in sys.modules)
    libraries: dict[str, str] = {name: sys.modules[name].__version__ for name in used}
    return {"wasting": __version__, "python": platform.python_version(), **libraries}


def _texts(value: object) -> Iterator[str]:
    """Every text in a recorded value, however deep."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)


def _stamp(result: Result, name: str, values: Mapping[str, object]) -> Result:
    parameters = JOBS[name].parameters
    options = {
        k: _recorded(values.get(k, p.default)) for k, p in parameters.items() if k != "quiet"
    }
    words, inputs = ["wasting", *name.split()], list(result.inputs)
    named_paths = list(result.named_paths)
    for key, value in options.items():
        parameter = parameters[key]
        if value != _recorded(parameter.default):
            words += _words(parameter, value)
        if parameter.option.files:
            files = list(filter(is_file, _texts(value)))
            named_paths += files
            inputs += [os.path.realpath(os.path.expanduser(path)) for path in files]  # noqa: PTH111
        elif isinstance(parameter.option.kind, PathName):
            named_paths += _texts(value)
    tables = (x for x in (result.table, *result.tables.values()) if "status" in x)
    return replace(
        result,
        advice=advice_for(text for table in tables for text in table["status"].unique()),
        job=name,
        command=shlex.join(words),
        options=options,
        inputs=tuple(dict.fromkeys(inputs)),
        named_paths=tuple(named_paths),
        seed=options.get("seed") if result.seed is None else result.seed,
        versions=versions(),
    )


def _checked_options(name: str, given: Mapping[str, object]) -> dict[str, object]:
    """The options that were given, parsed. None stands for an option's default."""
    parameters = JOBS[name].parameters
    for key in given:
        if key not in parameters:
            raise InputError(f"{name} has no option {key}.{suggestion(key, parameters)}")
    return {
        key: _checked(parameters[key], value)
        for key, value in given.items()
        if value is not None or parameters[key].default is inspect.Parameter.empty
    }


def options_of(name: str, given: Mapping[str, object]) -> dict[str, Any]:
    """A job's options, checked and with their defaults, for a job that builds on its steps."""
    defaults = {key: parameter.default for key, parameter in JOBS[name].parameters.items()}
    return defaults | _checked_options(name, given)


def record_of(record: type[Record], options: Mapping[str, object], **others: object) -> Record:
    """A dataclass of settings, from the options that have its fields' names.

    A job gives `locals()`, which holds its checked options. `others` are the fields that are not
    simply an option. `tests/jobs/test_options.py` checks each field's type against its option's.
    """
    options = {**options, **others}
    given = {
        field.name: options[field.name]
        for field in fields(record)
        if options.get(field.name) is not None or _has_no_default(field)
    }
    return record(**given)


def _has_no_default(field: "Field[object]") -> bool:
    return field.default is MISSING and field.default_factory is MISSING


def _documented(parameter: Parameter) -> str:
    """The parameter's entry in a docstring, laid out as NumPy's are."""
    facts = []
    if choices := parameter.option.kind.choices:
        facts.append("{" + ", ".join(map(repr, choices)) + "}")
    if parameter.default is inspect.Parameter.empty:
        facts.append("required")
    elif parameter.default in (None, ()):
        facts.append("optional")
    else:
        facts.append(f"default {parameter.default!r}")
    return f"{parameter.name} : {', '.join(facts)}\n{_indented(parameter.option.help)}"


@functools.cache  # jobs share many options, and this runs on every import
def _indented(text: str) -> str:
    return textwrap.indent(textwrap.fill(text, 84, break_on_hyphens=False), "    ")


def _docstring(description: str | None, parameters: Mapping[str, Parameter]) -> str:
    lines = [inspect.cleandoc(description or "")]
    if parameters:
        lines += ["", "Parameters", "----------", *map(_documented, parameters.values())]
    return "\n".join(lines)


def _checking(name: str, function: Callable[P, Result]) -> Callable[P, Result]:
    """The function, with its arguments checked first and recorded in its result."""

    @functools.wraps(function)
    def run(*args: P.args, **kwargs: P.kwargs) -> Result:
        positions = [key for key, each in JOBS[name].parameters.items() if each.positional]
        values = _checked_options(name, dict(zip(positions, args, strict=False)) | kwargs)
        inspect.signature(function).bind(*args, **kwargs)
        call: Callable[..., Result] = function
        return _stamp(call(**values), name, values)

    return run


def job(
    group: JobGroup, *, simulates: bool = False
) -> Callable[[Callable[P, Result]], Callable[P, Result]]:
    """Register a job. Its docstring's first line is its entry in `wasting --help`.

    The function that Python callers get has the options listed at the end of its docstring.
    """

    def register(function: Callable[P, Result]) -> Callable[P, Result]:
        name = function.__name__.replace("markov_", "markov ").replace("_", "-")
        parameters = {parameter.name: parameter for parameter in _parameters(function)}
        JOBS[name] = Job(_checking(name, function), parameters, group, simulates)
        exported = _checking(name, function)
        exported.__doc__ = _docstring(function.__doc__, parameters)
        return exported

    return register
