"""A job's errors and notices, with a form's labels for options and beside the right field."""

from functools import partial
from typing import NamedTuple

from wasting.errors import InputError
from wasting.messages import (
    ColumnMention,
    KeyMention,
    Mention,
    OptionMention,
    OurColumnMention,
    TableMention,
    joined,
    mentions,
    reworded,
)
from wasting.web.forms import labels
from wasting.web.forms.calls import PLAN_FILE
from wasting.web.forms.fields import Field, Files, Form, Upload

WHOLE_FORM = ""  # the place of a problem that is no one field's


class Problem(NamedTuple):
    place: str  # the name of a field or an upload, or WHOLE_FORM
    text: str
    mentions: tuple[str, ...] = ()  # the fields that it speaks of


def _parts_for(form: Form, mention: Mention) -> list[Upload | Field]:
    match mention:
        case OptionMention(name, job=""):
            return [part for part in form.parts if name in part.called]
        case KeyMention(key) if form.makes_plan:
            return [part for part in form.parts if key in (part.name, *part.called)]
    return []


def _option_words(form: Form, option: OptionMention) -> str:
    if option.name == "column":
        return "the lists of columns"
    part = next(iter(_parts_for(form, option)), None)
    label = f"“{part.label if part else labels.of_option(option.name)}”"
    choices = part.choices if isinstance(part, Field) else {}

    def shown(value: object) -> str:
        if isinstance(value, bool):
            return "“Yes”" if value else "“No”"
        return f"“{choices[str(value)]}”" if value in choices else str(value)

    if not option.values or (option.values == (True,) and not choices):  # a box to tick
        return label
    return f"{' or '.join(map(shown, option.values))} for {label}"


def _words(form: Form, mention: Mention) -> str:
    match mention:
        case OptionMention():
            return _option_words(form, mention)
        case ColumnMention(ours, theirs):
            header = "a header" if theirs is None else f"“{theirs or 'Do not read'}”"
            return f"{header} in the list for “{labels.of_column(ours)}”"
        case TableMention(name, job):
            return f"the sheet “{name}” of the Excel workbook" + (job and f" of a {job}")
        case OurColumnMention(name):
            return f"“{labels.of_column(name)}”"
        case KeyMention(stands_for=option) if option and form.makes_plan:
            return _words(form, option)
    parts = _parts_for(form, mention)
    return f"“{parts[0].label}”" if parts else str(mention)


def in_words_of(form: Form, text: str) -> str:
    """With the form's labels in the place of flags and of a plan file's keys."""
    return str(reworded(text, partial(_words, form)))


def _at_key(form: Form, key: str) -> str | None:
    """The part that has this key, or else the nearest that shares its section."""
    names = (part.name for part in form.parts if f"{part.name}.".startswith(f"{key}."))
    return next(names, None) or (_at_key(form, key.rpartition(".")[0]) if key else None)


def _problem_of(form: Form, files: Files, error: InputError) -> Problem:
    place = next((upload for upload, names in files.items() if error.file in names), None)
    text = in_words_of(form, error.message)
    if form.makes_plan and error.place.file == PLAN_FILE:  # which the user never sees
        text = in_words_of(form, joined(" ", [error.cause, *error.remedies]))
        text = text if place else labels.sentence(text)  # a file's name keeps its case
        place = place or _at_key(form, error.place.key.partition("[")[0])
    # Each of a plan's tables has its own fields for reading, under the same names.
    elsewhere = {
        x.name for each in form.uploads if place and each.name != place for x in each.fields
    }
    named = (part.name for each in mentions(error.message) for part in _parts_for(form, each))
    fields = tuple(name for name in dict.fromkeys(named) if name not in elsewhere)
    return Problem(place or next(iter(fields), WHOLE_FORM), text, fields)


def problems_of(form: Form, files: Files, error: InputError) -> list[Problem]:
    return [_problem_of(form, files, fault) for fault in error.faults]
