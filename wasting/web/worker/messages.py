"""What the server asks of the worker, and what it answers."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from wasting.errors import InputError


class Call(NamedTuple):
    job: str
    options: Mapping[str, object]  # files have their names alone


class Trial(NamedTuple):
    """A call that is made only to see how it reads its tables."""

    call: Call
    table: str  # the name of its main file
    may_fail: bool = False  # the run can go without this reading


@dataclass(frozen=True)
class Task:
    inputs: Path  # the folder of the user's files, and the working folder
    made_files: Mapping[str, str]  # by name, the text of those to write there first


@dataclass(frozen=True)
class Check(Task):
    """Answered by `Checked`."""

    trials: tuple[Trial, ...]
    tables: tuple[str, ...]  # every table is shown, even one that no trial reads


@dataclass(frozen=True)
class Run(Task):
    """Answered by any number of `Step`s, and then by `Finished`."""

    call: Call
    form: str  # its key; the notices are put in its words
    outputs: Path


@dataclass(frozen=True)
class WriteExample(Task):
    """Answered by `ExampleWritten`."""

    name: str


@dataclass(frozen=True)
class Preview:
    headers: list[str] = field(default_factory=list)
    shown: list[str] = field(default_factory=list)  # the headers of `rows`
    rows: list[list[str]] = field(default_factory=list)
    row_count: int = 0
    sought: list[str] = field(default_factory=list)  # our columns
    taken: dict[str, str] = field(default_factory=dict)  # by our column, its header
    notices: list[str] = field(default_factory=list)
    sheets: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Checked:
    previews: dict[str, Preview] = field(default_factory=dict)  # by the file's name
    errors: list[InputError] = field(default_factory=list)


class Step(NamedTuple):
    text: str
    share: float | None = None  # that is done, where that is known


class Download(NamedTuple):
    name: str
    label: str
    prominent: bool = False


class Finished(NamedTuple):
    command: str
    estimated: bool
    downloads: tuple[Download, ...]  # in the folder of outputs; the first is the report
    not_written: tuple[str, ...]  # why any other is absent


class ExampleWritten(NamedTuple):
    command: tuple[str, ...]
    files: tuple[str, ...]


class Refused(NamedTuple):
    """The answer to any task whose input is bad, or that meets a fault of ours."""

    error: InputError
