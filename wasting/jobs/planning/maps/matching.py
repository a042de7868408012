"""Which shapes of a file of boundaries belong to each area."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from wasting.io.places.boundaries import Shape
from wasting.io.schema import fold

NO_SHAPE = "no shape has this name or p-code"
SEVERAL_SHAPES = "several shapes have this name"
SHAPE_SHARED = "its shape also matches another area"
# A bare number may be a row's number or a size, so it counts only under a property such as these.
_HOLDS_NAMES = re.compile("cod|name|nom|adm", re.IGNORECASE)

Index = dict[str, list[int]]  # by the key of a property's value: the shapes that have it


class Place(NamedTuple):
    name: str
    pcode: str | None = None
    region: str | None = None


@dataclass
class Matching:
    code_property: str | None
    name_property: str | None
    shapes: dict[str, list[int]] = field(default_factory=dict)  # by the area's name
    by_name: set[str] = field(default_factory=set)  # the areas that were not matched by p-code
    problems: dict[str, str] = field(default_factory=dict)  # of the areas with no shape


@lru_cache(maxsize=2**14)
def _key(text: str) -> str:
    """Without capitals, accents, spaces and punctuation."""
    return "".join(filter(str.isalnum, fold(text)))


def _indexes(shapes: Sequence[Shape]) -> dict[str, Index]:
    indexes: dict[str, Index] = defaultdict(dict)
    for number, shape in enumerate(shapes):
        for name, value in shape.properties.items():
            key = _key(value)
            if key and (not key.isdigit() or _HOLDS_NAMES.search(name)):
                indexes[name].setdefault(key, []).append(number)
    return indexes


def _best_property(indexes: dict[str, Index], keys: Sequence[str]) -> str | None:
    """The one that has the most of these keys. In a tie, it is that of the smallest places."""
    scores = {
        name: (sum(key in index for key in keys), len(index)) for name, index in indexes.items()
    }
    best = max(scores, key=scores.__getitem__, default=None)
    return best if best is not None and scores[best][0] else None


def _name_key(place: Place) -> str:
    """A name that recurs has had its region added, which the boundaries won't have."""
    return _key(place.name.removesuffix(f" ({place.region})"))


def _named(place: Place, index: Index, shapes: Sequence[Shape], taken: set[int]) -> list[int] | str:
    """The shapes with the place's name, or else the problem."""
    numbers = [number for number in index.get(_name_key(place), []) if number not in taken]
    if len(numbers) > 1 and place.region:
        region = _key(place.region)
        # The name itself may be the region's too, and must not count as it.
        needed = 2 if region == _name_key(place) else 1
        numbers = [
            number
            for number in numbers
            if list(map(_key, shapes[number].properties.values())).count(region) >= needed
        ] or numbers
    if not numbers:
        return NO_SHAPE
    # Where most names recur, they are those of larger places, each of which is several shapes.
    names_larger_places = len(index) < len(shapes) / 2
    descriptions = [shapes[number].properties | {"id": ""} for number in numbers]
    are_parts = all(each == descriptions[0] for each in descriptions)
    return numbers if names_larger_places or are_parts else SEVERAL_SHAPES


def match(places: Sequence[Place], shapes: Sequence[Shape]) -> Matching:
    """By p-code, and then by name. An area whose shape is in doubt gets none."""
    indexes = _indexes(shapes)
    codes = {place.name: _key(place.pcode) for place in places if place.pcode}
    matching = Matching(
        _best_property(indexes, list(codes.values())),
        _best_property(indexes, list(map(_name_key, places))),
    )
    by_code = indexes[matching.code_property] if matching.code_property else {}
    by_name = indexes[matching.name_property] if matching.name_property else {}
    matching.shapes = {name: by_code[code] for name, code in codes.items() if code in by_code}
    taken = {number for numbers in matching.shapes.values() for number in numbers}
    for place in places:
        if place.name not in matching.shapes:
            named = _named(place, by_name, shapes, taken)
            if isinstance(named, str):
                matching.problems[place.name] = named
            else:
                matching.shapes[place.name] = named
                matching.by_name.add(place.name)
    claims = Counter(number for numbers in matching.shapes.values() for number in numbers)
    for name, numbers in list(matching.shapes.items()):
        if any(claims[number] > 1 for number in numbers):
            del matching.shapes[name]
            matching.by_name.discard(name)
            matching.problems[name] = SHAPE_SHARED
    return matching
