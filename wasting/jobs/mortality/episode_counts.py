"""Counts that describe a cohort."""

import numpy as np
import pandas as pd

from wasting.io.surveys.indicators import CONDITIONS, Indicator
from wasting.terms import AGES_MONTHS, DAYS_PER_MONTH, MONTHS_IN_YEAR, TOTAL


def categories(episodes: pd.DataFrame, indicator: Indicator) -> pd.DataFrame:
    """Table 2 of Roodman (2022). A child counts in every category that they pass through."""
    category = indicator.category(episodes[indicator.column].to_numpy())
    parts = {name: episodes[category == k] for k, name in enumerate(indicator.categories)}
    table = pd.DataFrame(
        {
            "category": name,
            "children": part["child"].nunique(),
            "episodes": len(part),
            "age_months": part["age_months"].mean(),
            "years_at_risk": part["months"].sum() / MONTHS_IN_YEAR,
            "deaths": int(part["died"].sum()),
        }
        for name, part in (parts | {TOTAL: episodes}).items()
    )
    return table.assign(
        months_per_episode=MONTHS_IN_YEAR * table["years_at_risk"] / table["episodes"],
        deaths_per_episode=table["deaths"] / table["episodes"],
        deaths_per_year=table["deaths"] / table["years_at_risk"],
    )


def series(
    visits: pd.DataFrame,
    indicator: Indicator,
    condition: str,
    round_months: int | None,
    *,
    dated: bool,
) -> pd.DataFrame:
    """By round: children measured, cases, and cases that were milder in their previous round."""
    state = pd.Series(indicator.category(visits["value"].to_numpy()), visits.index)
    state = state.where(visits["value"].notna())
    if "oedema" in visits:
        state = state.mask(visits["oedema"] == 1, 0)
    each = visits.groupby("person")["time"]
    width = round_months or max(1, round(np.nan_to_num(each.diff().dropna().median())))
    if dated:
        time = visits["time"]
        dates = pd.to_datetime((time * DAYS_PER_MONTH).round(), unit="D")
        month = MONTHS_IN_YEAR * dates.dt.year + dates.dt.month
        number = (month - month.min()) // width
    else:
        time = visits["time"] - each.transform("min")
        number = np.floor(time / width + 0.5)
    frame = pd.DataFrame(
        {"person": visits["person"], "round": number, "time": time, "state": state}
    )
    frame["eligible"] = visits["age_months"].between(*AGES_MONTHS, inclusive="left")
    frame = frame.dropna().drop_duplicates(["person", "round"], keep="last")
    mildest = max(CONDITIONS[condition])
    case = frame["state"].isin(CONDITIONS[condition])
    frame = frame.assign(case=case, new=case & (frame.groupby("person")["state"].shift() > mildest))
    rounds = frame[frame["eligible"]].groupby("round")
    start = rounds["time"].mean()
    return pd.DataFrame(
        {
            "day": ((start - start.min()) * DAYS_PER_MONTH).round(1),
            "children": rounds.size(),
            "cases": rounds["case"].sum(),
            "new_cases": rounds["new"].sum(),
        }
    ).reset_index(drop=True)
