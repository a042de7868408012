"""From a form's values to the call of a job, and to the plan file that it reads."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import tomli_w

from wasting.jobs.declare import JOBS
from wasting.web.forms.fields import NOT_READ, Entries, Files, Form
from wasting.web.forms.from_options import NAMED_FILES
from wasting.web.forms.plan import OWN_NAME, OWN_NUMBER, SURVEY_AREA
from wasting.web.forms.values import read_values
from wasting.web.worker.messages import Call, Trial

PLAN_FILE = "plan.toml"
# The options that name something to write. The page chooses them, and offers what was written.
WRITTEN = {"save": "fitted-model.json", "dir": "run"}
_HAVE_DEFAULTS = {"floor", "for", "unit"}  # so they do not show that an entry was filled in


@dataclass(frozen=True)
class Submission:
    call: Call
    trials: tuple[Trial, ...]  # that read the tables, and estimate nothing
    made_files: dict[str, str]  # the plan file, if the form makes one
    problems: dict[str, str]  # by field
    missing: dict[str, str]  # the files that a run needs, and that are not there yet


def _add_files(
    form: Form, entries: Entries, files: Files, values: dict[str, object]
) -> Iterator[tuple[str, str]]:
    """Puts the files and their chosen columns among the values. Yields what is wrong."""
    for upload in (each for each in form.uploads if each.name != NAMED_FILES):
        names = list(files.get(upload.name, ()))
        if names and (columns := upload.chosen_columns(entries)):
            values[upload.column_option] = columns
        if (typed := values.pop(f"{upload.name}.name", None)) is not None:
            names.insert(0, str(typed))
        if len(names) > 1 and not upload.several:
            yield upload.name, "Give a file or a name, but not both."
        elif names:
            values[upload.name] = names if upload.several else names[0]


def _plan_content(values: Mapping[str, object]) -> dict[str, Any]:
    content: dict[str, Any] = {"format_version": 1}
    for key, value in values.items():
        if key.endswith(f".{OWN_NUMBER}") or (key, value) == (SURVEY_AREA, NOT_READ):
            continue
        *tables, last = key.split(".")
        place = content
        for table in tables:
            place = place.setdefault(table, {})
        place[last] = values.get(f"{key}.{OWN_NUMBER}", value)
    return content


def _name_entries(content: dict[str, Any], section: str) -> Iterator[tuple[str, str]]:
    """Keeps the scenarios or products that are filled in, by name. Yields what is wrong."""
    named = {}
    for key, entry in content.pop(section, {}).items():
        if entry.keys() <= _HAVE_DEFAULTS:
            continue
        name, field = entry.pop(OWN_NAME, key), f"{section}.{key}.{OWN_NAME}"
        if entry.keys() <= _HAVE_DEFAULTS:
            yield field, "Fill in its figure too, or remove this name."
        elif name in named:
            yield field, "An earlier one has this name. Choose another."
        else:
            named[name] = {k: x for k, x in entry.items() if x is not False}
    if named:
        content[section] = named


def _plan_trials(call: Call, content: Mapping[str, Any]) -> Iterator[Trial]:
    """Each table is tried alone, so that a fault in one does not hide the others."""
    if "survey" in content:
        survey = dict(content["survey"])
        file, reading = survey.pop("file"), survey.pop("reading", {})
        # With the ages named, as a plan names them, there is no advice to change them.
        yield Trial(Call("prevalence", {"survey": file, "ages": "6-59", **survey, **reading}), file)
        yield Trial(Call("risk", {"children": file, **reading}), file, may_fail=True)
    if "reports" in content:
        reports = dict(content["reports"])
        file = reports.pop("file")
        yield Trial(Call("forecast", {"reports": file, **reports}), file)
    if "areas" in content:
        yield Trial(call, content["areas"])


def _job_trials(form: Form, call: Call, files: Files) -> Iterator[Trial]:
    """A trial for each main table. It may lead to the form's other files too."""
    for upload in (each for each in form.uploads if each.column_option):
        for name in files.get(upload.name, ()):
            yield Trial(Call(call.job, {**call.options, upload.name: name}), name)


def submission_of(form: Form, entries: Entries, files: Files) -> Submission:
    values, problems = read_values(form, entries, files)
    problems |= dict(_add_files(form, entries, files, values))
    missing = {
        upload.name: "Add a file here, or give a name." if upload.beside else "Add a file here."
        for upload in form.uploads
        if upload.required and upload.name not in values
    }
    parameters = JOBS[form.job].parameters
    options = {name: value for name, value in values.items() if name in parameters}
    if form.makes_plan:
        content = _plan_content({k: value for k, value in values.items() if k not in options})
        for section in ("scenarios", "supplies"):
            problems |= dict(_name_entries(content, section))
        call = Call(form.job, {"plan": PLAN_FILE, **options})
        trials = tuple(_plan_trials(call, content))
        return Submission(call, trials, {PLAN_FILE: tomli_w.dumps(content)}, problems, missing)
    trials = tuple(_job_trials(form, Call(form.job, options), files))
    written = {name: path for name, path in WRITTEN.items() if name in parameters}
    return Submission(Call(form.job, options | written), trials, {}, problems, missing)
