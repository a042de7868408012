"""Survey files and folders to surveys, with one file at a time in memory."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import pandas as pd

from wasting.errors import InputError, fault_of_file
from wasting.io.files.formats import TableLike
from wasting.io.files.source import Source
from wasting.io.surveys import layouts
from wasting.io.surveys.children import (
    ChildOptions,
    Survey,
    open_file,
    scored_children,
    within_models_ages,
)
from wasting.io.surveys.sets import listing, repeats
from wasting.io.surveys.sets.labels import Label, Labeller, from_names
from wasting.io.surveys.sets.listing import SurveyFile
from wasting.io.tables import reader
from wasting.io.tables.table import join_excluded
from wasting.messages import joined

NO_SURVEY = "no column of a child's measurements"
REPEAT = "the same survey as another file"
_FAULTS_SHOWN = 5
_KEPT = ("whz", "age_months", "female", "sample_weight")
_MEASURES = [c for c in layouts.PLAIN if c.name.startswith(("whz", "weight_", "height_", "muac"))]
_OF_CHILD = [c for c in layouts.PLAIN if c.name.startswith(("age_", "sex", "female", "birth_"))]


class _Part(NamedTuple):
    """One survey of a file."""

    keys: tuple[str, ...]  # any DHS code, then the `by` values; none where it is the whole file
    code: str
    children: pd.DataFrame
    label: Label


@dataclass(frozen=True)
class FileRead:
    """What became of one file."""

    file: SurveyFile
    parts: Sequence[_Part] = ()
    excluded: pd.DataFrame | None = None
    notices: Sequence[str] = ()
    how_read: str = ""  # which columns were used
    layout: str = ""
    same_as: dict[str, str] = field(default_factory=dict)  # by DHS code, the file that is preferred


@dataclass(frozen=True)
class Surveys:
    surveys: list[Survey]
    files: list[FileRead]
    general_notices: list[str]
    folders: tuple[str, ...] = ()  # as the user wrote them

    @property
    def in_folders(self) -> tuple[str, ...]:
        """Every file that was found in a folder, whether it was read or not."""
        found = (each.file for each in self.files if each.file.below is not None)
        return tuple(listing.on_disk(file.path) for file in found if file.path)

    @property
    def excluded(self) -> pd.DataFrame:
        return join_excluded(each.excluded for each in self.files if each.excluded is not None)

    @property
    def notices(self) -> list[str]:
        return [*self.general_notices, *(text for each in self.files for text in each.notices)]

    @property
    def assumptions(self) -> list[str]:
        return [f"{each.file.shown}: {each.how_read}" for each in self.files if each.how_read]


def _read(
    file: SurveyFile, source: Source, options: ChildOptions, by: Sequence[str], design: bool
) -> FileRead:
    labeller = Labeller(file, source)
    opened = scored_children(labeller.source, options, by, design=design)
    table, frame = opened.table, opened.table.frame
    kept = [*_KEPT, *(name for name in ("cluster", "stratum") if design and name in table)]
    rows = frame.groupby("survey").indices if len(opened.labels) > 1 else {}
    parts = []
    for number, keys in enumerate(opened.labels):
        own = frame if len(opened.labels) == 1 else frame.take(rows.get(number, []))
        code = keys[0] if len(keys) > len(by) else ""
        if not code and "survey_code" in own and len(own):
            code = str(own["survey_code"].iloc[0])
        parts.append(_Part(keys, code, own[kept], labeller.label(code, own)))
    layout = layouts.recognise(source.headers).name
    return FileRead(
        file=file,
        parts=parts,
        excluded=table.excluded,
        notices=table.notices,
        how_read=opened.how_read,
        layout=layout,
    )


def _may_be_survey(source: Source, options: ChildOptions) -> bool:
    """A weight alone may be a study's or a survey's, and an age alone is no measurement."""
    if layouts.recognise(source.headers).publisher:
        return True
    plain = ChildOptions()
    try:
        found = set(reader.match(source, _MEASURES, plain))
        of_child = len(reader.match(source, _OF_CHILD, plain))
    except InputError:
        return True
    named = not set(options.column.values()).isdisjoint(source.headers)
    return named or bool(found - {"weight_kg"}) or len(found) + of_child > 1


def _attempt(
    file: SurveyFile, options: ChildOptions, by: Sequence[str], design: bool, go_on: bool
) -> FileRead:
    if file.passed_over or file.fault:
        return FileRead(file)
    given, source = file.given, None
    try:
        try:
            source = (
                given if isinstance(given, Source) else open_file(given, options, by, file.shown)
            )
            return _read(file, source, options, by, design)
        except OSError as error:
            raise fault_of_file(file.shown, f"can't be read: {error.strerror}") from error
    except InputError as error:
        if file.below is not None and file.path is not None:
            if source is None and file.path.suffix.lower() == ".txt":
                return FileRead(replace(file, passed_over=listing.NO_TABLE))
            if source is not None and not _may_be_survey(source, options):
                return FileRead(replace(file, passed_over=NO_SURVEY))
        if not go_on:
            raise
        return FileRead(replace(file, fault=error.detached()))


def _check_any(reads: Sequence[FileRead], tables: Sequence[TableLike | Source]) -> None:
    if any(each.parts for each in reads):
        return
    errors = [each.file.fault for each in reads if each.file.fault]
    faults: list[str] = list(dict.fromkeys(error.message for error in errors))
    if len(faults) > _FAULTS_SHOWN:
        faults[_FAULTS_SHOWN:] = [f"... and {len(faults) - _FAULTS_SHOWN:,} more."]
    if faults:
        raise InputError(
            joined("\n", faults if len(faults) == 1 else ["No file can be read.", *faults])
        )
    counts = Counter(each.file.passed_over for each in reads)
    found = "; ".join(f"{reason} ({count:,})" for reason, count in counts.items())
    raise InputError(
        f"No survey is found in {', '.join(map(str, tables))}. "
        + (f"Its files are not read, for these reasons: {found}. " if found else "It is empty. ")
        + "A survey has one row for each child, with whz (or weight_kg and height_cm), age_months "
        "and sex."
    )


def _marked_repeats(reads: Sequence[FileRead]) -> list[FileRead]:
    """A repeat that was found in a folder is dropped. One that the user named is only marked."""
    samples, codes = [], []
    for number, read in enumerate(reads):
        for code in dict.fromkeys(part.code for part in read.parts):
            own = [part for part in read.parts if part.code == code]
            year = min((part.label.year for part in own if part.label.year), default="")
            keys = repeats.child_keys(pd.concat([part.children for part in own]))
            dhs = (code.split()[0], year) if code and year else None
            preferred = read.layout == layouts.HOUSEHOLD_MEMBERS
            samples.append(repeats.Sample(number, keys, dhs, read.layout, preferred))
            codes.append(code)
    marked = list(reads)
    for repeat, kept in repeats.find_repeats(samples).items():
        number, code = samples[repeat].file, codes[repeat]
        read = marked[number]
        read = replace(read, same_as={**read.same_as, code: reads[samples[kept].file].file.shown})
        if read.file.below is not None:
            read = replace(read, parts=[part for part in read.parts if part.code != code])
        if not read.parts:
            read = FileRead(replace(read.file, passed_over=REPEAT), same_as=read.same_as)
        marked[number] = read
    return marked


def _surveys(reads: Sequence[FileRead], *, grouped: bool) -> list[Survey]:
    """A label that several files have is always led by its file."""
    with_file = grouped and sum(not each.file.passed_over for each in reads) > 1
    uses = Counter(part.keys for each in reads for part in each.parts)
    surveys = []
    for read in reads:
        file = read.file
        if file.fault:
            nobody = pd.DataFrame(columns=list(_KEPT), dtype=float)
            surveys.append(
                Survey(file.name, nobody, file.shown, from_names(file), fault=file.fault)
            )
        for part in read.parts:
            name = " / ".join(part.keys) or file.name
            if part.keys and (with_file or uses[part.keys] > 1):
                name = f"{file.name} / {name}"
            same_as = read.same_as.get(part.code, "")
            surveys.append(Survey(name, part.children, file.shown, part.label, same_as=same_as))
    # A file's name may be another file's DHS code.
    names = Counter(survey.name for survey in surveys)
    return [x if names[x.name] == 1 else replace(x, name=f"{x.file} / {x.name}") for x in surveys]


def read_surveys(
    tables: Sequence[TableLike | Source],
    options: ChildOptions,
    *,
    by: Sequence[str],
    design: bool,
    batch: bool = False,
    of_options: Collection[str] = (),
) -> Surveys:
    """Each file, DHS survey code or `by` value is a survey. `design` reads clusters and strata.

    A `batch` may hold folders, and goes on past a file that fails, unless the reading is strict.
    `of_options` names the job's other inputs, which may lie in such a folder.
    """
    options, notices = within_models_ages(options)
    files = listing.list_files(tables, folders=batch, of_options=of_options)
    lone = len(files) == 1 and files[0].below is None
    go_on = batch and not lone and not options.strict
    reads = [_attempt(file, options, by, design, go_on) for file in files]
    _check_any(reads, tables)
    if len(reads) > 1:
        reads = _marked_repeats(reads)
    named = listing.with_names([each.file for each in reads])
    reads = [replace(each, file=file) for each, file in zip(reads, named, strict=True)]
    folders = tuple(str(given) for given in tables if listing.is_folder(given))
    return Surveys(_surveys(reads, grouped=bool(by)), reads, notices, folders)
