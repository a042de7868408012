"""Episodes with their outcomes and covariates, as models are fitted to them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from wasting.counts import counted
from wasting.errors import InputError, Where
from wasting.io.cohorts.visit_columns import DIED
from wasting.io.files.formats import TableLike, open_source
from wasting.io.files.source import Source
from wasting.io.schema import Column, ReadOptions, fold, header_key, keys_of
from wasting.io.surveys import layouts
from wasting.io.surveys.review import REVIEW, without_rejected
from wasting.io.tables import reader
from wasting.io.tables.groups import group_codes
from wasting.io.tables.table import Table
from wasting.messages import option
from wasting.terms import MONTHS_PER_UNIT

_UNIT_WORDS = {
    "days": r"days?\b|\bjours?\b",
    "weeks": r"weeks?\b|\bsemaines?\b",
    "months": r"months?\b|\bmois\b",
    "years": r"years?\b|\b(annees?|ans|yrs)\b",
}
_PLAIN = {column.name: column for column in layouts.PLAIN}
# The columns that describe a child when a model predicts. Here `months` is a length, not an age.
_CHILD = (
    *(_PLAIN[name] for name in ("whz", "muac_mm", "female", "sex")),
    replace(
        _PLAIN["age_months"],
        aliases=tuple(a for a in _PLAIN["age_months"].aliases if "age" in a),
        advice="",
    ),
)
# Each is named for its option, with a dash in front so that no covariate can have that name.
_ROLES = (
    Column("-time", aliases=("months",), low=0),
    replace(DIED, name="-event", aliases=("died", *DIED.aliases)),
    Column("-alive-until", low=0),
    Column("-entry", low=0),
    Column("-weights", low=0, high=1e15),
    Column("-cluster", "code"),
)
_FOUND_UNASKED = ("-time", "-event", "-alive-until")
# The variable of a model that each column of _CHILD gives.
_VARIABLE_OF_COLUMN = {
    "whz": "whz",
    "muac_mm": "muac_cm",
    "sex": "female",
    "female": "female",
    "age_months": "age_months",
}
_CHILD_NAMES = {column.name for column in _CHILD} - {"sex"}


@dataclass(frozen=True)
class Roles:
    """The headers that the user gave for the columns that are not covariates."""

    time: str | None = None
    event: str | None = None
    alive_until: str | None = None
    entry: str | None = None
    cluster: str | None = None
    weights: str | None = None

    def headers(self) -> dict[str, str]:
        """By our names for the columns: `-time`, `-alive-until` and so on."""
        given = vars(self).items()
        return {f"-{role.replace('_', '-')}": header for role, header in given if header}


def time_unit(header: str) -> str | None:
    """The unit that a header names, if any."""
    words = fold(header).replace("_", " ")
    units = [unit for unit, pattern in _UNIT_WORDS.items() if re.search(pattern, words)]
    return units[0] if len(units) == 1 else None


def leave_out_short(table: Table, died: pd.Series, alive_months: pd.Series, spell: float) -> None:
    """Children neither dead in the spell nor followed through it, give or take a few days."""
    short = ~died & (alive_months < spell - max(0.02 * spell, min(0.1, 0.1 * spell)))
    if short.any():
        table.notices.append(
            f"{table.name}: {short.sum():,} of {len(short):,} were not followed for {spell:g} "
            "months and are left out, while all deaths stay in. That raises the share who die."
        )
    table.leave_out(short, "not followed for the whole spell")


def _column_of(variable: str) -> str:
    return "muac_mm" if variable == "muac_cm" else variable


def _covariate_columns(wanted: Sequence[str]) -> list[Column]:
    """A child's own columns have their aliases and limits. Others are taken as they are."""
    own = _CHILD_NAMES.intersection(wanted)
    if "female" in own:
        own.add("sex")
    others = [name for name in wanted if name not in _CHILD_NAMES and name != "sex"]
    return [column for column in _CHILD if column.name in own] + [
        Column(name, "any") for name in others
    ]


def _match_covariates(
    source: Source, wanted: Sequence[str], options: ReadOptions
) -> reader.Matches:
    matches = reader.match(source, _covariate_columns(wanted), options)
    if "female" in wanted:
        reader.require(source, matches, ("female",), ("sex",))
        female = matches.get("female") or matches["sex"]
        matches.pop("sex", None)
        matches["female"] = female
    for name in wanted:
        if name in _CHILD_NAMES:
            reader.require(source, matches, (name,))
        elif name not in matches:
            position = reader.find_column(source, name, options.column.get(name, name))
            matches[name] = (Column(name, "any"), position)
    return matches


def _match_roles(
    source: Source, roles: Roles, *, needs_time: bool, find_child: bool
) -> reader.Matches:
    if find_child and not roles.cluster and "child" in map(header_key, source.headers):
        roles = replace(roles, cluster="child")
    headers = roles.headers()
    sought = [role for role in _ROLES if role.name in headers or role.name in _FOUND_UNASKED]
    matches = reader.match(source, sought, ReadOptions(column=headers))
    required = ("event", "time") if needs_time else ("event",)
    for role in required:
        if f"-{role}" not in matches:
            raise InputError(
                f"say which column is the {role}, with " + option(role, metavar="COL") + ".",
                place=Where(source.name),
            )
    return matches


def _other_codes(table: Table) -> pd.Series:
    """The events that are neither 0 nor 1, as text."""
    invalid = table.origins["-event"].invalid
    return invalid[invalid.index.isin(table.frame.index)].astype(str).str.removesuffix(".0")


def _leave_out_sum_of_deaths(table: Table) -> None:
    """A last row of totals is known by its figure, as its label may be in a column not read."""
    deaths, last = int(table.frame["-event"].sum()), table.frame.index.max()
    if deaths > 2 and _other_codes(table).to_dict() == {last: str(deaths)}:
        table.leave_out(table.frame.index == last, "total row")
        table.notices.append(
            f"{table.name}: the last row is not counted, as it is a total of the {deaths:,} deaths."
        )


def _refuse_other_codes(table: Table) -> None:
    """To leave out the rows in another coding, such as 1 and 2, could lose every death."""
    cells = _other_codes(table)
    if not len(cells):
        return
    if (cells == "2").all() and not (table.frame["-event"] == 0).any():
        remedies = [
            "If 2 is a death, as in R's survival package, change 1 to 0 and then 2 to 1.",
            "If 2 means no, change 2 to 0.",
        ]
    else:
        remedies = [
            "Write 1 for a death from any cause, and 0 for any other end, such as a transfer or "
            "a loss to follow-up."
        ]
    raise InputError(
        f"found {cells.iloc[0][:40]!r}, but 1 is a death and 0 is no death. "
        f"{counted(len(cells), 'row', 'have')} another code.",
        *remedies,
        "Do not remove these rows: that would change the risk of death.",
        place=table.where(cells.index[0], table.origins["-event"].header),
    )


def _place_first_day_deaths(table: Table, stated_unit: str | None) -> None:
    """A death at the very start of follow-up is put half a step later, before any other exit."""
    frame = table.frame
    start = frame["-entry"] if "-entry" in table else 0.0
    at_start = (frame["-event"] == 1) & (frame["-time"] == start)
    if not at_start.any():
        return
    unit = stated_unit or time_unit(table.origins["-time"].header) or "months"
    times, lengths = frame["-time"].dropna(), frame["-time"] - start
    step = 1.0 if (times % 1 == 0).all() else MONTHS_PER_UNIT["days"] / MONTHS_PER_UNIT[unit]
    half = min([step, *lengths[lengths > 0].nsmallest(1)]) / 2
    table.frame = frame.assign(**{"-time": frame["-time"] + half * at_start})
    if "-alive-until" in table:
        table.frame["-alive-until"] = frame["-alive-until"].mask(
            at_start & (frame["-alive-until"] <= start)
        )
    table.notices.append(
        f"{table.name}: {counted(at_start.sum(), 'death', 'are')} at the very start of follow-up, "
        f"and counted {half:.2g} {unit} later, since a model needs some time at risk."
    )


def _check_coding(table: Table) -> None:
    _leave_out_sum_of_deaths(table)
    _refuse_other_codes(table)
    reader.check_units(table)
    event = table.frame["-event"]
    if event.isna().any() and not (event == 0).any():
        raise InputError(
            "it has empty cells and no 0.",
            "If those are survivors, write 0 in them.",
            place=Where(table.name, column=table.origins["-event"].header),
        )


def _check_rows(table: Table, columns: Sequence[str]) -> None:
    deaths = table.frame["-event"].sum()
    table.check("-alive-until", required=False)
    table.check(*(name for name in columns if name != "-alive-until"))
    _check_times(table)
    table.raise_faults()
    lost = int(deaths - table.frame["-event"].sum())
    if lost:
        table.notices.append(f"{table.name}: the rows left out include {counted(lost, 'death')}.")


def read_episodes(
    given: TableLike,
    options: ReadOptions,
    roles: Roles,
    variables: Sequence[str],
    *,
    by: Sequence[str] = (),
    strata: Sequence[str] = (),
    needs_time: bool = True,
    find_child: bool = False,
    unit: str | None = None,
) -> tuple[Table, list[tuple[str, ...]]]:
    """The columns of `roles` are named `-time`, `-event` and so on.

    Each variable gets a column of its own name, and each of `by` and `strata` one named `by:NAME`.
    `-group` numbers the groups, whose labels come with the table. A group may have no rows left.
    `unit` is that of the times, if the user stated it.
    """
    label_names = [*by, *strata]
    wanted = [_column_of(variable) for variable in variables]
    renames = {_column_of(ours): theirs for ours, theirs in options.column.items()}
    options = replace(options, column=renames)
    known = reader.known_keys([*_CHILD, *_covariate_columns(wanted), REVIEW], options)
    known |= {key for role in _ROLES for key in keys_of(role)}
    known |= set(map(header_key, [*roles.headers().values(), *label_names]))
    source = without_rejected(open_source(given, known, options), options)

    matches = _match_covariates(source, wanted, options)
    matches |= _match_roles(source, roles, needs_time=needs_time, find_child=find_child)
    matches |= reader.group_columns(source, matches, label_names)
    table = reader.load(source, matches, options, strict=options.strict)
    _check_coding(table)
    if "-time" in table:
        _place_first_day_deaths(table, unit)
    codes, labels = group_codes(table.frame, [f"by:{name}" for name in by])
    table.frame = table.frame.assign(**{"-group": codes})
    _check_rows(table, list(matches))
    if "muac_cm" in variables:
        table.frame = table.frame.assign(muac_cm=table.frame["muac_mm"] / 10)
    table.notices += _unused_columns(table, source.headers) + _mistaken_controls(variables)
    return table, labels


def _check_times(table: Table) -> None:
    if "-weights" in table:
        table.leave_out(table.frame["-weights"] == 0, "the weight is zero")
    if "-time" not in table:
        return
    table.reject(table.frame["-time"] == 0, "the time is zero", "Give a fraction of a day instead.")
    if "-entry" in table:
        table.reject(table.frame["-entry"] >= table.frame["-time"], "entry is not before the time")
    if "-alive-until" in table:
        late = (table.frame["-alive-until"] > table.frame["-time"]) & (table.frame["-event"] == 1)
        table.reject(late, "alive_until is after the time of death")


def _unused_columns(table: Table, headers: Sequence[str]) -> list[str]:
    by_key = {header_key(header): header for header in headers}
    notices: list[str] = []
    for role, usual in (("cluster", "child"), ("weights", "sample_weight")):
        header = by_key.get(header_key(usual))
        if header and f"-{role}" not in table:
            notices.append(
                f"{table.name} has a column {header}. To use it, give " + option(role, header) + "."
            )
    return notices


def _mistaken_controls(variables: Sequence[str]) -> list[str]:
    """Notices for variables such as `age`, which a prediction would not know as the child's own."""
    if {"whz", "muac_cm", "muac_mm"}.isdisjoint(variables):
        return []
    known = {*_VARIABLE_OF_COLUMN.values(), "muac_mm"}
    return [
        f"When the model predicts, {name} is a control, held at its mean. To use each "
        f"child's own, write {_VARIABLE_OF_COLUMN[column.name]} in the formula."
        for column in _CHILD
        for name in variables
        if header_key(name) in keys_of(column) and name not in known
    ]
