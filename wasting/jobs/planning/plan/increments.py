"""What each scenario adds to current coverage, in sentences and as a key figure."""

from collections.abc import Iterator, Mapping

import pandas as pd

from wasting.jobs.planning import words
from wasting.jobs.planning.plan.read import PlanInputs
from wasting.jobs.planning.plan.tables import ALL
from wasting.report.overview import KeyFigure
from wasting.report.text import display
from wasting.report.text.rounding import Rounded


def increments_of(tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.Series]:
    """By scenario, the row of `cost_per_death` that covers all that has a cost."""
    if "cost_per_death" not in tables:
        return {}
    rows = tables["cost_per_death"].drop_duplicates("scenario", keep="last")
    return {row["scenario"]: row for _, row in rows[1:].iterrows()}


def _per_death(row: pd.Series) -> Rounded:
    return Rounded(*row[["incremental", "lower", "upper"]])


def _of_part(inputs: PlanInputs, row: pd.Series) -> str:
    is_whole = row["condition"] == ALL or len(inputs.model.treated) == 1
    return "" if is_whole else f" for {row['condition'].upper()}"


def _named(row: pd.Series) -> str:
    return f"“{row['scenario'].replace('_', ' ')}”"


def increment_sentence(inputs: PlanInputs, row: pd.Series, *, with_limits: bool) -> str:
    start = f"Compared with current coverage, the scenario {_named(row)}"
    part, currency = _of_part(inputs, row), inputs.file.currency
    if not row["added_cost"] and not row["added_averted"]:
        return f"{start} changes nothing{part}."
    interval = display.level_name(inputs.settings.level) if with_limits else ""
    sign, more = (1, "more") if row["added_averted"] >= 0 else (-1, "fewer")
    limits = sorted(sign * row[["added_averted_lower", "added_averted_upper"]])
    averted = Rounded(sign * row["added_averted"], *limits).in_words(f"{more} deaths", interval)
    cost = Rounded(abs(row["added_cost"])).in_words(currency)
    costs = f"adds {cost} to the cost" if row["added_cost"] >= 0 else f"saves {cost}"
    text = f"{start} averts {averted}{part} and {costs}."
    if pd.isna(row["incremental"]):
        return text
    each = _per_death(row).in_words(currency, interval)
    if sign < 0:
        return f"{text} For each death that is no longer averted, it saves {each}."
    return f"{text} Its incremental cost per death averted is {each}."


def scale_up_figures(
    inputs: PlanInputs, increments: Mapping[str, pd.Series]
) -> Iterator[KeyFigure]:
    """The incremental cost of each scenario that costs more and averts more."""
    for row in increments.values():
        if row["added_averted"] > 0 and pd.notna(row["incremental"]):
            label = f"Incremental cost per death averted{_of_part(inputs, row)}, in {_named(row)}"
            if not inputs.file.currency:
                label += f" ({words.NO_CURRENCY})"
            yield words.key_figure(
                label, _per_death(row), inputs.settings.level, inputs.file.currency
            )
