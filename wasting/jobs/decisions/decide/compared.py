"""Which strategies and areas are compared, and their totals."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wasting.counts import listed
from wasting.errors import InputError, suggestion
from wasting.io.draws.grid import Grid
from wasting.io.schema import fold
from wasting.io.tables import reader
from wasting.jobs.decisions.decide.settings import DecisionSettings
from wasting.jobs.decisions.decide.valuing import reference_of
from wasting.messages import column_option, option
from wasting.terms import ALL

DO_NOTHING = "do_nothing"
MOST_STRATEGIES = 200


class Outcomes(NamedTuple):
    cost: np.ndarray  # [..., strategy, draw]
    effect: np.ndarray


class Compared(NamedTuple):
    strategies: list[str]
    total: Outcomes
    areas: list[str]
    by_area: Outcomes | None  # kept only for a budget
    places: np.ndarray  # the rows behind the total, as [area or year, strategy, draw]
    sentences: list[str]


def places_of(flag: str, wanted: Sequence[str], known: Sequence[str]) -> list[int]:
    """Their places. A name matches whatever its case or accents."""
    places = {fold(name): i for i, name in enumerate(known)} | {x: i for i, x in enumerate(known)}
    for name in wanted:
        if name not in places and fold(name) not in places:
            there = f"There are: {listed(known)}." if known else "There are none."
            raise InputError(flag + f": {name} is not found. {there}{suggestion(name, known)}")
    return list(dict.fromkeys(places[x if x in places else fold(x)] for x in wanted))


class _Areas(NamedTuple):
    parts: list[int]  # places among the grid's areas
    whole: list[int]  # those that add up to the total: the parts, or a row that has it already
    sentences: list[str]


def _note_unnamed_total(grid: Grid, every: Outcomes) -> None:
    """Only a name makes a total, since a real area can be as large as all the others together."""
    first = np.nan_to_num(np.hstack([x[..., :20] for x in every])).reshape(len(grid.areas), -1)
    if np.count_nonzero(first.any(axis=1)) < 3:
        return
    for place in np.flatnonzero(np.isclose(2 * first, first.sum(axis=0), 1e-3, 0).all(axis=1)):
        grid.notices.append(
            f"The costs and effects of {grid.areas[place]} are those of all the other areas "
            "together. It is counted as one more area. If it is their total, rename it total, or "
            "everything is counted twice."
        )


def _areas(grid: Grid, every: Outcomes, wanted: str | None) -> _Areas:
    names = grid.areas
    if wanted is not None:
        one = places_of(option("area"), [wanted], names)
        return _Areas(one, one, [f"All figures are for the area {names[one[0]]} alone."])
    if len(names) < 2:
        return _Areas([0], [0], [])
    if "person_years_mild" in grid.layout.sheet.headers:
        raise InputError(
            "The treatment model counts 100,000 children in each location, so its locations can't "
            "be added up.",
            "Choose one with " + option("area") + f", of: {listed(names)}.",
        )
    totals = [i for i, x in enumerate(names) if reader.is_total(x) or fold(x) == ALL]
    if not totals:
        _note_unnamed_total(grid, every)
    parts = [place for place in range(len(names)) if place not in totals]
    sentence = f"Each strategy is used in all {len(parts):,} areas, and the figures are"
    if len(totals) == 1:
        return _Areas(parts, totals, [f"{sentence} those of the rows named {names[totals[0]]}."])
    if not parts:
        raise InputError(
            f"Every area is a total: {listed(names)}.", "Choose one with " + option("area") + "."
        )
    left_out = f" Totals are not counted again: {listed([names[i] for i in totals])}."
    return _Areas(parts, parts, [f"{sentence} their sum.{left_out * bool(totals)}"])


def _with_nothing(outcomes: Outcomes) -> Outcomes:
    return Outcomes(*(np.insert(values, 0, 0, axis=-2) for values in outcomes))


def _strategies(grid: Grid, effect: np.ndarray, settings: DecisionSettings) -> list[int]:
    kept = places_of(option("strategies"), settings.strategies or grid.strategies, grid.strategies)
    if settings.do_nothing:
        if (reference := reference_of(effect)) is not None:
            raise InputError(
                option("do_nothing", True)
                + f": effects are counted against {grid.strategies[reference]}, and not against "
                "doing nothing.",
                "Leave it out, and run the model with such a scenario.",
            )
        if DO_NOTHING in grid.strategies or settings.disability_weight:
            raise InputError(
                option("do_nothing", True)
                + " can't be used with "
                + option("disability_weight")
                + f", or beside a strategy named {DO_NOTHING}.",
                "Put that strategy's own draws in the table.",
            )
    if len(kept) + settings.do_nothing < 2:
        raise InputError(
            f"{grid.layout.sheet.name} has one strategy, and a decision needs two.",
            "If a column holds the choices, give "
            + column_option("strategy")
            + ". If the costs and effects are counted against doing nothing, give "
            + option("do_nothing", True)
            + ".",
        )
    if len(kept) > MOST_STRATEGIES:
        raise InputError(
            f"There are {len(kept):,} strategies, and the limit is {MOST_STRATEGIES}.",
            "Choose some with " + option("strategies") + ".",
        )
    return kept


def _scaled_to(total: np.ndarray, by_area: np.ndarray) -> np.ndarray:
    """A plan's area draws lean upward, and their sum more than its total does."""
    added = by_area.mean(axis=2).sum(axis=0)
    scale = np.divide(total.mean(axis=1), added, out=np.ones(len(added)), where=added != 0)
    return np.asarray(by_area * scale[:, None])


def compare(
    grid: Grid, every: Outcomes, fixed: np.ndarray | None, settings: DecisionSettings
) -> Compared:
    """`every` is [area, strategy, draw], and the `fixed` costs are [strategy, draw]."""
    areas, kept = _areas(grid, every, settings.area), _strategies(grid, every.effect, settings)
    total = Outcomes(*(values[np.ix_(areas.whole, kept)].sum(axis=0) for values in every))
    if fixed is not None:
        total = total._replace(cost=total.cost + fixed[kept])
    by_area, sentences = None, areas.sentences
    if settings.budget is not None and len(areas.parts) == 1:
        by_area = Outcomes(total.cost[None], total.effect[None])
    elif settings.budget is not None:
        if fixed is not None:
            raise InputError(
                "A budget chooses a strategy for each area, and "
                + option("fixed_cost")
                + " is of all areas together.",
                "Put each area's part of it in the table's costs.",
            )
        by_area = Outcomes(*(values[np.ix_(areas.parts, kept)] for values in every))
        if "caseload" in grid.layout.sheet.headers and areas.whole != areas.parts:
            by_area = Outcomes(*map(_scaled_to, total, by_area))
            sentences.append("The areas' draws are scaled, so that their means add up to those.")
    strategies = [grid.strategies[place] for place in kept]
    if settings.do_nothing:
        strategies, total = [DO_NOTHING, *strategies], _with_nothing(total)
        by_area = by_area and _with_nothing(by_area)
    places = grid.places[areas.whole].reshape(-1, *grid.places.shape[2:])
    names = [grid.areas[place] for place in areas.parts] if grid.areas else []
    rows = places if grid.layout.strategies else places[:, kept]
    return Compared(
        strategies=strategies,
        total=total,
        areas=names,
        by_area=by_area,
        places=rows,
        sentences=sentences,
    )
