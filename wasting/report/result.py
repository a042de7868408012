"""What every job returns."""

import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import pandas as pd

from wasting.errors import InputError, suggestion
from wasting.io.table import join_excluded
from wasting.report.plots import Plot
from wasting.terms import OK

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """A job's answer, with all that is needed to judge it and to make it again."""

    summary: str  # the answer in a plain sentence
    table: pd.DataFrame
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    excluded: pd.DataFrame = field(default_factory=lambda: join_excluded([]))
    assumptions: tuple[str, ...] = ()
    notices: tuple[str, ...] = ()
    sources: tuple[str, ...] = ()
    plots: Mapping[str, Plot] = field(default_factory=dict)
    shares: tuple[str, ...] = ()  # columns of proportions, which people read as percent
    shown: tuple[str, ...] = ()  # further tables that the terminal shows too
    details: tuple[str, ...] = ()  # columns that the terminal's answer leaves to the files
    preview: bool = False  # the main table is data for another job: people see its first rows
    title: str = ""  # of a report, where the job's name is not enough
    failed: bool = False  # a check that the job was asked to make did not pass
    job: str = ""
    command: str = ""
    options: Mapping[str, Any] = field(default_factory=dict)
    inputs: tuple[str, ...] = ()  # files that `save` never replaces
    named_paths: tuple[str, ...] = ()  # files and folders as the user wrote them; never saved
    seed: int | None = None
    device: str = "cpu"
    versions: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in ("tables", "plots", "options", "versions"):
            object.__setattr__(self, name, MappingProxyType(dict(getattr(self, name))))

    @property
    def estimated(self) -> bool:
        """Whether any row holds an estimate."""
        if "status" not in self.table:
            return not self.table.empty
        on_boundary = "estimate" in self.table and self.table["estimate"].notna().any()
        return bool(on_boundary or (self.table["status"] == OK).any())

    def named_table(self, name: str | None) -> pd.DataFrame:
        """One of `tables`, or `excluded`; the main table for None."""
        tables = {**self.tables, "excluded": self.excluded}
        if name is not None and name not in tables:
            raise InputError(
                f"This result has no table {name}; it has {', '.join(tables)}."
                + suggestion(name, tables)
            )
        return self.table if name is None else tables[name]

    def plot(self, name: str | None = None) -> "Figure":
        """The main plot, or another of `plots`, as a Matplotlib figure."""
        from wasting.report.drawing import draw

        if not self.plots:
            raise InputError("This result has nothing to plot.")
        if name is not None and name not in self.plots:
            raise InputError(f"This result has no plot {name}; it has {', '.join(self.plots)}.")
        return draw(self.plots[name or next(iter(self.plots))])

    def save(self, path: str | os.PathLike[str], *, name: str | None = None) -> None:
        """Write the form that the extension names.

        .json, .xlsx and .html hold everything; .csv and .parquet one table; .png, .svg and .pdf one
        plot. `name` chooses that table or plot. Absolute paths are cut to their files' names.
        """
        from wasting.report.saving import save

        save(self, path, name)

    def __repr__(self) -> str:
        from wasting.report import encoding, terminal

        text = "\n\n".join(filter(None, [terminal.answer(self), terminal.notices(self)]))
        return encoding.for_stream(text, sys.stdout)

    def _repr_html_(self) -> str:
        from wasting.report.html import fragment

        return fragment(self)

    def __reduce__(self) -> tuple[object, ...]:
        """Read-only mappings can't be copied, as a pool of processes needs."""
        fields = {
            k: dict(v) if isinstance(v, MappingProxyType) else v for k, v in vars(self).items()
        }
        return _rebuild, (fields,)


def _rebuild(fields: dict[str, Any]) -> Result:
    return Result(**fields)
