"""Which columns of a cohort's visits are read."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from wasting.errors import MissingColumn
from wasting.io.files.formats import TableLike, open_source
from wasting.io.files.source import Source
from wasting.io.schema import Column, header_key
from wasting.io.surveys import child_notices, child_scores, layouts
from wasting.io.surveys.child_columns import ChildOptions, in_our_units
from wasting.io.surveys.review import REVIEW, without_rejected
from wasting.io.tables import candidates, reader
from wasting.io.tables.candidates import Role
from wasting.io.tables.table import Table

_UNUSED = ("sample_weight", "cluster", "stratum", "household")
_CLUSTER = next(column for column in layouts.PLAIN if column.name == "cluster")
DIED = Column("died", "binary", ("dead", "death", "event", "decede", "deces"), loose=())
COLUMNS = (
    *(column for column in layouts.PLAIN if column.name not in _UNUSED),
    DIED,
    Column("death_date", "date", ("date_of_death", "dod", "date_de_deces", "date_deces")),
    Column("death_age_months", aliases=("death_age", "age_at_death"), low=0, high=240),
    Column("end_date", "date", ("exit_date", "last_seen", "date_de_sortie")),
    Column("end_age_months", aliases=("end_age", "exit_age"), low=0, high=240),
)
_FATE = tuple(column.name for column in COLUMNS[-5:])
_WITHOUT_FATE = (*COLUMNS[: -len(_FATE)], _CLUSTER)
_DEATH = Role(
    "died",
    "death",
    r"\b(died|dead|death|deceased|deces|decede|mort|obito|alive|outcome|vital)\b",
    remedy=" (or death_date, or death_age_months)",
)


def _measure_columns(column: str, options: ChildOptions) -> list[tuple[str, ...]]:
    """The sets of columns that can give the indicator, in order of preference."""
    if column != "whz":
        return [(column,)]
    if options.needs_measures:
        return [("weight_kg", "height_cm")]
    return [("whz",), ("weight_kg", "height_cm")]


class Wanted(NamedTuple):
    column: str  # whz or muac_mm
    by: Sequence[str]
    keep: Sequence[str] = ()
    # Without each child's fate, any cluster is read, and age and sex are needed only for scoring.
    fate: bool = True


def load_visits(given: TableLike, options: ChildOptions, wanted: Wanted) -> Table:
    columns, named = COLUMNS if wanted.fate else _WITHOUT_FATE, [*wanted.by, *wanted.keep]
    known = reader.known_keys((*columns, REVIEW), options) | set(map(header_key, named))
    source = without_rejected(open_source(given, known, options), options)
    present = in_our_units(source, reader.match(source, columns, options), options)
    table = _load_columns(source, present, options, wanted)
    # An empty column is an absent one, unless nothing can take its place.
    filled = {name: x for name, x in present.items() if name in _FATE or not table.is_empty(name)}
    if len(filled) < len(present):
        with suppress(MissingColumn):
            table = _load_columns(source, filled, options, wanted)
    roles = [child_notices.OEDEMA] if wanted.column == "whz" else []
    if "weight_kg" in table:
        roles.append(child_notices.POSITION)
    if not wanted.fate:
        roles.append(child_notices.CLUSTER)
    elif not any(name in table for name in ("died", "death_date", "death_age_months")):
        roles.append(_DEATH)
    ours = {source.headers[position] for _, position in present.values()}
    for role in (role for role in roles if role.name not in options.column):
        candidates.report(table, role, [header for header in table.unread if header not in ours])
    child_scores.report_clothes(table, options)
    return table


def _required(
    source: Source, present: reader.Matches, options: ChildOptions, wanted: Wanted
) -> Iterator[Sequence[str]]:
    measures = _measure_columns(wanted.column, options)
    ages: list[tuple[str, ...]] = [("age_months",), ("birth_date", "date")]
    sexes: list[tuple[str, ...]] = [("female",), ("sex",)]
    is_scored = options.needs_measures or ("weight_kg" in present and "whz" not in present)
    if not wanted.fate and not is_scored:
        ages.append(("date",))
        sexes.append(())  # no column at all will do
    for choices in ([("child",)], ages, sexes, measures):
        yield reader.require(source, present, *choices)


def _load_columns(
    source: Source, present: reader.Matches, options: ChildOptions, wanted: Wanted
) -> Table:
    used = [name for names in _required(source, present, options, wanted) for name in names]
    if "weight_kg" in used:
        used += ["position", "clothes"]
    used += ["date", "birth_date", "oedema", "cluster", *_FATE]
    matches = {name: present[name] for name in used if name in present}
    for name, (_, position) in reader.group_columns(source, present, wanted.keep).items():
        matches[name] = (Column(name, "any"), position)
    table = reader.load(
        source,
        matches | reader.group_columns(source, present, wanted.by),
        options,
        strict=options.strict,
    )
    reader.leave_out_totals(table, "child")
    reader.check_units(table)
    # Leaving out a row whose fate can't be read would lose a death, so that is always an error.
    table.refuse_invalid(*_FATE)
    return table
