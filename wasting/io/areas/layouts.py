"""A table of areas in any layout, with each figure in a column of its own."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wasting.counts import listed
from wasting.io.areas import area_headers, printed_figures
from wasting.io.areas.area_headers import SAM_OF_GAM
from wasting.io.areas.populations import CHILDREN
from wasting.io.files.source import Source
from wasting.io.schema import Column, ReadOptions
from wasting.io.tables import reader
from wasting.io.tables.table import Table
from wasting.io.tidy import count_columns
from wasting.io.tidy.count_columns import Counted, Slot
from wasting.io.tidy.meanings import WHOLE, meaning_of
from wasting.terms import AGES_MONTHS

_SAM_OF_GAM = Column(SAM_OF_GAM, "proportion", only_aliases=True, unit_of="prevalence")


def _children_in_parts(source: Source) -> list[Counted]:
    """Such as `Boys 6-59m` and `Girls 6-59m`. No older group is among the children."""
    parts: list[Counted] = []
    spans: list[float] = []
    for position, header in enumerate(source.headers):
        condition, part, rest = meaning_of(header[:200])
        is_of_people = rest in ("", "population", "pop") and not condition
        if is_of_people and part.ages and AGES_MONTHS[0] < part.ages[1] <= AGES_MONTHS[1]:
            parts.append(Counted(position, header, CHILDREN, part=part))
            spans += part.ages
    has_all_ages = spans and min(spans) <= AGES_MONTHS[0] and max(spans) >= AGES_MONTHS[1] - 1
    are_different = len({each.part for each in parts}) == len(parts) > 1
    return count_columns.to_add(source.name, parts) if has_all_ages and are_different else []


def _in_parts(
    source: Source,
    columns: Sequence[Column],
    matches: reader.Matches,
    options: ReadOptions,
    condition: str,
    *,
    bare: bool,
) -> dict[str, list[Counted]]:
    """For each count that has no column of its own, the columns that add up to it."""
    declared = {column.name: column for column in columns}
    lacking = declared.keys() - matches.keys() - options.column.keys()
    parts = {}
    if "admissions" in lacking:
        offered = count_columns.counted_in(source.headers, [declared["admissions"]])
        own = [each for each in offered if count_columns.is_for(each, condition)]
        general = [x for x in offered if bare and x.condition is None and x.part != WHOLE]
        parts["admissions"] = count_columns.to_add(source.name, own or general)
    if CHILDREN in lacking and "population" not in options.column:
        parts[CHILDREN] = _children_in_parts(source)
    return {name: each for name, each in parts.items() if each}


def _printed(source: Source, matches: reader.Matches, table: Table) -> dict[str, int | None]:
    """By our column, where its limits are if they share a cell: the next column, or its own."""
    printed: dict[str, int | None] = {}
    for name, (column, position) in matches.items():
        if column.kind in ("number", "proportion") and not name.endswith(printed_figures.SIDES):
            if any(map(printed_figures.is_printed, table.origins[name].invalid[:100])):
                printed[name] = None
            elif (
                f"{name}_lower" not in matches
                and (beside := printed_figures.interval_beside(source, position))
                and source.headers[beside] in table.unread
            ):
                printed[name] = beside
    return printed


def _load(
    source: Source, columns: Sequence[Column], matches: reader.Matches, options: ReadOptions
) -> Table:
    table = reader.load(source, matches, options, strict=True)
    if not (printed := _printed(source, matches, table)):
        return table
    declared, width = {column.name: column for column in columns}, len(source.headers)
    apart = printed_figures.with_limits_apart(
        source, {matches[x][1]: at for x, at in printed.items()}
    )
    limits = [f"{name}_{side}" for name in printed for side in printed_figures.SIDES]
    added = {x: (declared[x], width + i) for i, x in enumerate(limits) if x in declared}
    table = reader.load(apart, added | matches, options, strict=True)
    table.unread = [header for header in table.unread if header in source.headers]
    return table


def _take_sam_from_gam(table: Table) -> None:
    """Both are shares of one sample. So MAM's limits are GAM's, scaled as a binomial error is."""
    table.check(SAM_OF_GAM, required=False)
    frame, headers = table.frame, [table.origins[x].header for x in ("prevalence", SAM_OF_GAM)]
    gam, mam = frame["prevalence"], frame["prevalence"] - frame[SAM_OF_GAM]
    table.reject(mam < 0, f"{headers[1]} is above {headers[0]}, of which it is a part")
    scale = np.sqrt((mam.clip(lower=0) * (1 - mam)) / (gam * (1 - gam)).where(gam > 0))
    limits = {
        name: (mam + scale * (frame[name] - gam)).clip(0, 1)
        for name in ("prevalence_lower", "prevalence_upper")
        if name in table
    }
    table.frame = frame.assign(prevalence=mam, **limits)
    table.drop(SAM_OF_GAM, "prevalence_cases")
    origin = replace(table.origins["prevalence"], header=" less ".join(headers))
    table.origins = {**table.origins, "prevalence": origin}
    table.notices.append(f"{table.name}: the prevalence of MAM is {origin.header}.")


def load_areas(
    source: Source,
    columns: Sequence[Column],
    options: ReadOptions,
    *,
    needs: Sequence[Sequence[str]],
    by: Sequence[str],
    condition: str,
    bare: bool,
) -> Table:
    """`needs` lists the sets of columns of which the file must have one."""
    settled = [
        name
        for name, (_, position) in reader.match(source, columns, options).items()
        if meaning_of(source.headers[position]).condition == condition
    ]
    options = area_headers.with_headers_of(source, options, condition, settled)
    matches = reader.match(source, [*columns, _SAM_OF_GAM], options)
    parts = _in_parts(source, columns, matches, options, condition, bare=bare)
    keys = {
        name: [name, *(f"{name}:{x.position}" for x in each[1:])] for name, each in parts.items()
    }
    for name, each in parts.items():
        column = replace(next(x for x in columns if x.name == name), divisor=1)
        matches |= {key: (column, x.position) for key, x in zip(keys[name], each, strict=True)}
    if all(
        "prevalence" in choice or "prevalence_n" in choice for choice in needs
    ) and matches.keys().isdisjoint(["prevalence", "prevalence_cases"]):
        area_headers.refuse_gam_alone(source, condition)
    reader.require(source, matches, *needs)
    table = _load(source, columns, matches | reader.group_columns(source, matches, by), options)
    if parts:
        count_columns.stack(table, [Slot({}, keys)])
        table.notices += [
            f"{table.name}: {name} is the sum of {listed([x.text for x in each])}."
            for name, each in parts.items()
            if len(each) > 1
        ]
    if SAM_OF_GAM in table:
        _take_sam_from_gam(table)
    return table
