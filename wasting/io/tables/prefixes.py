"""Headers that all start with a word of the team's own, as in `ch_sex` or `OTP Cured`."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from wasting.io.files.source import Source
from wasting.io.headers import OF_ADULT, spaced
from wasting.io.schema import Column, ReadOptions, header_key, keys_of
from wasting.io.tables import reader
from wasting.messages import of_kind

_PREFIXED = re.compile(r"(?P<prefix>[^\W_]+)[\s_.:-]+(?P<rest>.+)")
_OF_ANOTHER = re.compile(rf"{OF_ADULT.pattern}|birth|naissance|target|cible|^(hh|total|no)$")
_FEWEST = 3  # of our columns


def behind_prefix(source: Source, columns: Sequence[Column], options: ReadOptions) -> Source:
    """Give such headers a second name without the prefix, if only one prefix could be meant.

    Nothing changes if its columns are read already, or if other headers give any of them.
    """
    if source.second_names:
        return source
    ours = {key: column.name for column in columns for key in keys_of(column)}
    parts = [_PREFIXED.fullmatch(header) for header in source.headers]
    names: dict[str, set[str]] = defaultdict(set)
    for part in filter(None, parts):
        if (key := header_key(part["rest"])) in ours:
            names[part["prefix"]].add(ours[key])
    prefixes = [p for p in names if len(names[p]) >= _FEWEST and not _OF_ANOTHER.search(spaced(p))]
    if len(prefixes) != 1:
        return source
    prefix = prefixes[0]
    second = [part["rest"] if part and part["prefix"] == prefix else "" for part in parts]
    matches = reader.match(source, columns, options)
    elsewhere = {name for name, (_, position) in matches.items() if not second[position]}
    if names[prefix] <= matches.keys() or names[prefix] & (elsewhere - options.column.keys()):
        return source
    notice = of_kind(
        "prefix", f"{source.name}: headers that start with {prefix} are read without that word."
    )
    return replace(source, second_names=second, notices=[*source.notices, notice])
