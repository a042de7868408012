"""Each method's findings as tables and sentences."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from wasting.counts import counted
from wasting.fit.markov.draws import DrawTally
from wasting.jobs.markov.describe import draw_notices, failures_table, k_spans
from wasting.jobs.markov.sensitivity.estimate import (
    CalibratedPoints,
    OneWay,
    RandomDraws,
    SensitivityEstimate,
    Sobol,
    TwoWay,
)
from wasting.jobs.markov.sensitivity.plots import spread_of_k, surfaces, tornado
from wasting.jobs.markov.sensitivity.read import SensitivityInputs
from wasting.jobs.sensitivity import SHARE_COLUMNS, lost_draws_notice, sobol_plot, sobol_table
from wasting.messages import option
from wasting.report.draws import DrawTable, draws_frame
from wasting.report.result import Result
from wasting.report.text import display
from wasting.statuses import Status
from wasting.terms import MAM_AND_SAM, MONTHS_IN_YEAR, OK


class SensitivityStatus(Status):
    NO_INDEX = (
        "too few valid draws, or k does not vary",
        "Raise "
        + option("draws")
        + ", narrow "
        + option("factors")
        + ", or choose "
        + option("parameters")
        + " that this k depends on.",
    )


def _rows(points: CalibratedPoints, labels: Mapping[str, object]) -> pd.DataFrame:
    """A row for each point and condition. A label is one for all points, or one for each."""
    by_point = pd.DataFrame(labels, index=range(len(points.statuses)))
    rows = by_point.loc[by_point.index.repeat(len(MAM_AND_SAM))].reset_index(drop=True)
    return rows.assign(
        condition=MAM_AND_SAM * len(points.statuses),
        k=points.k.T.ravel(),
        duration_months=points.duration_months.T.ravel(),
        status=points.statuses.repeat(len(MAM_AND_SAM)),
    )


def _joint_draws(drawn: RandomDraws | Sobol) -> pd.DataFrame:
    k = {f"{name}_k": own for name, own in zip(MAM_AND_SAM, drawn.points.k, strict=True)}
    return draws_frame({}, drawn.values, k).assign(status=drawn.points.statuses)


def _how_many_calibrate(rows: pd.DataFrame, points: str) -> str:
    good = rows[rows["status"] == OK]
    if good.empty:
        return f"None of the {points} can be calibrated: {rows['status'].iloc[0]}."
    return f"{len(good) // len(MAM_AND_SAM):,} of {points} can be calibrated. {k_spans(good)}"


def _failed_points(points: CalibratedPoints) -> tuple[str, ...]:
    failed = int((points.statuses != OK).sum())
    if not failed:
        return ()
    return (
        f"{counted(failed, 'point', 'have')} no valid calibration. The column status says why.",
    )


def _how_drawn(inputs: SensitivityInputs) -> tuple[str, ...]:
    distributions = inputs.scenario.model.distributions(inputs.area)
    stated = [name for name in inputs.parameters if name in distributions]
    others = [name for name in inputs.parameters if name not in distributions]
    sentences = []
    if stated:
        sentences.append(
            f"These are drawn independently from the file's distributions: {', '.join(stated)}."
        )
    if others:
        sentences.append(
            f"These are drawn independently and evenly from {min(inputs.factors):g} to "
            f"{max(inputs.factors):g} times their value: {', '.join(others)}."
        )
    return tuple(sentences)


def _elasticities(inputs: SensitivityInputs, one_way: OneWay) -> pd.DataFrame:
    rows = [
        (parameter, inputs.value(parameter), condition, elasticity)
        for parameter, both in zip(inputs.parameters, one_way.elasticities.T, strict=True)
        for condition, elasticity in zip(MAM_AND_SAM, both, strict=True)
    ]
    return pd.DataFrame(rows, columns=["parameter", "value", "condition", "elasticity"])


def _durations_by_reach(table: pd.DataFrame, condition: str, baseline: float) -> pd.DataFrame:
    """By parameter and factor. The parameter that moves the duration furthest comes first."""
    rows = table[table["condition"] == condition]
    durations = rows.pivot(index="parameter", columns="factor", values="duration_months")
    reach = (durations - baseline).abs().max(axis=1)
    return durations.loc[reach.sort_values(ascending=False).index]


def _one_way(inputs: SensitivityInputs, one_way: OneWay) -> Result:
    table = _rows(one_way.points, {"parameter": one_way.parameter, "factor": one_way.factor})
    baseline = _rows(one_way.baseline, {})
    sentences, plots = [], {}
    sam_first = baseline[::-1].dropna()
    for condition, months in zip(sam_first["condition"], sam_first["duration_months"], strict=True):
        durations = _durations_by_reach(table, condition, months)
        if (durations - months).isna().all(axis=None):
            sentences.append(f"No varied point can be calibrated for {condition.upper()}.")
            continue
        sentences.append(
            f"{condition.upper()}'s duration of {display.number(months)} months moves most with "
            f"{durations.index[0]} ({display.span(durations.iloc[0])})."
        )
        plots[condition] = tornado(condition, durations, months)
    if not sentences:
        sentences.append(f"The model as given can't be calibrated: {baseline['status'][0]}.")
    return Result(
        summary=" ".join(sentences),
        table=table,
        tables={"baseline": baseline, "elasticities": _elasticities(inputs, one_way)},
        notices=_failed_points(one_way.points),
        plots=plots,
    )


def _two_way(inputs: SensitivityInputs, grid: TwoWay) -> Result:
    first, second = inputs.parameters
    labels = {
        "parameter": first,
        "factor": grid.factors[first],
        "parameter_2": second,
        "factor_2": grid.factors[second],
    }
    table = _rows(grid.points, labels)
    return Result(
        summary=_how_many_calibrate(table, f"{len(grid.points.statuses):,} points"),
        table=table,
        notices=_failed_points(grid.points),
        plots=surfaces(grid, inputs.parameters),
        preview=True,
    )


def _random_draws(
    inputs: SensitivityInputs, drawn: RandomDraws, tally: DrawTally, level: float
) -> Result:
    count = len(drawn.points.statuses)
    each_draw = _rows(drawn.points, {"draw": np.arange(count), **drawn.values})
    table = pd.DataFrame(
        {
            "condition": condition,
            "k": k.median.estimate,
            "duration_months": np.divide(MONTHS_IN_YEAR, k.median.estimate),
            "lower": k.median.lower,
            "upper": k.median.upper,
            "failed_draws": count - k.draws.size,
            "status": OK if k.draws.size else drawn.points.statuses[0],
        }
        for condition, k in drawn.k.items()
    )
    if any(k.draws.size for k in drawn.k.values()):
        mam, sam = (display.in_words(row, "k", level) for _, row in table.iterrows())
        summary = f"Over {count:,} draws, the median k is {mam} for MAM and {sam} for SAM."
    else:
        summary = _how_many_calibrate(each_draw, "draws")
    return Result(
        summary=summary,
        table=table,
        tables={"draws": each_draw, "failures": failures_table(tally)},
        assumptions=_how_drawn(inputs),
        plots={"draws": spread_of_k(drawn)},
        draw_table=DrawTable(partial(_joint_draws, drawn)),
    )


def _sobol(inputs: SensitivityInputs, sobol: Sobol, tally: DrawTally, level: float) -> Result:
    parts, findings = [], []
    for condition, effects in sobol.effects.items():
        rows = sobol_table(effects, inputs.parameters)
        rows.insert(1, "condition", condition)
        parts.append(rows)
        if rows["total"].notna().any():
            findings.append(
                f"{display.percent(rows['total'].iloc[0])} of the variance of k for "
                f"{condition.upper()} involves {rows['parameter'].iloc[0]}"
            )
    table = pd.concat(parts, ignore_index=True)
    table["status"] = np.where(table["total"].isna(), SensitivityStatus.NO_INDEX.text, OK)
    lost, remedy = (
        sobol.effects["sam"],
        "Narrow " + option("factors") + ", or the file's distributions.",
    )
    return Result(
        summary=f"{', and '.join(findings)}." if findings else "No index could be estimated.",
        table=table,
        tables={"failures": failures_table(tally)},
        assumptions=_how_drawn(inputs),
        notices=(lost_draws_notice(lost, tally.made, "k", remedy),) if lost.failed_draws else (),
        plots={"sobol": sobol_plot(table, "k for " + table["condition"].str.upper(), level)},
        shares=SHARE_COLUMNS,
        details=("failed_draws", "first_order_lower", "first_order_upper"),
        draw_table=DrawTable(partial(_joint_draws, sobol)),
    )


def describe_sensitivity(inputs: SensitivityInputs, estimate: SensitivityEstimate) -> Result:
    match estimate.analysis:
        case OneWay() as one_way:
            result = _one_way(inputs, one_way)
        case TwoWay() as grid:
            result = _two_way(inputs, grid)
        case RandomDraws() as drawn:
            result = _random_draws(inputs, drawn, estimate.tally, estimate.level)
        case Sobol() as sobol:
            result = _sobol(inputs, sobol, estimate.tally, estimate.level)
    scenario = inputs.scenario
    return replace(
        result,
        excluded=scenario.excluded,
        assumptions=(
            *scenario.assumptions,
            "k for MAM and k for SAM are calibrated again for each set of inputs.",
            *result.assumptions,
        ),
        notices=(*scenario.notices, *draw_notices(estimate.tally), *result.notices),
        sources=scenario.sources,
        inputs=scenario.files,
        device=estimate.device,
    )
