"""Lets a caller see which columns the reader looks for and takes, even if reading then fails."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Protocol

from wasting.io.files.source import Source
from wasting.io.schema import Column
from wasting.io.tables.table import Table

Matched = Mapping[str, tuple[Column, int]]


class Watcher(Protocol):
    def searching(self, source: Source, columns: Sequence[Column], matches: Matched) -> None:
        """The reader starts to look for these columns, and fills `matches` as it finds them."""

    def loaded(self, source: Source, table: Table) -> None:
        """The reader has read the columns that the job uses."""


_WATCHERS: list[Watcher] = []


@contextmanager
def watched_by(watcher: Watcher) -> Iterator[None]:
    _WATCHERS.append(watcher)
    try:
        yield
    finally:
        _WATCHERS.remove(watcher)


def searching(source: Source, columns: Sequence[Column], matches: Matched) -> None:
    for watcher in _WATCHERS:
        watcher.searching(source, columns, matches)


def loaded(source: Source, table: Table) -> None:
    for watcher in _WATCHERS:
        watcher.loaded(source, table)
