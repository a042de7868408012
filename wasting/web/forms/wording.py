"""A job's messages, in the words of a form and beside the right field.

The jobs write for the command line, so this is the one place that reads a message's words. A
message that it can't place is still shown, at the top of the form.
"""

import re
from typing import NamedTuple

from wasting.io.settings import toml_advice
from wasting.web.forms import labels
from wasting.web.forms.calls import PLAN_FILE
from wasting.web.forms.fields import Control, Field, Files, Form, Upload

WHOLE_FORM = ""  # the place of a problem that is no one field's
_VERB = r"(?:\b(?P<verb>[Gg]ive|giving) )?"
_COLUMN = re.compile(_VERB + r"--column (?P<ours>\w+)=(?P<rest>NAME|\.\.\.|(?=[\w\"])|(?P<none>))")
_FLAG = re.compile(
    _VERB + r"(?<![\w-])(?P<flag>--[a-z][a-z-]*)(?:[ =](?P<value>-?\w(?:[\w.-]*\w)?))?"
)
_TABLE = re.compile(
    r"(?P<verb>Give )?(?:`(?P<job>wasting \w+) FILE )?--table (?P<name>\w+)(?(job)`)"
)
_PLAN_KEY = re.compile(
    rf"^{re.escape(PLAN_FILE)}(?:, (?P<key>[\w.]+)(?:\[\d+\])?)?: ", re.MULTILINE
)
_TOML_ADVICE = re.compile(f"{toml_advice.OPENING}.*")
_LACKING = re.compile(r"(?<=has no )[sm]am_[a-z]+\b")  # a column of the table of areas
_VERBS = {
    "set": {"Give": "Set", "give": "set", "giving": "setting"},
    "use": {"Give": "Use", "give": "use", "giving": "using"},
}


class Problem(NamedTuple):
    place: str  # the name of a field or an upload, or WHOLE_FORM
    text: str
    mentions: tuple[str, ...] = ()  # the fields that it speaks of


def _phrase(verb: str | None, subject: str, value: str | None) -> str:
    if value is None:
        return f"{_VERBS['use'][verb]} {subject}" if verb else subject
    return f"{_VERBS['set'][verb]} {subject} to {value}" if verb else f"{subject} set to {value}"


def _column_words(found: re.Match[str]) -> str:
    label = f"“{labels.of_column(found['ours'])}”"
    if found["rest"]:
        return _phrase(found["verb"], f"the list for {label}", None)
    # A header follows, or else the column is to be ignored.
    value = "" if found["none"] is None else "“Do not read”"
    return _phrase(found["verb"], f"the column for {label}", value)


def _table_words(found: re.Match[str]) -> str:
    sheet = f"the sheet “{found['name']}” of the Excel workbook"
    if found["job"]:
        return f"{sheet} of a {found['job'].split()[1]}"
    return f"See {sheet}" if found["verb"] else sheet


def _flag_words(form: Form, found: re.Match[str]) -> str:
    flag, word = found["flag"], found["value"]
    part = next((each for each in form.parts if flag in each.called), None)
    label = part.label if part else labels.of_option(flag[2:].replace("-", "_"))
    value, after = None, f" {word}" if word and word not in ("COL", "NAME") else ""
    if flag == "--column":
        return _phrase(found["verb"], "the lists of columns", None) + after
    if isinstance(part, Field) and part.control is Control.YES_NO:
        value = "“No”" if flag.startswith("--no-") else "“Yes”"
    elif isinstance(part, Field) and word in part.choices:
        value, after = f"“{part.choices[word]}”", ""
    elif after and (re.match(r"-?\d", word) or (flag == "--by" and found["verb"])):
        value, after = word, ""
    return _phrase(found["verb"], f"“{label}”", value) + after


def reworded(form: Form, text: str) -> str:
    """With the form's labels in the place of flags and of a plan file's keys."""
    if form.makes_plan:
        text = _PLAN_KEY.sub("", _TOML_ADVICE.sub("", text))
        text = _LACKING.sub(lambda found: f"“{labels.of_column(found[0])}”", text)
        for part in form.parts:
            for name in (name for name in part.called if not name.startswith("--")):
                text = re.sub(rf"(?<!\w){re.escape(name)}(?!\w)", f"“{part.label}”", text)
    text = _TABLE.sub(_table_words, _COLUMN.sub(_column_words, text))
    text = _FLAG.sub(lambda found: _flag_words(form, found), text)
    return re.sub(r"(^|\. )the (?=sheet|list)", r"\1The ", text)


def _at_key(form: Form, key: str, message: str) -> str | None:
    """A key such as k has a field for each condition, and the message names the one at fault."""
    parts = [each for each in form.parts if f"{each.name}.".startswith(f"{key}.")]
    if not parts:
        return _at_key(form, key.rpartition(".")[0], message) if key else None
    if isinstance(parts[0], Upload):
        return parts[0].name
    words = re.findall(r"[a-z]+", message.lower())
    return next((x.name for x in parts if x.name.rpartition(".")[2] in words), parts[0].name)


def _in_file(files: Files, message: str) -> str | None:
    """The upload whose file the message names first."""
    named = [
        (found.start(), -len(name), upload)
        for upload, names in files.items()
        for name in names
        if (found := re.search(rf"(?<![\w.-]){re.escape(name)}", message))
    ]
    return min(named)[2] if named else None


def problem_of(form: Form, files: Files, message: str) -> Problem:
    flags = [found["flag"] for found in _FLAG.finditer(message)]
    mentioned = [part.name for flag in flags for part in form.parts if flag in part.called]
    key = _PLAN_KEY.match(message) if form.makes_plan else None
    place = _at_key(form, key["key"] or "", message) if key else None
    if place is None and not (message.startswith("--") and mentioned):
        place = _in_file(files, message)
    # Each of a plan's tables has its own options for reading, under the same flags.
    elsewhere = {
        x.name for each in form.uploads if place and each.name != place for x in each.fields
    }
    mentions = tuple(name for name in mentioned if name not in elsewhere)
    text = reworded(form, message)
    if key and not text.startswith(tuple(name for names in files.values() for name in names)):
        text = labels.sentence(re.sub("^is ", "This is ", text))
    return Problem(place or next(iter(mentions), WHOLE_FORM), text, mentions)
