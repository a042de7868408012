"""The parts of a form."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum

from wasting.jobs.kinds import Kind

Entries = Mapping[str, Sequence[str]]  # by a field's name, what was typed or chosen
Files = Mapping[str, Sequence[str]]  # by an upload's name, the names of its files

TABLE_SUFFIXES = (
    *(".xlsx", ".xlsm", ".xls", ".ods", ".csv", ".tsv", ".txt", ".as", ".dat"),
    *(".dta", ".sav", ".zsav", ".parquet", ".zip", ".gz"),
)
ALL_SUFFIXES = (*TABLE_SUFFIXES, ".toml", ".json", ".geojson", ".gpkg")
# In the list of a file's headers. The empty entry leaves the choice to the reader.
NOT_READ, HEADER = "-", "="


class Control(StrEnum):
    NUMBER = "number"
    UNCERTAIN = "uncertain"  # a number, with any lower and upper limit
    TEXT = "text"
    LIST = "list"  # values with commas between them
    LINES = "lines"  # NAME=VALUE, one on each line
    NAME = "name"  # a published name or a number, in the place of a file
    SELECT = "select"
    YES_NO = "yes-no"
    TICK = "tick"
    TICKS = "ticks"


@dataclass(frozen=True, kw_only=True)
class Field:
    name: str  # of a job's option, or a key of the plan file with dots between its parts
    label: str
    help: str = ""
    control: Control
    kind: Kind[object]
    default: tuple[str, ...] = ()
    choices: Mapping[str, str] = field(default_factory=dict)  # each value's label
    required: bool = False
    called: tuple[str, ...] = ()  # the options or keys by which the jobs' messages name it
    names_a_column: bool = False
    # Other fields, and the value that each must have. The style sheet hides it otherwise.
    only_if: tuple[tuple[str, str], ...] = ()


@dataclass(frozen=True, kw_only=True)
class Upload:
    name: str
    label: str
    help: str = ""
    suffixes: tuple[str, ...] = TABLE_SUFFIXES
    required: bool = False
    several: bool = False
    called: tuple[str, ...] = ()
    column_option: str = ""  # the option or key that renames its columns, if one does
    beside: tuple[Field, ...] = ()  # shown with it
    reading: tuple[Field, ...] = ()  # folded away under it
    blank: str = ""  # the name of a blank workbook for it

    @property
    def fields(self) -> tuple[Field, ...]:
        return (*self.beside, *self.reading)

    def column_entry(self, ours: str) -> str:
        """The name of the list in which a header is chosen for one of our columns."""
        return f"{self.column_option}:{ours}"

    def chosen_columns(self, entries: Entries) -> dict[str, str]:
        """By our column, the header chosen for it. It is empty for one that is not to be read."""
        start = self.column_entry("")
        return {
            name.removeprefix(start): chosen[0][1:]
            for name, chosen in entries.items()
            if self.column_option and name.startswith(start) and chosen and chosen[0]
        }


@dataclass(frozen=True)
class Section:
    title: str
    fields: tuple[Field, ...]
    help: str = ""
    folded: bool = False


@dataclass(frozen=True, kw_only=True)
class Form:
    key: str  # in its address
    job: str
    title: str
    about: str
    uploads: tuple[Upload, ...]
    sections: tuple[Section, ...]
    example: str = ""  # its name in `wasting example`
    makes_plan: bool = False  # its entries are written as a plan file
    asks_deaths: bool = False  # a result with no deaths averted does not answer it

    @property
    def fields(self) -> Iterator[Field]:
        for upload in self.uploads:
            yield from upload.fields
        for section in self.sections:
            yield from section.fields

    @property
    def parts(self) -> list[Upload | Field]:
        return [*self.uploads, *self.fields]

    @property
    def defaults(self) -> dict[str, list[str]]:
        return {each.name: list(each.default) for each in self.fields}
