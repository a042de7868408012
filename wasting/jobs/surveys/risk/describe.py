"""Risk ratios as tables, sentences and a plot."""

from dataclasses import replace

import numpy as np
import pandas as pd

from wasting.io.table import join_excluded
from wasting.jobs.mortality.models import (
    ASSOCIATIONS,
    model_assumptions,
    model_sources,
    range_notices,
    ratio_columns,
)
from wasting.jobs.surveys.risk.comparisons import SurveyComparisons
from wasting.jobs.surveys.risk.estimate import RiskEstimate
from wasting.jobs.surveys.risk.gains import WELL_NOURISHED, Gains
from wasting.jobs.surveys.risk.read import RiskInputs
from wasting.report import display
from wasting.report.plots import Forest
from wasting.report.result import Result
from wasting.terms import OK, POOLED

COLUMNS = [
    *("survey", "group", "comparison", "model", "n", "whz_from", "whz_to"),
    *("ratio", "log_se", "lower", "upper", "status"),
]


def _table(inputs: RiskInputs, estimate: RiskEstimate, *, per_model: bool) -> pd.DataFrame:
    shown = slice(None) if per_model else slice(-1, None)
    names = [*(model.name for model in inputs.models), POOLED][shown]
    rows = pd.DataFrame(estimate.comparisons)
    log_ratio, log_se = estimate.log_ratio[:, shown].ravel(), estimate.log_se[:, shown].ravel()
    table = rows.loc[rows.index.repeat(len(names))].assign(
        model=names * len(rows), **ratio_columns(log_ratio, log_se, inputs.settings.level)
    )
    return table[COLUMNS].reset_index(drop=True)


def _model_checks(inputs: RiskInputs, estimate: RiskEstimate) -> pd.DataFrame:
    checks = pd.DataFrame({"model": [model.name for model in inputs.models]})
    if estimate.by_model is None:
        return checks
    return checks.assign(
        dead_at_start=estimate.by_model.dead_at_start,
        interpolation_error=estimate.by_model.interpolation_error,
    )


def _gains_assumption(gains: Gains) -> str:
    stated = "; ".join(f"{name} {mam:g} and {sam:g}" for name, (mam, sam) in gains.general.items())
    if gains.table is not None:
        otherwise = f", or else {stated}" if stated else ""
        stated = f"by survey from {gains.table.name}{otherwise}"
    return (
        f"Treatment is taken to act only by raising WHZ. Gains in MAM and SAM: {stated or 'none'}."
    )


def _assumptions(inputs: RiskInputs, estimate: RiskEstimate) -> list[str]:
    by_model, settings = estimate.by_model, inputs.settings
    dead = np.zeros(len(inputs.models)) if by_model is None else by_model.dead_at_start
    general, *particular = model_assumptions(inputs.models, "whz", dead, settings.draws)
    sampling = "include" if settings.sampling_error else "leave out"
    return [
        general,
        "Ratios are untreated over comparator. MAM is WHZ from -3 to under -2 and SAM is under -3. "
        "Well-nourished is the survey's mean WHZ among children at -2 or above.",
        _gains_assumption(inputs.gains),
        *particular,
        f"Intervals {sampling} the survey's sampling error, and take the gains as known.",
        *inputs.children.assumptions,
    ]


def _design_notices(survey: SurveyComparisons) -> list[str]:
    notices: list[str] = []
    if survey.design is None:
        return notices
    if not survey.has_clusters:
        notices.append(
            f"{survey.name} has no cluster column, so its sampling error is that of children "
            "drawn one by one, which is too small for a cluster survey."
        )
    if survey.design.lone_strata and survey.design.clusters > 1:
        notices.append(
            f"{survey.name}: {survey.design.lone_strata:,} strata have one cluster, and are "
            "centred on the survey's mean."
        )
    return notices


def risk_notices(inputs: RiskInputs, estimate: RiskEstimate) -> list[str]:
    notices = [*inputs.children.notices, *range_notices(inputs.models, estimate.ranges)]
    for survey in estimate.surveys:
        notices += _design_notices(survey)
    if inputs.gains.table is not None:
        notices += inputs.gains.table.notices
    return notices


def _summary(pooled: pd.DataFrame, horizon_months: float, level: float) -> str:
    """The worst group that has estimates, against the well-nourished and under each gain."""
    good = pooled[pooled["status"] == OK]
    if good.empty:
        return f"Nothing could be estimated: {pooled['status'].iloc[0]}."
    group = "sam" if (good["group"] == "sam").any() else "mam"
    good = good[good["group"] == group]

    def spread(values: pd.Series, unit: str = "") -> str:
        ends = dict.fromkeys(f"{display.number(x)}{unit}" for x in (values.min(), values.max()))
        return " to ".join(ends)

    sentences = []
    untreated = good[good["comparison"] == WELL_NOURISHED]
    if len(untreated):
        first = untreated.iloc[0]
        detail = f"across {len(untreated):,} surveys"
        if len(untreated) == 1:
            limits = f"{display.number(first['lower'])} to {display.number(first['upper'])}"
            detail = f"in {first['survey']}; {display.level_name(level)} {limits}"
        sentences.append(
            f"Untreated children with {group.upper()} are {spread(untreated['ratio'])} times as "
            f"likely to die within {horizon_months:g} months as well-nourished ones ({detail})."
        )
    for name, rows in good[good["comparison"] != WELL_NOURISHED].groupby("comparison", sort=False):
        whose = "their risk" if sentences else f"the risk of death in {group.upper()}"
        averted = spread(100 * (1 - 1 / rows["ratio"]), "%")
        sentences.append(f"The {name} gain in WHZ lowers {whose} by {averted}.")
    return " ".join(sentences)


def _forest(pooled: pd.DataFrame, horizon_months: float, level: float) -> Forest:
    labels = pooled["group"].str.upper() + " against " + pooled["comparison"]
    title = f"Risk of death within {horizon_months:g} months, untreated over comparator"
    plot = Forest.of_studies(pooled.assign(label=labels), "label", title, level, ASSOCIATIONS)
    return replace(plot, sections=list(pooled["survey"]))


def describe_risk(inputs: RiskInputs, estimate: RiskEstimate, *, per_model: bool) -> Result:
    months, level = inputs.settings.horizon_months, inputs.settings.level
    table = _table(inputs, estimate, per_model=per_model)
    pooled = table[table["model"] == POOLED]
    excluded = [inputs.children.excluded]
    if inputs.gains.table is not None:
        excluded.append(inputs.gains.table.excluded)
    return Result(
        summary=_summary(pooled, months, level),
        table=table,
        tables={"models": _model_checks(inputs, estimate)},
        excluded=join_excluded(excluded),
        assumptions=tuple(_assumptions(inputs, estimate)),
        notices=tuple(risk_notices(inputs, estimate)),
        sources=model_sources(inputs.models),
        plots={"forest": _forest(pooled, months, level)},
        shares=("dead_at_start",),
        device=estimate.device,
    )
