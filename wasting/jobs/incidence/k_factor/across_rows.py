"""What rows of k say together: their pooled value, a back-test, and the worth of better surveys."""

import numpy as np
import pandas as pd

from wasting.fit.incidence.k_across_areas import KModel, fit_k
from wasting.fit.incidence.programmes import (
    Programmes,
    approximate,
)
from wasting.fit.planning.k_from_admissions import area_laws
from wasting.fit.pooling import critical_value
from wasting.io.schema import fold
from wasting.io.tables.groups import natural_order
from wasting.jobs.incidence.k_factor.records import records_of, reporting
from wasting.kernels.incidence import DEFAULT_K, expected_cases
from wasting.terms import MONTHS_IN_YEAR

SCENARIOS = {"as measured": (0, 0), "prevalence": (1, 0), "coverage": (0, 1), "both": (1, 1)}
POOLED_COLUMNS = [
    *("rows", "k", "lower", "upper", "prediction_lower", "prediction_upper"),
    *("mean_k", "tau2", "i2"),
]


def _fit(figures: pd.DataFrame) -> KModel | None:
    rows = reporting(figures)
    if rows.empty or not (records := records_of(rows, rows["area"].map(fold))).informative:
        return None
    return fit_k(records)


def _plain_mean(figures: pd.DataFrame) -> float:
    """Of the rows' own k for a year, where they have one."""
    covered = figures["population"] * figures["prevalence"] * figures["coverage"]
    k = figures["admissions"] / covered.where(covered > 0) - 1
    return (k * MONTHS_IN_YEAR / figures["period_months"]).mean()


def pooled(figures: pd.DataFrame, groups: int, level: float) -> pd.DataFrame:
    """A row for each value of the column `group`."""
    by_group = {}
    for group, rows in reporting(figures).groupby("group"):
        if (model := _fit(rows)) is not None and model.pooled.covered > 0:
            new_area = area_laws(model, np.array([-1]), model.between_years)
            several = len(model.areas.k) > 1
            by_group[group] = [
                len(rows),
                model.pooled.k,
                *model.pooled.limits(level),
                *np.maximum(new_area.limits(level)[:, 0], 0),
                _plain_mean(rows),
                # One area says nothing of how areas differ.
                *((model.between_areas, model.real_share) if several else (np.nan, np.nan)),
            ]
    table = pd.DataFrame(list(by_group.values()), list(by_group), POOLED_COLUMNS, float)
    table = table.reindex(range(groups))
    return table.assign(rows=table["rows"].fillna(0).astype(int))


def _prediction(row: pd.Series, earlier: KModel, level: float) -> dict[str, object]:
    k, law = earlier.pooled.k, earlier.areas
    given = row["population"], row["prevalence"], row["coverage"]
    predicted, usual = (
        expected_cases(*given, x, row["period_months"]).caseload for x in (k, DEFAULT_K)
    )
    variance = ((law.below[0] + law.above[0]) / 2) ** 2 + earlier.between_years + row["log_se"] ** 2
    spread = np.exp(critical_value(level) * np.sqrt(variance))
    return {
        **row[["group", "area", "year"]],
        "k": k,
        "admissions": row["admissions"],
        "predicted": predicted,
        "lower": predicted / spread,
        "upper": predicted * spread,
        "error": predicted / row["admissions"] - 1,
        "predicted_at_default_k": usual,
        "error_at_default_k": usual / row["admissions"] - 1,
    }


def backtest(figures: pd.DataFrame, level: float) -> pd.DataFrame:
    """Each year's admissions, predicted from the k of that area's earlier years."""
    years = sorted(set(figures["year"]), key=natural_order)
    figures = figures.assign(order=[years.index(year) for year in figures["year"]])
    predictions = []
    for _, rows in figures.groupby("area", sort=False):
        # Areas of one name in two groups are two places, unless the groups are the years.
        by_year = rows.groupby("group")["order"].nunique().max() == 1 and rows["order"].is_unique
        for _, row in rows.dropna(subset="log_se").sort_values("order").iterrows():
            same_place = by_year | (rows["group"] == row["group"])
            earlier = _fit(rows[(rows["order"] < row["order"]) & same_place])
            if earlier is not None:
                predictions.append(_prediction(row, earlier, level))
    return pd.DataFrame(predictions)


def precision(
    names: pd.DataFrame, programmes: Programmes, cut: float, level: float
) -> pd.DataFrame:
    """The approximate interval, were an input's own narrower by the share `cut`."""
    parts: list[pd.DataFrame] = []
    for scenario, (prevalence, coverage) in SCENARIOS.items():
        better = programmes._replace(
            prevalence_n=programmes.prevalence_n / (1 - cut * prevalence) ** 2,
            coverage_n=programmes.coverage_n / (1 - cut * coverage) ** 2,
        )
        k, lower, upper = approximate(better, level) - 1
        part = names.reset_index(drop=True).assign(
            more_precise=scenario, k=k, lower=lower, upper=upper
        )
        width = part["upper"] - part["lower"]
        part["relative_precision"] = width / part["k"].abs()
        parts.append(
            part.assign(
                narrower_by=1 - width / (parts[0]["upper"] - parts[0]["lower"] if parts else width)
            )
        )
    return pd.concat(parts).sort_index(kind="stable")
