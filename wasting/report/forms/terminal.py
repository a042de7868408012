"""A result as text within 80 columns. Names wrap; a number is never cut."""

import itertools
import textwrap
import unicodedata
from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from wasting.counts import counted
from wasting.messages import option
from wasting.report.record import Record
from wasting.report.text import display
from wasting.report.text.known_digits import as_known
from wasting.report.text.prose import WIDTH, plain, wrap
from wasting.statuses import as_shown
from wasting.terms import OK

LABEL_WIDTH, WORD_WIDTH = 30, 44  # a label wraps at the first, and is cut only at the second
PREVIEW_ROWS = 5
_GAP = "  "


class _Column(NamedTuple):
    header: str
    cells: list[str]
    numeric: bool

    @property
    def width(self) -> int:
        widest = max(map(_width, self.cells), default=0)
        word = max((_width(word) for cell in self.cells for word in cell.split()), default=0)
        room = max(LABEL_WIDTH, min(word, WORD_WIDTH))
        return max(_width(self.header), widest if self.numeric else min(widest, room))


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    wide = sum(unicodedata.east_asian_width(c) in "WF" for c in text)
    return len(text) + wide - sum(unicodedata.combining(c) > 0 for c in text)


def _total(columns: list[_Column]) -> int:
    return sum(column.width + len(_GAP) for column in columns) - len(_GAP)


def _row(columns: list[_Column], widths: list[int], cells: list[str]) -> list[str]:
    folded = [
        [cell] if _width(cell) <= width else textwrap.wrap(cell, width * len(cell) // _width(cell))
        for cell, width in zip(cells, widths, strict=True)
    ]
    lines = []
    for parts in itertools.zip_longest(*folded, fillvalue=""):
        padded = []
        for column, width, part in zip(columns, widths, parts, strict=True):
            padding = " " * (width - _width(part))
            padded.append(padding + part if column.numeric else part + padding)
        lines.append(_GAP.join(padded).rstrip())
    return lines


def _panels(columns: list[_Column]) -> list[list[_Column]]:
    """Columns in sets that fit, each led by the labels that name a row."""
    labels = list(itertools.takewhile(lambda column: not column.numeric, columns))[:2]
    panels = [list(labels)]
    for column in columns[len(labels) :]:
        if len(panels[-1]) > len(labels) and _total([*panels[-1], column]) > WIDTH:
            panels.append(list(labels))
        panels[-1].append(column)
    return panels


def _lift_labels(columns: list[_Column], rows: int) -> tuple[list[_Column], list[_Column]]:
    """The columns that stay, and the repeating labels that become headings to make them fit."""
    staying, lifted = list(columns), []
    while _total(staying) > WIDTH:
        labels = list(itertools.takewhile(lambda column: not column.numeric, staying))
        constant = [x for x in staying if not x.numeric and len(set(x.cells)) == 1]
        repeating = constant or [x for x in labels if all(x.cells) and len(set(x.cells)) < rows]
        if not repeating:
            break
        lifted.append(repeating[0])
        staying.remove(repeating[0])
    lifted.sort(key=lambda column: len(set(column.cells)) == 1)
    return staying, lifted


def table(
    frame: pd.DataFrame, shares: tuple[str, ...] = (), advice: Mapping[str, str] | None = None
) -> str:
    """Where it is too wide, labels become headings; after that, it continues in a second panel."""
    statuses = list(frame["status"]) if "status" in frame else [OK] * len(frame)
    columns = [
        _Column(
            plain(name),
            display.cells(cells, share=name in shares),
            display.is_numeric(cells),
        )
        for name, cells in frame.items()
        if name != "status"
    ]
    columns, lifted = _lift_labels(columns, len(frame))
    blocks: list[str] = []
    for panel in _panels(columns):
        widths = [column.width for column in panel]
        lines = _row(panel, widths, [column.header for column in panel])
        lines.append("-" * _total(panel))
        heading = ""
        for index, status in enumerate(statuses):
            current = ", ".join(f"{x.header} {x.cells[index]}" for x in lifted if x.cells[index])
            if current != heading:
                if index > 0:
                    lines.append("")
                lines.append(wrap(f"{current}:"))
                heading = current
            lines += _row(panel, widths, [column.cells[index] for column in panel])
            same_follows = statuses[index + 1 : index + 2] == [status]
            if status != OK and not blocks and not same_follows:
                remedy = (advice or {}).get(status, "")
                shown = as_shown(status)
                text = f"{shown[0].upper()}{shown[1:]}. {remedy}".rstrip()
                lines.append(wrap(text, "  ^ ", "    "))
        blocks.append("\n".join(lines))
    return "\n\n".join(blocks)


def assumptions(result: Record) -> str:
    return "\n".join(wrap(text, "- ", "  ") for text in result.assumptions)


def first_rows(result: Record, frame: pd.DataFrame, count: int) -> str:
    """The whole table, unless the result is data for another job."""
    shown = frame if result.preview else as_known(result, frame)
    return _first_rows(result, shown, count)


def _first_rows(result: Record, frame: pd.DataFrame, count: int) -> str:
    rows = frame.head(count) if result.preview else frame
    text = table(rows, result.shares, result.advice)
    hidden = len(frame) - len(rows)
    if hidden:
        text += (
            f"\n... and {hidden:,} more rows. "
            + option("out")
            + " or "
            + option("format", "csv")
            + " gives them all."
        )
    return text


def answer(result: Record) -> str:
    def brief(frame: pd.DataFrame, *, spare: bool = False) -> pd.DataFrame:
        """With `spare`, a table keeps its details if they are nearly all that it has."""
        frame = as_known(result, frame)
        kept = frame.drop(columns=list(result.details), errors="ignore")
        numbers = kept.select_dtypes("number").columns.difference(["lower", "upper"])
        return frame if spare and len(numbers) < 1 else kept

    main = brief(result.table)
    parts = [wrap(result.summary), _first_rows(result, main, PREVIEW_ROWS)]
    for name in result.shown:
        further = brief(result.tables[name], spare=True)
        parts.append(f"Table {name}:\n{table(further, result.shares, result.advice)}")
    parts.append(assumptions(result))
    return "\n\n".join(filter(None, parts))


def notices(result: Record) -> str:
    """Warnings, and the rows left out by reason."""
    lines = [wrap(text, "Note: ", "  ") for text in result.notices]
    for source, rows in display.exclusion_counts(result.excluded).groupby("source", sort=False):
        reasons = "; ".join(
            f"{counted(n, 'row')} ({why})"
            for why, n in zip(rows["reason"], rows["rows"], strict=True)
        )
        lines.append(wrap(f"Left out of {source}: {reasons}.", "", "  "))
    return "\n".join(lines)
