"""Which rows of a table of figures are the sum of others, by the figures alone."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

MOSTLY = 0.75  # of the months. The others may hold typing errors, or late corrections
_FEWEST_MONTHS_TO_SOLVE = 6
_MOST_LEVELS = 5
_MOST_CELLS_TO_SOLVE = 20_000_000  # bounds the time of the search among all subsets


class Sum(NamedTuple):
    """Rows, by their positions, that may add up to the same."""

    wholes: tuple[int, ...]
    members: np.ndarray
    picked_from: int = 0  # rows, if the members are any of them that fit


def _mostly_equal(whole: np.ndarray, members: np.ndarray, slack: float | np.ndarray) -> np.ndarray:
    is_equal = (whole > 0) & (np.abs(whole - members) <= slack * whole + 0.5)
    return is_equal.sum(axis=-1) >= np.maximum(MOSTLY * (whole > 0).sum(axis=-1), 1)


def _stretches(filled: np.ndarray) -> np.ndarray:
    """Each row's sum over all columns, and over each quarter of them, in case one is faulty."""
    quarters = np.array_split(filled, 4, axis=1) if filled.shape[1] >= 8 else []
    return np.array([part.sum(axis=1) for part in (filled, *quarters)])


def _runs(figures: np.ndarray, slack: np.ndarray) -> Iterator[tuple[int, int]]:
    """Each row that mostly equals the sum of those just after it, and the last of those."""
    filled = np.nan_to_num(figures)
    running = np.cumsum(filled, axis=0)
    # Exact sums come first, since a run that is only near would stop before a small last member.
    for allowed, sizes in product((0 * slack, slack), _stretches(filled)):
        ends, room = np.cumsum(sizes), allowed * sizes + 0.5
        last = np.searchsorted(ends, ends + sizes - room).clip(max=len(sizes) - 1)
        fits = (np.abs(ends[last] - ends - sizes) <= room) & (last > np.arange(len(sizes)))
        rows = np.flatnonzero(fits & (sizes > 0))
        members = running[last[rows]] - running[rows]
        rows = rows[_mostly_equal(filled[rows], members, allowed[rows, None])]
        yield from zip(rows.tolist(), last[rows].tolist(), strict=True)


def _levels(sizes: np.ndarray, order: np.ndarray, slack: float) -> Iterator[Sum]:
    """Where each level's rows stand together, the table falls into parts with the same sum."""
    ends = np.cumsum(sizes[order])
    for count in range(2, min(_MOST_LEVELS + 1, len(order))):
        wanted = ends[-1] * np.arange(1, count) / count
        last = np.searchsorted(ends, wanted - slack / 2)
        if (np.abs(ends[last] - wanted) <= slack / 2).all():
            *upper, lowest = sorted(np.split(order, last + 1), key=len)
            # One row that is half of the table is found as the sum of all the others.
            fewest = 2 if count == 2 else 1
            yield from (Sum(tuple(x), lowest) for x in upper if fewest <= len(x) < len(lowest))


def likely_sums(
    figures: np.ndarray, slack: np.ndarray, groupings: Sequence[np.ndarray]
) -> Iterator[Sum]:
    """Where exports put a subtotal: beside its members, or in one group with them.

    `figures` is [row, column]. `slack` is how far each row may be from its members' sum, as a
    share of it. Each of `groupings` numbers the rows' groups.
    """
    count = len(figures)
    rows = np.arange(count)
    for row, last in _runs(figures, slack):
        yield Sum((row,), rows[row + 1 : last + 1])
    for row, last in _runs(figures[::-1], slack[::-1]):
        yield Sum((count - 1 - row,), rows[count - 1 - last : count - 1 - row])
    for sizes in _stretches(np.nan_to_num(figures)):
        room = slack * sizes + 0.5
        for groups in (np.zeros(count, int), *groupings):
            others = np.bincount(groups, sizes)[groups] - sizes
            for row in np.flatnonzero((np.abs(others - sizes) <= room) & (sizes > 0)).tolist():
                yield Sum((row,), rows[(groups == groups[row]) & (rows != row)])
        for order in (rows, np.argsort(sizes)):
            yield from _levels(sizes, order, room.min())


def solved_sums(figures: np.ndarray) -> Iterator[Sum]:
    """Members in any order, by least squares with no negative weight. It needs many months."""
    filled = np.nan_to_num(figures)
    affordable = _MOST_CELLS_TO_SOLVE // (figures.size + figures.shape[1] ** 3)
    for row in np.argsort(-filled.max(axis=1))[:affordable]:
        months = np.flatnonzero(filled[row] > 0)
        if len(months) < _FEWEST_MONTHS_TO_SOLVE:
            continue
        whole = filled[row, months]
        is_smaller = (filled <= figures[row] + 0.5).sum(axis=1) == np.isfinite(figures[row]).sum()
        is_smaller[row] = False
        smaller = np.flatnonzero(is_smaller)
        terms = filled[np.ix_(smaller, months)]
        if not 2 <= len(smaller) <= 10 * len(months) or (terms.sum(axis=0) < whole - 0.5).any():
            continue
        from scipy.optimize import nnls  # only now, since most tables never come here

        try:
            weights, _ = nnls((terms / whole).T, np.ones(len(months)), maxiter=30 * len(smaller))
        except RuntimeError:
            continue
        if (weights > 0.5).sum() > 1:
            yield Sum((row,), smaller[weights > 0.5], picked_from=len(smaller))


def adds_up(figures: np.ndarray, found: Sum, slack: float) -> bool:
    """In most columns, give or take rounding and this share of the whole."""
    whole = np.nansum(figures[list(found.wholes)], axis=0)
    return bool(_mostly_equal(whole, np.nansum(figures[found.members], axis=0), slack))


def _irregular(members: np.ndarray) -> np.ndarray:
    """What is left of each series, beyond a fixed share of their sum and a straight line."""
    months = np.arange(members.shape[1])
    line = [np.ones(len(months)), months] if len(months) >= _FEWEST_MONTHS_TO_SOLVE else []
    regular = np.column_stack([members.sum(axis=0), *line])
    return members - (regular @ np.linalg.lstsq(regular, members.T)[0]).T


def is_proven(figures: np.ndarray, found: Sum) -> bool:
    """Whether the members add up in more months, and more closely, than chance could explain.

    Members that keep their shares, such as 100 and 200 beside 300, add up in all months if they
    do in one. So a month counts only where they are further from such a pattern than from the sum.
    """
    wholes = np.nansum(figures[list(found.wholes)], axis=0)
    members, wholes = np.nan_to_num(figures[np.ix_(found.members, wholes > 0)]), wholes[wholes > 0]
    gaps = np.abs(wholes - members.sum(axis=0))
    if not members.any():
        return False
    usual_gap = np.round(np.quantile(gaps, MOSTLY, method="inverted_cdf"))
    irregular = _irregular(members)
    spread = np.sqrt((irregular**2).sum(axis=0))
    counts = (gaps <= usual_gap + 0.5) & (np.abs(irregular).max(axis=0) > 1 + usual_gap)
    if usual_gap > np.median(spread) / 3:
        return False
    # Two Poisson counts with this mean are equal with a chance of 1 / sqrt(4 pi mean).
    evidence = np.log(np.sqrt(4 * np.pi * wholes[counts]) / (2 * usual_gap + 1)).sum()
    subsets = min(len(found.members) * np.log(len(figures)), found.picked_from * np.log(2))
    return bool(evidence > 2 * np.log(len(figures)) + subsets + np.log(1000))


def step_of(sizes: np.ndarray) -> int:
    """1,000 for sizes that are rounded to thousands."""
    return int(np.gcd.reduce(np.round(sizes).astype(np.int64)))


def chance_of_sum(sizes: np.ndarray, found: Sum, step: int = 0) -> float:
    """That a run of rows of these sizes comes this near the whole, with no reason.

    Round numbers do so easily: 10,000 and 20,000 make 30,000. `step` is how round they are, if
    other rows show that too.
    """
    whole, members = sizes[list(found.wholes)], sizes[found.members]
    step = step or step_of(np.concatenate([whole, members]))
    gap = abs(whole.sum() - members.sum())
    return min(1.0, float((step + 2 * gap) / members.mean()))


def chance_in_two_months(figures: np.ndarray, found: Sum) -> float:
    """As `chance_of_sum`, in the first two months that differ. More would mostly repeat those."""
    own = np.nan_to_num(figures[[*found.wholes, *found.members]])
    count = len(found.wholes)
    own = own[:, own[:count].any(axis=0) & own[count:].any(axis=0)]
    months = np.sort(np.unique(own, axis=1, return_index=True)[1])[:2]
    local = Sum(tuple(range(count)), np.arange(count, len(own)))
    return float(np.prod([chance_of_sum(own[:, month], local) for month in months]))
