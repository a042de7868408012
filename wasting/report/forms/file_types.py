"""The kinds of file that a result can be saved as."""

import os
from pathlib import Path

from wasting.errors import InputError

PICTURES = (".png", ".svg", ".pdf")
ONE_TABLE = (".csv", ".parquet")
SUFFIXES = (".csv", ".xlsx", ".parquet", ".json", ".html", *PICTURES)


def suffix_of(path: str | os.PathLike[str], allowed: tuple[str, ...] = SUFFIXES) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in allowed:
        raise InputError(f"{path}: the name must end in one of {', '.join(allowed)}.", file=path)
    return suffix
