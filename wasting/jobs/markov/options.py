"""What the jobs that run the model share among their options."""

from dataclasses import dataclass
from typing import Annotated

from wasting.jobs import kinds
from wasting.jobs.declare import Option

File = Annotated[
    kinds.TomlLike,
    Option(
        "A scenario file, in TOML format. It holds the surveys and the monthly probabilities of "
        "moving between states. The example named lahj is one to start from.",
        kinds.TomlFile(),
        "FILE",
        files=True,
    ),
]


@dataclass(frozen=True, kw_only=True)
class RunSettings:
    draws: int
    seed: int
    level: float
    device: str
    precision: str
    quiet: bool
