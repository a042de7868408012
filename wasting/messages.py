"""Messages that name options as objects, so that each reader gets them in its own words.

How to write an error, a notice or a piece of advice:

    raise InputError(
        "the dates may have the day or the month first.",       # the cause
        "Give " + option("date_order", "dmy", "mdy") + ".",      # any remedies, whole sentences
        place=Where(table.name, row=7, column="Date"),
    )
    notices.append(f"{counted(n, 'row', 'have')} no site. Give " + column_option("site") + ".")

- Write no flag. Call `option`, `column_option`, `result_table`, `settings_key` or `our_column`.
- Each stands in the sentence as a noun. A terminal shows `--sheet 2024`, a settings file
  `sheet = "2024" under [reading]`, and the page `2024 for “Sheet”`.
- Join with `+` or `joined`. An f-string, `str.join` or `strip` loses the objects.
- Where the cause's own sentence names the file, give `file=` in the place of `place=`.
- Give a notice about a survey's file a kind, with `Table.notify` or `of_kind`.
- Gather faults that do not depend on each other in `errors.Faults`, for one refusal.
- Count with `wasting.counts.counted`. Put a command in 'single quotes', never in backticks.
"""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class OptionMention:
    name: str  # as in Python
    values: tuple[object, ...] = ()  # any one of them will do
    metavar: str = ""  # stands for a value that only the user knows
    job: str = ""  # if it is not the job that is running

    def __str__(self) -> str:
        name = self.name.replace("_", "-")
        if self.values and isinstance(self.values[0], bool):
            return " or ".join(f"--{name}" if on else f"--no-{name}" for on in self.values)
        value = " or ".join(map(str, self.values)) or self.metavar
        return f"--{name}{'=' if value.startswith('-') else ' '}{value}".rstrip()


@dataclass(frozen=True)
class ColumnMention:
    ours: str
    theirs: str | None  # None if only the user knows the header, and empty to read no column

    def __str__(self) -> str:
        header = "NAME" if self.theirs is None else self.theirs
        # Double quotes work in every shell.
        typed = header if re.fullmatch(r"[\w./-]*", header) else f'"{header}"'
        return f"--column {self.ours}={typed}"


@dataclass(frozen=True)
class TableMention:
    name: str
    job: str = ""  # if it is not the job that is running

    def __str__(self) -> str:
        flag = f"--table {self.name}"
        return f"'wasting {self.job} FILE {flag}'" if self.job else flag


@dataclass(frozen=True)
class KeyMention:
    key: str  # in full, as in survey.reading.sheet
    words: str
    stands_for: OptionMention | ColumnMention | None = None

    def __str__(self) -> str:
        return self.words


@dataclass(frozen=True)
class OurColumnMention:
    name: str

    def __str__(self) -> str:
        return self.name


Mention = OptionMention | ColumnMention | TableMention | KeyMention | OurColumnMention


class Message(str):
    """Text in a terminal's words, which remembers the mentions that it was made from."""

    parts: tuple[str | Mention, ...]
    kind: str  # see `of_kind`. A message has that of its first part with one

    def __new__(cls, *parts: str | Mention) -> "Message":
        message = super().__new__(cls, "".join(map(str, parts)))
        message.parts = tuple(
            each for part in parts for each in (part.parts if isinstance(part, Message) else [part])
        )
        message.kind = next((x.kind for x in parts if isinstance(x, Message) and x.kind), "")
        return message

    def __add__(self, other: str) -> "Message":
        return Message(self, other) if isinstance(other, str) else NotImplemented

    def __radd__(self, other: str) -> "Message":
        return Message(other, self) if isinstance(other, str) else NotImplemented


def option(name: str, *values: object, metavar: str = "", job: str = "") -> Message:
    """An option, by its name in Python. Several values are alternatives. A switch takes True."""
    return Message(OptionMention(name, values, metavar, job))


def column_option(ours: str, theirs: str | None = None) -> Message:
    """Reading our column from their header: one that the user is to name, or with "", from none."""
    return Message(ColumnMention(ours, theirs))


def result_table(name: str, *, job: str = "") -> Message:
    """The way to see one of a result's further tables."""
    return Message(TableMention(name, job))


def settings_key(key: str, words: str = "") -> Message:
    """A key of a settings file. `words` are for where its full name would not read well."""
    return Message(KeyMention(key, words or key))


def our_column(name: str) -> Message:
    """A column by our own name for it, such as sam_coverage."""
    return Message(OurColumnMention(name))


def joined(separator: str, texts: Iterable[str]) -> Message:
    """As `str.join`, but it keeps the mentions, and skips empty texts."""
    parts = [part for text in texts if text for part in (separator, text)]
    return Message(*parts[1:])


def of_kind(kind: str, text: str) -> Message:
    """A notice that many files may get. A job that reads many shows one of each kind."""
    message = Message(text)
    message.kind = kind
    return message


def kind_of(text: str) -> str:
    """A notice that was given no kind is like no other."""
    return Message(text).kind or text


def with_stop(text: str) -> str:
    return text if text.endswith((".", "?")) else text + "."


def mentions(text: str) -> list[Mention]:
    return [part for part in Message(text).parts if not isinstance(part, str)]


def reworded(text: str, words: Callable[[Mention], str | Mention]) -> Message:
    """The text, with what `words` gives in the place of each mention."""
    return Message(*(x if isinstance(x, str) else words(x) for x in Message(text).parts))
