"""The readers' advice names flags. This adds how to write them as keys of a TOML file."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from wasting.errors import NeedsReadingOption

OPENING = " Here, such an option is a key "
_COLUMN = re.compile(r'--column(?: (\w+)=(?:"([^"]*)"|((?:[\w./-]*\w)?)))?')
_FLAG = re.compile(r"--(?:no-)?([a-z][a-z-]*)(?: (\d\.\d+))?")
_EXAMPLES = {
    "sheet": '"NAME"',
    "encoding": '"cp1252"',
    "decimal": '"comma"',
    "percent": "true",
    "date_order": '"dmy"',
    "blanks": '"zero"',
    "recompute_whz": "true",
    "child_share": "0.18",
    "by": '"NAME"',
}
# By section, the options that are kept somewhere else.
_ELSEWHERE = {
    ("reading", "child_share"): "at the top of the file",
    ("survey.reading", "by"): "under [survey]",
}
_WRITTEN_IN_LINE = ("reports",)  # since these are usually just a file's name


def _keys(text: str) -> dict[str, str]:
    """An example of each option that the text names, as it is written in TOML."""
    values = {}
    if found := _COLUMN.search(text):
        ours, quoted, plain = found.groups()
        header = (quoted or plain) if ours else "NAME"
        values["column"] = f'{{ {ours or "area"} = "{header}" }}'
    for flag, number in _FLAG.findall(text):
        if (key := flag.replace("-", "_")) in _EXAMPLES:
            values[key] = number or _EXAMPLES[key]
    return values


def with_keys(text: str, section: str) -> str:
    """The message, then a sentence for each place in the file where its options would go."""
    if OPENING in text:
        return text
    by_place: dict[str, list[str]] = {}
    for key, value in _keys(text).items():
        place, example = _ELSEWHERE.get((section, key), f"under [{section}]"), f"{key} = {value}"
        if section in _WRITTEN_IN_LINE:
            place, example = f"of {section}", f'{section} = {{ file = "...", {example} }}'
        by_place.setdefault(place, []).append(example)
    return text + "".join(
        f"{OPENING}{place}, as in {' or '.join(examples)}." for place, examples in by_place.items()
    )


def notices_under(section: str, notices: Iterable[str]) -> list[str]:
    return [with_keys(notice, section) for notice in notices]


@contextmanager
def options_under(section: str) -> Iterator[None]:
    """An error whose remedy is an option says how to write it in this section."""
    try:
        yield
    except NeedsReadingOption as error:
        raise type(error)(with_keys(str(error), section)) from None
