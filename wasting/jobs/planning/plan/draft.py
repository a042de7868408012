"""A plan while it is being read."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from wasting.errors import InputError
from wasting.fit.uncertainty import distributions
from wasting.fit.uncertainty.distributions import Distribution
from wasting.io.files.source import Source
from wasting.io.places.identity import Place
from wasting.io.places.matching import Matching, match_places
from wasting.io.settings.plan_file import PlanFile
from wasting.io.settings.toml import Document
from wasting.io.surveys.children import ChildOptions, open_file
from wasting.io.tables.dates import FIRST_DATED_MONTH, is_month, month_counts
from wasting.jobs import kinds
from wasting.jobs.declare import options_of, record_of
from wasting.jobs.surveys.prevalence.estimate import GroupPrevalence
from wasting.report.text import display

GROUPS = ("sam", "mam")


@dataclass(frozen=True, kw_only=True)
class PlanSettings:
    draws: int
    seed: int
    level: float
    device: str
    quiet: bool
    draws_for: str
    intervals: bool = True  # if not, only the estimates are used, and no remark is about intervals


def plan_settings(**given: object) -> PlanSettings:
    """The job's defaults, but for these."""
    return record_of(PlanSettings, options_of("plan", {}), **given)


@dataclass
class Remarks:
    """What the report has to say of the inputs."""

    assumptions: list[str] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    sources: list[str] = field(default_factory=list)
    excluded: list[pd.DataFrame] = field(default_factory=list)
    gains: dict[str, float] = field(default_factory=dict)  # in WHZ, where deaths are estimated
    device: str = "cpu"  # on which any of them was estimated


@dataclass
class Draft:
    document: Document[PlanFile]
    settings: PlanSettings
    rows: dict[str, pd.DataFrame] = field(default_factory=dict)  # by group, a row an area
    # By group and quantity: the table's headers that are read only when they are needed.
    headers_apart: dict[tuple[str, str], str] = field(default_factory=dict)
    places: list[Place] = field(default_factory=list)  # of those rows
    surveyed: list[GroupPrevalence] | None = None  # the survey's parts, once they are estimated
    remarks: Remarks = field(default_factory=Remarks)

    @property
    def conditions(self) -> list[str]:
        """Those that the plan treats."""
        return [name for name in GROUPS if name in self.document.content.conditions]

    @cached_property
    def first_month(self) -> int | None:
        """As a count of months."""
        if (written := self.document.content.first_month) is None:
            return None
        (count,) = month_counts(pd.Series([str(written)]), None)
        if not is_month(str(written)) or not count > FIRST_DATED_MONTH:
            raise self.document.error(
                "first_month", f'found {str(written)[:40]!r}, expected a month such as "2026-01"'
            )
        return int(count)

    @cached_property
    def survey_file(self) -> Source:
        survey = self.document.content.survey
        assert survey is not None
        path = self.document.path("survey.file", survey.file)
        with self.under("survey"):
            reading = record_of(ChildOptions, options_of("prevalence", survey.reading))
            return open_file(path, reading, self.survey_by)

    @property
    def survey_by(self) -> tuple[str, ...]:
        survey = self.document.content.survey
        return kinds.NAMES.parse(survey.by) if survey and survey.by else ()

    def survey_parts(self, parts: list[str]) -> np.ndarray:
        """For each area, the number of the part of the survey that stands for it, or −1."""
        if not self.survey_by:
            return np.zeros(len(self.places), int)
        return np.array(self.survey_matching(parts).positions)

    def survey_matching(self, parts: list[str]) -> Matching:
        """An area's part has the name in its column `survey`, or else the area's own."""
        rows = self.rows["sam"]
        names = rows["survey"].astype(object).fillna(rows["area"])
        return match_places(list(map(Place, names)), list(map(Place, parts)), may_share=True)

    def value(self, key: str, written: object, most: float = np.inf) -> Distribution:
        try:
            return distributions.parse(written, 0, most)
        except ValueError as error:
            raise self.document.error(key, error) from None

    @contextmanager
    def under(self, key: str) -> Iterator[None]:
        """Another job's complaints are placed at this key of the plan."""
        try:
            yield
        except InputError as error:
            raise self.document.error(key, error) from None


def in_words(value: Distribution) -> str:
    limits = value.quantile(np.array([0.025, 0.975])) if value.varies else (np.nan, np.nan)
    return display.interval(value.value, *limits)


def for_condition(written: object, condition: str) -> object:
    """A key's value may be one for all, or a table with one for sam and one for mam."""
    if isinstance(written, Mapping) and written and set(written) <= set(GROUPS):
        return written.get(condition)
    return written
