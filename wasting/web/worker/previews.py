"""A table's first rows, and which column is taken for what, seen by watching the job read it."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook

from wasting.errors import InputError
from wasting.io.areas.area_columns import OF_ONE_CONDITION
from wasting.io.files.formats import WORKBOOKS, open_source
from wasting.io.files.source import Source
from wasting.io.schema import Column, ReadOptions
from wasting.io.tables import watching
from wasting.io.tables.table import Table
from wasting.jobs.declare import JOBS, options_of
from wasting.terms import MAM_AND_SAM
from wasting.web.worker.messages import Check, Checked, Preview, Trial
from wasting.web.worker.reading import READ_STEPS

ROWS_SHOWN, COLUMNS_SHOWN, CELL_LETTERS = 5, 30, 40


class _SeenEnough(BaseException):
    """Ends a job once it has read its table. No job catches it, as it is no Exception."""


@dataclass
class _Opening:
    """One reading of a file."""

    source: Source
    columns: list[Column] = field(default_factory=list)
    searches: list[watching.Matched] = field(default_factory=list)
    table: Table | None = None

    @property
    def taken(self) -> dict[str, str]:
        if self.table is not None:
            return {ours: origin.header for ours, origin in self.table.origins.items()}
        matched = (item for matches in self.searches for item in matches.items())
        return {ours: self.source.headers[position] for ours, (_, position) in matched}

    def with_condition(self, ours: str) -> str:
        """As in mam_coverage, if that is how this reading looks for the column."""
        aliases = {alias for column in self.columns for alias in column.aliases}
        return next((name for x in MAM_AND_SAM if (name := f"{x}_{ours}") in aliases), ours)


class _Watcher:
    def __init__(self) -> None:
        self.openings: dict[str, list[_Opening]] = {}  # by the file's name
        self.last: str | None = None  # the file after which the job is ended

    def _opening(self, source: Source) -> _Opening:
        openings = self.openings.setdefault(source.name, [])
        # A reader may copy a source to change its headers, but the copy loads the same cells.
        if not openings or openings[-1].source.load != source.load:
            openings.append(_Opening(source))
        return openings[-1]

    def searching(
        self, source: Source, columns: Sequence[Column], matches: watching.Matched
    ) -> None:
        opening = self._opening(source)
        opening.columns += columns
        opening.searches.append(matches)

    def loaded(self, source: Source, table: Table) -> None:
        self._opening(source).table = table
        if source.name == self.last:
            raise _SeenEnough


def _cell(value: object) -> str:
    if pd.isna(value):
        return ""
    text = f"{value:.10g}" if isinstance(value, float) else str(value).removesuffix(" 00:00:00")
    return text if len(text) <= CELL_LETTERS else f"{text[:CELL_LETTERS]}…"


def _with_rows(preview: Preview, source: Source) -> Preview:
    """Of a very wide file, the columns that are taken come first."""
    taken, headers = set(preview.taken.values()), source.headers
    named = [position for position, header in enumerate(headers) if header]
    positions = sorted(sorted(named, key=lambda i: headers[i] not in taken)[:COLUMNS_SHOWN])
    preview = replace(
        preview, headers=[headers[i] for i in named], shown=[headers[i] for i in positions]
    )
    try:
        cells = source.load(positions).frame
    except InputError:
        return preview
    rows = [list(map(_cell, row)) for row in cells.head(ROWS_SHOWN).itertuples(index=False)]
    return replace(preview, rows=rows, row_count=len(cells))


def _preview(openings: Sequence[_Opening], *, of_plan: bool) -> Preview:
    """`of_plan` is true for a plan's table of areas, which has columns for both conditions."""
    first, *later = openings
    sought = [column.name for column in first.columns if column.name.isidentifier()]
    taken = first.taken
    if of_plan:
        own = [name for name in sought if name.startswith(OF_ONE_CONDITION)]
        sought = [name for name in sought if name not in own]
        sought += [f"{condition}_{name}" for condition in reversed(MAM_AND_SAM) for name in own]
        taken = {first.with_condition(x) if x in own else x: header for x, header in taken.items()}
    # A plan reads its areas again for the second condition, and its survey for the risk of death.
    for opening in (each for each in later if each.table is not None):
        for ours, header in opening.taken.items():
            if header not in taken.values():
                taken.setdefault(opening.with_condition(ours), header)
    notices = [] if first.table is None else list(first.table.notices)
    preview = Preview(sought=list(dict.fromkeys(sought)), taken=taken, notices=notices)
    return _with_rows(preview, first.source)


def _try(trial: Trial, watcher: _Watcher) -> None:
    job, options = trial.call
    watcher.last = None if job in READ_STEPS else trial.table
    with watching.watched_by(watcher), contextlib.suppress(_SeenEnough):
        if job in READ_STEPS:
            READ_STEPS[job](options_of(job, options))
        else:
            JOBS[job].run(**options)


def _unread(name: str) -> Preview:
    """For a table that no trial came to. If it can't be opened, the job will say why."""
    try:
        return _with_rows(Preview(), open_source(name, (), ReadOptions()))
    except InputError:
        return Preview()


def _sheets(name: str) -> list[str]:
    if name.lower().endswith(WORKBOOKS):
        with contextlib.suppress(CalamineError), open(name, "rb") as file:  # noqa: PTH123
            return CalamineWorkbook.from_filelike(file).sheet_names
    return []


def check(task: Check) -> Checked:
    checked, watcher = Checked(), _Watcher()
    for trial in task.trials:
        try:
            _try(trial, watcher)
        except InputError as error:
            if not trial.may_fail:
                checked.errors.append(error)
    of_plans = {trial.table for trial in task.trials if trial.call.job == "plan"}
    for name in task.tables:
        if name in watcher.openings:
            preview = _preview(watcher.openings[name], of_plan=name in of_plans)
        else:
            preview = _unread(name)
        checked.previews[name] = replace(preview, sheets=_sheets(name))
    return checked
