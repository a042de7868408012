"""Programmes' admissions, with the surveys of prevalence and coverage beside them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from wasting.fit.incidence.programmes import (
    Programmes,
)
from wasting.io.areas.area_tables import read_areas
from wasting.io.files.formats import TableLike
from wasting.io.places.pcodes import PCODE
from wasting.io.schema import ReadOptions
from wasting.io.tables.groups import group_codes
from wasting.io.tables.table import Table
from wasting.jobs.areas import children_of, conditions_of
from wasting.jobs.incidence.k_factor.records import FIGURES, log_error, sample_size
from wasting.kernels.incidence import implied_multiplier
from wasting.terms import MONTHS_IN_YEAR


@dataclass(frozen=True, kw_only=True)
class KFactorSettings:
    method: str
    replicates: int
    narrow_by: float
    condition: str | None
    child_share: float | None
    input_level: float
    seed: int
    level: float
    device: str
    quiet: bool


@dataclass(frozen=True)
class KFactorInputs:
    table: Table  # sorted by its column `group`, which is each row's place in `labels`
    programmes: Programmes  # the same rows
    by: list[str]
    labels: list[tuple[str, ...]]
    settings: KFactorSettings

    @property
    def names(self) -> pd.DataFrame:
        """Each row's area, and its year if the file has years."""
        columns = ["area", "year"] if "year" in self.table.origins else ["area"]
        return self.table.frame[columns].astype(object).where(lambda x: x.notna(), "")

    @property
    def figures(self) -> pd.DataFrame:
        """Each row's names, and all that its k rests on."""
        frame, level = self.table.frame, self.settings.input_level
        places = [x for x in ("region", PCODE) if x in self.table.origins and x not in self.by]
        return (
            self.names.join(frame[places].astype(object))
            .join(frame[[*FIGURES, "period_months"]])
            .assign(
                prevalence_n=self.programmes.prevalence_n,
                coverage_n=self.programmes.coverage_n,
                population_se=log_error(frame, "population", level),
                admissions_se=log_error(frame, "admissions", level),
            )
        )


def read_programmes(
    given: TableLike,
    reading: ReadOptions,
    by: Sequence[str],
    condition: str | None,
    child_share: float | None,
) -> Table:
    """Population is of children. SAM and MAM are kept apart, by the group `by:condition`."""
    optional = ("year", "period_months", "condition", "child_share")
    table = read_areas(
        given,
        reading,
        required=FIGURES,
        optional=optional,
        by=by,
        condition=condition,
        are_added=False,
    )
    conditions = conditions_of(table, condition)
    table.frame = children_of(table, child_share).assign(**{"by:condition": conditions})
    return table


def programmes_of(table: Table, input_level: float) -> Programmes:
    frame, noise = table.frame, np.zeros(len(table.frame))
    for name in ("population", "admissions"):
        from_zero = (frame[f"{name}_lower"] == 0) & (frame[name] > 0)
        table.reject(from_zero, f"{name}_lower is 0", "Give a limit above it.")
        noise = np.hypot(noise, log_error(frame, name, input_level).to_numpy())
    table.raise_faults()
    return Programmes(
        multiplier=np.asarray(implied_multiplier(*(frame[name] for name in FIGURES))),
        prevalence=frame["prevalence"].to_numpy(),
        prevalence_n=sample_size(frame, "prevalence", input_level),
        coverage=frame["coverage"].to_numpy(),
        coverage_n=sample_size(frame, "coverage", input_level),
        noise=noise,
    )


def read_k_factor(
    given: TableLike, settings: KFactorSettings, by: Sequence[str], reading: ReadOptions
) -> KFactorInputs:
    table = read_programmes(given, reading, by, settings.condition, settings.child_share)
    if "condition" in table.origins:
        by = ["condition", *(name for name in by if name != "condition")]
    groups, labels = group_codes(table.frame, [f"by:{name}" for name in by])
    table.frame = (
        table.frame.assign(group=groups)
        .fillna({"period_months": MONTHS_IN_YEAR})
        .sort_values("group", kind="stable")
    )
    programmes = programmes_of(table, settings.input_level)
    return KFactorInputs(table, programmes, list(by), labels, settings)
