"""The options of `order`, as one value, with their defaults."""

from dataclasses import dataclass

from wasting.jobs.kinds import TableLike


@dataclass(frozen=True, kw_only=True)
class OrderSettings:
    stock_in_hand: TableLike
    lead_months: int = 1
    review_months: int = 3
    chance: float = 0.8
    losses: float = 0.0
    price_per_carton: float | None = None
    currency: str | None = None
    kg_per_carton: float | None = None
