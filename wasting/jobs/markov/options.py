"""What the jobs that run the model share among their options."""

from dataclasses import dataclass
from typing import Annotated

from wasting.jobs import kinds
from wasting.jobs.declare import Option

File = Annotated[
    kinds.TomlLike, Option("a scenario file in TOML", kinds.TomlFile(), "FILE", files=True)
]


@dataclass(frozen=True)
class RunSettings:
    draws: int
    seed: int
    level: float
    device: str
    precision: str
    quiet: bool
