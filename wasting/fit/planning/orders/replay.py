"""A programme's past, lived again under a rule for ordering. It imports no JAX.

Stock is counted in children's treatments. It is carried over, an order takes its lead time to
arrive, and children who find the store empty are not served later.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wasting.fit.division import ratio
from wasting.fit.planning.orders.store import Cycle

AVERAGED_MONTHS = (3, 6, 12)  # by the usual rule
_MOST_COVER, _HALVINGS = 200, 24  # months, and steps in the search for them
# From the order's number and the coming arrivals, as in `store.shortfall`, to each area's order.
Rule = Callable[[int, np.ndarray], np.ndarray]


class Past(NamedTuple):
    admissions: np.ndarray  # [area, month], with gaps filled in
    known: np.ndarray  # [area, month]: it was reported, so it counts
    origins: np.ndarray  # of the orders: the months that were known
    open: np.ndarray  # [order, area]: it had reported lately, so it is sent food
    cycle: Cycle


class Outcome(NamedTuple):
    children: float
    unserved: float
    average_stock: float  # of all areas, at the end of a month
    months_run_out: float  # as a share of the areas' months


def replay(past: Past, rule: Rule) -> Outcome:
    """An area starts with stock for about the lead time, and counts from its first arrival."""
    cycle, (areas, months) = past.cycle, past.admissions.shape
    stock, arrivals = np.zeros(areas), np.zeros((areas, months + cycle.months))
    counts_from, left, lacking = np.full(areas, np.inf), *np.zeros((2, areas, months))
    placed = {int(origin) + cycle.wait: number for number, origin in enumerate(past.origins)}
    for month in range(min(placed), months):
        if month in placed:
            number, coming = placed[month], arrivals[:, month : month + cycle.months].copy()
            is_new = past.open[number] & np.isinf(counts_from)
            counts_from[is_new] = month + cycle.lead
            lately = past.admissions[is_new, : past.origins[number]][:, -AVERAGED_MONTHS[0] :]
            stock[is_new] = cycle.lead * lately.mean(axis=1)
            coming[:, 0] += stock
            arrivals[:, month + cycle.lead] += rule(number, coming) * past.open[number]
        balance = stock + arrivals[:, month] - past.admissions[:, month]
        stock = balance.clip(min=0)
        left[:, month], lacking[:, month] = stock, stock - balance
    counts = past.known & (np.arange(months) >= counts_from[:, None])
    return Outcome(
        children=float(past.admissions[counts].sum()),
        unserved=float(lacking[counts].sum()),
        average_stock=float(left[counts].sum() / max(counts.any(axis=0).sum(), 1)),
        months_run_out=float(np.sum(lacking[counts] >= 0.5) / max(counts.sum(), 1)),
    )


def average_use(past: Past, months: int) -> np.ndarray:
    """As [order, area]: the mean of the last `months` reports before each order."""
    means = []
    for origin in past.origins:
        known = past.known[:, :origin]
        recent = known & (known[:, ::-1].cumsum(axis=1)[:, ::-1] <= months)
        means.append(
            ratio((past.admissions[:, :origin] * recent).sum(axis=1), recent.sum(axis=1), 0)
        )
    return np.array(means)


def topping_up(levels: np.ndarray) -> Rule:
    """The usual rule: up to a level, less the stock in hand and on order."""
    return lambda number, arrivals: (levels[number] - arrivals.sum(axis=1)).clip(min=0)


def usual_rule(past: Past, months: int, average_stock: float) -> tuple[float, Outcome]:
    """Average monthly consumption over `months`, times the cover that holds this much stock.

    Gives those months of cover, which are chosen with hindsight, and how the rule then does.
    """
    use = average_use(past, months)
    low, high = 0.0, float(_MOST_COVER)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        is_low = replay(past, topping_up(middle * use)).average_stock < average_stock
        low, high = (middle, high) if is_low else (low, middle)
    return high, replay(past, topping_up(high * use))
