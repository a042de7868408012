"""Short names for files, which say nothing of the folders on the user's machine."""

import os
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import takewhile
from pathlib import Path

# From the root, a Windows drive or server, or a home folder. A stored path may be another system's.
_ABSOLUTE = re.compile(r"([A-Za-z]:|~[\w.-]*)?[\\/]")


def is_absolute(path: str) -> bool:
    return _ABSOLUTE.match(path) is not None


def _parts(path: str) -> list[str]:
    return [part for part in re.split(r"[\\/]", path) if part not in ("", ".")]


def last_name(path: str) -> str:
    return "".join(_parts(path)[-1:])


def _parts_below_home(path: str) -> list[str]:
    """A home folder has its owner's name."""
    parts, home = _parts(path), _parts(os.path.expanduser("~"))  # noqa: PTH111
    return parts[len(home) :] if parts[: len(home)] == home else parts


def _told_apart(paths: Sequence[list[str]]) -> list[str]:
    """The shortest endings that differ, with no folder that all the paths are in."""
    levels = zip(*(parts[:-1] for parts in paths), strict=False)
    shared = len(list(takewhile(lambda folders: len(set(folders)) == 1, levels)))
    endings: list[str] = []
    for depth in range(1, max(map(len, paths)) + 2):
        endings = ["/".join(parts[shared:][-depth:]) or "~" for parts in paths]
        if len(set(endings)) == len(paths):
            break
    return endings


def short_names(paths: Iterable[str]) -> dict[str, str]:
    """For each way to write one of the absolute paths, the name of its file or folder.

    Different files of one name keep the folders that tell them apart, as in north/survey.csv.
    """
    # By name, and then by the file that they lead to.
    spellings: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for path in filter(is_absolute, paths):
        expanded = os.path.expanduser(path)  # noqa: PTH111
        if last_name(expanded):
            written = [expanded, str(Path(expanded)), path]
            spellings[last_name(expanded)][os.path.realpath(expanded)] += written
    names: dict[str, str] = {}
    for files in spellings.values():
        endings = _told_apart([_parts_below_home(written[0]) for written in files.values()])
        for written, ending in zip(files.values(), endings, strict=True):
            names |= {spelling.rstrip("\\/"): ending for spelling in written}
    return names
