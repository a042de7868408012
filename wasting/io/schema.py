"""What a job declares about its input, and how headers are matched to it."""

import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Literal

Kind = Literal[
    "number",
    "proportion",
    "muac",
    "label",
    "code",
    "sex",
    "oedema",
    "binary",
    "position",
    "date",
    "any",
]
_PERCENT_WORDS = {"pct", "percent", "percentage", "pourcent", "pourcentage"}


@dataclass(frozen=True)
class Column:
    """A `label` is any text; a `code` is a label for which NA and its like mean missing.

    A column of kind `any` is a number or a code, according to most of its cells.
    """

    name: str
    kind: Kind = "number"
    aliases: tuple[str, ...] = ()
    low: float = -math.inf
    high: float = math.inf
    above_low: bool = False  # `low` itself is out of range
    divisor: float = 1.0
    missing_codes: tuple[float, float] | None = None  # a range, before the divisor
    # Proportions: the column whose unit this one shares, as an interval shares its estimate's; and
    # a range in which, with no unit given, a largest value could be either proportion or percent.
    unit_of: str | None = None
    doubtful: tuple[float, float] | None = None
    advice: str = ""
    only_aliases: bool = False  # `name` in a header means something else
    # Tried where no header has a name above. `loose` holds further names, and lets any name stand
    # in a form's group or question. `pattern` is for all of a header's words, with spaces between.
    loose: tuple[str, ...] | None = None
    pattern: str = ""


DecimalMark = Literal["point", "comma"]
SubtotalRule = Literal["auto", "keep", "drop"]


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    column: Mapping[str, str] = field(default_factory=dict)
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    percent: bool | None = None
    strict: bool = False
    subtotals: str = "auto"
    counts: str = "auto"
    calendar: str = "auto"


def fold(text: str) -> str:
    """Lower case, without accents."""
    if text.isascii():
        return text.lower().strip()
    decomposed = unicodedata.normalize("NFKD", text.casefold())
    return "".join(c for c in decomposed if not unicodedata.combining(c)).strip()


def _words(header: str) -> list[str]:
    return re.findall(r"[^\W_]+", fold(header).replace("%", " pct "))


@lru_cache(maxsize=2**14)
def header_key(header: str) -> str:
    """What is left of a header without case, accents, spacing, punctuation and percent marks."""
    return "".join(word for word in _words(header) if word not in _PERCENT_WORDS)


def says_percent(header: str) -> bool:
    """A confidence level, as in `lower 95%`, is no unit."""
    return not _PERCENT_WORDS.isdisjoint(_words(re.sub(r"\d\s*%", "", header)))


def keys_of(column: Column) -> list[str]:
    names = column.aliases if column.only_aliases else (column.name, *column.aliases)
    return [header_key(name) for name in names]
