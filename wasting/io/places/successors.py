"""Two names that never report together, with no p-code to say whether they are one place."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wasting.counts import listed
from wasting.io.places.identity import short_key
from wasting.io.places.matching import VERY_NEAR, likeness
from wasting.io.places.pcodes import PCODE
from wasting.io.places.renaming import Reporters, place_columns, rename
from wasting.io.tables.groups import numbered
from wasting.io.tables.table import Table

_MONTHS_COMPARED = 3  # before a place closes, and after another opens
_SIMILAR_SIZE, _SAME_SIZE = 2, 1.25  # as ratios of the admissions
_MOST_PAIRS, _MOST_TRIED = 10_000, 300


class Succession(NamedTuple):
    old: int
    new: int
    ratio: float  # of the larger admissions to the smaller
    silent_months: int  # since the old one's last report


def _successions(reporters: Reporters, admissions: np.ndarray) -> list[Succession]:
    """Each place whose last report comes just before a neighbour's first."""
    reported, months = np.isfinite(admissions), reporters.months
    places = reporters.names.iloc[:, :-1].assign(
        place=range(len(reported)),
        starts=reported.argmax(axis=1),
        ends=len(months) - reported[:, ::-1].argmax(axis=1),
    )[reported.any(axis=1)]
    larger = list(reporters.names.columns[:-1])
    ending = places[places["ends"] < len(months)][:_MOST_PAIRS]
    pairs = ending.merge(places, left_on=[*larger, "ends"], right_on=[*larger, "starts"])
    found = []
    for old, new, at in pairs[["place_x", "place_y", "ends_x"]][:_MOST_PAIRS].to_numpy():
        before = np.nanmean(admissions[old, max(0, at - _MONTHS_COMPARED) : at]) + 1
        after = np.nanmean(admissions[new, at : at + _MONTHS_COMPARED]) + 1
        ratio = max(before / after, after / before)
        found.append(Succession(old, new, ratio, months[-1] - months[at - 1]))
    return found


def _are_alike(first: str, second: str) -> bool:
    short, long = sorted((short_key(first), short_key(second)), key=len)
    return (len(short) > 3 and short in long) or likeness(short, long) >= VERY_NEAR


def _likely_the_same(pairs: Sequence[Succession], names: np.ndarray) -> list[Succession]:
    """By their names, or else by their sizes, where neither could be a third place."""
    named = [x for x in pairs if x.ratio < _SIMILAR_SIZE and _are_alike(names[x.old], names[x.new])]
    taken = {place for pair in named for place in pair[:2]}
    # A place that has missed only one report may just be late.
    sized = [x for x in pairs if x.ratio < _SAME_SIZE and x.silent_months > 1]
    likely = named + [pair for pair in sized if taken.isdisjoint(pair[:2])]
    times = Counter(place for pair in likely for place in pair[:2])
    return [pair for pair in likely if times[pair.old] == times[pair.new] == 1]


def _misspelt(reporters: Reporters, admissions: np.ndarray, open_months: int) -> dict[int, int]:
    """By each place that fills only the gaps of a neighbour with nearly its name, that one."""
    reported, names = np.isfinite(admissions), reporters.names.iloc[:, -1].to_numpy()
    counts, sizes = reported.sum(axis=1), np.nansum(admissions, axis=1) + 1
    larger = numbered(reporters.names, list(reporters.names.columns[:-1])).to_numpy()
    is_counted = reported[:, reporters.months > reporters.months[-1] - open_months].any(axis=1)
    found: dict[int, int] = {}
    for rare in np.flatnonzero(is_counted & (2 * counts <= len(reporters.months)))[:_MOST_TRIED]:
        others = np.flatnonzero((larger == larger[rare]) & (counts >= counts[rare]) & is_counted)
        others = others[~reported[np.ix_(others, reported[rare])].any(axis=1)]
        ratios = (sizes[others] / counts[others]) / (sizes[rare] / counts[rare])
        alike = [
            other
            for other in others[np.maximum(ratios, 1 / ratios) < _SIMILAR_SIZE][:_MOST_TRIED]
            if other not in found and _differ_by_a_slip(names[rare], names[other])
        ]
        if len(alike) == 1 and rare not in found.values():
            found[rare] = alike[0]
    return found


def _differ_by_a_slip(first: str, second: str) -> bool:
    """Ward 11 is not Ward 12."""
    return (
        re.findall(r"\d+", first) == re.findall(r"\d+", second)
        and likeness(first, second) >= VERY_NEAR
    )


def settle_misspellings(table: Table, open_months: int) -> None:
    """Two names for one place, in turn, would each be forecast in full."""
    columns = place_columns(table)
    if not columns or PCODE in table:
        return
    reporters = Reporters.of(table.frame, columns)
    if same := _misspelt(reporters, reporters.sums(table.frame["admissions"]), open_months):
        pairs = listed(f"{reporters.label(x)} is {reporters.label(y)}" for x, y in same.items())
        table.notices.append(
            f"{table.name}: {pairs}, it seems, since the names are nearly the same and never "
            "report in one month. If they are two places, add a column pcode with a code for each."
        )
        rename(table, reporters, same)


def settle_successors(table: Table, open_months: int) -> None:
    """A place is counted for `open_months` after its last report, so a new name could double it."""
    columns = place_columns(table)
    if not columns:
        return
    reporters = Reporters.of(table.frame, columns)
    pairs = _successions(reporters, reporters.sums(table.frame["admissions"]))
    if pairs and PCODE in table and columns[-1] != "site":
        is_coded = table.frame[PCODE].notna().groupby(reporters.of_row).any()
        pairs = [pair for pair in pairs if not (is_coded[pair.old] and is_coded[pair.new])]
    likely = _likely_the_same(pairs, reporters.names[columns[-1]].to_numpy())
    joined = [pair for pair in likely if pair.silent_months < open_months]
    taken = {place for pair in joined for place in pair[:2]}
    notable = (x for x in pairs if x.silent_months < open_months or x.ratio < _SIMILAR_SIZE)
    apart = [pair for pair in notable if taken.isdisjoint(pair[:2])]

    def described(these: Sequence[Succession]) -> str:
        label = reporters.label
        return listed(f"{label(x.old)} closed as {label(x.new)} opened" for x in these)

    if joined:
        table.notices.append(
            f"{table.name}: {described(joined)}, with about the same admissions. They are taken "
            "as one place with a new name. If they are two, add a column pcode with a code for "
            "each."
        )
        rename(table, reporters, {pair.old: pair.new for pair in joined})
    if apart:
        table.notices.append(
            f"{table.name}: {described(apart)}. They are taken as two places, and the first is "
            f"counted until it has sent no report for {open_months} months. If they are one place "
            "with a new name, give its reports one name or one p-code."
        )
