"""What every job does with a table of areas: its children, its conditions, and its warnings."""

from collections.abc import Collection

import pandas as pd

from wasting.counts import listed
from wasting.io.areas import populations
from wasting.io.tables.table import Table
from wasting.io.tidy.rows import keep_condition
from wasting.messages import option


def children_of(table: Table, child_share: float | None) -> pd.DataFrame:
    """The frame, with population and its limits as children aged 6 to 59 months."""
    if "child_share" not in table.origins and child_share is None:
        return populations.without_share(table)
    frame = table.frame
    if child_share is None:
        table.reject(
            frame["child_share"].isna(),
            "child_share is missing",
            "Give it, or " + option("child_share") + " for such rows.",
        )
        table.raise_faults()
    shares = frame["child_share"].fillna(1 if child_share is None else child_share)
    populations.report_share(table, shares)
    most = 0.8 if populations.counts_under_5(table.origins["population"].header) else 1
    if (odd := shares.between(0.35, most, inclusive="neither") | (shares < 0.02)).any():
        table.notices.append(
            f"{listed(frame['area'][odd])}: children aged 6 to 59 months are seldom "
            f"{shares[odd].iloc[0]:.1%} of a population. Check child_share."
        )
    return frame.assign(
        **{
            name: frame[name] * shares
            for name in ("population", "population_lower", "population_upper")
        }
    )


def conditions_of(table: Table, condition: str | None) -> pd.Series:
    if "condition" not in table.origins:
        return pd.Series(condition or "sam", table.frame.index)
    if condition:
        keep_condition(table, condition)
    return table.frame["condition"].astype(object)


def doubts(frame: pd.DataFrame) -> list[str]:
    """Of the figures themselves. The frame has a column `condition`."""
    notices = []
    if (high := (frame["condition"] == "sam") & (frame["prevalence"] > 0.1)).any():
        notices.append(
            f"{listed(frame['area'][high])}: a SAM prevalence over 10% is very rare. If "
            "your figures are percentages, write % in the cells. Check too that they are for "
            "severe cases alone, and not for MAM or GAM."
        )
    if (none := frame["prevalence"] == 0).any():
        notices.append(
            f"{listed(frame['area'][none])}: a prevalence of 0 makes the caseload 0, but "
            "a survey can miss a rare condition. Plan with the upper limit, with the prevalence "
            "of a wider area, or with the estimate from the job prevalence with "
            + option("method", "probit", job="prevalence")
            + "."
        )
    if "year" in frame and frame["year"].nunique() > 1:
        notices.append(
            "The total adds several years, and counts the cases at the start of each year again. "
            "For one plan over several years, give each area once, and give the whole period with "
            + option("months")
            + "."
        )
    return notices


def interval_doubts(frame: pd.DataFrame, name: str, shared: Collection[str], how: str) -> list[str]:
    """Why limits drawn from this input may be too narrow. `how` says how to mark it as shared."""
    figures = frame[[name, f"{name}_lower", f"{name}_upper"]].dropna()
    if len(figures) < len(frame):
        bare = listed(frame["area"].drop(figures.index)) if len(figures) else "any area"
        return [f"{name} has no interval in {bare}, so the results' limits leave out its error."]
    if len(frame) > 1 and name not in shared and len(figures.drop_duplicates()) <= len(frame) / 2:
        return [
            f"{name} and its limits are the same in many areas, but each area's error is taken as "
            "independent. If they come from one survey, the total's interval is too narrow: give "
            + how
            + "."
        ]
    return []
