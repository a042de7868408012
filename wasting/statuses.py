"""Why a row of a result has no estimate, and what the user can do about it."""

import re
from collections.abc import Iterable
from enum import Enum

from wasting.counts import counted

# A table's cell holds plain text, so each status leaves its advice here, under that exact text.
_ADVICE: dict[str, str] = {}


class Status(Enum):
    """The base of each subject's statuses. A member is written `NAME = "text", "advice"`.

    `text` is what the column `status` holds, so released texts never change. It may have fields,
    as in "{name} is zero". `advice` is a whole sentence, and is empty if the text gives the remedy.
    """

    def __init__(self, text: str, advice: str) -> None:
        self.text = text
        self.advice = advice
        _ADVICE[text] = advice

    def about(self, **fields: object) -> str:
        """The text, with its fields filled in."""
        filled = self.text.format(**fields)
        _ADVICE[filled] = self.advice
        return filled


def with_advice(text: str, advice: str) -> str:
    """A status's text, for a case in which its usual advice would be wrong."""
    _ADVICE[text] = advice
    return text


def advice_for(texts: Iterable[str]) -> dict[str, str]:
    """By its text, the advice of each of these statuses that has any."""
    return {text: _ADVICE[text] for text in texts if _ADVICE.get(text)}


def as_shown(text: str) -> str:
    """A stored status as people read it. One released text has a plural in brackets."""
    return re.sub(r"^(\d+) cluster\(s\)", lambda found: counted(int(found[1]), "cluster"), text)
