"""Sharing a fixed stock so that the fewest children are expected to go without. It imports no JAX.

A carton's worth to an area is the chance that it is needed, which falls with each one added. So the
best shares give every area that gets any the same chance of running out. A carton that is
needed in no draw is held back.
"""

import heapq

import numpy as np


def _enough_for(ordered: np.ndarray, rank: float) -> np.ndarray:
    """The need at a rank among the draws. It runs on to 0 at rank −1."""
    if rank < 0:
        return (1 + rank) * ordered[:, 0].astype(float)
    if rank >= ordered.shape[1] - 1:
        return ordered[:, -1].astype(float)
    below, above = ordered[:, int(rank) : int(rank) + 2].T.astype(float)
    return below + (above - below) * (rank % 1)


def share_out(needs: np.ndarray, in_hand: np.ndarray, cartons: int) -> np.ndarray:
    """Whole cartons for each area, less any surplus. `needs` is [area, draw], in cartons."""
    ordered = np.sort(needs, axis=1)

    def lacking(rank: float) -> np.ndarray:
        return (_enough_for(ordered, rank) - in_hand).clip(min=0)

    low, high = -1.0, needs.shape[1] - 1.0
    if (useful := np.ceil(lacking(high))).sum() <= cartons:
        return useful.astype(np.int64)
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if np.ceil(lacking(middle)).sum() <= cartons else (low, middle)
    shares = np.floor(lacking(low)).astype(np.int64)

    def claim(area: int) -> tuple[float, int, int]:
        """The least is the area that makes most of one more carton."""
        worth = (ordered[area] - (in_hand[area] + shares[area])).clip(0, 1).mean()
        return -worth, shares[area], area

    claims = [claim(area) for area in range(len(shares))]
    heapq.heapify(claims)
    for _ in range(cartons - shares.sum()):
        area = claims[0][-1]
        shares[area] += 1
        heapq.heapreplace(claims, claim(area))
    return shares
