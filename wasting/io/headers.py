"""Headers as people and form tools write them: in groups, numbered, or as whole questions."""

import re
from functools import lru_cache

from wasting.io.schema import fold, header_key

_FILLERS = frozenset(
    """a an the of in is s what does do has have enter record please child childs kid baby
    current completed presence present bilateral pitting nutritional measured measurement
    d de du l la le en quel quelle est enfant revolus bilateraux
    da em del crianca nino""".split()  # noqa: SIM905
)
_UNITS = {
    "kg": "kgs kilo kilos kilogram kilograms kilogrammes",
    "g": "gram grams grammes",
    "cm": "cms centimeters centimetres",
    "mm": "millimeters millimetres",
    "months": "month mths mth mos mo mois meses",
    "days": "day jours dias",
    "weeks": "week wks semaines",
    "years": "year yrs yr ans annees anos",
}
_UNIT_OF = {word: unit for unit, others in _UNITS.items() for word in (unit, *others.split())}
OF_CHILD = re.compile(r"child|enfant|kid|baby|crianca|nino|anthro")
OF_ADULT = re.compile(
    r"mother|matern|\bmom\b|\bmere\b|\bmae\b|madre|father|\bpere\b|\bresp\b|respond|repond"
    r"|care ?(giver|taker)|guardian|\bhead\b|\bhhh\b|\bhoh\b|\bchef\b|wom[ae]n|femme|\bplw\b"
    r"|enumerator|interviewer"
)
# A slash always ends a group. Other marks do so only after a word that groups are named with.
_GROUP = re.compile(
    r"(?P<group>[^()]*)/(?=[^/]{2})"
    r"|(?P<named>\S*(?:grp|group|child|enfant|anthro|section|repeat|roster|form|data)\S*)[-:.](?=\w)"
)
_RATIO = re.compile(
    r"\b(weight|poids|height|length|taille|muac|pb|bmi) (for |pour )?age\b"
    r"|\b(weight|poids) (for |pour )?(height|length|taille)\b|\b(birth|sampl\w+) weight"
)
_CAMEL = re.compile(r"(?<=[a-z])(?=[A-Z])")
_QUESTION_NUMBER = re.compile(r"^\W*[a-z]{0,3}\d+[a-z]?([._]\d+[a-z]?)*[\s._):-]+")
_INSTRUCTION = re.compile(r"(to the )?nearest [\d.,]*|left arm|bras gauche")
# Answers that are listed in the question, unless they give a coding that is not the usual one.
_ANSWERS = re.compile(r"\(([a-z ]+/[a-z /]+|1 ?= ?(m|y|oui|boy|gar)[^)]*|muac|pb)\)")


@lru_cache(maxsize=2**14)
def spaced(header: str) -> str:
    """A header's words and numbers, in lower case: `PopU5_2024` as `pop u 5 2024`."""
    text = _CAMEL.sub(" ", header).replace("%", " pct ").replace("<", " under ")
    return " ".join(re.findall(r"[^\W\d_]+|\d+", fold(text).replace("œ", "oe")))


def unit_of(word: str) -> str | None:
    return _UNIT_OF.get(word)


@lru_cache(maxsize=2**14)
def loose_keys(header: str) -> frozenset[str]:
    """The keys that a header has without its group, its number and its words of no meaning.

    There are none if it is about an adult, or about one measure against another.
    """
    text, group = re.sub(r"</?\w[^>]*>|\$\{\w+\}", " ", fold(_CAMEL.sub("_", header))), ""
    if _RATIO.search(spaced(text)):
        return frozenset()
    if prefix := _GROUP.match(text):
        group, text = prefix[0].rstrip("/").rpartition("/")[2], text[prefix.end() :]
    about = spaced(text if OF_CHILD.search(group + text) else f"{group} {text}")
    if OF_ADULT.search(about):
        return frozenset()
    text = _INSTRUCTION.sub(" ", _ANSWERS.sub(" ", _QUESTION_NUMBER.sub("", text)))
    words = re.sub(r" d$", " days", spaced(text)).split()  # elsewhere, d is French for "of"
    core = (_UNIT_OF.get(word, word) for word in words if word not in _FILLERS)
    return frozenset({header_key(text), "".join(dict.fromkeys(core))} - {""})
