"""Which columns of a table name its places: a region, an area in it, and a site in that."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from enum import IntEnum

from wasting.io.files.source import Source
from wasting.io.headers import spaced
from wasting.io.schema import Column, ReadOptions, header_key

PLACES = ("region", "area", "site")
COLUMNS = tuple(Column(name, "label") for name in PLACES)


class Level(IntEnum):
    """From the largest places to the smallest."""

    COUNTRY = 0
    REGION = 1
    ZONE = 2
    DISTRICT = 3
    LOCALITY = 4
    COMMUNE = 5
    SITE = 6


_WORDS = {
    Level.COUNTRY: "country, pays, adm 0, admin 0",
    Level.REGION: "region, state, province, governorate, provincia, wilaya, region sanitaire, drs, "
    "dps, adm 1, admin 1",
    Level.ZONE: "zone, county, departement, department, prefecture, territoire",
    Level.DISTRICT: "district, health district, district sanitaire, district de sante, ds, "
    "distrito, zone de sante, health zone, zone sanitaire, zs, cercle, moughataa, adm 2, admin 2",
    Level.LOCALITY: "locality, localite, lga, local government area, woreda, sub county, "
    "subcounty, upazila, tehsil, taluka, adm 3, admin 3",
    Level.COMMUNE: "commune, municipality, municipio, ward, chiefdom, payam, kebele, sub district, "
    "aire de sante, health area, camp, adm 4, admin 4",
    Level.SITE: "site, facility, health facility, centre, center, health centre, health center, "
    "centre de sante, clinic, fosa, formation sanitaire, structure sanitaire, csi, cscom, otp site",
}
_LEVEL_OF = {
    header_key(word): level for level, words in _WORDS.items() for word in words.split(",")
}
KEYS = frozenset({*_LEVEL_OF, "area", "name", "nom"})
_BESIDE_THE_KIND = re.compile(
    r"^(name of( the)?|nom( de la| de l| du| de)?) |( name| nom)?( en| fr)?$"
)


def level_of(header: str) -> Level | None:
    """`Nom du district sanitaire` and `ADM2_EN` name districts."""
    kind = _BESIDE_THE_KIND.sub("", spaced(header))
    return _LEVEL_OF.get(header_key(header), _LEVEL_OF.get(header_key(kind)))


def _by_level(source: Source, free: Collection[str]) -> dict[Level, str]:
    """Of two headers of one level, the first is taken. A tag under a header may give its level."""
    headers: dict[Level, str] = {}
    for names in (source.headers, source.second_names):
        for header, name in zip(source.headers, names, strict=False):
            level = level_of(name)
            if level is not None and header in free and header not in headers.values():
                headers.setdefault(level, header)
    return headers


def _usual(source: Source, named: Mapping[str, str], *, needs_area: bool) -> dict[str, str]:
    taken = set(map(header_key, named.values()))
    free = {header_key(x): x for x in reversed(source.headers) if header_key(x) not in taken}
    chosen = {name: free.pop(name) for name in PLACES if name in free and name not in named}
    levels = _by_level(source, free.values())

    def choose(name: str, *preferred: Level) -> None:
        level = next((level for level in preferred if level in levels), None)
        if level is not None and name not in chosen and name not in named:
            chosen[name] = levels.pop(level)

    choose("area", Level.LOCALITY, Level.DISTRICT, Level.ZONE, Level.COMMUNE)
    area = level_of((chosen | dict(named)).get("area", "")) or Level.SITE
    choose("region", *(x for x in (Level.REGION, Level.ZONE, Level.DISTRICT) if x < area))
    choose("site", Level.SITE, Level.COMMUNE)
    if needs_area and "area" not in chosen and "area" not in named:
        others = [free.get("name"), free.get("nom"), levels.get(Level.COUNTRY)]
        header = chosen.pop("region", None) or next(filter(None, others), None)
        if header := header or chosen.pop("site", None):
            chosen["area"] = header
    return chosen


def with_place_headers(source: Source, options: ReadOptions, *, needs_area: bool) -> ReadOptions:
    """The options, with a header for each place column that the user has not named.

    The area is the smallest kind of district. With `needs_area`, any other place can stand for it.
    """
    usual = _usual(source, options.column, needs_area=needs_area)
    if needs_area and header_key(usual.get("area", "")) in PLACES:
        usual.setdefault(header_key(usual["area"]), "")  # or that header would be read twice
    return replace(options, column={**usual, **options.column})
