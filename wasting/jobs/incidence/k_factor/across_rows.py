"""What rows of k say together: their pooled value, a back-test, and the worth of better surveys."""

import numpy as np
import pandas as pd

from wasting.fit import pooling
from wasting.fit.incidence.programmes import (
    Programmes,
    approximate,
)
from wasting.fit.planning.caseload import DEFAULT_K, expected_cases
from wasting.io.groups import natural_order
from wasting.terms import MONTHS_IN_YEAR

SCENARIOS = {"as measured": (0, 0), "prevalence": (1, 0), "coverage": (0, 1), "both": (1, 1)}
POOLED_COLUMNS = [
    *("rows", "k", "lower", "upper", "prediction_lower", "prediction_upper"),
    *("mean_k", "tau2", "i2"),
]


def annual(multiplier: np.ndarray, log_se: np.ndarray, months: np.ndarray) -> pd.DataFrame:
    """log(1 + k) for a year, and its error. Both are NaN where 1 + k would not be positive."""
    scale = MONTHS_IN_YEAR / months
    yearly = 1 + (multiplier - 1) * scale
    yearly = np.where(yearly > 0, yearly, np.nan)
    return pd.DataFrame({"value": np.log(yearly), "se": log_se * multiplier * scale / yearly})


def annual_rows(frame: pd.DataFrame, programmes: Programmes) -> pd.DataFrame:
    months = frame["period_months"].to_numpy()
    return annual(programmes.multiplier, programmes.log_se, months).set_axis(frame.index)


def pool_rows(rows: pd.DataFrame) -> pooling.Pooled:
    values, errors = rows["value"].to_numpy(), rows["se"].to_numpy()
    # A row with no stated error would take all the weight. It gets the others' largest.
    errors = np.where(errors > 0, errors, max(errors.max(), 1e-9) if len(rows) > 1 else 0)
    return pooling.pool(values, errors)


def pooled(frame: pd.DataFrame, programmes: Programmes, groups: int, level: float) -> pd.DataFrame:
    by_group = {}
    for group, rows in (
        annual_rows(frame, programmes).assign(group=frame["group"]).dropna().groupby("group")
    ):
        fit = pool_rows(rows)
        own, new = pooling.critical_value(level) * fit.se, pooling.prediction_half_width(fit, level)
        with np.errstate(over="ignore"):
            limits = np.expm1(fit.estimate + np.array([0, -own, own, -new, new]))
        by_group[group] = [len(rows), *limits, np.expm1(rows["value"]).mean(), fit.tau2, fit.i2]
    table = pd.DataFrame(list(by_group.values()), list(by_group), POOLED_COLUMNS, float).reindex(
        range(groups)
    )
    return table.assign(rows=table["rows"].fillna(0).astype(int))


def backtest(frame: pd.DataFrame, programmes: Programmes, level: float) -> pd.DataFrame:
    """Each year's admissions, predicted from the k of that area's earlier years."""
    years = sorted(set(frame["year"]), key=natural_order)
    frame = frame.join(annual_rows(frame, programmes)).assign(
        order=[years.index(year) for year in frame["year"]], log_se=programmes.log_se
    )
    predictions = []
    for area, rows in frame.groupby("area", sort=False):
        # Areas of one name in two groups are two places, unless the groups are the years.
        by_year = rows.groupby("group")["order"].nunique().max() == 1 and rows["order"].is_unique
        for row in rows.sort_values("order").itertuples():
            earlier = rows[
                (rows["order"] < row.order)
                & rows["value"].notna()
                & (by_year | (rows["group"] == row.group))
            ]
            if earlier.empty:
                continue
            fit = pool_rows(earlier)
            given = row.population, row.prevalence, row.coverage
            k = np.expm1(fit.estimate)
            predicted, usual = (
                expected_cases(*given, x, row.period_months).caseload for x in (k, DEFAULT_K)
            )
            spread = np.exp(
                pooling.critical_value(level) * np.sqrt(fit.se**2 + fit.tau2 + row.log_se**2)
            )
            predictions.append(
                {
                    "group": row.group,
                    "area": area,
                    "year": row.year,
                    "k": k,
                    "admissions": row.admissions,
                    "predicted": predicted,
                    "lower": predicted / spread,
                    "upper": predicted * spread,
                    "error": predicted / row.admissions - 1,
                    "predicted_at_default_k": usual,
                    "error_at_default_k": usual / row.admissions - 1,
                }
            )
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
