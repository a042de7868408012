"""The options of `forecast`, as one value, with their defaults."""

from dataclasses import dataclass

from wasting.jobs.kinds import TableLike
from wasting.jobs.options import DEFAULT_LEVEL, DEFAULT_SEED

MOST_MONTHS = 24  # ahead of the last report


@dataclass(frozen=True, kw_only=True)
class ForecastSettings:
    months: int = 12
    last_month: str | None = None
    first_month: str | None = None  # of an order or a plan, if it starts later than the reports end
    condition: str | None = None
    cartons_per_child: float | None = None
    cartons_available: int | None = None
    stock_in_hand: TableLike | None = None
    blanks: str = "auto"
    draws: int = 2000
    draws_for: str = "totals"
    seed: int = DEFAULT_SEED
    level: float = DEFAULT_LEVEL
    device: str = "auto"
    quiet: bool = False
    back_test: bool = True

    @property
    def shares_stock(self) -> bool:
        return self.cartons_available is not None or self.stock_in_hand is not None
