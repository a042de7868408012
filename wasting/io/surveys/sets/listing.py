"""Which files of a folder to read as surveys, and why each of the others is not read."""

import os
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from wasting.errors import InputError, fault_of_file
from wasting.io.files.formats import SAS, TABLES, TableLike, existing_file
from wasting.io.files.paths import short_names
from wasting.io.files.source import Source
from wasting.io.tables.groups import natural_order

MAX_FILES = 20_000
HIDDEN, NO_TABLE = "hidden", "not a table"
LISTED_TWICE, OF_OPTION = "a second path to a file of this run", "given to another option"
OTHER_PART = "another part or format of a survey whose children's file is here"
_HIDDEN = re.compile(r"\.|~\$|__MACOSX$")
_MAY_BE_TABLE = (*TABLES, *SAS, ".zip", ".gz", ".dat", ".txt", ".tab")
# Country, type of record, phase and release, format: KEPR72DT.ZIP holds KEPR72FL.DTA.
_DHS_NAME = re.compile(r"([A-Z]{2})([A-Z]{2})(\d[0-9A-Z])(FL|DT|SV|SD)?")
_DHS_CHILDREN = ("PR", "KR", "BR")
_MICS_OTHERS = ("hh", "hl", "wm", "bh", "fs", "mn", "tn", "fg", "mm")


@dataclass(frozen=True)
class SurveyFile:
    given: TableLike | Source
    name: str = ""  # of its survey, unless the data has a better one
    below: Path | None = None  # its path within a folder; None if the user named the file itself
    passed_over: str = ""  # why it is not read
    fault: InputError | None = None  # why it can't be read
    folder: str = ""  # the name under which its folder is shown

    @property
    def path(self) -> Path | None:
        return None if isinstance(self.given, pd.DataFrame | Source) else Path(self.given)

    @property
    def shown(self) -> str:
        """As messages and the table of rows left out name it."""
        if isinstance(self.given, Source):
            return self.given.name
        if self.below is not None:
            return str(self.folder / self.below)
        return self.name if self.path is None else str(self.given)


def on_disk(path: str | os.PathLike[str]) -> str:
    return os.path.realpath(os.path.expanduser(path))  # noqa: PTH111


def is_folder(given: object) -> bool:
    return isinstance(given, str | os.PathLike) and os.path.isdir(on_disk(given))  # noqa: PTH112


def _walk(folder: Path, shown: str, below: Path, seen: set[str]) -> Iterator[SurveyFile]:
    """Links are followed, but no folder is entered twice. A hidden folder is not entered."""
    here = SurveyFile(str(folder / below), below=below, folder=shown)
    place = on_disk(folder / below)
    if place in seen:
        yield replace(here, passed_over=LISTED_TWICE)
        return
    seen.add(place)
    try:
        names = sorted((path.name for path in Path(place).iterdir()), key=natural_order)
    except OSError as error:
        yield replace(here, fault=fault_of_file(here.shown, f"can't be opened: {error.strerror}"))
        return
    for name in names:
        file = SurveyFile(str(folder / below / name), below=below / name, folder=shown)
        inner = Path(place, name)
        if _HIDDEN.match(name):
            yield replace(file, passed_over=HIDDEN)
        elif is_folder(inner):
            yield from _walk(folder, shown, below / name, seen)
        elif inner.suffix.lower() not in _MAY_BE_TABLE:
            yield replace(file, passed_over=NO_TABLE)
        elif not os.path.isfile(inner):  # noqa: PTH113 (pathlib can raise)
            yield replace(
                file, fault=fault_of_file(file.shown, "is not a file, or is a link to nothing")
            )
        else:
            yield file


def _is_plain_format(path: Path) -> bool:
    """DHS's flat and SAS downloads can't be read, so only these stand for their survey."""
    packed = path.suffix.lower() == ".zip" and path.stem.upper().endswith(("DT", "SV"))
    return packed or path.suffix.lower() in TABLES


def _other_parts(paths: Collection[Path]) -> Iterator[Path]:
    """The files of a DHS or MICS download that lie beside its file of children."""
    dhs = {path: name for path in paths if (name := _DHS_NAME.fullmatch(path.stem.upper()))}
    of_children = {
        path for path, name in dhs.items() if name[2] in _DHS_CHILDREN and _is_plain_format(path)
    }
    surveys = {(dhs[path][1], dhs[path][3]) for path in of_children}
    yield from (
        p for p, name in dhs.items() if (name[1], name[3]) in surveys and p not in of_children
    )
    with_mics = {path.parent for path in paths if path.stem.lower() == "ch"}
    yield from (p for p in paths if p.parent in with_mics and p.stem.lower() in _MICS_OTHERS)


def _without_repeats(files: Sequence[SurveyFile], of_options: Collection[str]) -> list[SurveyFile]:
    named = Counter(existing_file(f.path).resolve() for f in files if f.path and f.below is None)
    for path, count in named.items():
        if count > 1:
            raise InputError(f"{path.name} is given {count} times. Give each file once.")
    reasons = dict.fromkeys(map(on_disk, named), LISTED_TWICE)
    reasons |= dict.fromkeys(map(on_disk, of_options), OF_OPTION)
    others = set(_other_parts([f.path for f in files if f.path and not f.passed_over]))
    marked = []
    for file in files:
        if file.path and file.below is not None and not file.passed_over:
            place = on_disk(file.path)
            reason = OTHER_PART if file.path in others else reasons.get(place, "")
            reasons.setdefault(place, LISTED_TWICE)
            file = replace(file, passed_over=reason)
        marked.append(file)
    return marked


def with_names(files: Sequence[SurveyFile]) -> list[SurveyFile]:
    """Each is named by its stem, or by its path where stems repeat."""
    read = [file for file in files if file.path and not file.passed_over]
    stems = Counter(file.path.stem for file in read if file.path)
    within = Counter(file.below for file in read)
    named = []
    for number, file in enumerate(files, 1):
        if file.path is None:
            name = file.name or ("survey" if len(files) == 1 else f"survey {number}")
        elif stems[file.path.stem] <= 1:
            name = file.path.stem
        elif file.below is not None and within[file.below] == 1:
            name = file.below.as_posix()
        else:
            name = file.shown
        named.append(replace(file, name=name))
    return named


def list_files(
    tables: Sequence[TableLike | Source], *, folders: bool, of_options: Collection[str] = ()
) -> list[SurveyFile]:
    """With `folders`, a folder stands for all that is in it, apart from `of_options`."""
    files: list[SurveyFile] = []
    seen: set[str] = set()
    # A result is passed on, so it has a folder's name and not its place on this machine.
    short = short_names(str(given) for given in tables if is_folder(given))
    for given in tables:
        if not (folders and isinstance(given, str | os.PathLike) and is_folder(given)):
            files.append(SurveyFile(given))
            continue
        shown = short.get(str(given).rstrip("\\/"), str(given))
        for file in _walk(Path(given), shown, Path(), seen):
            files.append(file)
            if len(files) > MAX_FILES:
                raise InputError(
                    f"{given} holds more than {MAX_FILES:,} files, which is the limit. Name the "
                    "folder that has the surveys."
                )
    return with_names(_without_repeats(files, of_options))
