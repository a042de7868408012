"""A file's cells before they mean anything, whatever the file's type."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from wasting.messages import of_kind

TEXT = pd.StringDtype("pyarrow")


class Cells(NamedTuple):
    """Both are indexed by row number, as the user's own program would show it."""

    frame: pd.DataFrame  # columns are labelled by their position in the file
    misfits: Mapping[int, str] = {}  # rows that are not data rows, and what they are
    notice: str = ""
    short: Sequence[int] = ()  # rows with fewer cells than headers, whose last are taken as empty


@dataclass
class Source:
    name: str
    headers: list[str]
    load: Callable[[list[int]], Cells]
    point_is_decimal: bool = True  # with no other evidence, 1.234 is not a thousand and more
    value_labels: Mapping[int, Mapping[Any, str]] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)
    second_names: Sequence[str] = ()  # each column's tag or label, from a row under the header
    title: str = ""  # the words above the header, and the sheet's name
    above: Sequence[str] = ()  # the cells over the headers, if they head groups of columns
    date_order: str | None = None  # where the file states it
    by_column: bool = False  # one column can be loaded without going through the others


TOO_LONG, HEADER_AGAIN, NOTE = "more cells than headers", "repeated header", "note below the table"


def is_note(row: Sequence[object]) -> bool:
    """A line of prose in the first cell alone, such as a source or a footnote."""
    first = row[0]
    return (
        isinstance(first, str)
        and (first.count(" ") >= 3 or ":" in first or first.startswith(("#", "*", "```")))
        and not any(str(cell).strip() for cell in row[1:])
    )


def without_notes(cells: Cells, notes: Iterable[int], last_row: int) -> Cells:
    """Set aside prose after the last row of data. Among the data, it is a row like any other."""
    below = {row: NOTE for row in notes if row > last_row}
    if not below:
        return cells
    return cells._replace(frame=cells.frame.drop(list(below)), misfits={**cells.misfits, **below})


def title_of(above: Sequence[Sequence[object]]) -> str:
    """Only a row with one cell is a title. Several cells head groups of columns."""
    rows = ([text for cell in row if (text := str(cell).strip())] for row in above)
    return " ".join(cells[0] for cells in rows if len(cells) == 1)


def title_notice(name: str, header_row: int, above: Sequence[Sequence[object]]) -> list[str]:
    if not any(str(cell).strip() for row in above for cell in row):
        return []
    return [
        of_kind(
            "title rows",
            f"{name}: the header is on row {header_row}; what stands above it is not read.",
        )
    ]
