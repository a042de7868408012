"""Episodes with their outcomes and covariates, as models are fitted to them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd

from wasting.errors import InputError
from wasting.io import layouts, reader
from wasting.io.formats import TableLike, open_source
from wasting.io.groups import group_codes
from wasting.io.schema import Column, ReadOptions, fold, header_key, keys_of
from wasting.io.table import Table
from wasting.io.visits import DIED
from wasting.terms import DAYS_PER_MONTH

MONTHS_PER_UNIT = {
    "days": 1 / DAYS_PER_MONTH,
    "weeks": 7 / DAYS_PER_MONTH,
    "months": 1.0,
    "years": 12.0,
}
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
        _PLAIN["age_months"], aliases=tuple(a for a in _PLAIN["age_months"].aliases if "age" in a)
    ),
)
# Each is named for its option, with a dash in front so that no covariate can have that name.
_ROLES = (
    Column("-time", aliases=("months",), low=0),
    replace(DIED, name="-event", aliases=("died", *DIED.aliases), advice="1 is a death."),
    Column("-alive-until", low=0),
    Column("-entry", low=0),
    Column("-weights", low=0, high=1e15),
    Column("-cluster", "code"),
)
_FOUND_UNASKED = ("-time", "-event", "-alive-until")


def time_unit(header: str) -> str | None:
    """The unit that a header names, if any."""
    words = fold(header).replace("_", " ")
    found = [unit for unit, pattern in _UNIT_WORDS.items() if re.search(pattern, words)]
    return found[0] if len(found) == 1 else None


def leave_out_short(table: Table, died: pd.Series, alive_months: pd.Series, spell: float) -> None:
    """Children neither dead in the spell nor followed through it, give or take a few days."""
    short = ~died & (alive_months < spell - max(0.02 * spell, min(0.1, 0.1 * spell)))
    if short.any():
        table.notices.append(
            f"{table.name}: {short.sum():,} of {len(short):,} were not followed for {spell:g} "
            "months and are left out, while all deaths stay in. That raises the share who die."
        )
    table.leave_out(short, "not followed for the whole spell")


def read_episodes(
    given: TableLike,
    options: ReadOptions,
    roles: Mapping[str, str | None],
    variables: Sequence[str],
    *,
    by: Sequence[str] = (),
    strata: Sequence[str] = (),
    needs_time: bool = True,
    find_child: bool = False,
) -> tuple[Table, list[tuple[str, ...]]]:
    """`roles` maps options such as `time` to headers; their columns are named `-time` and so on.

    Each variable gets a column of its own name, and each of `by` and `strata` one named `by:NAME`.
    `-group` numbers the groups, whose labels come with the table. A group may have no rows left.
    """
    labels = [*by, *strata]
    derived = {"muac_cm": "muac_mm"}
    wanted = [derived.get(name, name) for name in variables]
    own = {column.name for column in _CHILD} - {"sex"}
    columns = [
        *(
            c
            for c in _CHILD
            if c.name in own & set(wanted) or (c.name == "sex" and "female" in wanted)
        )
    ]
    columns += [Column(name, "any") for name in wanted if name not in own and name != "sex"]
    named = {f"-{role}": header for role, header in roles.items() if header}
    renames = {derived.get(ours, ours): theirs for ours, theirs in options.column.items()}
    options = replace(options, column=renames)
    known = reader.known_keys([*_CHILD, *columns], options) | {
        key for c in _ROLES for key in keys_of(c)
    }
    source = open_source(given, known | set(map(header_key, [*named.values(), *labels])), options)

    matches = reader.match(source, columns, options)
    if "female" in wanted:
        reader.require(source, matches, ("female",), ("sex",))
        matches = {n: m for n, m in matches.items() if n != "sex"} | {
            "female": matches.get("female") or matches["sex"]
        }
    for name in wanted:
        if name in own:
            reader.require(source, matches, (name,))
        elif name not in matches:
            matches[name] = (
                Column(name, "any"),
                reader.find_column(source, name, renames.get(name, name)),
            )
    if find_child and "-cluster" not in named and "child" in map(header_key, source.headers):
        named["-cluster"] = "child"
    asked = [c for c in _ROLES if c.name in named or c.name in _FOUND_UNASKED]
    matches |= reader.match(source, asked, ReadOptions(column=named))
    for role in ("-event", "-time")[: 1 + needs_time]:
        if role not in matches:
            raise InputError(
                f"{source.name}: say which column is the {role[1:]}, with -{role} COL."
            )
    grouping = reader.group_columns(source, matches, labels)
    table = reader.load(source, matches | grouping, options, strict=options.strict)
    # An outcome in another coding, such as 1 and 2, would lose every death or every survivor.
    table.refuse_invalid("-event")
    reader.check_units(table)

    event = table.frame["-event"]
    if event.isna().any() and not (event == 0).any():
        raise InputError(
            f"{table.name}, column {table.origins['-event'].header}: it has empty cells and no 0. "
            "If those are survivors, write 0 in them."
        )

    deaths = event.sum()
    keys = [f"by:{name}" for name in by]
    codes, groups = group_codes(table.frame, keys)
    table.frame = table.frame.assign(**{"-group": codes})
    table.check("-alive-until", required=False)
    table.check(*(name for name in (*matches, *grouping) if name != "-alive-until"))
    _check_times(table)
    table.raise_faults()
    if lost := int(deaths - table.frame["-event"].sum()):
        table.notices.append(f"{table.name}: the rows left out include {lost:,} death(s).")
    if "muac_cm" in variables:
        table.frame = table.frame.assign(muac_cm=table.frame["muac_mm"] / 10)
    table.notices += _advice(table, source.headers, variables)
    return table, groups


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


def _advice(table: Table, headers: Sequence[str], variables: Sequence[str]) -> list[str]:
    keys, notices = {header_key(header): header for header in headers}, []
    for role, usual in (("cluster", "child"), ("weights", "sample_weight")):
        if f"-{role}" not in table and (header := keys.get(header_key(usual))):
            notices.append(
                f"{table.name} has a column {header}. To use it, give --{role} {header}."
            )
    ours = {
        "whz": "whz",
        "muac_mm": "muac_cm",
        "sex": "female",
        "female": "female",
        "age_months": "age_months",
    }
    for column in _CHILD if {"whz", "muac_cm", "muac_mm"}.intersection(variables) else ():
        for name in variables:
            if header_key(name) in keys_of(column) and name not in (*ours.values(), "muac_mm"):
                notices.append(
                    f"When the model predicts, {name} is a control, held at its mean. To use each "
                    f"child's own, write {ours[column.name]} in the formula."
                )
    return notices
