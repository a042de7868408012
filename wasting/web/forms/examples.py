"""A form, filled in from one of the bundled examples."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from wasting import published
from wasting.web.forms.fields import Control, Form
from wasting.web.forms.from_options import NAMED_FILES
from wasting.web.forms.plan import OWN_NUMBER


class Filled(NamedTuple):
    entries: dict[str, list[str]]
    files: dict[str, list[str]]


def _keys(content: Mapping[str, Any], start: str = "") -> Iterator[tuple[str, list[str]]]:
    """A plan file's keys, with dots between their parts, and their values as they are typed."""
    for key, value in content.items():
        if isinstance(value, dict) and "value" in value:
            yield start + key, [str(value[part]) for part in ("value", "lower", "upper")]
        elif isinstance(value, dict):
            yield from _keys(value, f"{start}{key}.")
        else:
            yield start + key, list(map(str, value if isinstance(value, list) else [value]))


def _from_plan(form: Form) -> Filled:
    written, entries = dict(_keys(published.data("plan"))), form.defaults
    entries |= {each.name: [] for each in form.fields if each.control is Control.TICK}
    for field in (each for each in form.fields if each.name in written):
        typed = written[field.name]
        if field.control is Control.SELECT and typed[0] not in field.choices:
            entries |= {field.name: [OWN_NUMBER], f"{field.name}.{OWN_NUMBER}": typed}
        else:
            entries[field.name] = typed
    return Filled(entries, {x.name: written[x.name] for x in form.uploads if x.name in written})


def filled_in(form: Form, command: Sequence[str], written: Sequence[str]) -> Filled:
    """`command` is the example's own, and `written` has the names of its files."""
    if form.makes_plan:
        return _from_plan(form)
    main = next(word for word in command if word in written)
    files, entries = {form.uploads[0].name: [main]}, form.defaults
    if any(upload.name == NAMED_FILES for upload in form.uploads):
        files[NAMED_FILES] = [name for name in written if name != main]
    flags = command[command.index(main) + 1 :]
    for flag, value in zip(flags[::2], flags[1::2], strict=True):
        name = flag.removeprefix("--").replace("-", "_")
        if value in written:
            files[name] = [value]
        entries |= {key: [value] for key in (name, f"{name}.name") if key in entries}
    return Filled(entries, files)
