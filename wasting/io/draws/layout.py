"""Which columns of a table say whose draw a row is, and which hold its cost and effect.

A long table has a row for each draw and strategy. A wide one has a row for each draw, and a column
for each strategy and measure. Costs and effects in two files are read as one wide table.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from wasting.counts import listed
from wasting.errors import InputError, MissingColumn, NeedsReadingOption, Where, suggestion
from wasting.io.draws import names
from wasting.io.draws.sheet import Sheet
from wasting.io.files.formats import TableLike, open_source
from wasting.io.files.source import Source
from wasting.io.schema import Column, ReadOptions, fold, header_key
from wasting.io.tables import reader, watching
from wasting.io.tables.candidates import LONGEST_HEADER
from wasting.messages import column_option, option
from wasting.terms import INPUT_PREFIX

COLUMNS = [Column(name) for name in (*names.KEYS, *names.MEASURES)]
# As R, pandas and readr head the numbers of the rows.
_ROW_NUMBERS = ("", "Unnamed: 0", "...1", "X")


class Measure(NamedTuple):
    name: str  # as the file or the user has it
    headers: Sequence[str]  # one, or in a wide table one for each strategy


@dataclass(frozen=True)
class Layout:
    sheet: Sheet
    keys: Mapping[str, str]  # the headers of those of `names.KEYS` that it has
    strategies: Sequence[str]  # of a wide table; none for a long one
    effect: Measure
    is_harm: bool  # less of the effect is better
    cost: Measure | None

    def measure(self, name: str) -> Measure | None:
        """Any other column, or set of columns, by its name."""
        if self.strategies:
            return _of_strategies(self.sheet.headers, name, self.strategies)
        header = _named(self.sheet.headers, name)
        return None if header is None else Measure(header, [header])


def _named(headers: Sequence[str], name: str) -> str | None:
    for wanted in (name, INPUT_PREFIX + name):
        near = [header for header in headers if header_key(header) == header_key(wanted)]
        if wanted in headers or len(near) == 1:
            return wanted if wanted in headers else near[0]
    return None


def _of_strategies(headers: Sequence[str], name: str, strategies: Sequence[str]) -> Measure | None:
    """A sweep leaves the baseline's name out of its columns."""
    found = names.by_strategy(headers, name)
    by_name = {fold(strategy): header for strategy, header in found.items()} | found
    own = {strategy: by_name.get(strategy, by_name.get(fold(strategy))) for strategy in strategies}
    lacking = [strategy for strategy, header in own.items() if header is None]
    if len(lacking) == len(strategies):
        return None
    if lacking and not (len(lacking) == 1 and name in headers):
        example = next(filter(None, own.values()))
        raise InputError(
            f"There is a column {example}, but no {name} for {listed(lacking)}. If that is a "
            f"parameter and no strategy, start its column's name with {INPUT_PREFIX}."
        )
    return Measure(name, [header or name for header in own.values()])


def _find(sheet: Sheet, ours: str, aliases: Sequence[str], options: ReadOptions) -> str | None:
    """The one header that is this column."""
    if ours in options.column:
        return _named(sheet.headers, options.column[ours]) if options.column[ours] else None
    free = [header for header in sheet.headers if header not in options.column.values()]
    for alias in (alias for alias in aliases if len(alias) > 1):
        found = [header for header in free if names.is_among(header, [alias])]
        if len(found) == 1:
            return found[0]
        if found and (ours in names.KEYS or not all("(" in x or "[" in x for x in found)):
            raise NeedsReadingOption(
                f"{' and '.join(found)} could each be {ours}.",
                "Choose with " + column_option(ours) + ".",
                place=Where(sheet.name),
            )
        if found:
            return None  # as in cost (A) and cost (B)
    return None


def _no_such_column(sheet: Sheet, name: str) -> InputError:
    return InputError(
        f"{sheet.name} has no column {name}. It has "
        f"{listed(sheet.headers, longest=LONGEST_HEADER)}." + suggestion(name, sheet.headers)
    )


def _effects_sought(options: ReadOptions, *, in_deaths: bool) -> dict[str, Sequence[str]]:
    named = [ours for ours in ("effect", "harm") if options.column.get(ours)]
    if len(named) > 1:
        raise NeedsReadingOption(
            "Give " + column_option("effect") + " or " + column_option("harm") + ", not both."
        )
    if named:
        return {named[0]: [options.column[named[0]]]}
    sought: dict[str, Sequence[str]] = {"effect": names.EFFECTS, "harm": names.HARMS}
    if in_deaths:
        sought = {"effect": (*names.DEATHS_AVERTED, *names.EFFECTS), "harm": names.HARMS[::-1]}
    return {ours: aliases for ours, aliases in sought.items() if ours not in options.column}


def _long(
    sheet: Sheet, keys: dict[str, str], options: ReadOptions, ours: str, header: str
) -> Layout:
    cost = _find(sheet, "cost", names.COSTS, options)
    if strategy := _find(sheet, "strategy", names.KEYS["strategy"], options):
        keys = keys | {"strategy": strategy}
    priced = Measure(cost, [cost]) if cost else None
    return Layout(
        sheet=sheet,
        keys=keys,
        strategies=(),
        effect=Measure(header, [header]),
        is_harm=ours == "harm",
        cost=priced,
    )


def _wide(
    sheet: Sheet, keys: dict[str, str], options: ReadOptions, ours: str, effect: str
) -> Layout | None:
    headers = [header for header in sheet.headers if not header.startswith(INPUT_PREFIX)]
    effects = names.by_strategy(headers, effect)
    if len(effects) < 2:
        return None
    costs = [options.column["cost"]] if "cost" in options.column else names.COSTS
    for name in filter(None, costs):
        if set(map(fold, names.by_strategy(headers, name))) & set(map(fold, effects)):
            cost = _of_strategies(headers, name, list(effects))
            break
    else:
        cost = None
    if levels := _find(sheet, "strategy", (), options):
        keys = keys | {"strategy": levels}
    return Layout(
        sheet=sheet,
        keys=keys,
        strategies=list(effects),
        effect=Measure(effect, [*effects.values()]),
        is_harm=ours == "harm",
        cost=cost,
    )


def _layout_of(sheet: Sheet, options: ReadOptions, *, in_deaths: bool) -> Layout:
    found = {x: _find(sheet, x, names.KEYS[x], options) for x in ("draw", "area", "year")}
    keys = {ours: header for ours, header in found.items() if header}
    sought = _effects_sought(options, in_deaths=in_deaths)
    longs = [
        _long(sheet, keys, options, ours, header)
        for ours, aliases in sought.items()
        if (header := _find(sheet, ours, aliases, options))
    ]
    wides = [
        wide
        for ours, aliases in sought.items()
        for alias in aliases
        if not any("strategy" in long.keys for long in longs)
        and (wide := _wide(sheet, keys, options, ours, alias))
    ]
    # Parameters such as eff_drug and eff_food look like effects, but have no costs beside them.
    layouts = sorted([*wides, *longs], key=lambda layout: layout.cost is None)
    taken = {*layouts[0].keys, "effect", "harm"} if layouts else set()
    taken |= {"cost"} if layouts and layouts[0].cost else set()
    for ours, theirs in options.column.items():
        if theirs and ours not in taken and _named(sheet.headers, theirs) is None:
            raise _no_such_column(sheet, theirs)
        if theirs and ours not in taken and layouts:
            raise NeedsReadingOption(
                column_option(ours, theirs)
                + f": {sheet.name} has columns for each strategy, such as "
                f"{layouts[0].effect.headers[0]}, so one column can't be the {ours}."
            )
    if not layouts:
        raise MissingColumn(
            f"{sheet.name} has no column for effect. Needed: draw, strategy, cost, effect; or a "
            "cost and an effect for each strategy, as in cost_A, effect_A. Found: "
            f"{listed(sheet.headers, longest=LONGEST_HEADER)}.",
            "If it has another name, give "
            + column_option("effect")
            + ", or "
            + column_option("harm")
            + " if less is better. If the effects are in another file, give "
            + option("effect_table", metavar="FILE")
            + ".",
            file=sheet.name,
        )
    return layouts[0]


def _headers_of(source: Source) -> list[str]:
    first, *others = source.headers
    return [x for x in (others if first in _ROW_NUMBERS else source.headers) if x]


def _draw_header(source: Source) -> str | None:
    return next((x for x in source.headers if names.is_among(x, names.KEYS["draw"])), None)


def _strategy_columns(source: Source, measures: Sequence[str]) -> tuple[str | None, dict[str, str]]:
    """Of a file with a column for each strategy: any measure that they name, and each's header."""
    headers = [header for header in _headers_of(source) if header != _draw_header(source)]
    for measure in measures:
        if len(found := names.by_strategy(headers, measure)) == len(headers):
            return measure, found
    return None, {header: header for header in headers}


def _of_two_files(sheet: Sheet, costs: Source, effects: Source, options: ReadOptions) -> Layout:
    _, priced = _strategy_columns(costs, names.COSTS)
    measure, gained = _strategy_columns(effects, (*names.EFFECTS, *names.HARMS))
    if set(priced) != set(gained) or not priced:
        raise InputError(
            f"{costs.name} has the strategies {listed(priced)}, and {effects.name} has "
            f"{listed(gained)}. Each file needs one column for each strategy, with the same "
            "names in both."
        )
    cost = Measure("cost", [f"cost of {name}" for name in priced])
    effect = Measure(measure or "effect", [f"effect of {name}" for name in priced])
    for source, headers, own in ((costs, priced, cost), (effects, gained, effect)):
        in_order = [headers[name] for name in priced]
        sheet.add(source, options, dict(zip(in_order, own.headers, strict=True)))
    return Layout(
        sheet=sheet,
        keys={},
        strategies=list(priced),
        effect=effect,
        is_harm=measure in names.HARMS,
        cost=cost,
    )


def _check_row_names(sources: Sequence[Source]) -> None:
    """Files with the same names for their rows, as R writes them, must have them in one order."""
    named = [x for x in sources if x.headers[0] in _ROW_NUMBERS]
    rows = [x.load([0]).frame[0].astype(str) for x in named] if len(named) > 1 else []
    for source, own in zip(named[1:], rows[1:], strict=True):
        if list(own) != list(rows[0]) and sorted(own) == sorted(rows[0]):
            raise InputError(
                f"{named[0].name} and {source.name} have their rows in different orders, by the "
                "names in their first columns. Sort both files by that column."
            )


def _check_same_draws(sources: Sequence[Source], options: ReadOptions) -> None:
    """Files that number their draws must agree."""
    numbered = []
    for source in sources:
        if header := _draw_header(source):
            (sheet := Sheet(source.name)).add(source, options, {header: header})
            numbered.append(sheet.cells(header))
    for other in numbered[1:]:
        first, own = (cells.values.astype(object).to_numpy() for cells in (numbered[0], other))
        if len(first) == len(own) and (first != own).any():
            place = int((first != own).argmax())
            raise InputError(
                f"{other.fault(place, f'the draw that {numbered[0].file} has there')}. Sort both "
                "files by their draws."
            )


def _tell_watchers(source: Source, layout: Layout) -> None:
    measures = {"harm" if layout.is_harm else "effect": layout.effect, "cost": layout.cost}
    taken = {**layout.keys, **{ours: x.headers[0] for ours, x in measures.items() if x}}
    found = {
        k: (Column(k), source.headers.index(x)) for k, x in taken.items() if x in source.headers
    }
    watching.searching(source, [], found)


def open_draws(
    table: TableLike,
    effect_table: TableLike | None,
    parameter_table: TableLike | None,
    options: ReadOptions,
    *,
    name: str,
    in_deaths: bool,
) -> Layout:
    """With `in_deaths`, a column of deaths is preferred to other effects."""
    reader.known_keys(COLUMNS, options)
    known = names.ALL_KEYS | set(map(header_key, options.column.values())) - {""}
    source = open_source(table, known, options, frame_name=name)
    watching.searching(source, COLUMNS, {})
    sheet, sources = Sheet(source.name), [source]
    if effect_table is None:
        sheet.add(source, options, {header: header for header in _headers_of(source)})
        layout = _layout_of(sheet, options, in_deaths=in_deaths)
    elif any(options.column):
        raise NeedsReadingOption(
            "With " + option("effect_table") + " each column is a strategy.",
            "Drop " + option("column") + ".",
        )
    else:
        sources.append(open_source(effect_table, known, options, frame_name="effects"))
        layout = _of_two_files(sheet, source, sources[-1], options)
    for ours in layout.keys.keys() & {"strategy", "area"}:
        sheet.hold_names(layout.keys[ours])
    if parameter_table is not None:
        if not layout.strategies:
            raise InputError(
                f"{sheet.name} has a row for each draw and strategy, so put the parameters in its "
                "own columns. "
                + option("parameter_table")
                + " is for tables with one row for each draw.",
                file=sheet.name,
            )
        sources.append(own := open_source(parameter_table, known, options, frame_name="parameters"))
        wanted = [header for header in _headers_of(own) if header != _draw_header(own)]
        sheet.add(own, options, {x: INPUT_PREFIX + x.removeprefix(INPUT_PREFIX) for x in wanted})
    if len(sources) > 1:
        _check_row_names(sources)
        _check_same_draws(sources, options)
    _tell_watchers(source, layout)
    return layout
