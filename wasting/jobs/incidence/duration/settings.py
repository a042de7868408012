"""The options of `duration`, as one value."""

from dataclasses import dataclass

from wasting.jobs.options import DEFAULT_LEVEL, DEFAULT_SEED

JOINT, RANDOM_COVERAGE = "joint", "random_coverage"
APPROACHES = (JOINT, RANDOM_COVERAGE)
INTERVALS = ("cohort", "profile", "percentile")


@dataclass(frozen=True, kw_only=True)
class DurationSettings:
    treated_days: float | None = None
    coverage: float | None = None
    approach: str = "both"
    new_cases: str = "all"
    steps: str = "exact"
    interval: str = "cohort"
    runs: int = 1000
    seed: int = DEFAULT_SEED
    level: float = DEFAULT_LEVEL
    device: str = "auto"
    quiet: bool = False

    @property
    def approaches(self) -> tuple[str, ...]:
        return APPROACHES if self.approach == "both" else (self.approach,)
