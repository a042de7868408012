"""Each area's caseload with its limits, and the totals."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from wasting.engine.progress import Progress
from wasting.fit.planning.caseload import Cases, expected_cases
from wasting.fit.planning.totals import Amount, SurveyError, Total
from wasting.fit.uncertainty import intervals
from wasting.jobs.areas import SHAREABLE
from wasting.jobs.planning import area_draws, k_sources
from wasting.jobs.planning.area_draws import AreaDraws
from wasting.jobs.planning.caseload.read import CaseloadInputs
from wasting.terms import TOTAL

COUNTS = list(Cases._fields)
ALL_GROUPS = -1


@dataclass(frozen=True)
class CaseloadEstimate:
    # By condition: its areas, a total for each group, and a total for ALL_GROUPS.
    rows: dict[str, pd.DataFrame]
    alternatives: pd.DataFrame  # the total under each published k


def _limits(drawn: Amount, level: float) -> np.ndarray:
    return intervals.limits(np.atleast_1d(drawn), level)


def _rows(inputs: CaseloadInputs, condition: str) -> pd.DataFrame:
    settings, rows, k = inputs.settings, inputs.areas_with(condition), inputs.k[condition]
    months, level, progress = settings.months, settings.level, Progress(quiet=settings.quiet)
    draws = AreaDraws(settings.seed, settings.draws, "", settings.input_level, settings.shared)
    point = expected_cases(rows.population, rows.prevalence, rows.coverage, k.rows["k"], months)
    table = rows[["group", "area", "year"]].assign(**point._asdict(), k_used=k.rows["k"])
    keys = area_draws.keys(
        rows, [c for c in rows if c in ("area", "year", "condition") or c.startswith("by:")]
    )
    areas = list(zip(rows.itertuples(), k.rows.itertuples(), keys, strict=True))
    totals: dict[int, Total] = defaultdict(Total)
    limits, summed = np.empty((len(rows), 2)), {}

    def finish(group: int) -> None:
        summed[group] = _limits(totals.pop(group).centred()["caseload"], level)

    with progress.task("Drawing", len(rows)):
        for group, members in rows.groupby("group").indices.items():
            for place in members:
                row, own, key = areas[place]
                n, p, c = (draws.of_row(row, name, key) for name in SHAREABLE)
                drawn = expected_cases(n, p, c, draws.k(own, k.level, row.condition), months)
                limits[place] = _limits(drawn.caseload, level)
                weight = expected_cases(row.population, 1, row.coverage, own.k, months).caseload
                error = SurveyError(weight, row.prevalence, p, "prevalence" in draws.shared or key)
                for total in (group, ALL_GROUPS):
                    totals[total].add({"caseload": drawn.caseload}, error)
                progress.advance(1)
            finish(group)
    finish(ALL_GROUPS)
    table[["lower", "upper"]] = limits
    sums = table.groupby("group")[COUNTS].sum()
    sums.loc[ALL_GROUPS] = sums.sum()
    sums[["lower", "upper"]] = np.array([summed[group] for group in sums.index])
    sums["k_used"] = sums["incident"] / sums["prevalent"].where(sums["prevalent"] > 0) * 12 / months
    table = pd.concat([table, sums.reset_index().assign(area=TOTAL)], ignore_index=True)
    # Areas with no case found have draws above their estimate only, and so may their total.
    return table.assign(
        lower=np.minimum(table["lower"], table["caseload"]),
        upper=np.maximum(table["upper"], table["caseload"]),
    )


def estimate_caseload(inputs: CaseloadInputs) -> CaseloadEstimate:
    alternatives = []
    for condition in inputs.k:
        rows = inputs.areas_with(condition)
        for name in k_sources.published_names(condition):
            k = k_sources.resolve(name, rows, condition).rows["k"].iloc[0]
            cases = expected_cases(
                rows.population, rows.prevalence, rows.coverage, k, inputs.settings.months
            )
            alternatives.append((condition, name, k, cases.caseload.sum()))
    return CaseloadEstimate(
        {condition: _rows(inputs, condition) for condition in inputs.k},
        pd.DataFrame(alternatives, columns=["condition", "k_source", "k", "caseload"]),
    )
