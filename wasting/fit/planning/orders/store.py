"""What happens in a store, month by month, in each draw of its use. It imports no JAX.

Children who come while a store is empty are not served later. Let C(m) be the use that is asked of
it up to month m, and S(m) its stock in hand plus what has arrived by then. The unmet use so far is

    U(m) = max(0, max over j ≤ m of C(j) − S(j)).

An order Q that arrives at the start of month L keeps U from growing again if

    Q ≥ max over m ≥ L of C(m) − S(m), less U(L − 1).

The order is a quantile of that bound. If the store can't run out before L, and nothing else arrives
after L, it is the quantile of all the use, less the stock in hand and on order.
"""

from typing import NamedTuple

import numpy as np

_TINY = 1e-6  # of a carton: an error of rounding, which must not add a whole one


class Cycle(NamedTuple):
    """In months."""

    lead: int  # from an order to its arrival
    review: int  # from one order to the next
    wait: int = 0  # from the last report to the order

    @property
    def months(self) -> int:
        """That one order must cover."""
        return self.lead + self.review


def whole_up(cartons: np.ndarray) -> np.ndarray:
    return np.ceil(cartons - _TINY).clip(min=0) + 0.0


def quantile(draws: np.ndarray, chance: float | np.ndarray) -> np.ndarray:
    """Over the last axis. The rank is chance × (draws + 1), which suits a prediction."""
    return np.quantile(draws, chance, axis=-1, method="weibull")


def use_so_far(children: np.ndarray, cartons_each: float = 1) -> np.ndarray:
    """C, from draws of admissions as [area, month, draw]. Children are counted whole."""
    return children.cumsum(axis=1, dtype=float).round() * cartons_each


def shortfall(use: np.ndarray, arrivals: np.ndarray) -> np.ndarray:
    """C − S. `arrivals` is [area, month], with the stock in hand in its first month."""
    return use - arrivals.cumsum(axis=1)[..., None]


def unmet(short: np.ndarray) -> np.ndarray:
    """U after all the months of `short`, as [area, draw]."""
    return short.max(axis=1, initial=0)


def order_for(short: np.ndarray, lead: int, chance: float) -> np.ndarray:
    """Whole cartons that have this chance of lasting from their arrival to the last month."""
    return whole_up(quantile(short[:, lead:].max(axis=1) - unmet(short[:, :lead]), chance))


def with_order(short: np.ndarray, lead: int, cartons: np.ndarray) -> np.ndarray:
    has_arrived = np.arange(short.shape[1]) >= lead
    return short - (cartons[:, None] * has_arrived)[..., None]


def running_out(short: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The chance of it, and its median month, from 0, among the draws that run out, or NaN."""
    if not short.shape[1]:
        return np.zeros(len(short)), np.full(len(short), np.nan)
    out_by = np.logical_or.accumulate(short > _TINY, axis=1).sum(axis=2)
    month = (2 * out_by >= out_by[:, -1:]).argmax(axis=1)
    return out_by[:, -1] / short.shape[2], np.where(out_by[:, -1] > 0, month, np.nan)
