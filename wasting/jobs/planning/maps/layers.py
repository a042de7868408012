"""Turns each layer of boundaries into places, and chooses the layer that fits the areas."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from wasting.counts import listed
from wasting.errors import InputError
from wasting.io.places.boundaries.reader import Boundaries
from wasting.io.places.boundaries.shapes import Layer, Shape
from wasting.io.places.identity import Place, code_key, region_key, told_apart
from wasting.io.places.matching import VERY_NEAR, Matching, Outcome, likeness, match_places
from wasting.jobs.planning.maps import properties
from wasting.jobs.planning.maps.properties import OF_REGIONS, Property

_ROW_NUMBERS = {"id": "", "fid": ""}
_FEW_UNMATCHED = 2  # so few say nothing of the level of the boundaries
_USE_OWN_LEVEL = "Use boundaries at the level of your areas"


class MatchedLayer(NamedTuple):
    layer: Layer
    name: Property | None
    code: Property | None
    region: Property | None
    matching: Matching
    shapes: list[list[Shape]]  # of each of the matching's known places

    @property
    def areas_found(self) -> int:
        return len(self.matching.sought) - len(self.matching.unmatched)

    @property
    def found_by_code(self) -> int:
        return sum(x.outcome in (Outcome.BY_CODE, Outcome.RENAMED) for x in self.matching.matches)


def _matched(layer: Layer, layers: Sequence[Layer], places: Sequence[Place]) -> MatchedLayer | None:
    name, code = properties.name_and_code(properties.properties_of(layer.shapes), places)
    if (lead := name or code) is None:
        return None
    region = properties.regions(layer, layers, lead, places)
    # Where most names recur, they are those of larger places, each of which is several shapes.
    names_larger_places = lead.distinct < len(layer.shapes) / 2
    parts: dict[tuple[Place, str], list[Shape]] = defaultdict(list)
    for number, shape in enumerate(layer.shapes):
        called, coded, within = (x.values[number] if x else "" for x in (name, code, region))
        # Otherwise, shapes of one name are one place only if nothing at all tells them apart.
        is_known = names_larger_places or coded
        details = "" if is_known else repr(sorted((shape.properties | _ROW_NUMBERS).items()))
        parts[Place(called, coded or None, within or None), details].append(shape)
    matching = match_places(places, told_apart([place for place, _ in parts]))
    return MatchedLayer(
        layer=layer,
        name=name,
        code=code,
        region=region,
        matching=matching,
        shapes=list(parts.values()),
    )


def _has_their_regions(layer: Layer, places: Sequence[Place]) -> bool:
    """Whether its shapes have the names or the codes of the regions of most of these areas."""
    regions = [region_key(place.region or "") for place in places]
    codes = [code_key(place.pcode or "") for place in places]
    for each in properties.properties_of(layer.shapes):
        if 2 * each.distinct > len(layer.shapes):
            names = set(map(region_key, filter(None, each.values)))
            starts = {x for x in map(code_key, each.values) if len(x) > 2 and x[-1].isdigit()}
            within = (
                region in names or any(code[:end] in starts for end in range(len(code)))
                for region, code in zip(regions, codes, strict=True)
            )
            if 2 * sum(within) > len(places):
                return True
    return False


def _is_of_larger_places(best: MatchedLayer) -> bool:
    """A district often has its region's name, and must not be painted over the whole region."""
    matching = best.matching
    if best.name is None or best.found_by_code:
        return False
    misspelt = {
        position
        for position, near in matching.nearest.items()
        if likeness(matching.sought[position].name, near.name) >= VERY_NEAR
    }
    absent = [matching.sought[i] for i in matching.unmatched if i not in misspelt]
    found = [x for x, at in zip(matching.sought, matching.positions, strict=True) if at >= 0]
    regions = {region_key(place.region) for place in matching.sought if place.region}
    knows_regions = best.region is not None and best.region.holds(regions, region_key) > 0
    if knows_regions or not absent:
        return False
    are_namesakes = 2 * sum(region_key(place.name) in regions for place in found) > len(found)
    most_are_absent = 2 * len(absent) > len(matching.sought)
    if (are_namesakes or most_are_absent) and _has_their_regions(best.layer, absent):
        return True
    if most_are_absent and OF_REGIONS.search(f"{best.name.name} {best.layer.name}"):
        return True
    most_are_unused = 2 * len(matching.unused) > len(matching.known)
    return most_are_absent and most_are_unused and len(absent) > _FEW_UNMATCHED


def _nothing_matches(boundaries: Boundaries, places: Sequence[Place]) -> InputError:
    layer = max(boundaries.layers, key=lambda layer: len(layer.shapes))
    areas = listed((f"{x.label} ({x.pcode})" if x.pcode else x.label for x in places), most=3)
    first = (f"{key} = {value[:40]}" for key, value in layer.shapes[0].properties.items())
    cause = "no area could be matched to a shape of its own, by p-code or by name"
    if _has_their_regions(layer, places):
        cause = "its shapes are the regions of your areas, and not the areas themselves"
    return InputError(
        f"{boundaries.file}: {cause}. The areas are {areas}. "
        f"The first shape has {listed(first, most=8) or 'no name or code'}.",
        f"{_USE_OWN_LEVEL}, or add a column pcode to your table.",
        *boundaries.notices,
    )


def _wrong_level(boundaries: Boundaries, best: MatchedLayer) -> InputError:
    matching = best.matching
    found = (x.label for x, at in zip(matching.sought, matching.positions, strict=True) if at >= 0)
    return InputError(
        f"The shapes in {boundaries.naming(best.layer)} seem to be larger places than your areas, "
        f"such as their regions. The names of only {best.areas_found:,} of the "
        f"{len(matching.sought):,} areas are found ({listed(found, most=3)}), and a map would "
        "paint a whole region with the figure of one area. "
        f"These have no shape: {matching.describe_unmatched()}.",
        f"{_USE_OWN_LEVEL}. If they are at that level, add a column pcode to your table.",
        *boundaries.notices,
    )


def best_layer(boundaries: Boundaries, places: Sequence[Place]) -> MatchedLayer:
    """The one that has the most areas. In a tie, it is the one with the fewest shapes."""
    layers = boundaries.layers
    matched = [x for layer in layers if (x := _matched(layer, layers, places)) and x.areas_found]
    if not matched:
        raise _nothing_matches(boundaries, places)
    best = max(matched, key=lambda each: (each.areas_found, -len(each.layer.shapes)))
    if _is_of_larger_places(best):
        raise _wrong_level(boundaries, best)
    return best
