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


@dataclass(frozen=True)
class Place:
    name: str
    pcode: str | None = None
    region: str | None = None
    told_apart_by: str = ""  # its region or its code, if another place in its list has its name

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
    spaced_numbers = re.sub(r"(?<=\d)[\W_]+(?=\d)", "\0", fold(name))
    return re.sub(r"[^\w\0]|_", "", spaced_numbers).replace("\0", ".") or name


def _without_kind(name: str, kinds: str) -> str:
    words = " ".join(re.findall(r"[^\W_]+", fold(name)))
    return name_key(re.sub(rf"^({kinds})( (de|du|d|of))? | ({kinds})$", "", words) or name)


@lru_cache(maxsize=2**16)
def short_key(name: str) -> str:
    """The key of an area's name, without a word such as District."""
    return _without_kind(name, _KINDS_OF_AREA)


@lru_cache(maxsize=2**12)
def region_key(name: str) -> str:
    """The key of a region's name, without a word such as State."""
    return _without_kind(name, _KINDS_OF_REGION)


@lru_cache(maxsize=2**16)
def code_key(code: str) -> str:
    """`SD-01` is `sd01`, but `NGA.1.11_1` is not `NGA.11.1_1`.

    A spreadsheet takes a code of digits for a number, so 0101, 101 and 101.0 are one code.
    """
    if number := re.fullmatch(r"0*(\d+)(?:[.,]0)?", code.strip()):
        return number[1]
    return name_key(code)
