"""How the treatment model is solved and summarised."""

from dataclasses import dataclass

from wasting.errors import InputError
from wasting.messages import option

DEFAULT_CHILDREN = 1_000_000


@dataclass(frozen=True, kw_only=True)
class TreatmentSettings:
    method: str | None
    children: int | None
    verify: bool
    reference: str
    seed: int
    level: float
    device: str
    precision: str
    quiet: bool

    def __post_init__(self) -> None:
        if self.simulated and (self.method == "cohort" or self.precision != "float64"):
            raise InputError(
                option("verify", True)
                + " and "
                + option("children")
                + " are for "
                + option("method", "individual")
                + ", and "
                + option("precision", "float32")
                + " is for the cohort."
            )

    @property
    def simulated(self) -> bool:
        """Whether the model is solved child by child."""
        return self.method == "individual" or self.verify or self.children is not None

    @property
    def children_wanted(self) -> int:
        return self.children or DEFAULT_CHILDREN
