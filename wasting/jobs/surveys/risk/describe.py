"""Risk ratios as tables, sentences and plots."""

import numpy as np
import pandas as pd

from wasting.counts import counted
from wasting.io.tables.table import join_excluded
from wasting.jobs.mortality.models import (
    model_assumptions,
    model_sources,
    range_notices,
    ratio_columns,
)
from wasting.jobs.surveys.risk import average, files, plots
from wasting.jobs.surveys.risk.comparisons import SurveyComparisons
from wasting.jobs.surveys.risk.draws import draw_table
from wasting.jobs.surveys.risk.estimate import RiskEstimate
from wasting.jobs.surveys.risk.gains import WELL_NOURISHED, Gains
from wasting.jobs.surveys.risk.read import RiskInputs
from wasting.messages import of_kind
from wasting.report.plots.kinds import Plot
from wasting.report.result import Result
from wasting.report.text import display
from wasting.terms import OK, POOLED

COLUMNS = [
    *("survey", "group", "comparison", "model", "n", "whz_from", "whz_to"),
    *("ratio", "log_se", "lower", "upper", "status"),
]
ORIGIN = ["country", "year", "file"]  # further columns, where there are several surveys or a folder
MANY_FILES = 10  # beyond these, people are shown only the main table's first rows
MOST_SURVEYS_SHOWN = 30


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
        *(average.average_assumptions(inputs) if estimate.averages else []),
        *files.how_read(inputs.children),
    ]


def _design_notices(survey: SurveyComparisons) -> list[str]:
    notices: list[str] = []
    if survey.design is None:
        return notices
    if not survey.has_clusters:
        notices.append(
            of_kind(
                "no clusters",
                f"{survey.name} has no cluster column, so its sampling error is that of children "
                "drawn one by one, which is too small for a cluster survey.",
            )
        )
    if survey.design.lone_strata and survey.design.clusters > 1:
        notices.append(
            of_kind(
                "lone strata",
                f"{survey.name}: {survey.design.lone_strata:,} strata have one cluster, and are "
                "centred on the survey's mean.",
            )
        )
    return notices


def _survey_notices(estimate: RiskEstimate) -> list[files.Notice]:
    return [(each.name, text) for each in estimate.surveys for text in _design_notices(each)]


def risk_notices(inputs: RiskInputs, estimate: RiskEstimate) -> list[str]:
    children = inputs.children
    notices = [
        *files.outcome_notices(children),
        *children.general_notices,
        *files.grouped(files.file_notices(children)),
        *range_notices(inputs.models, estimate.ranges),
        *files.grouped(_survey_notices(estimate), "surveys"),
        *average.average_notices(inputs, estimate),
    ]
    if _is_set(inputs):
        notices += files.label_notices(children.surveys)
    if inputs.gains.table is not None:
        notices += inputs.gains.table.notices
    return notices


def _is_set(inputs: RiskInputs) -> bool:
    children = inputs.children
    return len(children.surveys) > 1 or any(x.file.below is not None for x in children.files)


def _worst_group(pooled: pd.DataFrame) -> str:
    """That has estimates."""
    return "sam" if ((pooled["group"] == "sam") & (pooled["status"] == OK)).any() else "mam"


def _summary(
    pooled: pd.DataFrame, averaged: pd.DataFrame | None, horizon_months: float, level: float
) -> str:
    """The worst group, against the well-nourished and under each gain."""
    good = pooled[pooled["status"] == OK]
    if good.empty:
        return f"Nothing could be estimated: {pooled['status'].iloc[0]}."
    group = _worst_group(pooled)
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
        if averaged is not None:
            sentences.append(average.average_sentence(averaged, group, level))
    for name, rows in good[good["comparison"] != WELL_NOURISHED].groupby("comparison", sort=False):
        whose = "their risk" if sentences else f"the risk of death in {group.upper()}"
        averted = spread(100 * (1 - 1 / rows["ratio"]), "%")
        sentences.append(f"The {name} gain in WHZ lowers {whose} by {averted}.")
    if unread := int(pooled["group"].isna().sum()):
        sentences.append(f"{counted(unread, 'file')} could not be read.")
    return " ".join(filter(None, sentences))


def _tables(
    inputs: RiskInputs, estimate: RiskEstimate, *, per_model: bool
) -> dict[str, pd.DataFrame]:
    tables = {"models": _model_checks(inputs, estimate)}
    if estimate.averages:
        tables["average"] = average.average_table(inputs, estimate, per_model=per_model)
    if _is_set(inputs):
        notices = [*files.file_notices(inputs.children), *_survey_notices(estimate)]
        tables["surveys"] = average.surveys_table(inputs, estimate)
        tables["files"] = files.files_table(inputs.children)
        tables["notices"] = pd.DataFrame(notices, columns=["about", "notice"])
    return tables


def describe_risk(
    inputs: RiskInputs, estimate: RiskEstimate, *, per_model: bool, draws_for: str = "totals"
) -> Result:
    settings, children = inputs.settings, inputs.children
    table = _table(inputs, estimate, per_model=per_model)
    tables = _tables(inputs, estimate, per_model=per_model)
    titles, shown = {survey.name: survey.name for survey in children.surveys}, []
    is_long = len({survey.file for survey in children.surveys}) > MANY_FILES
    if (surveys := tables.get("surveys")) is not None:
        table = table.join(surveys.set_index("survey")[ORIGIN], on="survey")
        titles = plots.survey_titles(surveys)
        if len(surveys) <= MOST_SURVEYS_SHOWN and (is_long or surveys["label"].notna().any()):
            shown.append("surveys")
    pooled, averaged = table[table["model"] == POOLED], tables.get("average")
    if averaged is not None:
        averaged = averaged[averaged["model"] == POOLED]
        shown.append("average")
    drawn: dict[str, Plot] = {"forest": plots.of_comparisons(pooled, averaged, titles, settings)}
    if averaged is not None:
        side_by_side = plots.of_surveys(pooled, averaged, titles, _worst_group(pooled), settings)
        drawn = {"surveys": side_by_side} | drawn if is_long else drawn | {"surveys": side_by_side}
    others = inputs.gains.table, inputs.weights.table if inputs.weights else None
    return Result(
        summary=_summary(pooled, averaged, settings.horizon_months, settings.level),
        table=table,
        tables=tables,
        excluded=join_excluded([children.excluded, *(x.excluded for x in others if x is not None)]),
        assumptions=tuple(_assumptions(inputs, estimate)),
        notices=tuple(risk_notices(inputs, estimate)),
        sources=model_sources(inputs.models),
        plots=drawn,
        shares=("dead_at_start", "weight"),
        shown=tuple(shown),
        details=(*ORIGIN, "country_from", "year_from", "calendar"),
        preview=is_long,
        draw_table=draw_table(inputs, estimate, draws_for=draws_for, per_model=per_model),
        inputs=children.in_folders,
        named_paths=children.folders,
        device=estimate.device,
    )
