"""A table of areas, and the k of each of its conditions."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from wasting.errors import InputError
from wasting.io.areas.area_columns import WHZ_SCORES
from wasting.io.areas.area_tables import read_areas
from wasting.io.files.formats import TableLike
from wasting.io.places.pcodes import PCODE, pcodes_by_row
from wasting.io.schema import ReadOptions
from wasting.io.tables.groups import group_codes
from wasting.io.tables.table import Table
from wasting.jobs.areas import children_of, conditions_of
from wasting.jobs.incidence.k_factor.records import sample_size
from wasting.jobs.planning import k_sources
from wasting.jobs.planning.k_by_area import KSource, Outlook
from wasting.jobs.planning.k_option import FROM_WHZ
from wasting.jobs.planning.k_sources import KChoice
from wasting.jobs.planning.measured import with_limits
from wasting.messages import option
from wasting.report.draws import check_size
from wasting.terms import MONTHS_IN_YEAR, SHAREABLE

_OPTIONAL = ("year", "condition", "k", "multiplier", "duration_months", "child_share", PCODE)


@dataclass(frozen=True, kw_only=True)
class CaseloadSettings:
    k: KChoice | None
    k_interval: Sequence[float] | None
    same_survey: bool | None
    screening_days: float | None
    duration_months: float | None
    months: float
    condition: str | None
    child_share: float | None
    cartons_per_child: float | None
    shared: Sequence[str]
    input_level: float
    draws: int
    draws_for: str
    seed: int
    level: float
    device: str
    quiet: bool

    @property
    def chosen_k(self) -> KChoice | None:
        return self.k if self.duration_months is None else MONTHS_IN_YEAR / self.duration_months


@dataclass(frozen=True, kw_only=True)
class CaseloadInputs:
    table: Table
    areas: pd.DataFrame  # population is of children; `group` is each row's place in `labels`
    k: dict[str, KSource]  # by condition, SAM first
    by: list[str]
    labels: list[tuple[str, ...]]
    settings: CaseloadSettings

    def areas_with(self, condition: str) -> pd.DataFrame:
        return self.areas[self.areas["condition"] == condition]


def read_caseload(
    given: TableLike, settings: CaseloadSettings, by: Sequence[str], reading: ReadOptions
) -> CaseloadInputs:
    if settings.duration_months is not None and (settings.k is not None or settings.k_interval):
        raise InputError(
            "Give "
            + option("k")
            + " or "
            + option("duration_months")
            + ", not both: k is 12 over the duration."
        )
    table = read_areas(
        given,
        reading,
        required=SHAREABLE,
        optional=(*_OPTIONAL, WHZ_SCORES) if settings.k == FROM_WHZ else _OPTIONAL,
        by=by,
        condition=settings.condition,
    )
    conditions = conditions_of(table, settings.condition)
    by = [name for name in by if name != "condition"]
    groups, labels = group_codes(table.frame, [f"by:{name}" for name in by])
    areas = children_of(table, settings.child_share)
    areas = areas.assign(prevalence_size=sample_size(areas, "prevalence", settings.input_level))
    areas = with_limits(areas, settings.input_level)
    areas = areas.assign(
        group=groups, condition=conditions, pcode=pcodes_by_row(table, areas["area"])
    )
    if conditions.nunique() > 1 and settings.cartons_per_child is not None:
        raise InputError(
            option("cartons_per_child") + " is for one food.",
            "Give it with " + option("condition", "sam", "mam") + ".",
        )
    if settings.draws_for == "all":
        totals = conditions.nunique() + (areas.groupby(["condition", "group"]).ngroups if by else 0)
        check_size(settings.draws * (len(areas) + totals))
    k = {
        condition: k_sources.for_table(
            table,
            areas[areas["condition"] == condition],
            settings.chosen_k,
            condition=condition,
            outlook=Outlook(settings.same_survey, screening_days=settings.screening_days),
            interval=settings.k_interval,
            level=settings.input_level,
        )
        for condition in sorted(set(conditions), reverse=True)
    }
    if settings.screening_days and not any(source.screening_days for source in k.values()):
        raise InputError(
            option("screening_days") + " is only for a k from a model of trajectories.",
            "Leave it out, or give " + option("k", FROM_WHZ) + ".",
        )
    return CaseloadInputs(table=table, areas=areas, k=k, by=by, labels=labels, settings=settings)
