"""The uncertain inputs that stand beside the costs and effects in a table of draws."""

from collections.abc import Collection, Sequence
from concurrent.futures import ThreadPoolExecutor
from enum import Enum
from typing import NamedTuple

import numpy as np

from wasting.counts import counted, listed
from wasting.errors import InputError, suggestion
from wasting.io.draws import names
from wasting.io.draws.layout import Layout
from wasting.messages import option
from wasting.terms import INPUT_PREFIX


class Parameters(NamedTuple):
    # Each is [column, draw]. One that differs by area or by strategy has several columns.
    values: dict[str, np.ndarray]
    notices: list[str]


_CHOOSE = " To choose the parameters, give " + option("parameters", metavar="NAME,NAME") + "."


class _Unused(Enum):
    TEXT = "These columns hold text, and are not used: {}."
    CONSTANT = "These columns are the same in every draw, so there is nothing to learn of them: {}."
    BY_STRATEGY = (
        "These columns differ between the strategies, so they are taken as results and not as "
        "parameters: {}."
    )
    COUNTER = "These columns only number the draws, and are not used: {}."


def _is_output(header: str, layout: Layout) -> bool:
    if names.is_among(header, names.OUTPUTS):
        return True
    of_whom = (names.by_strategy([header], name).keys() for name in names.OUTPUTS)
    is_dotted = header.rpartition(".")[0] in layout.strategies
    return bool(layout.strategies) and (is_dotted or any(x & {*layout.strategies} for x in of_whom))


def _headers(layout: Layout, used: Collection[str], named: Sequence[str]) -> dict[str, str]:
    """By each parameter's name. Where some columns are marked as inputs, no other is one."""
    free = [
        header
        for header in layout.sheet.headers
        if header not in (*used, names.POINT, names.STATUS)
    ]
    marked = {x.removeprefix(INPUT_PREFIX): x for x in free if x.startswith(INPUT_PREFIX)}
    if not named:
        return marked or {x: x for x in free if not _is_output(x, layout)}
    known = {header: header for header in free} | marked
    for name in named:
        if name not in known:
            raise InputError(
                option("parameters")
                + f": {layout.sheet.name} has no column {name} that can be a parameter."
                + suggestion(name, known)
            )
    return {name.removeprefix(INPUT_PREFIX): known[name] for name in named}


def _distinct(rows: np.ndarray) -> np.ndarray:
    """The rows that vary, each once. An empty one is of a strategy that has no such input."""
    if (rows[1:] == rows[0]).all():
        rows = rows[:1].copy()
    else:
        rows = np.array(list({row.tobytes(): row for row in rows}.values()))
    varies = ~np.isnan(rows).all(axis=1) & (rows != rows[:, :1]).any(axis=1)
    return rows if varies.all() else rows[varies]


def _read(
    layout: Layout, header: str, places: np.ndarray, *, is_input: bool
) -> np.ndarray | str | _Unused:
    """Its draws, or why it is no parameter."""
    cells = layout.sheet.cells(header)
    if cells.is_text:
        return _Unused.TEXT
    numbers = cells.numbers()
    values = numbers[places]
    rows = _distinct(values.reshape(-1, places.shape[-1]))
    if not len(rows):
        return _Unused.CONSTANT
    if np.isnan(rows).any():
        gaps = np.isnan(values) & ~np.isnan(values).all(axis=-1, keepdims=True)
        fault = cells.fault(places[gaps].min(), "a finite number")
        return f"{fault}. So that parameter is not used. It has {counted(gaps.sum(), 'such cell')}."
    if not is_input and len(rows) > 1 and any(len(_distinct(x)) > 1 for x in values):
        return _Unused.BY_STRATEGY
    if not is_input and rows[0, 0] in (0, 1) and (np.diff(rows[0]) == 1).all():
        return _Unused.COUNTER
    return rows


def read_parameters(
    layout: Layout, places: np.ndarray, used: Collection[str], named: Sequence[str]
) -> Parameters:
    """`places` is [area or year, strategy, draw]. `used` has the headers that hold other things."""
    headers = _headers(layout, used, named)

    def read(header: str) -> np.ndarray | str | _Unused:
        is_input = bool(named) or header.startswith(INPUT_PREFIX)
        return _read(layout, header, places, is_input=is_input)

    if places.shape[-1] == 1:
        return Parameters({}, [])
    with ThreadPoolExecutor(2) as threads:
        found = dict(zip(headers, threads.map(read, headers.values()), strict=True))
    notices = [text for text in found.values() if isinstance(text, str)]
    for why in _Unused:
        if unused := [name for name, outcome in found.items() if outcome is why]:
            remedy = _CHOOSE if why is _Unused.BY_STRATEGY else ""
            notices.append(why.value.format(listed(unused)) + remedy)
    return Parameters({k: x for k, x in found.items() if isinstance(x, np.ndarray)}, notices)
