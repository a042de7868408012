"""TOML files, checked against a schema. An unknown key is an error that suggests the nearest."""

import datetime
import os
import re
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Generic, Literal, NamedTuple, TypeVar, get_args

import pandas as pd
import pydantic

from wasting.errors import (
    InputError,
    NeedsReadingOption,
    Where,
    about_file,
    refusal,
    text_of,
)
from wasting.io import limits
from wasting.io.files.code_pages import decode
from wasting.io.files.formats import TableLike, existing_file
from wasting.io.schema import DecimalMark, ReadOptions, SubtotalRule, fold
from wasting.io.settings.schema_faults import refusal_of
from wasting.messages import with_stop

MAX_BYTES = 16 * 2**20


def _keywords(annotation: object) -> set[str]:
    if isinstance(annotation, str):
        return {annotation}
    return {word for part in get_args(annotation) for word in _keywords(part)}


def _in_lower_case(value: object, keywords: set[str]) -> object:
    if isinstance(value, list) and keywords:
        return [_in_lower_case(item, keywords) for item in value]
    if isinstance(value, dict) and keywords:
        return {_in_lower_case(key, keywords): item for key, item in value.items()}
    return fold(value) if isinstance(value, str) and fold(value) in keywords else value


class Section(pydantic.BaseModel):
    model_config = pydantic.ConfigDict(
        strict=True, frozen=True, allow_inf_nan=False, extra="forbid"
    )

    @pydantic.model_validator(mode="before")
    @classmethod
    def _keywords_in_lower_case(cls, given: object) -> object:
        if not isinstance(given, dict):
            return given
        keywords = {key: _keywords(field.annotation) for key, field in cls.model_fields.items()}
        return {
            key: _in_lower_case(value, keywords.get(key, set())) for key, value in given.items()
        }


class File(Section):
    format_version: Literal[1] = 1


class Reading(Section):
    """The reader's options, for the tables that a file names."""

    column: dict[str, str] = pydantic.Field(default={})
    sheet: str | None = None
    encoding: str | None = None
    decimal: DecimalMark | None = None
    percent: bool | None = None
    subtotals: SubtotalRule = "auto"

    @property
    def options(self) -> ReadOptions:
        return ReadOptions(**self.model_dump())


Schema = TypeVar("Schema", bound=Section)


class Document(NamedTuple, Generic[Schema]):
    name: str
    folder: Path
    content: Schema
    inputs: list[str]  # the files that it has led to
    notices: Sequence[str] = ()  # on how it was read

    def error(self, key: str, problem: object, *remedies: str) -> InputError:
        """The problem, placed at a key. An error keeps its remedies, and a reader's its type."""
        place = Where(self.name, key=key)
        if not isinstance(problem, InputError):
            return InputError(with_stop(text_of(problem)), *remedies, place=place)
        return refusal(
            (type(fault) if isinstance(fault, NeedsReadingOption) else InputError)(
                with_stop(fault.finding), *fault.remedies, *remedies, place=place, file=fault.file
            )
            for fault in problem.faults
        )

    def path(self, key: str, given: object) -> TableLike:
        """A file that it names, which is relative to it; or a data frame."""
        if isinstance(given, pd.DataFrame):
            return given
        if not isinstance(given, str | os.PathLike):
            raise self.error(key, f"found {given!r}, expected a file's name in quotes")
        path = self.folder / os.path.expanduser(given)  # noqa: PTH111
        try:
            self.inputs.append(str(existing_file(path).absolute()))
        except InputError as error:
            raise self.error(key, error) from None
        return str(path)


def _parse(name: str, text: str) -> dict[str, object]:
    text = re.sub(r"\r\n?", "\n", text).rstrip("\x1a")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{name} is nested too deeply to be read.") from None
    except ValueError as error:
        number = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1].strip() if number else ""
        hints = {
            r"^[\w.]+->": ' A key with -> needs quotes, as in "sam->mam" = 0.09.',
            r"=\s*-?\d+(,\d|%| \d)": (
                " Write numbers with a decimal point, and no separator or % sign."
            ),
            r'"[^"]*\\': " In a path, write / or use single quotes.",
            r"[“”‘’\xa0]": " It has a word processor's quotes or spaces; type plain ones.",
        }
        hint = next((hint for pattern, hint in hints.items() if re.search(pattern, line)), "")
        quoted = f" The line is: {line[:80]}" if line else ""
        raise InputError(f"{name} is not valid TOML: {error}.{hint}{quoted}") from None


def read_toml(
    given: str | os.PathLike[str] | Mapping[str, object], schema: type[Schema]
) -> Document[Schema]:
    """From a path, or a mapping whose file names are relative to the working folder."""
    notices: list[str] = []
    if isinstance(given, Mapping):
        name, folder, content = "the dict", Path(), dict(given)
    else:
        name, path = str(given), existing_file(given)
        limits.check(name, path.stat().st_size, MAX_BYTES, "bytes")
        with about_file(name):
            text, notices = decode(name, path.read_bytes())
            folder, content = path.parent, _parse(name, text)
    try:
        return Document(name, folder, schema.model_validate(content), [], notices)
    except pydantic.ValidationError as error:
        raise refusal_of(name, schema, error) from None


def plain_date(value: object) -> object:
    return value.isoformat() if isinstance(value, datetime.date) else value
