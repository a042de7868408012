"""A plan's people in need and its target, by area, with subtotals by region."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from wasting.fit.division import ratio
from wasting.fit.planning.people_in_need import IN_NEED, TARGET
from wasting.fit.planning.simulation import around
from wasting.io.tables.dates import month_name
from wasting.jobs.planning.plan.draft import GROUPS
from wasting.jobs.planning.plan.estimate import PlanEstimate
from wasting.jobs.planning.plan.read import PlanInputs
from wasting.jobs.planning.plan.summary import coverage_words
from wasting.report.people_in_need import (
    AREA,
    CHILDREN_OF,
    IPC_DIGITS,
    IPC_STEPS,
    REGION,
    column_of,
)
from wasting.terms import TOTAL

SHARES_IN_NEED = (
    *("child_share", "gam_prevalence", "inpatient_share"),
    *(
        f"{condition}_{name}"
        for condition in GROUPS
        for name in ("prevalence", "adjustment", "coverage", "floor", "target_coverage")
    ),
)


class _Rows:
    """Turns each area's figures into columns for the areas, then the regions, then the total."""

    def __init__(self, inputs: PlanInputs) -> None:
        self.codes, self.regions = inputs.regions

    def sums(self, values: np.ndarray) -> np.ndarray:
        by_region = values[:0] if self.codes is None else np.bincount(self.codes, values)
        return np.concatenate([values, by_region, [values.sum()]])

    def own(self, values: np.ndarray) -> np.ndarray:
        """A figure that only areas have."""
        return np.concatenate([values, np.full(len(self.regions) + 1, np.nan)])

    def means(self, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        means = ratio(self.sums(values * weights), self.sums(weights))
        means[: len(values)] = values
        return means


def _children_columns(inputs: PlanInputs, rows: _Rows) -> dict[str, np.ndarray]:
    children, all_ages = (
        inputs.model.population.estimate,
        inputs.rows["sam"]["all_ages"].to_numpy(float),
    )
    columns = {}
    if (all_ages >= children).all() and (all_ages > children).any():
        shares = rows.means(ratio(children, all_ages, 0), all_ages)
        columns = {"population": rows.sums(all_ages), "child_share": shares}
    sam, mam = (rows.means(inputs.rows[x]["prevalence"].to_numpy(float), children) for x in GROUPS)
    is_by_whz = np.logical_and(*(inputs.rows[x]["by_whz"].to_numpy(bool) for x in GROUPS))
    phase = 1 + np.digitize((sam + mam).round(IPC_DIGITS), IPC_STEPS)
    has_phase = np.isfinite(sam + mam) & (rows.sums(1.0 - is_by_whz) == 0)
    return columns | {
        "children": rows.sums(children),
        "gam_prevalence": sam + mam,
        "sam_prevalence": sam,
        "mam_prevalence": mam,
        "ipc_phase": np.where(has_phase, phase, np.nan),
    }


def _with_limits(name: str, values: np.ndarray, limits: np.ndarray) -> dict[str, np.ndarray]:
    lower, upper = around(values, limits)
    return {name: values, f"{name}_lower": lower, f"{name}_upper": upper}


def _condition_columns(
    inputs: PlanInputs, estimate: PlanEstimate, rows: _Rows, place: int
) -> dict[str, np.ndarray]:
    model, at, limits = inputs.model, estimate.estimates, estimate.need_limits
    name, scenario = model.treated[place], list(model.scenarios).index(inputs.target)
    given, in_need = inputs.rows[name], at.figures.burden[scenario, place]
    columns = {}
    adjustment = at.prevalence[place] - given["prevalence"].to_numpy(float)
    if (np.abs(adjustment) > 1e-12).any():
        columns["adjustment"] = rows.own(adjustment)
    columns["k"] = rows.own(at.k[place])
    columns |= _with_limits("in_need", rows.sums(in_need), limits[:, IN_NEED, place])
    condition, offered = model.conditions[name], model.scenarios[inputs.target]
    assert condition.coverage is not None
    if np.isfinite(condition.coverage.estimate).all():
        columns["coverage"] = rows.means(at.coverage[0, place], in_need)
        if inputs.target in model.floors and name in offered:
            floor = np.full(len(in_need), offered[name].value)
            if inputs.target == model.with_targets and condition.target is not None:
                floor = np.where(np.isnan(condition.target), floor, condition.target)
            columns["floor"] = rows.own(np.where(floor > 0, floor, np.nan))
    columns["target_coverage"] = rows.means(at.coverage[scenario, place], in_need)
    target = at.figures.caseload[scenario, place]
    columns |= _with_limits("target", rows.sums(target), limits[:, TARGET, place])
    columns = {f"{name}_{key}": values for key, values in columns.items()}
    if name == "sam":
        share = np.nan if inputs.file.inpatient_share is None else inputs.file.inpatient_share
        shares = rows.means(np.full(len(target), share), target)
        inpatients = share * columns["sam_target"]
        outpatients = columns["sam_target"] - inpatients
        columns |= {"inpatient_share": shares, "inpatients": inpatients, "outpatients": outpatients}
    return columns


def people_in_need_table(inputs: PlanInputs, estimate: PlanEstimate) -> pd.DataFrame:
    """Each region's areas are followed by their subtotal. The total is last."""
    model, rows = inputs.model, _Rows(inputs)
    areas, regions = len(model.names), len(rows.regions)
    columns = _children_columns(inputs, rows)
    for place in range(len(model.treated)):
        columns |= _condition_columns(inputs, estimate, rows, place)
    if len(model.treated) > 1:
        for name, figure in (("in_need", IN_NEED), ("target", TARGET)):
            limits = estimate.need_limits[:, figure, -1]
            columns |= _with_limits(name, columns[f"sam_{name}"] + columns[f"mam_{name}"], limits)
    for each in inputs.products:
        amounts = each.per_child * columns[CHILDREN_OF[each.given_to]]
        columns[column_of(each.product, each.unit)] = amounts
    labels: dict[str, object] = {"level": [AREA] * areas + [REGION] * regions + [TOTAL]}
    order = np.arange(areas + 1)
    if rows.codes is not None:
        codes = np.concatenate([rows.codes, np.arange(regions + 1)])
        labels["region"] = np.array([*rows.regions, None], object)[codes]
        order = np.argsort(codes, kind="stable")
    labels["area"] = [*model.names, *[None] * regions, TOTAL]
    table = pd.DataFrame(labels | columns).assign(
        scenario=inputs.target, months=float(model.months)
    )
    if inputs.first_month:
        table["first_month"] = month_name(inputs.first_month)
    return table.iloc[order]


def need_assumptions(inputs: PlanInputs) -> Iterator[str]:
    for name in inputs.model.floors:
        yield (
            f"The coverage {coverage_words(name)} is a floor: an area that is above it keeps its "
            "current coverage."
        )
    yield (
        "In the table people_in_need, the people in need are the burden, and the target is the "
        f"caseload {coverage_words(inputs.target)}. Its IPC phase is only indicative: it is from "
        "the prevalence of SAM and MAM together (GAM), taken to be by weight-for-height."
    )
