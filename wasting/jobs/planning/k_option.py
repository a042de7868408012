"""k as a user gives it, in an option or in a plan file."""

import os
from dataclasses import dataclass
from pathlib import Path

from wasting import published
from wasting.errors import suggestion
from wasting.io.schema import header_key
from wasting.jobs import kinds
from wasting.report.result import Result

WrittenK = float | str | os.PathLike[str] | Result
FROM_WHZ = "trajectories"  # the k that follows from an area's mean and SD of WHZ


@dataclass(frozen=True)
class KKind(kinds.Kind[WrittenK]):
    """A number, a published name, a path or a Result."""

    def parse(self, value: object) -> WrittenK:
        if isinstance(value, Result):
            return value
        if isinstance(value, os.PathLike) or (isinstance(value, str) and kinds.is_file(value)):
            return str(os.fspath(value))
        if isinstance(value, str) and (value[:1].isalpha() or Path(value).suffix[1:].isalpha()):
            return _published_name(value)
        return kinds.Number(0, 1000, hint="the incident part: 1.6, not 2.6").parse(value)


def published_names() -> list[str]:
    return [*published.data("caseload")["k"], FROM_WHZ]


def _published_name(start: str) -> str:
    names = published_names()
    matches = [name for name in names if header_key(name).startswith(header_key(start))]
    if len(start) <= 3 or len(matches) != 1:
        raise ValueError(
            "a number, a saved result that exists, or one of "
            f"{', '.join(names)}.{suggestion(start, names)}".rstrip(".")
        )
    return matches[0]
