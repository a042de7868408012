"""Which place of one list is which place of another. Every job, stock table and map asks here.

A place is matched by its p-code, and else by its name within its region. A place whose match is
in doubt gets none. A name that is only near another is shown, and is never taken for it.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher, get_close_matches
from enum import Enum
from functools import cached_property
from typing import NamedTuple

from wasting.counts import listed
from wasting.io.places.identity import Place, code_key, name_key, region_key, short_key

NEAR, VERY_NEAR = 0.6, 0.8  # how alike two names are, from 0 to 1
_MOST_COMPARISONS = 1_000_000  # in the search for nearest names


class Outcome(Enum):
    """How a place was matched, or why it was not. The value says so in a table."""

    BY_CODE = "matched by p-code"
    BY_NAME = "matched by name"
    RENAMED = "matched by p-code, under another name"
    RESPELLED = "matched by a name that is written another way"
    CODE_IS_WRONG = "matched by name, since its p-code is another place's"
    ABSENT = "no place has this name or p-code"
    SEVERAL = "several places have this name"
    OTHER_REGION = "the place with this name is in another region"
    CONTRADICTED = "its p-code belongs to a place with another name, in another region"
    SHARED = "its match is another area's match too"


class Match(NamedTuple):
    outcome: Outcome
    known: int | None = None  # the match, as a position in the known places


@dataclass(frozen=True)
class Matching:
    sought: Sequence[Place]
    known: Sequence[Place]
    matches: Sequence[Match]  # one for each place that was sought

    @property
    def positions(self) -> list[int]:
        """For each place that was sought, its position among the known ones, or −1."""
        return [-1 if match.known is None else match.known for match in self.matches]

    @property
    def matches_any(self) -> bool:
        return any(match.known is not None for match in self.matches)

    @property
    def unmatched(self) -> list[int]:
        """Positions among the places that were sought."""
        return [i for i, match in enumerate(self.matches) if match.known is None]

    @property
    def unused(self) -> list[int]:
        """Positions among the known places."""
        return sorted(set(range(len(self.known))) - set(self.positions))

    @cached_property
    def nearest(self) -> dict[int, Place]:
        """By each unmatched position, the unused place with the nearest name, if one is near."""
        unused = [self.known[position] for position in self.unused]
        affordable = _MOST_COMPARISONS // max(len(unused), 1)
        found = ((i, _nearest(self.sought[i], unused)) for i in self.unmatched[:affordable])
        return {position: place for position, place in found if place is not None}

    def describe(self, position: int) -> str:
        """An unmatched place, with its nearest name or else the reason."""
        place, outcome = self.sought[position], self.matches[position].outcome
        if outcome is not Outcome.ABSENT:
            return f"{place.label} ({outcome.value})"
        near = self.nearest.get(position)
        return f"{place.label} (the nearest name is {near.label})" if near else place.label

    def describe_unmatched(self) -> str:
        return listed(map(self.describe, self.unmatched), "; ")

    def notices(self, known_in: str) -> list[str]:
        """Of the matches that are not exact. `known_in` names the list of known places."""
        pairs = defaultdict(list)
        for place, match in zip(self.sought, self.matches, strict=True):
            if match.known is not None:
                pairs[match.outcome].append(f"{place.label} is {self.known[match.known].label}")
        leads = {
            Outcome.RENAMED: f"By their p-codes, these areas have other names in {known_in}",
            Outcome.RESPELLED: f"These names are written another way in {known_in}",
            Outcome.CODE_IS_WRONG: (
                f"Check the p-codes of these areas. In {known_in} each is another place's code, "
                "so the areas are matched by name"
            ),
        }
        return [f"{lead}: {listed(pairs[x], '; ')}." for x, lead in leads.items() if pairs[x]]


def likeness(first: str, second: str) -> float:
    return SequenceMatcher(None, short_key(first), short_key(second)).ratio()


def _nearest(place: Place, others: Sequence[Place]) -> Place | None:
    """A place in the same region comes first, and may be a little less alike."""
    region = place.region and region_key(place.region)
    neighbours = [x for x in others if region and x.region and region_key(x.region) == region]
    for candidates, least in ((neighbours, NEAR - 0.1), (others, NEAR)):
        by_key = {short_key(other.name): other for other in candidates}
        if close := get_close_matches(short_key(place.name), by_key, n=1, cutoff=least):
            return by_key[close[0]]
    return None


def _index(keys: Iterable[str | None]) -> dict[str, list[int]]:
    positions = defaultdict(list)
    for position, key in enumerate(keys):
        if key:
            positions[key].append(position)
    return dict(positions)


class _Known:
    """The known places, ready to be looked up."""

    def __init__(self, known: Sequence[Place], sought: Sequence[Place]) -> None:
        self.places = known
        self.by_code = _index(place.pcode and code_key(place.pcode) for place in known)
        self._regions = [place.region and region_key(place.region) for place in known]
        # From the most exact way to find a name to the least.
        keys: tuple[Callable[[str], str], ...] = (str, name_key, short_key)
        self._by_name = [(key, _index(key(place.name) for place in known)) for key in keys]
        self._by_key = self._by_name[1][1]
        self._by_label = _index(name_key(x.label) if x.told_apart_by else None for x in known)
        self._by_former_name = defaultdict(list)
        for position, place in enumerate(known):
            for key in set(map(name_key, place.former_names)):
                self._by_former_name[key].append(position)
        self._same_region = self._corresponding_regions(sought)

    def namesakes(self, place: Place) -> list[list[int]]:
        """Those with the place's name, for each way to find it that finds any."""
        found = [index.get(key(place.name), []) for key, index in self._by_name]
        # One list may write the region into the name, as results do.
        found.append(self._by_label.get(name_key(place.name), []))
        found.append(self._by_key.get(name_key(f"{place.name} {place.region}"), []))
        found.append(self._by_former_name.get(name_key(place.name), []))
        found += [self._by_key.get(name_key(name), []) for name in place.former_names]
        return [positions for positions in found if positions]

    def _corresponding_regions(self, sought: Sequence[Place]) -> dict[str, str]:
        """Two lists may name a region differently. Then most of its areas tell which it is."""
        votes: dict[str, Counter[str]] = defaultdict(Counter)
        for place in sought:
            if place.region:
                found = self.namesakes(place)
                only = self._regions[found[0][0]] if found and len(found[0]) == 1 else None
                votes[region_key(place.region)].update([only] if only else [])
        theirs = set(filter(None, self._regions))
        same = {region: region for region in votes if region in theirs}
        for region in votes.keys() - theirs:
            for other, count in votes[region].most_common(1):
                is_alike = likeness(region, other) >= VERY_NEAR and other not in votes
                if is_alike or (count > 1 and 2 * count > votes[region].total()):
                    same[region] = other
        return same

    def is_elsewhere(self, place: Place, position: int) -> bool:
        """If no regions correspond, the lists have regions of different levels, and don't tell."""
        if not (place.region and self._regions[position] and self._same_region):
            return False
        return self._same_region.get(region_key(place.region)) != self._regions[position]

    def by_name(self, place: Place, taken: set[int]) -> Match:
        outcome = Outcome.ABSENT
        for namesakes in self.namesakes(place):
            free = [position for position in namesakes if position not in taken]
            here = [position for position in free if not self.is_elsewhere(place, position)]
            if len(here) > 1:
                return Match(Outcome.SEVERAL)
            if here:
                other = self.places[here[0]]
                is_exact = not {place.name, place.label}.isdisjoint({other.name, other.label})
                return Match(Outcome.BY_NAME if is_exact else Outcome.RESPELLED, here[0])
            if free:
                outcome = Outcome.OTHER_REGION
        return Match(outcome)

    def by_pcode(self, place: Place) -> Match | None:
        """None if the code does not settle it."""
        coded = self.by_code.get(code_key(place.pcode), []) if place.pcode else []
        if len(coded) != 1:
            return None
        other = self.places[coded[0]]
        if not (place.name and other.name) or short_key(place.name) == short_key(other.name):
            return Match(Outcome.BY_CODE, coded[0])
        named = self.by_name(place, set())
        if named.known is not None and named.known != coded[0]:
            return Match(Outcome.CODE_IS_WRONG, named.known)
        if self.is_elsewhere(place, coded[0]) and likeness(place.name, other.name) < VERY_NEAR:
            return Match(Outcome.CONTRADICTED)
        return Match(Outcome.RENAMED, coded[0])


def match_places(
    sought: Sequence[Place], known: Sequence[Place], *, may_share: bool = False
) -> Matching:
    """Find each of `sought` among `known`. Each list holds different places.

    A place with no name has "" for it. With `may_share`, several may have the same match, as the
    stores of one area do.
    """
    lookup = _Known(known, sought)
    coded = [lookup.by_pcode(place) for place in sought]
    # A name does not outweigh a code if the place with that name is another's by its code.
    renamed = {x.known for x in coded if x and x.outcome is Outcome.RENAMED}
    for i, match in enumerate(coded):
        if match and match.outcome is Outcome.CODE_IS_WRONG and match.known in renamed:
            coded[i] = Match(Outcome.RENAMED, lookup.by_code[code_key(sought[i].pcode or "")][0])
    taken = set() if may_share else {x.known for x in coded if x and x.known is not None}
    matches = [x or lookup.by_name(place, taken) for x, place in zip(coded, sought, strict=True)]
    if not may_share:
        matches = _without_shared(matches)
    return Matching(sought, known, matches)


def _without_shared(matches: Sequence[Match]) -> list[Match]:
    """Of several claims to one place, one that is exact wins. Otherwise none does."""
    exact = (Outcome.BY_CODE, Outcome.BY_NAME)
    claims = Counter(match.known for match in matches)
    exact_claims = Counter(match.known for match in matches if match.outcome in exact)

    def stands(match: Match) -> bool:
        if match.known is None or claims[match.known] == 1:
            return True
        return match.outcome in exact and exact_claims[match.known] == 1

    return [match if stands(match) else Match(Outcome.SHARED) for match in matches]
