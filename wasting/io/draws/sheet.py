"""The columns of one table, or of several whose rows are the same draws.

A Parquet file or a data frame is read a column at a time, so a large table is never held whole.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow

from wasting.errors import InputError
from wasting.io.files.source import Source
from wasting.io.schema import Column, Kind, ReadOptions
from wasting.io.tables import reader
from wasting.io.tables.table import Table


class Cells(NamedTuple):
    file: str
    header: str
    values: pd.Series  # by row number; empty where the cell is invalid
    invalid: pd.Series

    @property
    def is_text(self) -> bool:
        return isinstance(self.values.dtype, pd.CategoricalDtype)

    def numbers(self) -> np.ndarray:
        if not self.is_text:
            return np.asarray(self.values.to_numpy(float))
        texts = self.values.cat
        numbers = np.append(pd.to_numeric(texts.categories, errors="coerce"), np.nan)
        return np.asarray(np.where(np.isfinite(numbers), numbers, np.nan)[texts.codes])

    def fault(self, place: int, expected: str) -> str:
        row = self.values.index[place]
        cell = self.invalid.get(row, self.values.iloc[place])
        found = "nothing" if pd.isna(cell) else repr(str(cell)[:40])
        return f"{self.file}, row {row}, column {self.header}: found {found}, expected {expected}"


@dataclass
class _File:
    held: Source | Table  # a file that is read whole gives way to its table, which frees its bytes
    options: ReadOptions
    kinds: Mapping[int, Kind]  # by position; any other holds numbers or codes

    def _load(self, source: Source, positions: list[int]) -> Table:
        matches = {str(i): (Column(str(i), self.kinds.get(i, "any")), i) for i in positions}
        return reader.load(source, matches, self.options, strict=True)

    def cells(self, position: int) -> Cells:
        if isinstance(self.held, Source) and not self.held.by_column:
            named = [i for i, header in enumerate(self.held.headers) if header]
            self.held = self._load(self.held, named)
            pyarrow.default_memory_pool().release_unused()  # the room of the cells' texts
        table = self.held if isinstance(self.held, Table) else self._load(self.held, [position])
        name = str(position)
        origin = table.origins[name]
        return Cells(table.name, origin.header, table.frame[name], origin.invalid)


@dataclass
class Sheet:
    name: str
    _columns: dict[str, tuple[_File, int]] = field(default_factory=dict)
    _files: list[_File] = field(default_factory=list)
    _first: Cells | None = None

    @property
    def headers(self) -> list[str]:
        return list(self._columns)

    def add(self, source: Source, options: ReadOptions, names: Mapping[str, str]) -> None:
        """`names` gives the name here of each header that is wanted."""
        for header, count in Counter(filter(names.__contains__, source.headers)).items():
            if count > 1:
                raise InputError(
                    f"{source.name} has {count} columns named {header}.",
                    "Rename one.",
                    file=source.name,
                )
            if names[header] in self._columns:
                raise InputError(
                    f"{source.name} and {self.name} both have {header}.",
                    "Rename one.",
                    file=source.name,
                )
        self._files.append(file := _File(source, options, {}))
        self._columns |= {names[x]: (file, i) for i, x in enumerate(source.headers) if x in names}

    def hold_names(self, header: str) -> None:
        """Read this column as names, even if they look like numbers. Call it before `cells`."""
        file, position = self._columns[header]
        file.kinds = {**file.kinds, position: "label"}

    def cells(self, header: str) -> Cells:
        file, position = self._columns[header]
        cells = file.cells(position)
        first = self._first = self._first or cells._replace(values=cells.values.isna())
        if len(cells.values) != len(first.values):
            raise InputError(
                f"{first.file} has {len(first.values):,} draws, and {cells.file} has "
                f"{len(cells.values):,}. They need the same draws, in the same order."
            )
        return cells

    @property
    def rows(self) -> pd.Index:
        """The number of each row, in the first file that was read."""
        return (self._first or self.cells(self.headers[0])).values.index

    @property
    def tables(self) -> list[Table]:
        """For their notices, and the rows that held no data."""
        return [file.held for file in self._files if isinstance(file.held, Table)]
