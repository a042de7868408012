"""The option --boundaries. `--help` imports this, so it imports no NumPy."""

import os
from dataclasses import dataclass
from typing import Annotated

from wasting.jobs.declare import Option
from wasting.jobs.kinds import Kind


@dataclass(frozen=True)
class BoundariesFile(Kind[str]):
    def parse(self, value: object) -> str:
        if not isinstance(value, str | os.PathLike) or not os.fspath(value):
            raise ValueError("the path of a file of boundaries")
        return str(os.fspath(value))


Boundaries = Annotated[
    str | os.PathLike[str] | None,
    Option(
        "File with the outline of each area, which adds maps to the report: GeoJSON, a GeoPackage, "
        "a shapefile, or a zip of these. Areas are matched by p-code (place code), or else by "
        "name.",
        BoundariesFile(),
        "FILE",
        files=True,
    ),
]
