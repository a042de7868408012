"""Each strategy's draws of cost and effect, the parameters beside them, and what to learn of."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from wasting.counts import listed
from wasting.errors import InputError
from wasting.io.draws import sweeps
from wasting.io.draws.grid import Grid, grid_of
from wasting.io.draws.layout import open_draws
from wasting.io.draws.parameters import read_parameters
from wasting.io.files.formats import TableLike
from wasting.io.schema import ReadOptions
from wasting.io.tables.table import join_excluded
from wasting.jobs.decisions.decide.compared import Outcomes, compare
from wasting.jobs.decisions.decide.questions import check_sources, checked_groups
from wasting.jobs.decisions.decide.settings import DecisionSettings
from wasting.jobs.decisions.decide.valuing import Unit, Valuing
from wasting.messages import option
from wasting.report.draws import frame_of
from wasting.report.result import DRAWS, Result
from wasting.terms import INPUT_PREFIX


class Words(NamedTuple):
    """How the figures were made, in sentences."""

    costs: list[str]
    effects: list[str]
    others: list[str]


@dataclass(frozen=True)
class DecisionInputs:
    name: str
    strategies: list[str]
    total: Outcomes
    areas: list[str]
    by_area: Outcomes | None  # kept only for a budget
    unit: Unit
    is_discounted: bool
    parameters: dict[str, np.ndarray]  # each is [column, draw]
    groups: dict[str, list[str]]
    settings: DecisionSettings
    words: Words
    notices: list[str]
    excluded: pd.DataFrame
    files: tuple[str, ...]

    @property
    def draws(self) -> int:
        return self.total.cost.shape[1]


class _Given(NamedTuple):
    table: TableLike
    name: str
    files: tuple[str, ...] = ()
    marks_inputs: bool = True  # not so a sweep's folder, if its points came from a file


def _given(draws: TableLike | Result) -> _Given:
    if isinstance(draws, Result):
        return _Given(frame_of(draws.draw_table), f"the {DRAWS} of {draws.job}", draws.inputs)
    if isinstance(draws, pd.DataFrame):
        return _Given(draws, DRAWS)
    if os.path.isdir(os.path.expanduser(draws)):  # noqa: PTH111, PTH112
        run = sweeps.run_in(draws)
        files = tuple(str(path.resolve()) for path in run.root.glob("*.*"))
        table = sweeps.stored_draws(run)
        return _Given(table, str(draws), files, any(x.startswith(INPUT_PREFIX) for x in table))
    if Path(draws).suffix.lower() in (".json", ".toml", ".rds", ".rda", ".rdata"):
        raise InputError(
            f"{draws} is not a table of draws.",
            "Run the job with "
            + option("draws_out", "draws.csv")
            + " and name that file, or from R, save the draws with write.csv.",
        )
    return _Given(draws, DRAWS)


def _discounting(grid: Grid, settings: DecisionSettings, notices: list[str]) -> list[str]:
    if len(grid.years) > 1:
        return [
            f"Costs and effects are summed over the years {grid.years.min():g} to "
            f"{grid.years.max():g}, and discounted to the first at {100 * settings.rate:g}% a "
            f"year: a row that is t years later counts exp(-{settings.rate:g} t) times."
        ]
    if settings.discount_rate is not None and settings.life_expectancy is None:
        notices.append(
            option("discount_rate")
            + " changes nothing here. It is for "
            + option("life_expectancy")
            + ", and for a table with a column named year."
        )
    return []


def read_decision(
    draws: TableLike | Result, settings: DecisionSettings, reading: ReadOptions
) -> DecisionInputs:
    given, in_deaths = _given(draws), settings.life_expectancy is not None
    tables = given.table, settings.effect_table, settings.parameter_table
    grid = grid_of(open_draws(*tables, reading, name=given.name, in_deaths=in_deaths))
    grid.note_missing_rows()
    valuing, sheet = Valuing(grid, settings), grid.layout.sheet
    effect, cost = valuing.effect(), valuing.cost()
    complete, excluded = grid.complete_draws(drop=settings.drop_incomplete)
    effect, cost = effect[..., complete], cost[..., complete]
    fixed = valuing.fixed_costs()[:, complete] if settings.fixed_cost else None
    compared = compare(grid, Outcomes(cost, effect), fixed, settings)
    del cost, effect
    places = compared.places[..., complete]
    used = [*grid.layout.keys.values(), *valuing.used]
    found = read_parameters(grid.layout, places, used, settings.parameters)
    parameters = found.values | {name: x[None, complete] for name, x in valuing.drawn.items()}
    notices = [x for table in sheet.tables for x in table.notices]
    notices += [*grid.notices, *valuing.notices, *found.notices]
    if found.values and not given.marks_inputs and not settings.parameters:
        notices.append(
            f"{given.name} does not record which of its columns came from the file of points. All "
            f"these are taken as parameters: {listed(found.values)}. If some are outputs, "
            "name the others with " + option("parameters", metavar="NAME,NAME") + "."
        )
    groups = checked_groups(parameters, settings, places.shape[-1], notices)
    check_sources(settings, list(parameters))
    others = [*compared.sentences, *_discounting(grid, settings, notices)]
    return DecisionInputs(
        name=sheet.name,
        strategies=compared.strategies,
        total=compared.total,
        areas=compared.areas,
        by_area=compared.by_area,
        unit=valuing.unit,
        is_discounted=in_deaths or len(grid.years) > 1,
        parameters=parameters,
        groups=groups,
        settings=settings,
        words=Words(valuing.of_costs, valuing.of_effects, others),
        notices=notices,
        excluded=join_excluded([*(table.excluded for table in sheet.tables), *excluded]),
        files=given.files,
    )
