"""Numbers as people write them: either decimal mark, thousands separators, percent signs."""

from collections.abc import Mapping
from numbers import Number
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow
from pyarrow import compute

from wasting.errors import NeedsReadingOption
from wasting.io.files.source import TEXT
from wasting.messages import option

MISSING = (
    "",
    "na",
    "n/a",
    "n.a.",
    "#n/a",
    "nan",
    "<na>",
    "null",
    "none",
    ".",
    "..",
    "-",
    "—",
    "nd",
)
_FROM_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_SIGN, _EXPONENT = "[-+]?", "(?:e[-+]?[0-9]+)?"
_WHOLE = f"{_SIGN}[0-9]+{_EXPONENT}"
_EITHER = f"{_SIGN}[1-9][0-9]{{0,2}}[.,][0-9]{{3}}"
_PLAIN = r"^-?[0-9]+(\.[0-9]+)?([eE][-+]?[0-9]{1,2})?$"
_SPACED = f"{_SIGN}[0-9]{{1,3}}(?:[ '’][0-9]{{3}})+(?:[.,][0-9]+)?"


def _style(decimal: str, thousands: str) -> str:
    grouped = f"[1-9][0-9]{{0,2}}(?:[{thousands}][0-9]{{2,3}})*[{thousands}][0-9]{{3}}"
    fraction = f"(?:{grouped}|[0-9]+)[{decimal}][0-9]*|[{decimal}][0-9]+"
    return f"{_SIGN}(?:(?:{fraction}){_EXPONENT}|{grouped})"


_STYLES = {"point": _style(".", ","), "comma": _style(",", ".")}


class Numbers(NamedTuple):
    values: np.ndarray  # NaN where missing or unreadable
    unreadable: np.ndarray
    percent: np.ndarray  # the cell carries a percent sign
    native: bool  # the file stores numbers, so any display format is unseen

    def without(self, rows: np.ndarray) -> "Numbers":
        return Numbers(self.values[~rows], self.unreadable[~rows], self.percent[~rows], self.native)


class _Texts:
    """One column's distinct texts, and which decimal marks each of them allows."""

    def __init__(self, cells: pd.Series) -> None:
        self.stored = np.full(len(cells), np.nan)
        self.native = False
        if not isinstance(cells.dtype, pd.StringDtype):
            cells = cells.astype(object)
            stored = np.array([isinstance(cell, Number) for cell in cells], bool)
            self.stored[stored] = cells[stored].to_numpy(float)
            self.native = bool(stored.any())
            cells = cells.where(~stored, "")
        self.rows = cells.index
        self.codes, distinct = pd.factorize(cells.astype(TEXT).fillna(""))
        text = pd.Series(distinct, dtype=TEXT).str.lower()
        wide = text.str.contains("[！-～]")
        if wide.any():
            text[wide] = text[wide].str.translate(_FROM_FULL_WIDTH)
        text = text.str.replace("[\u00a0\u202f\u2009]", " ", regex=True)
        text = text.str.replace("[−–]", "-", regex=True).str.strip(" \t\r\n'\u200b\ufeff")
        self.missing = text.isin(MISSING).to_numpy(bool)
        self.percent = text.str.endswith("%").to_numpy(bool)
        text = text.str.replace(" ?%$", "", regex=True)
        # Accounting formats write a negative as (0.89) or 0.89-.
        text = text.str.replace(r"^\(([0-9][0-9., ]*)\)$|^([0-9][0-9., ]*)-$", r"-\1\2", regex=True)
        spaced = text.str.fullmatch(_SPACED)
        self.text = text.where(~spaced, text.str.replace("[ '’]", "", regex=True))
        self.whole, self.either = self._matches(_WHOLE), self._matches(_EITHER)
        self.allows = {mark: self._matches(pattern) for mark, pattern in _STYLES.items()}
        self.votes = {
            mark: int((allowed & ~self.either)[self.codes].sum())
            for mark, allowed in self.allows.items()
        }

    def _matches(self, pattern: str) -> np.ndarray:
        return self.text.str.fullmatch(f"(?:{pattern})").to_numpy(bool)

    def read(self, mark: str, *, stated: bool) -> Numbers:
        """A cell that only the other mark can explain is read with that, unless one was stated."""
        other = "comma" if mark == "point" else "point"
        chosen = {mark: self.allows[mark] | self.whole}
        chosen[other] = self.allows[other] & ~chosen[mark] & (not stated)
        values = np.full(len(self.text), np.nan)
        for style, cells in chosen.items():
            plain = self.text[cells].str.replace("," if style == "point" else ".", "", regex=False)
            values[cells] = plain.str.replace(",", ".", regex=False).to_numpy(object).astype(float)
        unreadable = (~np.isfinite(values) & ~self.missing)[self.codes] | np.isinf(self.stored)
        values = np.where(np.isnan(self.stored), values[self.codes], self.stored)
        values[unreadable] = np.nan
        return Numbers(values, unreadable, self.percent[self.codes], self.native)


class _Plain(NamedTuple):
    """The cells of a column that are as a program writes them, and need none of the slow checks."""

    values: np.ndarray
    left: np.ndarray  # the rows that do need the checks
    points: int  # the other rows' votes for the decimal point

    @classmethod
    def nothing(cls, rows: int) -> "_Plain":
        return cls(np.full(rows, np.nan), np.ones(rows, bool), 0)

    def with_rest(self, rest: Numbers | None) -> Numbers:
        """The whole column, given the rows that were left."""
        unreadable, percent = np.zeros((2, len(self.values)), bool)
        if rest is not None:
            self.values[self.left] = rest.values
            unreadable[self.left], percent[self.left] = rest.unreadable, rest.percent
        return Numbers(self.values, unreadable, percent, native=rest is not None and rest.native)


def _to_floats(text: pyarrow.Array) -> pyarrow.Array:
    """Null where a cell is not a plain number."""
    try:
        return text.cast("float64")
    except pyarrow.ArrowInvalid:
        is_plain = compute.match_substring_regex(text, _PLAIN)
        return compute.if_else(is_plain, text, None).cast("float64")


def _plain(cells: pd.Series) -> _Plain:
    text = pyarrow.array(cells.array)
    if not isinstance(text, pyarrow.ChunkedArray):
        text = pyarrow.chunked_array([text])
    empty = compute.is_in(text, pyarrow.array(["", "NA", None], text.type))
    if compute.any(empty).as_py():
        text = compute.if_else(empty, None, text)
    floats = pyarrow.chunked_array(map(_to_floats, text.chunks), "float64")
    values = np.require(floats, requirements="W")
    is_read = np.isfinite(values)
    left = ~is_read & ~np.asarray(empty)
    point_at = np.asarray(compute.find_substring(text, ".").fill_null(-1))
    has_point = is_read & (point_at >= 0)
    either = has_point & (np.asarray(compute.binary_length(text).fill_null(0)) == point_at + 4)
    if either.any():
        either[either] = compute.match_substring_regex(text.filter(either), f"^{_EITHER}$")
    points = np.count_nonzero(has_point & ~either)
    # 1.234 is a fraction for certain only where the column has other points and nothing odd.
    return _Plain(values, left | either if left.any() or not points else left, int(points))


def _clear_winner(votes: Mapping[str, int]) -> str | None:
    """A stray typing error among many cells does not unsettle the mark."""
    mark = max(votes, key=lambda m: votes[m])
    return mark if votes[mark] > 20 * min(votes.values()) else None


def read_numbers(
    name: str, columns: Mapping[str, pd.Series], *, decimal: str | None, point_is_decimal: bool
) -> dict[str, Numbers]:
    """Read a file's numeric columns, by header, together: one may settle another's decimal mark."""
    results, plain, texts = {}, {}, {}
    for header, cells in columns.items():
        if pd.api.types.is_numeric_dtype(cells):
            values = cells.to_numpy(float, na_value=np.nan, copy=True)
            infinite = np.isinf(values)
            values[infinite] = np.nan
            results[header] = Numbers(values, infinite, np.zeros(len(cells), bool), native=True)
            continue
        may_be_plain = decimal != "comma" and isinstance(cells.dtype, pd.StringDtype)
        plain[header] = _plain(cells) if may_be_plain else _Plain.nothing(len(cells))
        if plain[header].left.any():
            texts[header] = _Texts(cells[plain[header].left])
        else:
            results[header] = plain[header].with_rest(None)
    overall = {mark: sum(column.votes[mark] for column in texts.values()) for mark in _STYLES}
    overall["point"] += sum(column.points for column in plain.values())
    for header, column in texts.items():
        votes = column.votes | {"point": column.votes["point"] + plain[header].points}
        mark = decimal or _clear_winner(votes) or _clear_winner(overall)
        doubtful = column.either
        if point_is_decimal and overall["comma"] == 0:
            doubtful = doubtful & column.text.str.contains(",", regex=False).to_numpy(bool)
        if mark is None and doubtful.any():
            first = int(np.argmax(doubtful[column.codes]))
            raise NeedsReadingOption(
                f"{name}, row {column.rows[first]}, column {header}: "
                f"{column.text[column.codes[first]]} may have a decimal mark or a thousands "
                "separator, and nothing in the file settles it.",
                "Give " + option("decimal", "point", "comma") + ".",
            )
        rest = column.read(mark or "point", stated=decimal is not None)
        results[header] = plain[header].with_rest(rest)
    return results
