"""A form for any job, from its declared options.

Only the kinds listed here get a field, so a new kind of option is withheld until it is added.
"""

import inspect
from dataclasses import replace

from wasting.jobs import kinds
from wasting.jobs.declare import JOBS, Option, OptionGroup, Parameter
from wasting.jobs.options import AgeRange
from wasting.jobs.planning.k_option import KKind, published_names
from wasting.web.forms import labels
from wasting.web.forms.fields import (
    ALL_SUFFIXES,
    TABLE_SUFFIXES,
    Control,
    Field,
    Form,
    Section,
    Upload,
)

WITHHELD_JOBS = ("demo", "example")  # all that they do is to write into a folder
# These are of harmless kinds, but the page shows its own progress, starts no cluster and
# gives no table of draws.
WITHHELD_OPTIONS = ("quiet", "workers", "wait_minutes", "draws_for")
COLUMN = "column"  # is offered as a list of headers for each column
NAMED_FILES = "named_files"  # an upload of the files that a TOML file names
# Free text could be an address, so it is offered only where it is known to be one of these.
_HARMLESS_TEXTS = ("COL", "NAME", "FORMULA", "MONTH")
_TABLES = (kinds.TableFile, kinds.TableFiles)
_TOMLS = (kinds.TomlFile, kinds.TomlAndTableFiles)


def _control(option: Option) -> Control | None:
    is_harmless = (option.metavar or "").startswith(_HARMLESS_TEXTS)
    match option.kind:
        case kinds.Number() | kinds.Share():
            return Control.NUMBER
        case kinds.Choice():
            return Control.SELECT
        case kinds.Switch(negatable=negatable):
            return Control.YES_NO if negatable else Control.TICK
        case AgeRange():
            return Control.TEXT
        case kinds.Text() if is_harmless:
            return Control.TEXT
        case kinds.ListOf(item=kinds.Choice()):
            return Control.TICKS
        case kinds.ListOf(item=kinds.Number()):
            return Control.LIST
        case kinds.ListOf(item=kinds.Text()) if is_harmless:
            return Control.LIST
        case kinds.Named(item=kinds.Number() | kinds.ListOf(item=kinds.Number() | kinds.AsGiven())):
            return Control.LINES
        case kinds.Named(item=kinds.Text() | kinds.ListOf(item=kinds.Text())) if is_harmless:
            return Control.LINES
    return None


def _default(parameter: Parameter, control: Control) -> tuple[str, ...]:
    default = parameter.default
    if default is inspect.Parameter.empty or default is None or default is False:
        return ()
    if default is True:
        return ("yes",)
    texts = tuple(map(str, default if isinstance(default, tuple) else [default]))
    return texts if control is Control.TICKS else (", ".join(texts),)


def field_for(parameter: Parameter) -> Field | None:
    """None for an option that the page may not set."""
    option, control = parameter.option, _control(parameter.option)
    if control is None or option.files or parameter.name in WITHHELD_OPTIONS:
        return None
    choices = {word: labels.of_choice(word) for word in option.kind.choices}
    if control is Control.YES_NO:
        choices = {"yes": "Yes", "no": "No"}
    how = {
        Control.LIST: " Put commas between several.",
        Control.LINES: f" Write one on each line, as {option.metavar}.",
    }
    return Field(
        name=parameter.name,
        label=labels.of_option(parameter.name),
        help=labels.sentence(option.help) + how.get(control, ""),
        control=control,
        kind=option.kind,
        default=_default(parameter, control),
        choices=choices,
        required=parameter.default is inspect.Parameter.empty,
        called=(parameter.name,),
        names_a_column=(option.metavar or "").startswith("COL"),
    )


def fields_of(job: str, *groups: OptionGroup) -> tuple[Field, ...]:
    parameters = (p for p in JOBS[job].parameters.values() if p.option.group in groups)
    return tuple(filter(None, map(field_for, parameters)))


def _name_field(parameter: Parameter) -> tuple[Field, ...]:
    """For an option that takes a published name or a number, as well as a file."""
    kind, default = parameter.option.kind, "".join(_default(parameter, Control.NAME))
    if isinstance(kind, KKind):
        label = "Or a number, or a published name"
        help = f"The names are {', '.join(published_names())}."
    elif default or kind == kinds.ListOf(kinds.PathName()):
        label = "Or a published name"
        help = f"With no file and no name, it is “{default}”." if default else ""
    else:
        return ()
    name = f"{parameter.name}.name"
    return (Field(name=name, label=label, help=help, control=Control.NAME, kind=kinds.Text()),)


def upload_for(parameter: Parameter) -> Upload:
    option, suffixes = parameter.option, tuple[str, ...](ALL_SUFFIXES)
    if isinstance(option.kind, _TABLES):
        suffixes = TABLE_SUFFIXES
    elif isinstance(option.kind, kinds.TomlFile):
        suffixes = (".toml",)
    return Upload(
        name=parameter.name,
        label=labels.of_option(parameter.name),
        help=labels.sentence(option.help),
        suffixes=suffixes,
        required=parameter.default is inspect.Parameter.empty,
        several=option.several,
        called=(parameter.name,),
        beside=_name_field(parameter),
    )


def _uploads(job: str) -> tuple[Upload, ...]:
    parameters, uploads = JOBS[job].parameters, []
    for parameter in (p for p in parameters.values() if p.option.files):
        upload = upload_for(parameter)
        if parameter.positional and COLUMN in parameters:
            reading = fields_of(job, OptionGroup.READING)
            upload = replace(upload, column_option=COLUMN, reading=reading)
        uploads.append(upload)
        if isinstance(parameter.option.kind, _TOMLS):
            uploads.append(
                Upload(
                    name=NAMED_FILES,
                    label="Files that it names",
                    help="In the TOML file, write each one's name alone, with no folder.",
                    suffixes=ALL_SUFFIXES,
                    several=True,
                )
            )
    return tuple(uploads)


def last_section(job: str) -> Section:
    fields = fields_of(job, OptionGroup.INTERVALS, OptionGroup.RUNNING)
    return Section("Intervals and computing", fields, folded=True)


def form_for(job: str) -> Form:
    uploads = _uploads(job)
    settings = fields_of(job, OptionGroup.QUESTION)
    if not any(upload.reading for upload in uploads):
        settings += fields_of(job, OptionGroup.READING)
    sections = (Section("Settings", settings), last_section(job))
    return Form(
        key=job.replace(" ", "-"),
        job=job,
        title=(JOBS[job].run.__doc__ or job).splitlines()[0].removesuffix("."),
        about="",
        uploads=uploads,
        sections=tuple(section for section in sections if section.fields),
    )
