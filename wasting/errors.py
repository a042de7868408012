"""The errors that every layer raises for something the user can put right.

Code that reacts to an error catches its type, and never reads its words.
"""

from collections.abc import Collection, Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the cause and, where there is one, the remedy."""


class NeedsReadingOption(InputError):
    """The remedy is one of the reader's options, which the message names as a flag."""


class MissingColumn(NeedsReadingOption):
    """The file lacks a column that the job needs."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence offering the nearest known word, or nothing when none is near."""
    nearest = get_close_matches(word, list(known), n=1)
    return f" Did you mean {nearest[0]}?" if nearest else ""


def check_choice(name: str, given: object, choices: Collection[str]) -> None:
    """Refuse a word that is none of `choices`. `name` says what the word is for."""
    if not isinstance(given, str):
        raise InputError(f"{name} is {given!r}, expected text: one of {', '.join(choices)}.")
    if given not in choices:
        raise InputError(
            f"{name} is {given!r}, expected one of {', '.join(choices)}."
            + suggestion(given.lower(), choices)
        )
