"""What a header or a label says of the children that it counts: their condition, sex and age."""

import math
import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from wasting.io.headers import spaced

SAM, MAM = "sam", "mam"
GAM = "gam"  # both together
NEITHER = "neither"  # such as blanket feeding, or mothers
COMPLICATED = "complicated"  # SAM that is treated in hospital

_OUTPATIENT_SAM = "otp|otc|crenas|urenas|unta|pta|outpatient therapeutic( care| feeding)?"
_INPATIENT_SAM = "sc|itc|itp|itfc|ipf|tfc|creni|ureni|unti|stabili[sz]ation( cent(er|re)s?)?"
_CONDITIONS = {
    NEITHER: "bsfp|blanket( supplementary)?( feeding)?|p[lb]wg?|fefa|pregnant( and)?( lactating)?",
    SAM: f"sam|mas|severe(ly)?|severes|{_OUTPATIENT_SAM}|{_INPATIENT_SAM}|therapeutic feeding",
    MAM: "mam|moderate(ly)?|moderees?|t?sf[pc]|crenam|urenam|uns"
    "|(targeted )?supplementary( feeding)?",
    GAM: "gam|mag|global|globale",
}
_FOODS = {SAM: "rutf|atpe|plumpy ?nut", MAM: "rusf|aspe|plumpy ?sup|csb|super ?cereal"}
_SEXES = {
    "boys": "boys?|males?|m|garcons?|masculino?|meninos|h",
    "girls": "girls?|females?|f|filles?|feminino?|femenino|meninas",
}
_CARE = {
    "outpatient": f"{_OUTPATIENT_SAM}|out ?patients?|ambulatoire|without complications?",
    "inpatient": f"{_INPATIENT_SAM}|in ?patients?|hospitalisation|with complications?",
}
_UNKNOWN = "unknown|not (stated|known|specified)|unspecified|inconnu"
_OF_NO_MEANING = (
    "totals?|totaux|grand|sub ?total|all|both|combined|overall|ensemble|tous|toutes|les|deux|sexes?"
    "|ambos|todos|sexos?"
    "|and|et|of|for|to|de|des|du|d|number|no|nb|nombre|cases|cas|child|children|enfants|aged?|ages"
    "|program(me)?s?|care|acute(ly)?|aigue|malnutrition|malnourished|wasting|wasted|women"
)
_UNIT = r"(?: (?P<unit>months?|mths?|mos?|mois|m|years?|yrs?|y|ans))?\b"
_RANGE = re.compile(rf"\b(?P<low>\d\d?)(?: months?| mois| m)?(?: to| a)? (?P<high>\d\d?){_UNIT}")
_UNDER = re.compile(rf"\b(?:under|below|less than|lt|u|moins de) (?P<high>\d\d?){_UNIT}")
_OVER = re.compile(
    rf"\b(?:(?:over|above|plus de) |(?=\d\d?( \w+)? plus))(?P<low>\d\d?)( plus)?{_UNIT}( plus)?"
)


class Part(NamedTuple):
    """Some of the children. None stands for all of them."""

    sex: str | None = None
    care: str | None = None
    ages: tuple[float, float] | None = None  # in months: the first and the last
    other: str | None = None  # a label that is known only to be one of several that add up

    def shares_no_child_with(self, that: "Part") -> bool:
        if (
            self.ages
            and that.ages
            and (self.ages[1] <= that.ages[0] or that.ages[1] <= self.ages[0])
        ):
            return True
        if self != WHOLE != that and self.other != that.other:
            return True
        pairs = ((self.sex, that.sex), (self.care, that.care))
        return any(ours and theirs and ours != theirs for ours, theirs in pairs)

    def within(self, that: "Part") -> "Part":
        """The children who are in both, where each comes from a column of its own."""
        other = " / ".join(filter(None, [self.other, that.other])) or None
        return Part(self.sex or that.sex, self.care or that.care, self.ages or that.ages, other)


WHOLE = Part()


class Meaning(NamedTuple):
    condition: str | None
    part: Part
    rest: str  # the words that say neither, with spaces between them


def _has(words: str, pattern: str) -> bool:
    return re.search(rf"\b({pattern})\b", words) is not None


def _only(words: str, patterns: dict[str, str]) -> str | None:
    """ "Boys and girls" names neither."""
    found = [name for name, pattern in patterns.items() if _has(words, pattern)]
    return found[0] if len(found) == 1 else None


def _ages(words: str) -> tuple[tuple[float, float] | None, str]:
    """The ages that the words name, and the other words."""
    for pattern in (_UNDER, _OVER, _RANGE):
        if found := pattern.search(words):
            ends = found.groupdict()
            low, high = float(ends.get("low") or 0), float(ends.get("high") or math.inf)
            is_bare_five = not found["unit"] and pattern is not _RANGE and 5 in (low, high)
            in_years = is_bare_five or (found["unit"] or "").startswith(("y", "a"))
            if in_years:
                low, high = 12 * low, 60 if high == 4 else 12 * high
            if low < high:
                return (low, high), f"{words[: found.start()]} {words[found.end() :]}"
    return None, words


def _condition(words: str) -> str | None:
    found = [name for name, pattern in _CONDITIONS.items() if _has(words, pattern)]
    found = found or [name for name, pattern in _FOODS.items() if _has(words, pattern)]
    if found[:2] == [SAM, MAM]:
        return GAM
    return found[0] if found else None


@lru_cache(maxsize=2**12)
def meaning_of(text: str) -> Meaning:
    """ "OTP admissions, girls" is SAM, the girls in outpatient care, and "admissions"."""
    signs = re.sub(r"(\d ?[a-z]{0,6}) ?\+(?! ?\d)", r"\1 plus ", re.sub("[>≥]=?", " over ", text))
    ages, words = _ages(spaced(signs))
    unknown = "unknown" if _has(words, _UNKNOWN) else None
    part = Part(_only(words, _SEXES), _only(words, _CARE), ages, unknown)
    known = [*_CONDITIONS.values(), *_CARE.values(), *_SEXES.values(), _UNKNOWN, _OF_NO_MEANING]
    rest = re.sub(rf"\b({'|'.join(known)})\b", " ", words)
    return Meaning(_condition(words), part, " ".join(rest.split()))


def parts_to_add(parts: Iterable[Part], wanted: str | None = None) -> set[Part]:
    """Those that count each child once: a whole before its parts, and sexes before ages.

    If the `wanted` condition is COMPLICATED, they are those of inpatient care, if any says so.
    """

    def size(part: Part) -> tuple[object, ...]:
        span = part.ages[1] - part.ages[0] if part.ages else math.inf
        return sum(map(bool, part)), not part.sex, -span, repr(part)

    ranked = sorted(set(parts), key=size)
    if wanted == COMPLICATED:
        ranked = [part for part in ranked if part.care == "inpatient"] or ranked
    chosen: set[Part] = set()
    for part in ranked:
        if all(part.shares_no_child_with(other) for other in chosen):
            chosen.add(part)
    return chosen
