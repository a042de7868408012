"""What a report for a donor or a manager leads with: a first page, and one table by area."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

# A `choice` is text with few values, by which rows can be filtered. An `estimate` is rounded to
# what is known, and a `stock` is rounded up. A `count` is known exactly, and an `answer` is a count
# in bold. A `decimal` has one digit after the point.
Style: TypeAlias = Literal[
    "text", "choice", "estimate", "stock", "count", "answer", "decimal", "share"
]


@dataclass(frozen=True)
class KeyFigure:
    label: str
    value: str  # as it is shown: rounded, and with any currency
    note: str = ""


@dataclass(frozen=True)
class AreaColumn:
    """A column of the table by area. Its cells are in one of the result's own tables."""

    heading: str
    name: str
    style: Style = "estimate"
    limits: Sequence[str] = ()  # the columns of an estimate's lower and upper limit
    table: str | None = None  # None for the main one. The tables used must have the same rows


@dataclass(frozen=True, kw_only=True)
class Overview:
    lead: str  # the answer, in one or two sentences
    figures: Sequence[KeyFigure]
    plot: str  # the name of the first page's picture
    remarks: Sequence[str] = ()
    caveat: str
    columns: Sequence[AreaColumn]  # one of them is `area`
    table_note: str = ""
    titles: Mapping[str, str] = field(default_factory=dict)  # by a table's name, or the job's
    headings: Mapping[str, str] = field(default_factory=dict)  # of any table's columns, by name
    signatures: Sequence[str] = ()  # who signs it. The table by area is then part of what is signed
