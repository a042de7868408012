"""What a result holds. `--help` imports this, so it imports pandas only when it is used."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, TypeVar

from wasting.errors import InputError, suggestion
from wasting.messages import option
from wasting.report.draws import DrawTable, frame_of
from wasting.terms import OK

if TYPE_CHECKING:
    import pandas as pd

    from wasting.report.overview import Overview
    from wasting.report.plots.kinds import Plot

DRAWS = "draws"
AnyRecord = TypeVar("AnyRecord", bound="Record")


def _nothing_excluded() -> pd.DataFrame:
    from wasting.io.tables.table import join_excluded

    return join_excluded([])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Record:
    """The contents of a `Result`. Each form is made from this, and knows nothing of the others."""

    summary: str  # the answer in a plain sentence
    table: pd.DataFrame
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    excluded: pd.DataFrame = field(default_factory=_nothing_excluded)
    assumptions: tuple[str, ...] = ()
    notices: tuple[str, ...] = ()
    sources: tuple[str, ...] = ()
    plots: Mapping[str, Plot] = field(default_factory=dict)
    shares: tuple[str, ...] = ()  # columns of proportions, which people read as percent
    shown: tuple[str, ...] = ()  # further tables that the terminal shows too
    details: tuple[str, ...] = ()  # columns that the terminal's answer leaves to the files
    rounded: tuple[str, ...] = ()  # estimates of counts, which the terminal rounds to what is known
    advice: Mapping[str, str] = field(default_factory=dict)  # by the text of a status
    preview: bool = False  # the main table is data for another job: people see its first rows
    title: str = ""  # of a report, where the job's name is not enough
    overview: Overview | None = None  # a first page and a table by area, to lead a report with
    draw_table: DrawTable | None = None  # gives `draws`; never saved with the rest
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
        for name in ("tables", "plots", "options", "versions", "advice"):
            object.__setattr__(self, name, MappingProxyType(dict(getattr(self, name))))

    @property
    def estimated(self) -> bool:
        """Whether any row holds an estimate."""
        if "status" not in self.table:
            return not self.table.empty
        # A row that is not ok may still have these: a fit on a boundary, a cohort that shows
        # the rate under treatment but not the untreated duration, an order in an emergency, or a
        # cohort whose visits show its prevalence but not k.
        kept = ["prevalence"] if "relapse" in self.table else ["estimate", "k_to_plan", "need"]
        partial = self.table.filter(kept).notna().to_numpy().any()
        return bool(partial or (self.table["status"] == OK).any())

    @property
    def draws(self) -> pd.DataFrame | None:
        """The joint draws of inputs and outputs, whose quantiles are the result's limits.

        None if the job made no random draws, or if the result was loaded from a file.
        """
        return None if self.draw_table is None else self.draw_table.frame

    def named_table(self, name: str | None) -> pd.DataFrame:
        """One of `tables`, or `excluded` or `draws`; the main table for None."""
        if name == DRAWS and name not in self.tables:
            return frame_of(self.draw_table)
        tables = {**self.tables, "excluded": self.excluded}
        if name is not None and name not in tables:
            why = (
                " Run the job without " + option("table") + ": its notes may say why."
                if self.notices
                else ""
            )
            raise InputError(
                f"This result has no table {name}; it has {', '.join(tables)}."
                + (suggestion(name, tables) or why)
            )
        return self.table if name is None else tables[name]

    def named_plot(self, name: str | None) -> Plot:
        """One of `plots`; the first for None."""
        if not self.plots:
            raise InputError("This result has nothing to plot.")
        if name is not None and name not in self.plots:
            raise InputError(f"This result has no plot {name}; it has {', '.join(self.plots)}.")
        return self.plots[name or next(iter(self.plots))]
