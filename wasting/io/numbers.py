"""Numbers as people write them: either decimal mark, thousands separators, percent signs."""

from collections.abc import Mapping
from numbers import Number
from typing import NamedTuple

import numpy as np
import pandas as pd

from wasting.errors import NeedsReadingOption
from wasting.io.source import TEXT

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


def _plain(cells: pd.Series) -> tuple[Numbers, int] | None:
    """A column as a program writes it, which needs none of the slow checks; and its votes for the
    point. None unless a decimal point is certain or makes no difference."""
    if not isinstance(cells.dtype, pd.StringDtype):
        return None
    import pyarrow
    from pyarrow import compute

    text = pyarrow.array(cells.array)

    def count(pattern: str) -> int:
        return int(compute.sum(compute.match_substring_regex(text, pattern)).as_py() or 0)

    if count(r"^(-?[0-9]+(\.[0-9]+)?([eE][-+]?[0-9]{1,2})?|NA|)$") < len(cells):
        return None
    points = int(compute.sum(compute.match_substring(text, ".")).as_py() or 0)
    votes = points - count(f"^{_EITHER}$") if points else 0
    if points and not votes:
        return None
    empty = compute.is_in(text, pyarrow.array(["", "NA"], text.type))
    values = np.array(compute.if_else(empty, None, text).cast("float64"))
    if np.isinf(values).any():
        return None
    nowhere = np.zeros(len(cells), bool)
    return Numbers(values, nowhere, nowhere, native=False), votes


def _clear_winner(votes: Mapping[str, int]) -> str | None:
    """A stray typing error among many cells does not unsettle the mark."""
    mark = max(votes, key=lambda m: votes[m])
    return mark if votes[mark] > 20 * min(votes.values()) else None


def read_numbers(
    name: str, columns: Mapping[str, pd.Series], *, decimal: str | None, point_is_decimal: bool
) -> dict[str, Numbers]:
    """Read a file's numeric columns, by header, together: one may settle another's decimal mark."""
    results, texts, points = {}, {}, 0
    for header, cells in columns.items():
        if pd.api.types.is_numeric_dtype(cells):
            values = cells.to_numpy(float, na_value=np.nan, copy=True)
            infinite = np.isinf(values)
            values[infinite] = np.nan
            results[header] = Numbers(values, infinite, np.zeros(len(cells), bool), native=True)
        elif decimal != "comma" and (plain := _plain(cells)):
            results[header], votes = plain
            points += votes
        else:
            texts[header] = _Texts(cells)
    overall = {mark: sum(column.votes[mark] for column in texts.values()) for mark in _STYLES}
    overall["point"] += points
    for header, column in texts.items():
        mark = decimal or _clear_winner(column.votes) or _clear_winner(overall)
        doubtful = column.either
        if point_is_decimal and overall["comma"] == 0:
            doubtful = doubtful & column.text.str.contains(",", regex=False).to_numpy(bool)
        if mark is None and doubtful.any():
            first = int(np.argmax(doubtful[column.codes]))
            raise NeedsReadingOption(
                f"{name}, row {column.rows[first]}, column {header}: "
                f"{column.text[column.codes[first]]} may have a decimal mark or a thousands "
                "separator, and nothing in the file settles it. Give --decimal point or "
                "--decimal comma."
            )
        results[header] = column.read(mark or "point", stated=decimal is not None)
    return results
