"""A plan's tables: its figures, the stock to hold, what to measure next, and each source of k."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from wasting.fit.division import ratio
from wasting.fit.planning import increments
from wasting.fit.planning.figures import Figures
from wasting.fit.planning.simulation import (
    CASELOAD,
    COST_OF_EACH,
    COST_OF_EACH_ADDED,
    DEATHS_AVERTED,
    around,
    is_endless,
    quantiles,
)
from wasting.fit.uncertainty.intervals import limit_shares
from wasting.jobs.planning.plan.estimate import STOCK_CHANCES, Alternative, PlanEstimate
from wasting.jobs.planning.plan.read import PlanInputs
from wasting.jobs.planning.plan.reports import REPORTS
from wasting.jobs.planning.plan.supplies import food_of
from wasting.terms import SURVEYED, TOTAL

ALL = "all"  # both conditions together
KEYS = ["scenario", "condition", "area"]
INCREMENTAL = tuple(f"incremental_cost_per_death{side}" for side in ("", "_lower", "_upper"))
COLUMNS = [
    *("prevalence", "k", "coverage", "burden", "caseload", "lower", "upper"),
    *("cartons", *STOCK_CHANCES),
    *("deaths", "deaths_averted", "deaths_averted_lower", "deaths_averted_upper"),
    *("deaths_averted_by_admissions", "cost", "cost_per_death_averted"),
    *("cost_per_death_lower", "cost_per_death_upper", "all_deaths"),
    "deaths_averted_in_prevalent_cases",
    *("incremental_cost", "incremental_deaths_averted", *INCREMENTAL),
]
# By drawn figure: the columns of its estimate and its limits.
LIMITS = {
    CASELOAD: ("caseload", "lower", "upper"),
    DEATHS_AVERTED: ("deaths_averted", "deaths_averted_lower", "deaths_averted_upper"),
    COST_OF_EACH: ("cost_per_death_averted", "cost_per_death_lower", "cost_per_death_upper"),
    COST_OF_EACH_ADDED: INCREMENTAL,
}
_DEATHS_TABLE = {
    "deaths": "occurring",
    "deaths_averted": "averted",
    "deaths_averted_lower": "lower",
    "deaths_averted_upper": "upper",
    "deaths_averted_by_admissions": "by_admissions",
    "cost_per_death_averted": "cost_per_death",
    "deaths_averted_in_prevalent_cases": "in_prevalent_cases",
}
_OF_EVERYONE = ["children", "all_deaths"]  # the same for each condition, so they do not add up
_Rows = dict[str, np.ndarray]  # by column. Many small data frames would be slow


def cartons_per_child(inputs: PlanInputs) -> dict[str, float]:
    return food_of(inputs.file, inputs.model.treated)


def _with_limits(rows: _Rows, drawn: np.ndarray, food: float, ceiling: np.ndarray) -> _Rows:
    """`drawn` is the quantiles, as [figure, row, share]. A stock at the ceiling is no advice."""
    rows = rows | {"cost_per_death_averted": ratio(rows["cost"], rows["deaths_averted"])}
    for figure, by_row in enumerate(drawn):
        estimate, lower, upper = LIMITS[figure]
        rows[lower], rows[upper] = around(rows[estimate], by_row[:, :2])
    rows["cartons"] = food * rows["caseload"]
    for place, name in enumerate(STOCK_CHANCES, 2):
        caseload = drawn[CASELOAD, :, place]
        known = (rows["lower"] < rows["upper"]) & (caseload < ceiling * (1 - 1e-5))
        rows[name] = np.where(known, food * caseload, np.nan)
    return rows


def _increments(inputs: PlanInputs, cost: np.ndarray, averted: np.ndarray, scenario: int) -> _Rows:
    """Against current coverage, from arrays of [scenario, row]."""
    added_cost, added_averted = (increments.added(x[scenario], x[0]) for x in (cost, averted))
    if not (scenario and inputs.model.has_increments):
        added_cost = added_averted = np.full(len(added_cost), np.nan)
    direction = increments.direction_of(added_cost, added_averted)
    return {
        "incremental_cost": added_cost,
        "incremental_deaths_averted": added_averted,
        "direction": direction,
        INCREMENTAL[0]: increments.cost_per_death(added_cost, added_averted, direction),
    }


def total_row(
    inputs: PlanInputs,
    estimate: PlanEstimate | Alternative,
    scenario: int,
    programmes: Sequence[int],
) -> _Rows:
    """The row of one condition's total, or of both."""
    row: _Rows = {}
    for name, figures in estimate.estimates.figures._asdict().items():
        by_programme = figures[scenario, programmes].sum(axis=1)
        row[name] = by_programme[:1] if name in _OF_EVERYONE else by_programme.sum(keepdims=True)
    condition = inputs.model.treated[programmes[0]] if len(programmes) == 1 else ALL
    row |= {
        "condition": np.array([condition], object),
        "area": np.array([TOTAL], object),
        "prevalence": ratio(row["prevalent"], row["children"]),
        "k": ratio(row["incident"], row["prevalent"]) / inputs.model.years,
        "coverage": ratio(row["caseload"], row["burden"]),
    }
    shares = [*limit_shares(inputs.settings.level), *STOCK_CHANCES.values()]
    at = estimate.estimates.figures
    cost, averted = (
        x[:, programmes].sum(axis=(1, 2))[:, None] for x in (at.cost, at.deaths_averted)
    )
    row |= _increments(inputs, cost, averted, scenario)
    draws = estimate.totals.of(scenario, programmes)
    if np.isfinite(row["direction"]).all():
        added = estimate.totals.added(scenario, programmes)
        draws = np.vstack([draws, increments.cost_per_death(*added, row["direction"])])
    drawn = quantiles(draws, shares)[:, None]
    food = cartons_per_child(inputs).get(condition, np.nan)
    return _with_limits(row, drawn, food, estimate.estimates.ceiling.sum())


def _areas(inputs: PlanInputs, estimate: PlanEstimate, scenario: int, place: int) -> _Rows:
    estimates, condition = estimate.estimates, inputs.model.treated[place]
    rows = {name: x[scenario, place] for name, x in estimates.figures._asdict().items()}
    rows |= {
        "condition": np.full(len(inputs.model.names), condition, object),
        "area": np.array(inputs.model.names, object),
        "prevalence": estimates.prevalence[place],
        "k": estimates.k[place],
        "coverage": estimates.coverage[scenario, place],
    }
    at = estimates.figures
    rows |= _increments(inputs, at.cost[:, place], at.deaths_averted[:, place], scenario)
    food = cartons_per_child(inputs).get(condition, np.nan)
    return _with_limits(rows, estimate.area_quantiles[scenario, place], food, estimates.ceiling)


def _column(parts: Sequence[_Rows], name: str) -> np.ndarray:
    """A figure that was not drawn has no limits, so their cells are empty."""
    cells = [rows.get(name, np.full(len(rows["area"]), np.nan)) for rows in parts]
    return np.concatenate(cells, dtype=object if name in KEYS else float)


def main_table(inputs: PlanInputs, estimate: PlanEstimate) -> pd.DataFrame:
    programmes, parts = range(len(inputs.model.treated)), []
    for scenario, name in enumerate(inputs.model.scenarios):
        own = []
        for place in programmes:
            own += [
                _areas(inputs, estimate, scenario, place),
                total_row(inputs, estimate, scenario, [place]),
            ]
        if len(programmes) > 1:
            own.append(total_row(inputs, estimate, scenario, list(programmes)))
        parts += [rows | {"scenario": np.full(len(rows["area"]), name, object)} for rows in own]
    table = pd.DataFrame({name: _column(parts, name) for name in (*KEYS, *COLUMNS)})
    return table.assign(currency=inputs.file.currency) if inputs.file.currency else table


def deaths_table(totals: pd.DataFrame) -> pd.DataFrame:
    rows = totals.dropna(subset="deaths").filter([*KEYS[:2], *_DEATHS_TABLE, "currency"])
    return rows.rename(columns=_DEATHS_TABLE)


def _change_in_words(cost: float, averted: float) -> str:
    if np.isnan(cost):
        return ""
    if not cost and not averted:
        return "no change"
    costs = {1: "more", 0: "the same", -1: "less"}[np.sign(cost)]
    averts = {1: "more", 0: "no more", -1: "fewer"}[np.sign(averted)]
    return f"costs {costs}, averts {averts}"


def cost_per_death_table(
    inputs: PlanInputs, estimate: PlanEstimate, totals: pd.DataFrame
) -> pd.DataFrame:
    """The incremental cost beside the average. Empty if no scenario has an increment to price."""
    model, sides = inputs.model, limit_shares(inputs.settings.level)
    if not (model.has_increments and model.death_rates and model.costs):
        return pd.DataFrame()
    priced, limits = totals.dropna(subset="cost"), []
    for scenario, condition in zip(priced["scenario"], priced["condition"], strict=True):
        programmes = [n for n, name in enumerate(model.treated) if condition in (name, ALL)]
        _, averted = estimate.totals.added(list(model.scenarios).index(scenario), programmes)
        limits.append(quantiles(averted, sides))
    cost, averted = priced["incremental_cost"], priced["incremental_deaths_averted"]
    lower, upper = around(averted.to_numpy(), np.array(limits))
    return priced[KEYS[:2]].assign(
        added_cost=cost,
        added_averted=averted,
        added_averted_lower=lower,
        added_averted_upper=upper,
        incremental=priced[INCREMENTAL[0]],
        lower=priced[INCREMENTAL[1]],
        upper=priced[INCREMENTAL[2]],
        average=priced["cost_per_death_averted"],
        change=list(map(_change_in_words, cost, averted)),
        **priced.filter(["currency"]),
    )


def stock_table(totals: pd.DataFrame) -> pd.DataFrame:
    return totals.dropna(subset="cartons")[[*KEYS[:2], "cartons", *STOCK_CHANCES]]


def _basis(inputs: PlanInputs, name: str, scenario: str, condition: str) -> str:
    """Where an input's spread comes from: measured, published, given in the plan, or assumed."""
    if name == "k":
        if inputs.k_used(condition).sources:
            return "published"
        return "measured" if inputs.k_used(condition).measured else "given"
    if name == "coverage" and condition in inputs.model.scenarios[scenario]:
        return "given" if inputs.model.scenarios[scenario][condition].varies else "measured"
    if name == "year_to_year":
        return "measured" if inputs.k_used(condition).is_forecast else "assumed"
    if name == "risk_ratios" and condition in inputs.file.risk_ratios:
        return "given"
    return "measured" if name in (*SURVEYED, "risk_ratios") else "given"


def _cut(width: float, narrower: float) -> float:
    """An interval with no upper end is cut only by what gives it one."""
    if is_endless(width):
        return float(not is_endless(narrower))
    return 0.0 if is_endless(narrower) else 1 - narrower / width


def drivers_table(inputs: PlanInputs, estimate: PlanEstimate) -> pd.DataFrame:
    """How much narrower each total's interval would be, were one input known exactly."""
    model, sides, rows = inputs.model, limit_shares(inputs.settings.level), []
    for scenario, scenario_name in enumerate(model.scenarios):
        for place, condition in enumerate(model.treated):
            lower, upper = quantiles(estimate.totals.of(scenario, [place]), sides).T
            widths = {
                name: np.ptp(quantiles(draws.of(scenario, [place]), sides), axis=1)
                for name, draws in estimate.totals_if_known.items()
            }
            for figure in np.flatnonzero(upper - lower > 1e-4 * upper).tolist():
                cuts = {x: _cut((upper - lower)[figure], own[figure]) for x, own in widths.items()}
                rows += [
                    (
                        scenario_name,
                        condition,
                        LIMITS[figure][0],
                        name,
                        cuts[name],
                        _basis(inputs, name, scenario_name, condition),
                    )
                    for name in sorted(cuts, key=cuts.__getitem__, reverse=True)
                    if abs(cuts[name]) > 1e-4
                ]
    columns = [*KEYS[:2], "measure", "input", "narrower_by", "spread"]
    return pd.DataFrame(rows, columns=columns).astype({"narrower_by": float})


def k_sources_table(inputs: PlanInputs, estimate: PlanEstimate) -> pd.DataFrame:
    model, sides, rows = inputs.model, limit_shares(inputs.settings.level), []
    for scenario, scenario_name in enumerate(model.scenarios):
        for place, (condition, sources) in enumerate(inputs.k_sources.items()):
            for name in sources:
                other = estimate.other_k.get((condition, name))
                under, programme = (estimate, place) if other is None else (other, 0)
                figures = Figures(*(x[scenario, programme].sum() for x in under.estimates.figures))
                k = figures.incident / (figures.prevalent or np.nan) / model.years
                drawn = quantiles(under.totals.of(scenario, [programme])[CASELOAD], sides)
                limits = map(float, around(figures.caseload, drawn))
                rows.append((scenario_name, condition, name, k, figures.caseload, *limits))
    return pd.DataFrame(rows, columns=[*KEYS[:2], "k_source", "k", "caseload", "lower", "upper"])


def _caseloads(
    inputs: PlanInputs, estimate: PlanEstimate, condition: str, source: str
) -> np.ndarray:
    """In the first scenario, as [caseload or limit, area and then total]."""
    other = estimate.other_k.get((condition, source))
    under, place = (
        (estimate, inputs.model.treated.index(condition)) if other is None else (other, 0)
    )
    assert under.area_quantiles is not None
    caseloads = under.estimates.figures.caseload[0, place]
    caseloads = np.append(caseloads, caseloads.sum())
    total = quantiles(under.totals.of(0, [place])[CASELOAD], limit_shares(inputs.settings.level))
    limits = np.vstack([under.area_quantiles[0, place, CASELOAD, :, :2], total])
    return np.array([caseloads, *around(caseloads, limits)])


def side_by_side_table(inputs: PlanInputs, estimate: PlanEstimate) -> pd.DataFrame:
    """Each area's caseload from k and from the reports. Empty if there are no reports.

    An area with no reports has no figure from them, and then neither has the total.
    """
    parts = []
    for condition in inputs.model.treated:
        if (source := inputs.beside_reports(condition)) is not None:
            rows = pd.DataFrame({"condition": condition, "area": [*inputs.model.names, TOTAL]})
            for name, used in (("k", source), (REPORTS, REPORTS)):
                columns = [f"from_{name}", f"{name}_lower", f"{name}_upper"]
                rows[columns] = _caseloads(inputs, estimate, condition, used).T
            if unreported := inputs.k_sources[condition][REPORTS].unreported:
                rows.loc[rows["area"].isin([*unreported, TOTAL]), columns] = np.nan
            parts.append(rows.assign(k_source=source))
    return pd.concat(parts) if parts else pd.DataFrame()


def inputs_table(inputs: PlanInputs) -> pd.DataFrame:
    """What each area's figures rest on, as read or estimated."""
    model, parts = inputs.model, []
    surveyed = [name + side for name in SURVEYED for side in ("", "_lower", "_upper")]
    for condition in model.treated:
        law = inputs.k_used(condition).k.law
        lower, upper = np.maximum(law.limits(0.95), 0)
        lower, upper = np.where(law.below + law.above + law.own_sd > 0, (lower, upper), np.nan)
        part = inputs.rows[condition][["condition", "area", "population", *surveyed]].assign(
            k=law.k, k_lower=lower, k_upper=upper
        )
        if (rates := model.death_rates) and (risks := model.conditions[condition].risks):
            general = rates.general.value * rates.general_unit
            part["deaths_per_1000_per_year"] = 1000 * np.nan_to_num(rates.own.estimate, nan=general)
            part["risk_ratio"] = np.exp(risks.to_well_nourished.estimate)
            part["treatment_ratio"] = np.exp(risks.to_treated.estimate)
        parts.append(part.rename(columns={"population": "children"}))
    return pd.concat(parts)
