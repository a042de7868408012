"""Forest plots: of every comparison, and of the surveys side by side."""

from collections import Counter
from dataclasses import replace

import pandas as pd

from wasting.jobs.mortality.models import ASSOCIATIONS
from wasting.jobs.surveys.risk.gains import WELL_NOURISHED
from wasting.jobs.surveys.risk.read import RiskSettings
from wasting.report.plots.kinds import Forest

_AVERAGE = "Average over surveys"


def survey_titles(surveys: pd.DataFrame) -> dict[str, str]:
    """By survey: its country and year, with its own name too where those do not tell it apart."""
    labels = surveys["label"].fillna("")
    uses = Counter(labels)
    return {
        name: name if not label else label if uses[label] == 1 else f"{name} ({label})"
        for name, label in zip(surveys["survey"], labels, strict=True)
    }


def _forest(rows: pd.DataFrame, title: str, settings: RiskSettings) -> Forest:
    title = f"Risk of death within {settings.horizon_months:g} months, {title}"
    plot = Forest.of_studies(rows, "label", title, settings.level, ASSOCIATIONS)
    return replace(plot, pooled=list(rows["survey"].isna()))


def of_comparisons(
    pooled: pd.DataFrame,
    average: pd.DataFrame | None,
    titles: dict[str, str],
    settings: RiskSettings,
) -> Forest:
    """The average comes first, since a long plot is cut short."""
    rows = pooled if average is None else pd.concat([average, pooled], ignore_index=True)
    labels = (rows["group"].str.upper() + " against " + rows["comparison"]).fillna("not read")
    plot = _forest(rows.assign(label=labels), "untreated over comparator", settings)
    return replace(plot, sections=[titles.get(name, _AVERAGE) for name in rows["survey"]])


def of_surveys(
    pooled: pd.DataFrame,
    average: pd.DataFrame,
    titles: dict[str, str],
    group: str,
    settings: RiskSettings,
) -> Forest:
    rows = pd.concat([pooled, average], ignore_index=True)
    chosen = (rows["group"] == group) & (rows["comparison"] == WELL_NOURISHED)
    rows = rows[chosen | rows["group"].isna()]
    labels = [titles.get(name, _AVERAGE) for name in rows["survey"]]
    title = f"untreated {group.upper()} over well-nourished"
    return _forest(rows.assign(label=labels), title, settings)
