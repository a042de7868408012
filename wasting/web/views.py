"""What the templates show of a form."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import jinja2

from wasting._version import __version__
from wasting.report.text.glossary import Term, terms_in
from wasting.web import guard
from wasting.web.forms import labels
from wasting.web.forms.fields import HEADER, NOT_READ, Control, Entries, Field, Files, Form, Upload
from wasting.web.forms.wording import Problem, in_words_of
from wasting.web.worker.messages import Checked, Preview

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("wasting.web"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def render(template: str, **values: object) -> str:
    return _TEMPLATES.get_template(f"{template}.html.j2").render(
        version=__version__, guard=guard, **values
    )


class ColumnList(NamedTuple):
    """The list from which a header is chosen for one of our columns."""

    name: str
    label: str
    choices: dict[str, str]
    chosen: str
    prominent: bool


def _is_named(ours: str, error: str) -> bool:
    """An error may name sam_coverage as that, as coverage, or by a label."""
    names = {ours, re.sub("^[sm]am_", "", ours)}
    return any(
        f"“{labels.of_column(name)}”" in error or re.search(rf"\b{re.escape(name)}\b", error)
        for name in names
    )


@dataclass(frozen=True)
class FormView:
    form: Form
    address: str  # that it is sent to
    entries: Entries
    files: Files = field(default_factory=dict)
    checked: Checked = field(default_factory=Checked)
    all_problems: Sequence[Problem] = ()

    @property
    def problems(self) -> dict[str, Problem]:
        """By place, the first one there."""
        first: dict[str, Problem] = {}
        for problem in self.all_problems:
            first.setdefault(problem.place, problem)
        return first

    @property
    def terms(self) -> list[Term]:
        """Those of the glossary that the form uses."""
        texts = [self.form.title, self.form.about, *(x.help for x in self.form.sections)]
        return terms_in(texts + [f"{part.label}. {part.help}" for part in self.form.parts])

    def label_of(self, place: str) -> str:
        return next(part.label for part in self.form.parts if part.name == place)

    def notices(self, preview: Preview) -> list[str]:
        return [in_words_of(self.form, notice) for notice in preview.notices]

    def typed(self, part: Field, position: int = 0) -> str:
        return "".join(self.entries.get(part.name, ())[position : position + 1])

    def needs_attention(self, fields: Iterable[Field]) -> bool:
        """Folded fields are opened if one is filled in, is wrong, or is named as a remedy."""
        named = {name for x in self.problems.values() for name in (x.place, *x.mentions)}
        return any(
            each.name in named
            or list(filter(None, self.entries.get(each.name, ())))
            != list(filter(None, each.default))
            for each in fields
        )

    def preview(self, name: str) -> Preview:
        return self.checked.previews.get(name, Preview())

    def first_preview(self, upload: Upload) -> Preview:
        return self.preview("".join(self.files.get(upload.name, ())[:1]))

    def for_file(self, part: Field, upload: Upload) -> Field:
        """A sheet is chosen from the file's own, and so is a column that has a list."""
        preview = self.first_preview(upload)
        if part.name.endswith("sheet") and preview.sheets:
            names = preview.sheets
        elif part.names_a_column and part.choices:
            names = preview.headers
        else:
            return part
        own = {name: name for name in (*names, self.typed(part)) if name not in ("", *part.choices)}
        return replace(part, control=Control.SELECT, choices={**part.choices, **own})

    def read_as(self, preview: Preview, header: str) -> str:
        taken = (ours for ours, theirs in preview.taken.items() if theirs == header)
        return ", ".join(dict.fromkeys(map(labels.of_column, taken)))

    def column_lists(self, upload: Upload) -> list[ColumnList]:
        """Those that are taken, chosen or named in an error are prominent."""
        if not upload.column_option:
            return []
        preview, chosen = self.first_preview(upload), upload.chosen_columns(self.entries)
        error = self.problems[upload.name].text if upload.name in self.problems else ""
        lists = []
        for ours in dict.fromkeys([*preview.sought, *chosen]):
            label, taken = labels.of_column(ours), preview.taken.get(ours)
            automatic = f"Found: {taken}" if taken else "None found"
            choices = {"": "Find it by its name" if ours in chosen else automatic}
            headers = filter(None, [*preview.headers, chosen.get(ours)])
            choices |= {HEADER + header: header for header in headers} | {NOT_READ: "Do not read"}
            is_named = _is_named(ours, error)
            name = upload.column_entry(ours)
            entry = "".join(self.entries.get(name, ())[:1])
            lists.append(ColumnList(name, label, choices, entry, bool(taken or entry or is_named)))
        return lists
