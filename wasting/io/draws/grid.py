"""Which row of a table is which draw of which strategy, and which draws are incomplete."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from wasting.counts import listed
from wasting.errors import InputError, Where
from wasting.io.draws.layout import Layout, Measure
from wasting.io.draws.names import POINT, STATUS
from wasting.io.draws.sheet import Cells
from wasting.io.tables.table import FAULTS_SHOWN
from wasting.messages import column_option, joined, option
from wasting.terms import INPUT_PREFIX

_AXES = ("area", "year", "strategy", "draw")
_DROP = (
    "Correct the table, or give "
    + option("drop_incomplete", True)
    + " to leave these draws out for every strategy. If they failed for a reason, the draws that "
    "remain are no longer a fair sample."
)


class _Axis(NamedTuple):
    codes: np.ndarray | int  # of each row
    labels: np.ndarray


def _axis(cells: Cells, ours: str) -> _Axis:
    codes, labels = pd.factorize(cells.values)
    if len(empty := np.flatnonzero(codes < 0)):
        faults = [cells.fault(place, f"the row's {ours}") + "." for place in empty[:FAULTS_SHOWN]]
        rows = "this row" if len(empty) == 1 else f"the {len(empty):,} rows like this"
        raise InputError("\n".join([*faults, f"Correct or remove {rows}."]))
    if ours == "year" and cells.is_text:
        raise InputError(
            f"{cells.fault(0, 'a year')}.",
            "To not read it, give " + column_option("year", "") + ".",
        )
    return _Axis(codes, np.asarray(labels))


def _text(label: object) -> str:
    return f"{label:.15g}" if isinstance(label, float) else str(label)


def _by_draw(found: np.ndarray) -> np.ndarray:
    return np.asarray(found.any(axis=(0, 1, 2)))


@dataclass
class Grid:
    layout: Layout
    areas: list[str]  # empty if the table has none
    years: np.ndarray
    strategies: list[str]
    labels: np.ndarray  # of the draws
    # [area, year, strategy, draw]: a place among the rows, or -1. A wide table's strategies share
    # their rows, so that axis holds only the values of any column that the user named as strategy.
    places: np.ndarray
    notices: list[str]
    _faults: list[str] = field(default_factory=list)
    _reasons: dict[str, np.ndarray] = field(default_factory=dict)  # whether each draw has it
    _files: dict[str, tuple[str, pd.Index]] = field(default_factory=dict)  # and rows, by reason

    def _whose(self, area: int, year: int, strategy: int) -> str:
        is_named = "strategy" in self.layout.keys or not self.layout.strategies
        parts = [f"strategy {self.strategies[strategy]}"] if is_named else []
        parts += [f"area {self.areas[area]}"] if self.areas else []
        parts += [f"year {_text(self.years[year])}"] if "year" in self.layout.keys else []
        return ", ".join(parts)

    def note_missing_rows(self) -> None:
        if not (missing := self.places < 0).any():
            return
        self._reasons["the draw lacks a row"] = _by_draw(missing)
        count = missing.shape[-1]
        for cell in np.argwhere(missing.any(axis=3))[:FAULTS_SHOWN].tolist():
            lacking = np.flatnonzero(missing[tuple(cell)])
            shown = listed(map(_text, self.labels[lacking]))
            self._faults.append(
                f"{self.layout.sheet.name}: {self._whose(*cell)} has {count - len(lacking):,} of "
                f"the {count:,} draws. It lacks draw {shown}."
            )

    def _note_bad_cells(self, cells: Cells, bad: np.ndarray) -> None:
        reason = f"the draw has no finite number in {cells.header}"
        self._reasons[reason] = self._reasons.get(reason, False) | _by_draw(bad)
        self._files[reason] = cells.file, cells.values.index
        sheet = self.layout.sheet
        statuses = sheet.cells(STATUS).values if STATUS in sheet.headers else None
        for place in np.sort(self.places[bad])[:FAULTS_SHOWN]:
            why = "" if statuses is None else f" (its status is: {statuses.iloc[place]})"
            self._faults.append(f"{cells.fault(place, 'a finite number')}{why}.")

    def values(self, measure: Measure) -> np.ndarray:
        """As [area, year, strategy, draw]. A draw that lacks one is noted as incomplete."""
        parts = []
        for cells in map(self.layout.sheet.cells, measure.headers):
            parts.append(cells.numbers()[self.places])
            if (bad := np.isnan(parts[-1]) & (self.places >= 0)).any():
                self._note_bad_cells(cells, bad)
        return np.concatenate(parts, axis=2) if len(parts) > 1 else parts[0]

    def complete_draws(self, *, drop: bool) -> tuple[np.ndarray | slice, list[pd.DataFrame]]:
        """The draws to use, and the rows that are left out. Without `drop`, none may be."""
        if not self._reasons:
            return slice(None), []
        bad, sheet = np.any(list(self._reasons.values()), axis=0), self.layout.sheet
        count = f"{bad.sum():,} of {len(bad):,} draws ({bad.mean():.1%})"
        if bad.all() or not drop:
            remedy = "No draw is complete." if bad.all() else f"{count} are incomplete. " + _DROP
            raise InputError(joined("\n", [*self._faults[:FAULTS_SHOWN], remedy]))
        self.notices.append(
            f"{count} are incomplete, and are left out for every strategy. {self._faults[0]} If "
            "they failed for a reason, the draws that remain are no longer a fair sample."
        )
        excluded, left = [], bad.copy()
        for reason, draws in self._reasons.items():
            places = self.places[..., draws & left]
            left &= ~draws
            file, numbers = self._files.get(reason, (sheet.name, sheet.rows))
            rows = numbers[np.sort(places[places >= 0])]
            excluded.append(pd.DataFrame({"source": file, "row": rows, "reason": reason}))
        return ~bad, excluded


def _refuse_repeats(layout: Layout, flat: np.ndarray) -> None:
    first = int(pd.Series(flat).duplicated().to_numpy().argmax())
    earlier, rows = int((flat == flat[first]).argmax()), layout.sheet.rows
    raise InputError(
        f"rows {rows[earlier]} and {rows[first]} have the same "
        f"{' and '.join(layout.keys.values())}.",
        "If another column tells them apart, name it with "
        + column_option("strategy")
        + ", "
        + column_option("area")
        + " or "
        + column_option("year")
        + ". Otherwise remove one.",
        place=Where(layout.sheet.name),
    )


def _paired_in_order(layout: Layout, cell: np.ndarray, notices: list[str]) -> _Axis:
    """Each row's number among the rows of its area, year and strategy."""
    sheet = layout.sheet
    if not cell.any():
        return _Axis(np.arange(len(cell)), np.arange(1, len(cell) + 1))
    rows = pd.Series(cell)
    if POINT in sheet.headers:
        rows = rows.iloc[np.argsort(sheet.cells(POINT).numbers(), kind="stable")]
    codes = rows.groupby(rows).cumcount().sort_index().to_numpy()
    if codes.any():
        notices.append(
            f"No column of {sheet.name} pairs the draws, so the first row of each strategy is "
            "taken to be the same draw, and so on. If a column does, give "
            + column_option("draw")
            + "."
        )
    return _Axis(codes, np.arange(1, codes.max() + 2))


def _paired_by_inputs(layout: Layout, cell: np.ndarray, named: _Axis) -> _Axis:
    """A sweep's points are the same draw if they differ only in their area, year or strategy."""
    sheet, codes = layout.sheet, np.asarray(named.codes)
    if not cell.any():
        return _Axis(np.arange(len(cell)), named.labels[codes])
    for header in sheet.headers:
        if header.startswith(INPUT_PREFIX) and header not in layout.keys.values():
            own, values = pd.factorize(sheet.cells(header).values, use_na_sentinel=False)
            codes = pd.factorize(codes * len(values) + own)[0]
    first = np.unique(codes, return_index=True)[1]
    return _Axis(codes, named.labels[np.asarray(named.codes)[first]])


def _draw_axis(layout: Layout, cell: np.ndarray, notices: list[str]) -> _Axis:
    sheet = layout.sheet
    if "draw" not in layout.keys:
        return _paired_in_order(layout, cell, notices)
    named = _axis(sheet.cells(layout.keys["draw"]), "draw")
    if POINT not in sheet.headers:
        return named
    if len(named.labels) == len(cell):  # as in a file of points, which has no draws in common
        return _paired_in_order(layout, cell, notices) if cell.any() else named
    if pd.Index(cell * len(named.labels) + named.codes).is_unique:
        return named
    axis = _paired_by_inputs(layout, cell, named)
    if (shared := len(axis.labels) / len(named.labels)) > 1.5:
        notices.append(
            f"The sweep ran {shared:,.0f} points for each of its random draws, and each counts as "
            f"a draw here. So a standard error may be too small, by up to {math.sqrt(shared):.1f} "
            "times. If the study has a list or a grid, its values count as equally likely. If "
            "they are choices to compare, give " + column_option("strategy") + "."
        )
    return axis


def _strategies(layout: Layout, labels: np.ndarray) -> list[str]:
    if "strategy" not in layout.keys:
        return list(layout.strategies) or ["intervention"]
    header = layout.keys["strategy"]
    name = header.removeprefix(INPUT_PREFIX)
    levels = [f"{name}={label}" if name != header else str(label) for label in labels]
    return [f"{own} ({level})" for own in layout.strategies for level in levels] or levels


def grid_of(layout: Layout) -> Grid:
    sheet, notices = layout.sheet, list[str]()
    axes = [
        _axis(sheet.cells(layout.keys[ours]), ours)
        if ours in layout.keys
        else _Axis(0, np.zeros(1))
        for ours in _AXES[:-1]
    ]
    cell = np.zeros(len(sheet.rows), np.int64)
    for axis in axes:
        cell = cell * len(axis.labels) + axis.codes
    axes.append(_draw_axis(layout, cell, notices))
    shape = tuple(len(axis.labels) for axis in axes)
    if math.prod(shape) > 10 * len(cell) + 10**6:
        sizes = [f"{n:,} of {ours}" for ours, n in zip(_AXES, shape, strict=True) if n > 1]
        raise InputError(
            f"{sheet.name} has {len(cell):,} rows, far too few for every combination of its "
            f"values ({listed(sizes)}). Each strategy needs the same draws.",
            "To not read a column, give it with no name, as in " + column_option("area", "") + ".",
            file=sheet.name,
        )
    flat = cell * shape[-1] + axes[-1].codes
    places = np.full(math.prod(shape), -1, np.int32)
    places[flat] = np.arange(len(flat), dtype=np.int32)
    if np.count_nonzero(places >= 0) < len(flat):
        _refuse_repeats(layout, flat)
    areas = list(map(str, axes[0].labels)) if "area" in layout.keys else []
    years, strategies = np.array(axes[1].labels, float), _strategies(layout, axes[2].labels)
    return Grid(
        layout=layout,
        areas=areas,
        years=years,
        strategies=strategies,
        labels=axes[3].labels,
        places=places.reshape(shape),
        notices=notices,
    )
