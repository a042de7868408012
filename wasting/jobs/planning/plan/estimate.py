"""A plan's tables: its figures, the stock to hold, what to measure next, and each source of k."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from wasting.fit.uncertainty import intervals
from wasting.jobs.areas import SURVEYED
from wasting.jobs.planning.area_draws import AreaDraws
from wasting.jobs.planning.food import CARTONS_PER_CHILD
from wasting.jobs.planning.plan.k import PlanK
from wasting.jobs.planning.plan.model import ALL, INPUTS, PlanModel
from wasting.jobs.planning.plan.read import PlanInputs
from wasting.jobs.surveys.risk.gains import WELL_NOURISHED

KEYS = ["scenario", "condition", "area"]
STOCK_CHANCES = {"stock_80": 0.8, "stock_95": 0.95}
COLUMNS = [
    *(
        "prevalence",
        "k",
        "coverage",
        "burden",
        "caseload",
        "lower",
        "upper",
        "cartons",
        *STOCK_CHANCES,
    ),
    *(
        "deaths",
        "deaths_averted",
        "deaths_averted_lower",
        "deaths_averted_upper",
        "deaths_averted_by_admissions",
    ),
    *(
        "cost",
        "cost_per_death_averted",
        "cost_per_death_lower",
        "cost_per_death_upper",
        "all_deaths",
    ),
]


def _limits(estimate: float, draws: Any, level: float) -> list[float]:
    lower, upper = intervals.limits(np.atleast_1d(draws), level)
    return [min(lower, estimate), max(np.inf if upper > 1e200 else upper, estimate)]


def _ratio(top: Any, bottom: Any, empty: float = np.nan) -> Any:
    return np.where(bottom > 0, top / np.where(bottom > 0, bottom, 1), empty)


def main(model: PlanModel, sampler: AreaDraws, level: float) -> pd.DataFrame:
    content, rows = model.inputs.document.content, []
    food = CARTONS_PER_CHILD | content.cartons_per_child
    for (key, point), (_, drawn) in zip(model.figures(None), model.figures(sampler), strict=True):
        row = dict(zip(KEYS, key, strict=True)) | point
        row |= {
            "prevalence": float(_ratio(point["prevalent"], point["children"])),
            "coverage": float(_ratio(point["caseload"], point["burden"])),
        }
        row["k"] = float(_ratio(point["incident"], point["prevalent"])) * 12 / content.months
        row["lower"], row["upper"] = _limits(point["caseload"], drawn["caseload"], level)
        if key[1] in food:
            row["cartons"] = food[key[1]] * point["caseload"]
            row |= {
                name: food[key[1]] * np.quantile(drawn["caseload"], chance)
                for name, chance in STOCK_CHANCES.items()
                if row["lower"] < row["upper"]
            }
        if model.with_deaths:
            row["deaths_averted_lower"], row["deaths_averted_upper"] = _limits(
                point["deaths_averted"], drawn["deaths_averted"], level
            )
        if model.with_deaths and "cost" in point and point["deaths_averted"] > 0:
            row["cost_per_death_averted"] = each = point["cost"] / point["deaths_averted"]
            row["cost_per_death_lower"], row["cost_per_death_upper"] = _limits(
                each, _ratio(drawn["cost"], drawn["deaths_averted"], 1e300), level
            )
        rows.append(row)
    table = (
        pd.DataFrame(rows).reindex(columns=[*KEYS, *COLUMNS]).astype(dict.fromkeys(COLUMNS, float))
    )
    order = {"scenario": list(model.scenarios), "condition": [*model.k, ALL]}
    return table.sort_values(
        KEYS[:2], key=lambda c: c.map(order[c.name].index), kind="stable", ignore_index=True
    )


def drivers(model: PlanModel, sampler: AreaDraws, level: float) -> pd.DataFrame:
    """How much narrower each total's interval would be, were one input known exactly."""

    def widths(known: str) -> dict[Any, float]:
        totals = model.totals(replace(sampler, known=known))
        return {
            (*key, name): float(np.ptp(intervals.limits(np.atleast_1d(figures[name]), level)))
            for key, figures in totals.items()
            for name in ("caseload", "deaths_averted")
            if name in figures and key[1] != ALL
        }

    whole, parts, rows = widths(""), {name: widths(name) for name in INPUTS}, []
    for key, width in whole.items():
        moved = {
            name: 1 - each[key] / width
            for name, each in parts.items()
            if width > 0 and abs(each[key] - width) > 1e-9 * width
        }
        rows += [(*key, name, moved[name]) for name in sorted(moved, key=lambda name: -moved[name])]
    return pd.DataFrame(rows, columns=[*KEYS[:2], "measure", "input", "narrower_by"]).astype(
        {"narrower_by": float}
    )


def by_source(
    model: PlanModel, sources: Mapping[str, Mapping[str, PlanK]], sampler: AreaDraws, level: float
) -> pd.DataFrame:
    rows, months = [], model.inputs.document.content.months
    for condition, named in sources.items():
        for name, source in named.items():
            other = replace(model, k={condition: source}, with_deaths=False)
            drawn = other.totals(sampler)
            for key, point in other.totals(None).items():
                k = float(_ratio(point["incident"], point["prevalent"])) * 12 / months
                rows.append(
                    (
                        *key,
                        name,
                        k,
                        point["caseload"],
                        *_limits(point["caseload"], drawn[key]["caseload"], level),
                    )
                )
    table = pd.DataFrame(rows, columns=[*KEYS[:2], "k_source", "k", "caseload", "lower", "upper"])
    return table.sort_values(
        "scenario",
        key=lambda c: c.map(list(model.scenarios).index),
        kind="stable",
        ignore_index=True,
    )


def figures_used(model: PlanModel) -> pd.DataFrame:
    """What each area's figures rest on, as read or estimated."""
    parts = []
    for condition, k in model.k.items():
        rows = model.inputs.rows[condition]
        limits = [name + side for name in SURVEYED for side in ("", "_lower", "_upper")]
        part = rows[["condition", "area", "population", *limits]].join(
            k.source.rows[["k", "lower", "upper"]].set_axis(["k", "k_lower", "k_upper"], axis=1)
        )
        if model.with_deaths:
            general = model.death_rate.value * rows["death_unit"] if model.death_rate else np.nan
            part["deaths_per_1000_per_year"] = 1000 * rows["death_rate"].fillna(general)
            part["risk_ratio"] = np.exp(rows[f"log_{WELL_NOURISHED}"])
            part["treatment_ratio"] = np.exp(rows["log_treated"])
        parts.append(part.rename(columns={"population": "children"}))
    return pd.concat(parts)


@dataclass(frozen=True)
class PlanEstimate:
    figures: pd.DataFrame  # a row for each scenario, condition and area, and totals
    k_sources: pd.DataFrame
    drivers: pd.DataFrame
    figures_used: pd.DataFrame


def estimate_plan(inputs: PlanInputs) -> PlanEstimate:
    model, settings = inputs.model, inputs.settings
    sampler = AreaDraws(settings.seed, settings.draws, shared=model.inputs.document.content.shared)
    return PlanEstimate(
        main(model, sampler, settings.level),
        by_source(model, inputs.k_sources, sampler, settings.level),
        drivers(model, sampler, settings.level),
        figures_used(model),
    )
