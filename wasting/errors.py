"""The errors that every layer raises for something the user can put right.

An error is data: a cause, a place and remedies. Code that reacts to one uses those and its type,
and never reads its words. `wasting.messages` shows how to write one.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from typing import NamedTuple, Self, TypeVar

from wasting.messages import Mention, Message, joined, option, reworded

FAULTS_SHOWN = 5
Item = TypeVar("Item")
Read = TypeVar("Read")


class Where(NamedTuple):
    """Where a fault is: in a table, at a key of a settings file, or in an option."""

    file: str = ""
    row: int | None = None
    column: str = ""
    key: str = ""
    option: str = ""

    @property
    def words(self) -> Message:
        row = "" if self.row is None else f"row {self.row}"
        column = self.column and f"column {self.column}"
        return joined(", ", [self.file, row, column, self.key, self.option and option(self.option)])


NOWHERE = Where()


class InputError(ValueError):
    """Bad input. Its text is "place: cause remedies".

    `file` is the file at fault, for a cause that names it in its own sentence. `brief` then
    gives the cause in one clause that calls the file "it".
    """

    def __init__(
        self,
        cause: object = "",
        *remedies: str,
        place: Where = NOWHERE,
        file: object = "",
        brief: str = "",
    ) -> None:
        self.cause = cause if isinstance(cause, str) else str(cause)
        self.remedies = tuple(filter(None, remedies))
        self.place = place
        self.file = str(file) or place.file
        self.brief = brief
        super().__init__(str(self.message))

    @property
    def in_brief(self) -> str:
        """The first fault with no remedy, for a row that names the file already."""
        first = self.faults[0]
        within = first.place._replace(file="").words
        return first.brief or joined(": ", [within, first.cause]).removesuffix(".")

    def detached(self) -> Self:
        """To keep for later: its traceback would hold the file's cells in memory."""
        errors: list[InputError] = [self, *self.faults]
        for error in errors:
            error.__traceback__ = error.__cause__ = error.__context__ = None
        return self

    @property
    def finding(self) -> Message:
        """The place and the cause, with no remedy."""
        return joined(": ", [self.place.words, self.cause])

    @property
    def message(self) -> Message:
        return joined(" ", [self.finding, *self.remedies])

    @property
    def faults(self) -> Sequence["InputError"]:
        return [self]

    def reworded(self, words: Callable[[Mention], str | Mention]) -> Self:
        """The same error, with what `words` gives in the place of each mention."""
        if self.place.option:
            texts, place = [self.finding, *self.remedies], NOWHERE
        else:
            texts, place = [self.cause, *self.remedies], self.place
        return type(self)(*(reworded(x, words) for x in texts), place=place, file=self.file)


class NeedsReadingOption(InputError):
    """The remedy is one of the reader's options."""


class MissingColumn(NeedsReadingOption):
    """The file lacks a column that the job needs."""


class SeveralFaults(InputError):
    """Faults that were found together, a line for each of the first few. `refusal` makes one."""

    each: Sequence[InputError] = ()

    @property
    def faults(self) -> Sequence[InputError]:
        return self.each


def fault_of_file(name: str, clause: str, *remedies: str) -> InputError:
    """As in "a.csv is empty.", from the clause "is empty"."""
    return InputError(f"{name} {clause}.", *remedies, file=name, brief=f"it {clause}")


def refusal(errors: Iterable[InputError]) -> InputError:
    """One error for all these. A fault that was found twice is given once."""
    faults = list({str(fault): fault for error in errors for fault in error.faults}.values())
    if len(faults) == 1:
        return faults[0]
    lines = [fault.message for fault in faults[:FAULTS_SHOWN]]
    more = f"... and {len(faults) - len(lines):,} more." if len(faults) > len(lines) else ""
    several = SeveralFaults(joined("\n", [*lines, more]), file=faults[0].file)
    several.each = faults
    return several


class Faults:
    """Gathers the faults of checks that do not depend on each other, for one refusal."""

    def __init__(self) -> None:
        self._errors: list[InputError] = []

    def add(self, error: InputError) -> None:
        self._errors.append(error)

    @contextmanager
    def noted(self) -> Iterator[None]:
        """A fault ends this block alone."""
        try:
            yield
        except InputError as error:
            self.add(error)

    def raise_any(self) -> None:
        if self._errors:
            raise refusal(self._errors) from None


def for_each(items: Iterable[Item], read: Callable[[Item], Read]) -> list[Read]:
    """What `read` gives for each item. The faults of all the items are refused together."""
    faults, results = Faults(), []
    for item in items:
        with faults.noted():
            results.append(read(item))
    faults.raise_any()
    return results


@contextmanager
def about_file(name: str) -> Iterator[None]:
    """An error in this block is about this file, unless it names another."""
    try:
        yield
    except InputError as error:
        error.file = error.file or name
        raise


def text_of(problem: object) -> str:
    """As `str`, but a message keeps its mentions, even inside an exception."""
    if isinstance(problem, InputError):
        return problem.message
    if isinstance(problem, ValueError) and len(problem.args) == 1:
        problem = problem.args[0]
    return problem if isinstance(problem, str) else str(problem)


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
