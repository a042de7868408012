"""A result as it is passed on: its files have their names, and not the user's folders."""

import re
import shlex
from collections.abc import Mapping
from dataclasses import fields, is_dataclass, replace
from typing import Any

import pandas as pd

from wasting.io.files.paths import short_names
from wasting.report.draws import DrawTable
from wasting.report.record import AnyRecord


def _inside_quotes(path: str) -> str:
    return shlex.quote(path)[1:-1] if "'" in path else path


class _Shortener:
    def __init__(self, names: Mapping[str, str]) -> None:
        # A sentence may hold a command, in which a path's apostrophes are quoted.
        quoted = {_inside_quotes(path): _inside_quotes(name) for path, name in names.items()}
        self._names = quoted | dict(names)
        longest_first = "|".join(map(re.escape, sorted(self._names, key=len, reverse=True)))
        self._pattern = re.compile(rf"(?<![\w.])(?:{longest_first})(?!\w)")

    def text(self, text: str) -> str:
        return self._pattern.sub(lambda path: self._names[path[0]], text)

    def _frame(self, frame: pd.DataFrame) -> pd.DataFrame:
        for name, cells in frame.items():
            if cells.dtype.kind != "O":
                continue
            texts = (cell for cell in cells.unique() if isinstance(cell, str))
            shortened = {text: self.text(text) for text in texts if self._pattern.search(text)}
            if shortened:
                frame = frame.assign(**{name: cells.astype(object).replace(shortened)})
        return frame

    def within(self, value: Any) -> Any:
        """The same value, with every text in it shortened."""
        if isinstance(value, str):
            return self.text(value)
        if isinstance(value, pd.DataFrame):
            return self._frame(value)
        if isinstance(value, DrawTable):
            return DrawTable(lambda: self._frame(value.frame))
        if isinstance(value, Mapping):
            return {key: self.within(item) for key, item in value.items()}
        if isinstance(value, list):
            return [self.within(item) for item in value]
        if isinstance(value, tuple):
            return tuple(self.within(item) for item in value)
        if is_dataclass(value) and not isinstance(value, type):
            parts = {field.name: self.within(getattr(value, field.name)) for field in fields(value)}
            return replace(value, **parts)
        return value


def without_folders(result: AnyRecord) -> AnyRecord:
    """Absolute paths become names wherever they stand. A relative path stays as it was typed."""
    names = short_names([*result.named_paths, *result.inputs])
    if not names:
        return result
    shortener = _Shortener(names)
    # Word by word, so that quotes which are no longer needed go too.
    command = shlex.join(map(shortener.text, shlex.split(result.command)))
    return replace(shortener.within(result), command=command)
