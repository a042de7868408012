"""What a place is: its p-code where it has one, and otherwise its name within its region."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from wasting.io.schema import fold

# Words for the kind of a place, which one list writes beside a name and another leaves out.
_KINDS_OF_AREA = (
    "health district|district sanitaire|health zone|zone de sante|sub county|subcounty|district"
    "|distrito|locality|localite|lga|woreda|county|commune|departement|department|cercle|ds|zs"
)
_KINDS_OF_REGION = f"{_KINDS_OF_AREA}|region|state|province|provincia|governorate|zone"
_AREA_KIND, _REGION_KIND = (
    re.compile(rf"^({kinds})( (de|du|d|of))? | ({kinds})$")
    for kinds in (_KINDS_OF_AREA, _KINDS_OF_REGION)
)
_WORD, _NUMBER_GAP = re.compile(r"[^\W_]+"), re.compile(r"(?<=\d) (?=\d)")


@dataclass(frozen=True)
class Place:
    name: str
    pcode: str | None = None
    region: str | None = None
    told_apart_by: str = ""  # its region or its code, if another place in its list has its name
    former_names: tuple[str, ...] = ()

    @property
    def label(self) -> str:
        """What results call it. No two places of one list have the same."""
        return f"{self.name} ({self.told_apart_by})" if self.told_apart_by else self.name


def told_apart(places: Sequence[Place]) -> list[Place]:
    """These different places, with a label of its own for each that shares a name."""
    names = Counter(place.name for place in places)
    in_region = Counter((place.name, place.region) for place in places)

    def mark(place: Place) -> str:
        if names[place.name] == 1:
            return ""
        if place.region and in_region[place.name, place.region] == 1:
            return place.region
        return place.pcode or place.region or ""

    return [replace(place, told_apart_by=mark(place)) for place in places]


@lru_cache(maxsize=2**16)
def name_key(name: str) -> str:
    """A name without its capitals, accents, spaces and punctuation. Numbers stay apart."""
    return _joined(_words(name)) or name


def _words(name: str) -> str:
    return " ".join(_WORD.findall(fold(name)))


def _joined(words: str) -> str:
    return _NUMBER_GAP.sub(".", words).replace(" ", "") if " " in words else words


def _without_kind(name: str, kind: re.Pattern[str]) -> str:
    words = _words(name)
    return _joined(kind.sub("", words) if " " in words else words) or name


@lru_cache(maxsize=2**16)
def short_key(name: str) -> str:
    """The key of an area's name, without a word such as District."""
    return _without_kind(name, _AREA_KIND)


@lru_cache(maxsize=2**12)
def region_key(name: str) -> str:
    """The key of a region's name, without a word such as State."""
    return _without_kind(name, _REGION_KIND)


@lru_cache(maxsize=2**16)
def code_key(code: str) -> str:
    """`SD-01` is `sd01`, but `NGA.1.11_1` is not `NGA.11.1_1`.

    A spreadsheet takes a code of digits for a number, so 0101, 101 and 101.0 are one code.
    """
    if number := re.fullmatch(r"0*(\d+)(?:[.,]0)?", code.strip()):
        return number[1]
    return name_key(code)
