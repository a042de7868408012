"""Which row is a table's header, and what a second row under it says."""

import datetime
import re
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from wasting.io.headers import loose_keys, spaced, unit_of
from wasting.io.schema import header_key

_NUMBER_OR_DATE = re.compile(r"[-+−]?\.?\d[\d\s.,:/%+TZe-]*")
_TAG = re.compile(r"#[a-zA-Z]\w*(\s*\+\w+)*")  # of the Humanitarian Exchange Language
_SCALES = {
    "pct": "%",
    "percent": "%",
    "percentage": "%",
    "m": "m",
    "lb": "lb",
    "lbs": "lb",
} | dict.fromkeys(("000", "000 s", "thousands", "milliers"), "thousands")
_LENGTH = re.compile("height|length|taille", re.IGNORECASE)
_NO_UNIT = re.compile(
    r"|n|no|number|count|nombre|persons|people|children|enfants|cases|text|name|code|id|units?"
    r"|z( scores?)?|sd|date|proportion|ratio|m f|y n|o n|yes no|l h|[dmy]{2,4} [dmy]{2} [dmy]{2,4}"
)


class Header(NamedTuple):
    """A row that may be the header."""

    names: int  # how many known names it has
    filled: int  # how many of its cells are not empty
    position: int

    @property
    def rank(self) -> tuple[int, int]:
        """The likelier of two headers has the higher rank."""
        return self.names, self.filled


class Names(NamedTuple):
    """A table's headers."""

    headers: list[str]
    second: list[str]  # each column's tag or label, where the row under the header has those
    rows: int  # 1, or 2 if the row under the header is no data


def _filled(row: Sequence[object]) -> list[str]:
    return [text for cell in row if (text := str(cell).strip())]


def _texts(cells: Iterable[str]) -> list[str]:
    return [cell for cell in cells if not _NUMBER_OR_DATE.fullmatch(cell)]


def _known_names(texts: Iterable[str], known: Collection[str]) -> int:
    names: set[str] = set()
    for text in (text for text in texts if len(text) < 200):
        keys = (key for key in (header_key(text), *sorted(loose_keys(text))) if key in known)
        names.add(next(keys, ""))
    return len(names - {""})


def looks_like_data(row: Sequence[object]) -> bool:
    """Many of its cells are numbers. Years don't count, since they can head columns."""
    cells = [cell for cell in _filled(row) if not re.fullmatch(r"(19|20)\d\d(\.0)?", cell)]
    return 4 * (len(cells) - len(_texts(cells))) >= max(len(cells), 1)


def _is_tags(cells: Sequence[str]) -> bool:
    return bool(cells) and all(map(_TAG.fullmatch, cells))


def find_header(rows: Iterable[Sequence[object]], known: Collection[str]) -> Header:
    """The likeliest header. A cell such as `female` does not make one of a row of data."""
    best, best_texts = Header(0, 0, 0), -1
    for position, row in enumerate(rows):
        cells = _filled(row)
        if not cells or (_is_tags(cells) and best.filled > 1 and position == best.position + 1):
            continue
        texts = _texts(cells)
        names, wider = _known_names(texts, known), len(texts) > best_texts
        if names > best.names:
            better = wider or (names > 1 and not looks_like_data(row))
        else:
            better = wider and best.names == 0 and not (best.filled > 1 and looks_like_data(row))
        if better:
            best, best_texts = Header(names, len(cells), position), len(texts)
    return best


def _unit(cell: str) -> str | None:
    """The unit that a cell names. It is empty if it changes nothing, and None if it is no unit."""
    words = spaced(cell).removeprefix("in ").removeprefix("en ")
    return _SCALES.get(words) or unit_of(words) or ("" if _NO_UNIT.fullmatch(words) else None)


def _with_unit(header: str, unit: str | None) -> str:
    stated = {_unit(word) for word in spaced(header).split()}
    return f"{header} ({unit})" if unit and unit not in stated else header


def _is_under_groups(headers: Sequence[str], second: Sequence[str]) -> bool:
    """A merged header, such as Admissions, may have a row of its parts under it: Boys, Girls."""
    spanned = [
        i for i in range(1, len(headers)) if headers[i] in ("", headers[i - 1]) and second[i]
    ]
    cells = _filled(second)
    is_words = len(cells) > 1 and all(re.search(r"[^\W\d_]|\d ?[-–] ?\d|^[<>]", x) for x in cells)
    return bool(spanned) and is_words and bool(headers[0]) and second[0] in ("", headers[0])


def _under_groups(headers: Sequence[str], second: Sequence[str]) -> list[str]:
    joined, group = [], ""
    for header, below in zip(headers, second, strict=True):
        group = header or group
        joined.append(f"{group} {below}" if below and below != header else header)
    return joined


def groups_above(rows: Sequence[Sequence[object]], position: int) -> list[str]:
    """The row over the header, unless it is a title. A title starts in the first column."""
    above = [str(cell).strip() for cell in rows[position - 1]] if position else []
    return above if any(above[1:]) else []


def names_of(header: Sequence[object], below: Sequence[object], known: Collection[str]) -> Names:
    """The row under the header may hold tags, units or labels. A unit joins its header."""
    headers = [str(cell).strip() for cell in header]
    second = [str(cell).strip() for cell in below][: len(headers)]
    second += [""] * (len(headers) - len(second))
    cells = _filled(second)
    if second == headers or any(isinstance(cell, datetime.date) for cell in below):
        return Names(headers, [], 1)
    if _is_tags(cells):
        return Names(headers, second, 2)
    if _is_under_groups(headers, second):
        return Names(_under_groups(headers, second), [], 2)
    if cells and all(re.fullmatch(r"[-–—:=]+", cell) for cell in cells):
        return Names(headers, [], 2)
    units = [_unit(cell) for cell in second]
    if any(u == "m" and not _LENGTH.search(h) for h, u in zip(headers, units, strict=True)):
        return Names(headers, [], 1)  # a boy, and not metres
    named = [cell for cell in cells if len(spaced(cell)) > 1 or cell == "%"]
    if None not in units and (any(units) or len(named) > 1) and named:
        return Names(list(map(_with_unit, headers, units)), [], 2)
    if _texts(cells) == cells and _known_names(cells, known) >= 3:
        return Names(headers, second, 2)
    return Names(headers, [], 1)
