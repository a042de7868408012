"""Options in the words of a settings file, which has keys where the command line has flags."""

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial

from wasting.errors import InputError, refusal
from wasting.messages import ColumnMention, KeyMention, Mention, OptionMention, reworded

_TOP = ""  # the section of the keys that stand before any heading
# By section, the options that are kept in another.
_ELSEWHERE = {
    _TOP: {"column": "reading"},
    "reading": dict.fromkeys(("child_share", "months", "k", "shared"), _TOP),
    "reports": {"first_month": _TOP},
    "survey.reading": dict.fromkeys(("by", "definition", "method", "sd"), "survey"),
}
_WRITTEN_IN_LINE = ("reports",)  # since these are usually just a file's name
_NEVER_KEYS = ("draws", "draws_for", "seed", "level", "device", "out", "format", "boundaries")


def _written(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, default=str)


def _as_key(section: str, mention: Mention) -> Mention:
    match mention:
        case ColumnMention(ours, theirs):
            name = "column"
            value = f"{{ {ours} = {_written('NAME' if theirs is None else theirs)} }}"
        case OptionMention(name="by") if section == _TOP:  # a plan has no groups
            return mention
        case OptionMention(name, values, metavar, job="") if name not in _NEVER_KEYS:
            value = " or ".join(map(_written, values)) or (metavar and _written(metavar))
        case _:
            return mention
    section = _ELSEWHERE.get(section, {}).get(name, section)
    words = f"{name} = {value}" if value else f"the key {name}"
    if section == _TOP:
        return KeyMention(name, f"{words} at the top of the file", mention)
    if section not in _WRITTEN_IN_LINE:
        words = f"{words} under [{section}]"
    elif value:
        words = f'{section} = {{ file = "...", {words} }}'
    else:
        words = f'{section} = {{ file = "...", {name} = ... }}'
    return KeyMention(f"{section}.{name}", words, mention)


def notices_under(section: str, notices: Iterable[str]) -> list[str]:
    """The notices, with their options as keys of this section."""
    return [reworded(notice, partial(_as_key, section)) for notice in notices]


@contextmanager
def options_under(section: str) -> Iterator[None]:
    """An error in this block names its options as keys of this section."""
    try:
        yield
    except InputError as error:
        raise refusal(x.reworded(partial(_as_key, section)) for x in error.faults) from None
