"""Options that several jobs share, and the parsers that options are made of."""

import glob
import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Annotated, Any, TypedDict

import numpy as np
import pandas as pd

from wasting.errors import suggestion
from wasting.io.formats import TableLike
from wasting.jobs.declare import Option

Parser = Callable[[Any], Any]
DEFAULT_SEED = 1
MAX_DRAWS = 1_000_000


def number(low: float, high: float, *, whole: bool = False, hint: str = "") -> Parser:
    def parse(value: Any) -> float:
        try:
            parsed = math.nan if isinstance(value, bool) else float(value)
        except (TypeError, ValueError, OverflowError):
            parsed = math.nan
        if not low <= parsed <= high or (whole and not parsed.is_integer()):
            kind = "a whole number" if whole else "a number"
            raise ValueError(f"{kind} from {low:,} to {high:,}" + f" ({hint})" * bool(hint))
        return int(parsed) if whole else parsed

    return parse


def choice(*allowed: str) -> Parser:
    def parse(value: Any) -> str:
        if not isinstance(value, str) or value.lower() not in allowed:
            raise ValueError(
                f"one of {', '.join(allowed)}.{suggestion(str(value), allowed)}".rstrip(".")
            )
        return value.lower()

    return parse


def switch(value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError("True or False")
    return bool(value)


def text(value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise ValueError("some text")
    return value.strip()


def is_file(name: str) -> bool:
    """False, where pathlib would raise, for text that can't be a path."""
    return os.path.isfile(os.path.expanduser(name))  # noqa: PTH111, PTH113


def _items(value: Any) -> list[Any]:
    single = isinstance(value, str | pd.DataFrame) or not isinstance(value, Iterable)
    return [value] if single else list(value)


def listed(item: Parser, *, count: int | None = None) -> Parser:
    """A list, or text with commas. Text that names a file is kept whole."""

    def parse(value: Any) -> tuple[Any, ...]:
        parts: list[Any] = []
        for part in _items(value):
            splits = isinstance(part, str) and not is_file(part)
            parts += part.split(",") if splits else [part]
        if count is not None and len(parts) != count:
            raise ValueError(f"{count} values with a comma between them, and points for decimals")
        return tuple(map(item, parts))

    return parse


def named(item: Parser, form: str) -> Parser:
    """A mapping, or texts like NAME=VALUE."""

    def parse(value: Any) -> dict[str, Any]:
        if isinstance(value, Mapping):
            pairs = list(value.items())
        elif all(isinstance(part, str) and "=" in part for part in _items(value)):
            pairs = [tuple(part.split("=", 1)) for part in _items(value)]
        else:
            raise ValueError(form)
        if not all(isinstance(key, str) and key.strip() for key, _ in pairs):
            raise ValueError(form)
        parsed = {key.strip(): item(entry) for key, entry in pairs}
        if len(parsed) < len(pairs):
            raise ValueError("each name once")
        return parsed

    return parse


def path(value: Any) -> str:
    if not isinstance(value, str | os.PathLike) or not os.fspath(value):
        raise ValueError("a path")
    return str(os.fspath(value))


def table(value: Any) -> TableLike:
    if not isinstance(value, pd.DataFrame | str | os.PathLike):
        raise ValueError("a path or a pandas DataFrame")
    return value


def toml(value: Any) -> Any:
    if not isinstance(value, Mapping | str | os.PathLike):
        raise ValueError("the path of a TOML file, or a dict with the same contents")
    return value


def tables(value: Any) -> tuple[TableLike, ...]:
    if isinstance(value, Mapping) or not (items := _items(value)):
        raise ValueError("a path, a pandas DataFrame, or a list of them")
    # Windows shells leave patterns for the program to expand.
    matches = (sorted(glob.glob(i)) if isinstance(i, str) and "*" in i else [] for i in items)  # noqa: PTH207
    return tuple(
        table(x) for item, found in zip(items, matches, strict=True) for x in found or [item]
    )


def names(value: Any) -> tuple[str, ...]:
    return tuple(dict.fromkeys(listed(text)(value)))


def one_of(help: str, *allowed: str) -> Option:
    return Option(help, choice(*allowed), "|".join(allowed))


def share(value: Any) -> float:
    """A proportion, or text such as 40%."""
    if isinstance(value, str) and value.strip().endswith("%"):
        return float(number(0, 100)(value.strip()[:-1])) / 100
    return float(number(0, 1, hint="0.4 or 40% for two fifths")(value))


WHZ = number(-10, 10)
MUAC_MM = number(50, 300, hint="in mm: 11.5 cm is 115")
MONTHS = number(0.1, 120)

IndicatorName = Annotated[str, one_of("the measure of wasting", "whz", "muac")]
By = Annotated[
    Sequence[str],
    Option("analyse each value of these columns apart", names, "COL[,COL]", repeat=True),
]
Seed = Annotated[int, Option("seed of the random draws", number(0, 2**53, whole=True), "N")]
Level = Annotated[
    float,
    Option("level of the intervals", number(0.5, 0.9999, hint="0.95 for 95%"), "LEVEL"),
]
Draws = Annotated[
    int,
    Option("parameter draws behind each error", number(2, MAX_DRAWS, whole=True), "N"),
]
Device = Annotated[str, one_of("where to compute", "auto", "cpu", "gpu")]
Condition = Annotated[
    str | None, one_of("what prevalence is of (default sam, or the column condition)", "sam", "mam")
]
ChildShare = Annotated[
    float | None, Option("the share of population that is aged 6 to 59 months", share, "SHARE")
]
Toml = str | os.PathLike[str] | Mapping[str, Any]
Precision = Annotated[
    str,
    one_of("of the kernels; float32 is for GPUs that are slow in float64", "float64", "float32"),
]
InputLevel = Annotated[
    float, Option("level of the intervals in the file", number(0.5, 0.9999), "LEVEL")
]
DateOrder = Annotated[str, one_of("day or month first, if dates are ambiguous", "dmy", "mdy")]
Quiet = Annotated[bool, Option("show no notices or progress", switch)]


class Reading(TypedDict, total=False):
    column: Annotated[
        Mapping[str, str],
        Option(
            "the file's header for one of our columns; with nothing after =, ignore that column",
            named(str, "OURS=THEIRS"),
            "OURS=THEIRS",
            repeat=True,
        ),
    ]
    sheet: Annotated[str, Option("the workbook's sheet", text, "NAME")]
    encoding: Annotated[str, Option("the file's encoding, if not detected", text, "NAME")]
    decimal: Annotated[str, one_of("the decimal mark, if the file is ambiguous", "point", "comma")]


class ShareReading(Reading, total=False):
    percent: Annotated[
        bool, Option("whether bare proportions are percent, if ambiguous", switch, negatable=True)
    ]


class SeriesReading(Reading, total=False):
    date_order: DateOrder


class RowReading(Reading, total=False):
    strict: Annotated[bool, Option("make a bad row an error", switch)]


class ChildReading(RowReading, total=False):
    date_order: DateOrder
    flags: Annotated[
        str, one_of("which extreme z-scores to drop (default who)", "who", "smart", "none")
    ]
    length_rule: Annotated[
        str,
        one_of(
            "switch from WHO's length to its height table by age (default) or at 87 cm",
            "age",
            "87cm",
        ),
    ]
    recompute_whz: Annotated[
        bool, Option("compute WHZ from weight and height even where the file stores it", switch)
    ]
