"""The values of a scenario file that differ by area."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from wasting.errors import InputError, Where
from wasting.fit.uncertainty import distributions
from wasting.fit.uncertainty.distributions import Distribution
from wasting.io.settings.markov_file import MarkovFile, read_area_values
from wasting.io.settings.toml import Document
from wasting.io.tables.table import Table
from wasting.jobs.markov.read_structure import Parameter


class OwnValues(NamedTuple):
    by_area: dict[str, dict[str, Distribution]]  # a file with no areas has one, named ""
    table: Table | None


def _spread_about(value: float, parameter: Parameter) -> dict[str, float]:
    """The file's sd, cv or n; or its limits, in proportion to an area's own value."""
    written, general = parameter
    if not general.varies or not isinstance(written, Mapping):
        return {}
    if "distribution" not in written and "lower" not in written:
        return {key: written[key] for key in ("sd", "cv", "n") if key in written}
    limits = general.quantile(np.array([0.025, 0.975]))
    lower, upper = limits * value / general.value if general.value else limits + value
    return {"lower": min(lower, value), "upper": min(max(upper, value), general.most)}


def _filled_cells(row: Mapping[str, float], name: str) -> dict[str, float]:
    columns = {"value": name, "lower": f"{name}_lower", "upper": f"{name}_upper"}
    cells = {key: row.get(column, math.nan) for key, column in columns.items()}
    return {key: cell for key, cell in cells.items() if not math.isnan(cell)}


def _values_of_row(
    table: Table, number: int, row: Mapping[str, float], parameters: Mapping[str, Parameter]
) -> dict[str, Distribution]:
    own = {}
    for name, parameter in parameters.items():
        cells = _filled_cells(row, name)
        if not cells:
            if name in table and name.startswith(("start.", "survey.")):
                raise InputError(
                    f"{name} is missing. Every area needs its own.",
                    place=Where(table.name, row=number),
                )
            continue
        if list(cells) == ["value"]:
            cells |= _spread_about(cells["value"], parameter)
        try:
            own[name] = distributions.parse(cells, 0, parameter.distribution.most)
        except ValueError as error:
            raise InputError(f"{error}.", place=Where(table.name, row=number, key=name)) from None
    return own


def settable(parameters: Mapping[str, Parameter]) -> dict[str, Parameter]:
    """Those for which an area may have a value of its own."""
    return {name: each for name, each in parameters.items() if not name.startswith("_")}


def read_own_values(
    document: Document[MarkovFile], parameters: Mapping[str, Parameter]
) -> OwnValues:
    """An area's value with no limits keeps the file's spread."""
    content = document.content
    if content.areas is None:
        return OwnValues({"": {}}, None)
    offered = settable(parameters)
    bounds = {name: each.distribution.most for name, each in offered.items()}
    path = document.path("areas", content.areas)
    table = read_area_values(path, bounds, content.reading.options)
    rows = zip(table.frame.index, table.frame.to_dict("records"), strict=True)
    by_area = {row["area"]: _values_of_row(table, number, row, offered) for number, row in rows}
    return OwnValues(by_area, table)
