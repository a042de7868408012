"""Which properties of a layer hold its places' names, p-codes and regions."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import shapely

from wasting.io.places.boundaries.shapes import Layer, Shape
from wasting.io.places.identity import Place, code_key, region_key, short_key

# A bare number may be a row's number or a size, so it counts only under a property such as these.
_MAY_HOLD_NUMBERS = re.compile("cod|name|nom|adm", re.IGNORECASE)
_OF_NAMES = re.compile("name|nom|_(en|fr|es|pt)$", re.IGNORECASE)
OF_REGIONS = re.compile(r"adm(in)?_?1(?!\d)|name_1|r[eé]gion|state|provinc|governorate", re.I)


class Property(NamedTuple):
    name: str
    values: list[str]  # by shape. It is empty where a shape has none

    @property
    def distinct(self) -> int:
        return len(set(self.values) - {""})

    def holds(self, keys: Iterable[str], key: Callable[[str], str]) -> int:
        """How many of these keys its values have."""
        return len({key(value) for value in set(self.values) if value}.intersection(keys))


def properties_of(shapes: Sequence[Shape]) -> list[Property]:
    properties = []
    for name in dict.fromkeys(name for shape in shapes for name in shape.properties):
        values = [shape.properties.get(name, "") for shape in shapes]
        if _MAY_HOLD_NUMBERS.search(name) or not all(x.isdigit() for x in values if x):
            properties.append(Property(name, values))
    return properties


def _best(
    properties: Iterable[Property], keys: set[str], key: Callable[[str], str]
) -> tuple[int, Property | None]:
    """The one with the most of these keys, and their count. The smallest places win a tie."""
    scored = ((each.holds(keys, key), each) for each in properties)
    count, best = max(scored, key=lambda x: (x[0], x[1].distinct), default=(0, None))
    return count, best if count else None


def _at_level_of(lead: Property, properties: Iterable[Property]) -> list[Property]:
    """The others that could describe the same places."""
    least, most = lead.distinct / 2, lead.distinct * 2
    return [each for each in properties if each is not lead and least <= each.distinct <= most]


def name_and_code(
    properties: Sequence[Property], places: Sequence[Place]
) -> tuple[Property | None, Property | None]:
    names = {short_key(place.name) for place in places}
    codes = {code_key(place.pcode) for place in places if place.pcode}
    (named, name), (coded, code) = (
        _best(properties, names, short_key),
        _best(properties, codes, code_key),
    )
    if name and named > coded:
        return name, _best(_at_level_of(name, properties), codes, code_key)[1]
    if code is None:
        return None, None
    others = _at_level_of(code, properties)
    by_heading = next((each for each in others if _OF_NAMES.search(each.name)), None)
    return _best(others, names, short_key)[1] or by_heading, code


def _around(shapes: Sequence[Shape], larger: Layer) -> list[Shape]:
    """For each shape, the shape of the larger layer in which it lies, or else an empty one."""

    def largest(shape: Shape) -> shapely.Polygon:
        polygons = (shapely.Polygon(outer, holes) for outer, *holes in shape.polygons)
        return max(polygons, key=lambda polygon: polygon.area)

    points = shapely.STRtree(shapely.point_on_surface(list(map(largest, shapes))))
    around = [Shape({}, [])] * len(shapes)
    for region in larger.shapes:
        for outer, *holes in region.polygons:
            for number in points.query(shapely.Polygon(outer, holes), "contains"):
                around[number] = region
    return around


def _could_be_regions(layer: Layer, layers: Sequence[Layer], lead: Property) -> Iterator[Property]:
    """The layer's own properties come first. Then come larger layers', from the largest places."""
    for each in properties_of(layer.shapes):
        given = [(x, own) for x, own in zip(each.values, lead.values, strict=True) if x]
        is_copy = 2 * sum(x == own for x, own in given) > len(given)
        if not is_copy and (OF_REGIONS.search(each.name) or 2 * each.distinct <= len(given)):
            yield each
    for larger in sorted(layers, key=lambda other: len(other.shapes)):
        if 1 < len(larger.shapes) <= 0.75 * lead.distinct:
            for each in properties_of(_around(layer.shapes, larger)):
                yield Property(f"{each.name} of the larger layer {larger.name}", each.values)


def regions(
    layer: Layer, layers: Sequence[Layer], lead: Property, places: Sequence[Place]
) -> Property | None:
    """`lead` holds the names of the layer's places, or else their codes."""
    candidates = list(_could_be_regions(layer, layers, lead))
    pairs = {(short_key(x.name), region_key(x.region)) for x in places if x.region}
    keys = {region for _, region in pairs}

    def agreement(each: Property) -> tuple[int, int]:
        own = zip(map(short_key, lead.values), map(region_key, each.values), strict=True)
        return len(pairs.intersection(own)), each.holds(keys, region_key)

    if named := [each for each in candidates if each.holds(keys, region_key)]:
        return max(named, key=agreement)
    # The areas name no region that the file has, so its headings and its layers must tell.
    own = {name for shape in layer.shapes for name in shape.properties}
    likely = [
        each
        for each in candidates
        if 1 < each.distinct < lead.distinct
        and (OF_REGIONS.search(each.name) or each.name not in own)
    ]
    return max(likely, key=lambda each: bool(_OF_NAMES.search(each.name)), default=None)
