"""Places that are the sum of other places in their table, whatever they are called.

Over many months the sums prove it. In one column of figures they only suggest it, so the names,
the rates and the number of digits that agree are weighed too.
"""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from wasting.counts import agreeing, listed
from wasting.io.places.identity import told_apart
from wasting.io.tables.table import Table
from wasting.io.tidy import sums
from wasting.io.tidy.subtotal_signs import Units
from wasting.io.tidy.sums import Sum
from wasting.messages import option

REASON = "total of the units below it"
# The chance of an accident in one table, under which we leave a row out, and under which we tell.
_TO_LEAVE_OUT, _TO_TELL = 1e-3, 0.05
_TO_LEAVE_OUT_BLOCKS = 0.02  # higher, since the blocks must also fill the table
_NEAR = 0.02  # a parent may admit a few children of its own


class Subtotals(NamedTuple):
    """Positions among the places."""

    certain: set[int]
    doubtful: set[int]


def _candidates(units: Units, free: np.ndarray, parents: set[int]) -> Iterator[Sum]:
    """Sums that hold, among the `free` places."""
    figures, is_named = units.figures[free], units.is_named_large[free]
    groupings = [*(x[free] for x in units.groupings), np.isin(free, list(parents)).astype(int)]
    slack = np.maximum(units.slack[free], _NEAR if units.rates is None else 0)
    local = [*sums.solved_sums(figures), *sums.likely_sums(figures, slack, groupings)]
    if is_named.sum() > 1:
        local.append(Sum(tuple(np.flatnonzero(is_named)), np.flatnonzero(~is_named)))
    for each in {(x.wholes, x.members.tobytes()): x for x in local if len(x.members)}.values():
        found = each._replace(wholes=tuple(free[list(each.wholes)]), members=free[each.members])
        allowed = units.slack[list(found.wholes)].min()
        is_near = units.rates is None and sums.adds_up(units.figures, found, _NEAR)
        if parents.isdisjoint(found.wholes) and (
            sums.adds_up(units.figures, found, allowed)
            or (is_near and sums.is_proven(units.figures, found))
        ):
            yield found


def _chance_in_table(units: Units, found: Sum, free: int) -> float:
    """Each row is tried against a few runs of rows, but a table has few ways to fall in halves."""
    tries = 1 if len(found.wholes) > 1 else 3 if len(found.members) == free - 1 else 3 * free
    if units.rates is None:
        return sums.chance_in_two_months(units.figures, found) * tries
    return units.chance(found) * tries


def _is_certain(units: Units, found: Sum, free: int) -> bool:
    if units.names_say_so(found):
        return True
    return len(found.members) > 1 and (
        sums.is_proven(units.figures, found)
        or (units.rates is not None and _chance_in_table(units, found, free) < _TO_LEAVE_OUT)
    )


def _blocks_in_line(units: Units, candidates: Sequence[Sum], free: np.ndarray) -> list[Sum]:
    """Subtotals that each lead a block of rows, or each end one, if the blocks fill the table."""
    sizes = np.nansum(units.figures, axis=1)
    # A grand total beside the subtotals is a third of the table.
    is_grand = np.abs(3 * sizes - sizes[free].sum()) <= 3 * units.slack * sizes
    is_grand[free[1:-1]] = False
    for skips_grand, (rows, side) in product(
        (False, True), ((free, np.greater), (free[::-1], np.less))
    ):
        by_whole = {
            x.wholes[0]: x
            for x in candidates
            if len(x.wholes) == 1 and side(x.members, x.wholes[0]).all()
        }
        left = [row for row in rows.tolist() if row in by_whole or not units.is_named_large[row]]
        left = [row for row in left if not (skips_grand and is_grand[row])]
        blocks, start = [], 0
        while start < len(left) and (block := by_whole.get(left[start])):
            blocks.append(block)
            start += 1 + len(block.members)
        if start == len(left) and len(blocks) > 1 and any(len(x.members) > 1 for x in blocks):
            return blocks
    return []


def _blocks_apart(units: Units, found: Sum) -> list[Sum]:
    """Subtotals that stand together, if each is the sum of the next block of the other rows."""
    wholes, members = sorted(found.wholes), np.sort(found.members)
    sizes = np.nansum(units.figures, axis=1)
    ends = np.searchsorted(np.cumsum(sizes[members]), np.cumsum(sizes[wholes]) - 0.5) + 1
    blocks = [Sum((x,), own) for x, own in zip(wholes, np.split(members, ends[:-1]), strict=True)]
    return blocks if all(sums.adds_up(units.figures, x, 0) for x in blocks) else []


def _blocks(units: Units, candidates: Sequence[Sum], free: np.ndarray) -> list[Sum]:
    apart = (_blocks_apart(units, found) for found in candidates if len(found.wholes) > 1)
    return _blocks_in_line(units, candidates, free) or next(filter(None, apart), [])


def _settled(
    units: Units, candidates: Sequence[Sum], free: np.ndarray, parents: set[int]
) -> list[Sum]:
    def is_of_all_parents(found: Sum) -> bool:
        return len(found.members) == len(free) - 1 > 1 and parents.issuperset(found.members)

    certain = [x for x in candidates if is_of_all_parents(x) or _is_certain(units, x, len(free))]
    if blocks := _blocks(units, candidates, free):
        chance = np.prod([units.chance(x, among_all=True) for x in blocks if len(x.members) > 1])
        if chance < _TO_LEAVE_OUT_BLOCKS or {x.wholes for x in certain} & {
            x.wholes for x in blocks
        }:
            return blocks
    return certain


def _doubtful(units: Units, candidates: Sequence[Sum], free: np.ndarray) -> set[int]:
    blocks = [found for found in _blocks(units, candidates, free) if units.chance(found) <= 1]
    others = (
        x
        for x in candidates
        if len(x.members) > 1
        and (len(x.members) == len(free) - 1 or _chance_in_table(units, x, len(free)) < _TO_TELL)
    )
    return {whole for found in blocks or others for whole in found.wholes}


def _suspects(units: Units, *, has_sums: bool) -> set[int]:
    """Rows that look like subtotals, though nothing adds up to them."""
    sizes = np.nansum(units.figures, axis=1)
    named = np.flatnonzero(units.is_named_large & (sizes >= np.median(sizes)))
    suspects = {row for row in named.tolist() if units.names[row]}
    rest = sizes.sum() - sizes.max()
    is_near_rest = len(sizes) > 3 and abs(sizes.max() - rest) < _NEAR / 2 * rest
    if units.rates is not None and is_near_rest and not has_sums:
        suspects.add(int(sizes.argmax()))  # a total whose population was rounded
    return suspects


def _search(units: Units, rows: np.ndarray) -> tuple[list[Sum], set[int]]:
    """The sure sums among these rows, and the rows in doubt.

    It goes from the smallest up: once a place has its members, it stands for them.
    """
    is_free, sizes = np.zeros(len(units.names), bool), np.nansum(units.figures, axis=1)
    is_free[rows] = True
    taken: list[Sum] = []
    parents: set[int] = set()
    while len(free := np.flatnonzero(is_free)) > 1:
        candidates = list(_candidates(units, free, parents))
        if not (settled := _settled(units, candidates, free, parents)):
            return taken, _doubtful(units, candidates, free)
        for found in sorted(settled, key=lambda x: (len(x.wholes), sizes[x.wholes[0]])):
            if is_free[[*found.wholes, *found.members]].all() and parents.isdisjoint(found.wholes):
                is_free[found.members] = False
                parents.update(found.wholes)
                taken.append(found)
    return taken, set()


def _later_twins(units: Units, rows: np.ndarray) -> list[int]:
    """A region and its only district spoil each sum that should hold one of the two."""
    if units.rates is not None:  # areas are only summed with their neighbours
        pairs = np.flatnonzero(np.diff(np.nansum(units.figures[rows], axis=1)) == 0)
        rows = rows[np.union1d(pairs, pairs + 1)]
    return [row for twins in units.twins_among(rows) for row in twins[1:]]


def _only_children(units: Units, rows: np.ndarray, taken: Sequence[Sum]) -> Subtotals:
    """A region with one district reports what that district does. The first of such twins stays."""
    certain, doubtful = set(), set()
    groups = [set(found.members.tolist()) for found in taken]
    for twins in units.twins_among(rows):
        most_in_one_sum = max((len(members.intersection(twins)) for members in groups), default=0)
        if most_in_one_sum == 1 or (most_in_one_sum == 0 and taken and units.rates is None):
            certain.update(twins[1:])
        elif most_in_one_sum == 0:
            doubtful.update(twins[1:])
    return Subtotals(certain, doubtful)


def _level_by_level(units: Units, rows: np.ndarray) -> Subtotals:
    """It searches again without the subtotals that it found, since one level can hide another."""
    taken: list[Sum] = []
    doubtful: set[int] = set()
    while True:
        found, in_doubt = _search(units, rows)
        doubtful |= in_doubt
        if not found and (later := _later_twins(units, rows)):
            found, _ = _search(units, np.setdiff1d(rows, later))
        if not found:
            break
        taken += found
        rows = np.setdiff1d(rows, [whole for each in found for whole in each.wholes])
    certain = {int(whole) for found in taken for whole in found.wholes}
    doubtful -= {found.members[0] for found in taken if len(found.members) == 1}
    certain |= {row for row in doubtful if any(units.repeats(row, found) for found in taken)}
    if taken or units.rates is None:
        twins = _only_children(units, rows, taken)
        certain, doubtful = certain | twins.certain, doubtful | twins.doubtful
    return Subtotals(certain, doubtful - certain)


def find_subtotals(units: Units) -> Subtotals:
    """A row that is a sum only if the doubtful ones are, is doubtful too."""
    rows = np.arange(len(units.names))
    certain, doubtful = _level_by_level(units, rows)
    doubtful |= _suspects(units, has_sums=bool(certain)) - certain
    more = doubtful
    while more:
        more = set().union(*_level_by_level(units, np.delete(rows, list(certain | doubtful))))
        doubtful = doubtful | more
    return Subtotals(certain, doubtful)


def subtotals_among(table: Table, units: Units, rule: str) -> np.ndarray:
    """Marks the places to leave out, and says so. `rule` is auto, keep or drop."""
    count = len(units.names)
    if rule == "keep" or count < 2:
        return np.zeros(count, bool)
    certain, doubtful = find_subtotals(units)
    if rule == "drop":
        certain, doubtful = certain | doubtful, set()

    def named(positions: set[int]) -> str:
        places = map(units.place, sorted(positions))
        return listed(
            (
                x.label if x.name else x.region or "a row with no name"
                for x in told_apart(list(places))
            ),
            most=10,
        )

    if certain:
        verb = agreeing(len(certain), "are")
        table.notices.append(
            f"{table.name}: {named(certain)} {verb} taken as the sum of other rows, and {verb} not "
            "counted. To count every row, give " + option("subtotals", "keep") + "."
        )
    if doubtful:
        table.notices.append(
            f"{table.name}: {named(doubtful)} may be the sum of other rows, or a copy of one. "
            f"Nothing proves that, so {'it is' if len(doubtful) == 1 else 'they are'} counted. To "
            "leave out such rows, give " + option("subtotals", "drop") + "."
        )
    return np.isin(np.arange(count), list(certain))
