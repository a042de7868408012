"""The kinds of value that an option can take. Each holds its bounds and choices as data.

`parse` takes a Python value or command-line text. Its ValueError says what was expected.
"""

import glob
import math
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar

from wasting.errors import suggestion
from wasting.report.result import Result

if TYPE_CHECKING:
    from wasting.io.files.formats import TableLike as TableLike
else:
    TableLike = Any  # the true type names a data frame, and `--help` does not wait for pandas

Value = TypeVar("Value", covariant=True)
TomlLike = str | os.PathLike[str] | Mapping[str, object]


class Kind(ABC, Generic[Value]):
    @abstractmethod
    def parse(self, value: object) -> Value: ...

    @property
    def bounds(self) -> tuple[float, float] | None:
        """The least and the greatest number allowed."""
        return None

    @property
    def choices(self) -> tuple[str, ...]:
        """The only words allowed, where there is such a list."""
        return ()


@dataclass(frozen=True)
class Number(Kind[float]):
    low: float
    high: float
    whole: bool = False
    hint: str = ""

    @property
    def bounds(self) -> tuple[float, float]:
        return self.low, self.high

    def parse(self, value: object) -> float:
        try:
            number = math.nan if isinstance(value, bool) else float(value)  # type: ignore[arg-type]
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        if self.low <= number <= self.high and (number.is_integer() or not self.whole):
            return int(number) if self.whole else number
        noun = "a whole number" if self.whole else "a number"
        hint = f" ({self.hint})" if self.hint else ""
        raise ValueError(f"{noun} from {self.low:,} to {self.high:,}{hint}")


@dataclass(frozen=True)
class Share(Kind[float]):
    """A proportion, or text such as 40%."""

    low: float = 0
    high: float = 1

    @property
    def bounds(self) -> tuple[float, float]:
        return self.low, self.high

    def parse(self, value: object) -> float:
        if isinstance(value, str) and value.strip().endswith("%"):
            percent = Number(round(100 * self.low), round(100 * self.high))
            return percent.parse(value.strip()[:-1]) / 100
        usual = max(0.4, self.low)
        return Number(self.low, self.high, hint=f"such as {usual} or {usual:.0%}").parse(value)


@dataclass(frozen=True)
class Choice(Kind[str]):
    words: tuple[str, ...]

    @property
    def choices(self) -> tuple[str, ...]:
        return self.words

    def parse(self, value: object) -> str:
        if isinstance(value, str) and value.lower() in self.words:
            return value.lower()
        nearest = suggestion(str(value), self.words)
        raise ValueError(f"one of {', '.join(self.words)}.{nearest}".rstrip("."))


@dataclass(frozen=True)
class Switch(Kind[bool]):
    negatable: bool = False  # the flag has a --no- form too

    def parse(self, value: object) -> bool:
        import numpy as np

        if not isinstance(value, bool | np.bool_):
            raise ValueError("True or False")
        return bool(value)


@dataclass(frozen=True)
class Text(Kind[str]):
    or_number: bool = False  # a number is taken as its text, as in the formula 1

    def parse(self, value: object) -> str:
        text = str(value) if self.or_number else value
        if not isinstance(text, str) or not text.strip():
            raise ValueError("some text")
        return text.strip()


@dataclass(frozen=True)
class AnyText(Kind[str]):
    """Any value as its text, which may be empty."""

    def parse(self, value: object) -> str:
        return str(value)


@dataclass(frozen=True)
class AsGiven(Kind[object]):
    """A value that the job checks, because what is allowed depends on another input."""

    def parse(self, value: object) -> object:
        return value


def is_file(name: str) -> bool:
    """False, where pathlib would raise, for text that can't be a path."""
    return os.path.isfile(os.path.expanduser(name))  # noqa: PTH111, PTH113


def is_frame(value: object) -> bool:
    import pandas as pd

    return isinstance(value, pd.DataFrame)


def _items(value: object) -> list[object]:
    if isinstance(value, str) or is_frame(value) or not isinstance(value, Iterable):
        return [value]
    return list(value)


@dataclass(frozen=True)
class _Several(Generic[Value]):
    """A kind whose bounds and choices are those of each of its items."""

    item: Kind[Value]

    @property
    def bounds(self) -> tuple[float, float] | None:
        return self.item.bounds

    @property
    def choices(self) -> tuple[str, ...]:
        return self.item.choices


@dataclass(frozen=True)
class ListOf(_Several[Value], Kind[tuple[Value, ...]]):
    """A list, or text with commas. Text that names a file is kept whole."""

    count: int | None = None
    unique: bool = False  # an item given again is kept once

    def parse(self, value: object) -> tuple[Value, ...]:
        parts: list[object] = []
        for part in _items(value):
            if isinstance(part, str) and not is_file(part):
                parts += part.split(",")
            else:
                parts.append(part)
        if self.count is not None and len(parts) != self.count:
            raise ValueError(
                f"{self.count} values with a comma between them, and points for decimals"
            )
        items = tuple(map(self.item.parse, parts))
        return tuple(dict.fromkeys(items)) if self.unique else items


@dataclass(frozen=True)
class Named(_Several[Value], Kind[dict[str, Value]]):
    """A mapping, or texts like NAME=VALUE."""

    form: str  # how to write one pair, for messages

    def parse(self, value: object) -> dict[str, Value]:
        if isinstance(value, Mapping):
            pairs = list(value.items())
        else:
            pairs = [self._pair(part) for part in _items(value)]
        if not all(isinstance(name, str) and name.strip() for name, _ in pairs):
            raise ValueError(self.form)
        parsed = {name.strip(): self.item.parse(entry) for name, entry in pairs}
        if len(parsed) < len(pairs):
            raise ValueError("each name once")
        return parsed

    def _pair(self, text: object) -> tuple[str, str]:
        if not isinstance(text, str) or "=" not in text:
            raise ValueError(self.form)
        name, entry = text.split("=", 1)
        return name, entry


@dataclass(frozen=True)
class PathName(Kind[str]):
    def parse(self, value: object) -> str:
        if not isinstance(value, str | os.PathLike) or not os.fspath(value):
            raise ValueError("a path")
        return str(os.fspath(value))


@dataclass(frozen=True)
class TableFile(Kind[TableLike]):
    def parse(self, value: object) -> TableLike:
        if not isinstance(value, str | os.PathLike) and not is_frame(value):
            raise ValueError("a path or a pandas DataFrame")
        return value


@dataclass(frozen=True)
class TableOrResult(TableFile):
    """A table, a folder that holds one, or in Python a job's result."""

    def parse(self, value: object) -> Any:
        if isinstance(value, Result | str | os.PathLike) or is_frame(value):
            return value
        raise ValueError("a path, a pandas DataFrame, or the result of a job")


@dataclass(frozen=True)
class TableFiles(Kind[tuple[TableLike, ...]]):
    def parse(self, value: object) -> tuple[TableLike, ...]:
        if isinstance(value, Mapping) or not (items := _items(value)):
            raise ValueError("a path, a pandas DataFrame, or a list of them")
        tables: list[object] = []
        for item in items:
            # Windows shells leave patterns for the program to expand.
            matches = sorted(glob.glob(item)) if isinstance(item, str) and "*" in item else []  # noqa: PTH207
            tables += matches or [item]
        return tuple(map(TableFile().parse, tables))


@dataclass(frozen=True)
class TomlFile(Kind[TomlLike]):
    def parse(self, value: object) -> TomlLike:
        if not isinstance(value, Mapping | str | os.PathLike):
            raise ValueError("the path of a TOML file, or a dict with the same contents")
        return value


@dataclass(frozen=True)
class TomlAndTableFiles(Kind[tuple[TomlLike | TableLike, ...]]):
    def parse(self, value: object) -> tuple[TomlLike | TableLike, ...]:
        items = value if isinstance(value, list | tuple) else [value]
        return tuple(x if isinstance(x, Mapping) else TableFile().parse(x) for x in items)


class FunctionInFile(NamedTuple):
    file: str
    name: str

    def __str__(self) -> str:
        return f"{self.file}:{self.name}"


@dataclass(frozen=True)
class Function(Kind["Callable[..., Any] | FunctionInFile"]):
    """Code to run. Only a caller may name it: no file and no form has an option of this kind."""

    def parse(self, value: object) -> Callable[..., Any] | FunctionInFile:
        if callable(value) or isinstance(value, FunctionInFile):
            return value
        file, _, name = value.rpartition(":") if isinstance(value, str) else ("", "", "")
        if not file.endswith(".py") or not name.isidentifier():
            raise ValueError("a Python file and a function in it, as in model.py:cost")
        return FunctionInFile(file, name)


NAMES = ListOf(Text(), unique=True)
WHZ = Number(-10, 10)
MUAC_MM = Number(50, 300, hint="in mm: 11.5 cm is 115")
MONTHS = Number(0.1, 120)
