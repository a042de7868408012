"""Which columns of a survey's file an analysis reads."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import pyarrow

from wasting.errors import InputError, MissingColumn, Where, fault_of_file
from wasting.io.files.source import Source
from wasting.io.headers import loose_keys
from wasting.io.schema import ReadOptions, header_key
from wasting.io.surveys import layouts
from wasting.io.tables import reader
from wasting.io.tables.prefixes import behind_prefix
from wasting.io.tables.table import Table
from wasting.messages import column_option
from wasting.terms import MONTHS_IN_YEAR

_OF_SAMPLE = ("stratum", "other_stratum", "other_cluster", "residence")
_WIDE_DHS = {"hw721", "hc721", "hw7201", "hc7201"}


@dataclass(frozen=True, kw_only=True)
class ChildOptions(ReadOptions):
    flags: str = "who"
    length_rule: str = "age"
    recompute_whz: bool = False
    clothes_grams: float | None = None
    ages: tuple[int, int] | None = None  # the first and the last, in completed months

    @property
    def needs_measures(self) -> bool:
        """A stored WHZ can't serve."""
        return self.recompute_whz or bool(self.clothes_grams)


class Needs(NamedTuple):
    """What an analysis reads."""

    design: bool  # clusters and strata
    whz: bool = True
    muac: bool = False
    age_and_sex: bool = True  # if not, age is read where there is one, and sex only for scoring


class Loaded(NamedTuple):
    table: Table
    layout: layouts.Layout
    grouping: list[str]  # the columns of `by`
    spare: list[str]  # the headers that are not ours, and not known to be empty
    present: reader.Matches  # every column of ours that the file has


def has_bare_name(header: str, *names: str) -> bool:
    """The header gives no unit, so it may not be what it seems."""
    return not {header_key(header), *loose_keys(header)}.isdisjoint(names)


def in_our_units(source: Source, present: reader.Matches, options: ReadOptions) -> reader.Matches:
    """A measure in another unit stands in for ours, under our name."""
    matches = dict(present)
    for name, columns in layouts.OTHER_UNITS.items():
        others = [column.name for column in columns if column.name in present]
        named = [other for other in others if other in options.column]
        if "birth_date" in present and "date" in present:
            others = [other for other in others if other != "age_years"]
        if name in options.column and not named:
            continue
        # A bare `age` may be in any unit, or be the mother's.
        vague = name in present and has_bare_name(source.headers[present[name][1]], "age")
        if named or (others and (name not in present or (vague and others[0] != "age_years"))):
            matches[name] = matches.pop((named or others)[0])
        elif vague:
            in_months = [i for i, h in enumerate(source.headers) if "agemonths" in loose_keys(h)]
            if len(in_months) == 1:
                matches[name] = (present[name][0], in_months[0])
    return matches


def _whz_columns(
    source: Source, layout: layouts.Layout, present: reader.Matches, options: ChildOptions
) -> list[str]:
    old = [header for header in source.headers if header_key(header) in layout.nchs]
    if "whz" in present:
        _, position = present["whz"]
        if source.headers[position] in old:
            raise InputError(
                f"{source.headers[position]} is a z-score on the old NCHS reference, not the WHO "
                "standard.",
                "Give the WHO score, or weight and height.",
                place=Where(source.name),
            )
    stored = [] if options.needs_measures else [("whz",)]
    try:
        used = reader.require(source, present, *stored, ("weight_kg", "height_cm"))
    except MissingColumn as error:
        if not _WIDE_DHS.isdisjoint(map(header_key, source.headers)):
            raise fault_of_file(
                source.name,
                "is a DHS file with a row for each woman or household",
                "Download the household member file (PR) or the children's file (KR).",
            ) from None
        if not old:
            raise
        cause = error.cause + f" {old[0]} is on the old NCHS reference and can't serve."
        raise MissingColumn(cause, *error.remedies, file=source.name, brief=error.brief) from None
    return [*used, "clothes", "whz_flag" if "whz" in used else "position"]


def _present(
    source: Source, layout: layouts.Layout, options: ChildOptions, needs: Needs
) -> reader.Matches:
    wanted = dict.fromkeys(_OF_SAMPLE, needs.design)
    if not needs.muac:
        wanted["muac_mm"] = False
    present = reader.match(source, [c for c in layout.columns if wanted.get(c.name, True)], options)
    return in_our_units(source, present, options)


def _used(
    source: Source,
    layout: layouts.Layout,
    present: reader.Matches,
    options: ChildOptions,
    needs: Needs,
) -> reader.Matches:
    used = _whz_columns(source, layout, present, options) if needs.whz else []
    if needs.muac:
        used += reader.require(source, present, ("muac_mm",))
    ages: list[tuple[str, ...]] = [("age_months",), ("birth_date", "date")]
    if not needs.age_and_sex:
        ages.append(())  # no column at all will do
    used += reader.require(source, present, *ages)
    if needs.age_and_sex or "weight_kg" in used:
        sexes = [("female",), ("sex",)] if "female" in options.column else [("sex",), ("female",)]
        used += reader.require(source, present, *sexes)
    used += ["oedema", "sample_weight", "survey_code", "survey_year", "slept_here", *_OF_SAMPLE]
    if "child" in present:
        used += ["child", "household", "cluster"]
    elif needs.design:
        used.append("cluster")
    return {name: present[name] for name in used if name in present}


def _without(
    source: Source, options: ChildOptions, name: str, position: int
) -> tuple[Source, ChildOptions]:
    """As if the file lacked this column."""
    if name in options.column:
        return source, replace(options, column={**options.column, name: ""})
    headers = ["" if i == position else header for i, header in enumerate(source.headers)]
    return replace(source, headers=headers), options


def _all_infants(table: Table) -> bool:
    """Or so it seems, where a form asks for years and months apart."""
    return "age_months" in table and table.frame["age_months"].max() < MONTHS_IN_YEAR


def _add_years(table: Table) -> None:
    years = table.frame["age_years"]  # read as months
    if years.max() > 0 and (years.dropna().round(6) % MONTHS_IN_YEAR == 0).all():
        table.frame = table.frame.assign(age_months=table.frame["age_months"] + years.fillna(0))
        headers = " plus ".join(table.origins[name].header for name in ("age_years", "age_months"))
        table.notify(
            "years and months",
            f"{table.name}: the age is {headers}, since no age in months is over 11. To use "
            "the months alone, give " + column_option("age_years", "") + ".",
        )
    table.drop("age_years")


def load_children(source: Source, options: ChildOptions, by: Sequence[str], needs: Needs) -> Loaded:
    """An empty column is an absent one, so the next that can serve is read in its place."""
    layout = layouts.recognise(source.headers)
    if not layout.publisher:
        source = behind_prefix(source, layout.columns, options)
    present = _present(source, layout, options, needs)
    used = _used(source, layout, present, options, needs)
    grouping = reader.group_columns(source, present, by)
    whole, rest, loaded = source, source, {}
    table = None
    while table is None or not used.items() <= loaded.items():
        table, loaded = reader.load(whole, used | grouping, options, strict=options.strict), used
        reader.check_units(table)
        for name in [name for name in loaded if name != "position" and table.is_empty(name)]:
            fewer, choices = _without(rest, options, loaded[name][0].name, loaded[name][1])
            try:
                left = _present(fewer, layout, choices, needs)
                used = _used(fewer, layout, left, choices, needs)
            except MissingColumn:
                continue  # nothing can take its place, so its rows are counted as lacking it
            rest, options, present = fewer, choices, left
        dates = {name: present[name] for name in ("birth_date", "date") if name in present}
        lacks_ages = "age_months" in table and table.frame["age_months"].isna().any()
        if lacks_ages and len(dates) == 2:
            used = used | dates
        if "age_years" in present and "age_months" in used and _all_infants(table):
            used = used | {"age_years": present["age_years"]}
    pyarrow.default_memory_pool().release_unused()  # or it keeps the room of the cells' texts
    table.drop(*(name for name in loaded if name not in used))
    if "age_years" in table:
        _add_years(table)
    table.blanks_are_normal = bool(layout.publisher)
    ours = {position for _, position in (used | grouping).values()}
    spare = [header for i, header in enumerate(rest.headers) if header and i not in ours]
    return Loaded(table, layout, list(grouping), spare, present)
