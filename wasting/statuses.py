"""Why a row of a result has no estimate, and what the user can do about it."""

import re
from collections.abc import Iterator
from enum import Enum


class Status(Enum):
    """The base of each subject's statuses. A member is written `NAME = "text", "advice"`.

    `text` is what the column `status` holds, so released texts never change. It may have fields,
    as in "{name} is zero". `advice` is a whole sentence, and is empty if the text gives the remedy.
    """

    def __init__(self, text: str, advice: str) -> None:
        self.text = text
        self.advice = advice

    def about(self, **fields: object) -> str:
        """The text, with its fields filled in."""
        return self.text.format(**fields)

    def matches(self, text: str) -> bool:
        fixed_parts = re.split(r"\{.*?\}", self.text)
        return re.fullmatch(".*".join(map(re.escape, fixed_parts)), text, re.DOTALL) is not None


def declared() -> Iterator[Status]:
    """The statuses of every module that has been imported."""
    for subject in Status.__subclasses__():
        yield from subject


def advice_for(text: str) -> str:
    return next((status.advice for status in declared() if status.matches(text)), "")
