"""How much each survey counts in the average over surveys."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wasting.counts import listed
from wasting.errors import InputError, Where, suggestion
from wasting.io.files.formats import TableLike
from wasting.io.schema import Column, ReadOptions, fold
from wasting.io.surveys.children import Survey
from wasting.io.surveys.sets.countries import usual_name
from wasting.io.tables import reader
from wasting.io.tables.side_tables import side_table
from wasting.io.tables.table import Table
from wasting.messages import option

COLUMNS = (
    Column("survey", "label", ("area", "enquete")),
    Column("country", "label", ("pays",)),
    Column("year", "label", ("annee",)),
    Column("weight", aliases=("poids", "share"), low=0, high=1e15),
)


@dataclass(frozen=True)
class Weights:
    values: np.ndarray  # of each survey, on any scale
    table: Table | None = None


def country_key(country: str) -> str:
    return fold(usual_name(country))


def _counts(survey: Survey) -> bool:
    return len(survey.children) > 0 and not survey.same_as


def equal_weights(surveys: Sequence[Survey]) -> Weights:
    return Weights(np.array([_counts(survey) for survey in surveys], float))


def _rows_by_key(table: Table, surveys: Sequence[Survey]) -> dict[tuple[str, ...], int]:
    """A row is for (survey,), for (country, year), or for (country, "") in any year."""
    names = {fold(x.name): x.name for x in surveys} | {x.name: x.name for x in surveys}
    cells = table.frame.reindex(columns=["survey", "country", "year"]).astype(object)
    rows: dict[tuple[str, ...], int] = {}
    for row, (survey, country, year) in zip(cells.index, cells.to_numpy(na_value=""), strict=True):
        name = names.get(survey, names.get(fold(survey)))
        # A table may call its countries surveys, and groups made with --by may be countries.
        name = name or (None if survey or year else names.get(country, names.get(fold(country))))
        key = (name,) if name else (country_key(survey or country), year)
        if not key[0]:
            table.fault([row], [": it names no survey or country."])
        elif rows.setdefault(key, row) != row:
            table.fault([row], [f": {survey or country} has a weight in row {rows[key]} already."])
    table.raise_faults()
    return rows


def read_weights(
    weight_table: TableLike, surveys: Sequence[Survey], reading: ReadOptions
) -> Weights:
    """A survey takes the row that names it most exactly. Surveys share a row's weight equally."""
    if len(surveys) == 1:
        raise InputError(
            option("weight_table") + " is for an average over surveys, and this run has only one."
        )
    dialect = ReadOptions(decimal=reading.decimal, encoding=reading.encoding)
    needs = [("survey", "weight"), ("country", "weight")]
    with side_table():
        table = reader.read_table(weight_table, COLUMNS, dialect, needs=needs)
    reader.leave_out_totals(table, "survey", "country")
    table.check("weight")
    rows, taken, lacking = _rows_by_key(table, surveys), {}, []
    for number, survey in enumerate(surveys):
        country = country_key(survey.label.country)
        keys = (survey.name,), (country, survey.label.year), (country, "")
        row = next((rows[key] for key in keys if key in rows), None)
        if _counts(survey) and row is None:
            lacking.append(survey)
        elif _counts(survey):
            taken[number] = row
    if lacking:
        first = lacking[0]
        raise InputError(
            f"{table.name} has no weight for {listed(x.name for x in lacking)}. Name each "
            "in the column survey, or its country in the column country. A weight of 0 leaves a "
            "survey out of the average."
            + suggestion(first.label.country or first.name, [key[0] for key in rows])
        )
    used, places, sharers = np.unique([*taken.values()], return_inverse=True, return_counts=True)
    values = np.zeros(len(surveys))
    values[[*taken]] = (table.frame["weight"].loc[used].to_numpy() / sharers)[places]
    if taken and not values.any():
        raise InputError("every survey of this run has a weight of 0.", place=Where(table.name))
    unused = ~table.frame.index.isin(used)
    if (lost := table.frame["weight"][unused].sum()) > 0:
        table.notices.append(
            f"{table.name}: {lost / table.frame['weight'].sum():.0%} of the weight is for surveys "
            "that this run lacks or can't use. The average is over the others."
        )
    table.leave_out(unused, "no usable survey of this name in the run")
    return Weights(values, table)
