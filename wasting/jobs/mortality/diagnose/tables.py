"""One group's checks as tables."""

from collections.abc import Mapping, Sequence

import pandas as pd

from wasting.fit.mortality.curves import TimeCourse
from wasting.io.surveys.indicators import Indicator
from wasting.jobs.mortality.diagnose.estimate import CategoryRisks, GroupChecks, Ratio, Thinned
from wasting.jobs.mortality.diagnose.smoothed import HazardByAge, RiskByIndicator
from wasting.jobs.mortality.over_time import time_table

_RATIO_COLUMNS = ["model", "measure", "child", "months", "estimate", "lower", "upper"]


def survival_table(risks: Sequence[CategoryRisks]) -> pd.DataFrame:
    parts = [
        pd.DataFrame(
            {
                "category": part.category,
                "months": part.months,
                **part.observed._asdict(),
                "fitted": part.fitted,
            }
        )
        for part in risks
    ]
    return pd.concat(parts, ignore_index=True)


def ageing_table(ageing: Mapping[int, Ratio]) -> pd.DataFrame:
    rows = [{"month": month, **ratio._asdict()} for month, ratio in ageing.items()]
    return pd.DataFrame(rows).rename(columns={"ratio": "hazard_ratio"})


def thinning_table(steps: Sequence[Thinned]) -> pd.DataFrame:
    def row(measure: str, step: Thinned, ratio: Ratio) -> dict[str, object]:
        return {
            "measure": measure,
            "every": step.every,
            "months_per_episode": step.months_per_episode,
            **ratio._asdict(),
        }

    cox = [row("cox_hazard_ratio", step, step.cox_hazard_ratio) for step in steps]
    mig = [row("mig_risk_ratio", step, step.mig_risk_ratio) for step in steps]
    return pd.DataFrame(cox + mig)


def ratios_table(course: TimeCourse | None, indicator: Indicator) -> pd.DataFrame:
    if course is None:
        return pd.DataFrame(columns=_RATIO_COLUMNS)
    table = time_table(course, [f"{indicator.column} {value:g}" for value in indicator.benchmark])
    return table[table["measure"].str.endswith("ratio")].reset_index(drop=True)


def risk_by_indicator_table(curves: RiskByIndicator, indicator: Indicator) -> pd.DataFrame:
    table = pd.DataFrame(
        {
            indicator.column: curves.values,
            "spell_months": curves.spell_months,
            **curves.smoothed._asdict(),
            "by_category": curves.by_category,
            "linear": curves.linear,
            "quadratic": curves.quadratic,
        }
    )
    return table.rename(columns={"rows": "children", "estimate": "risk"})


def hazard_by_age_table(curves: Sequence[HazardByAge]) -> pd.DataFrame:
    parts = [
        pd.DataFrame(
            {"category": part.category, "age_months": part.age_months, **part.smoothed._asdict()}
        )
        for part in curves
    ]
    table = pd.concat(parts, ignore_index=True)
    return table.rename(columns={"rows": "episodes", "estimate": "hazard"})


def spell_length_table(checks: GroupChecks) -> pd.DataFrame:
    row = {"survivor_months": checks.survivor_months, **checks.cox_hazard_ratio._asdict()}
    return pd.DataFrame([row]).rename(columns={"ratio": "hazard_ratio"})
