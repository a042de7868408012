"""The job's options, and its three steps."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Unpack

import numpy as np
import pandas as pd

from wasting.io.children import ChildOptions, Surveys, read_surveys
from wasting.io.formats import TableLike
from wasting.io.table import join_excluded
from wasting.jobs import kinds, options
from wasting.jobs.declare import JobGroup, Option, job
from wasting.jobs.mortality import models as mortality
from wasting.jobs.surveys.risk.gains import WELL_NOURISHED, Gain, Gains, GainTable, read_gains
from wasting.report import display
from wasting.report.plots import Forest
from wasting.report.result import Result
from wasting.terms import OK

if TYPE_CHECKING:
    from wasting.fit.mortality.model import Model

COLUMNS = [
    *("survey", "group", "comparison", "model", "n", "whz_from", "whz_to"),
    *("ratio", "log_se", "lower", "upper", "status"),
]


@job(JobGroup.SURVEYS)
def risk(
    children: Annotated[
        TableLike | Sequence[TableLike],
        Option(
            "survey files, a row a child", kinds.TableFiles(), "CHILDREN", several=True, files=True
        ),
    ],
    *,
    gain: Gain = None,
    gain_table: GainTable = None,
    horizon_months: mortality.HorizonMonths = 12,
    models: mortality.Models = (mortality.PUBLISHED,),
    family: mortality.Family = "mig",
    per_model: Annotated[bool, Option("add a row for each model", kinds.Switch())] = False,
    sampling_error: Annotated[
        bool, Option("add the survey's sampling error to the models'", kinds.Switch())
    ] = False,
    exact: Annotated[bool, Option("visit every child in every draw", kinds.Switch())] = False,
    by: options.By = (),
    errors: mortality.Errors = None,
    draws: options.Draws = 10_000,
    seed: options.Seed = options.DEFAULT_SEED,
    level: options.Level = 0.95,
    device: options.Device = "auto",
    quiet: options.Quiet = False,
    **reading: Unpack[options.ChildReading],
) -> Result:
    """Risk of death of wasted children in surveys, and with treatment.

    Reads whz (or weight_kg and height_cm), age_months, sex and any sample_weight; DHS, MICS and
    SMART files are recognised. Each file, or each --by value, is a survey. For MAM and SAM, gives
    the risk of death untreated, over that of well-nourished children and over that after each
    treatment's gain in WHZ.
    """
    chosen = mortality.load_models(models, family, "whz")
    chosen = mortality.for_horizon(chosen, horizon_months, errors)
    settings = ChildOptions(**reading)
    read = read_surveys(kinds.TableFiles().parse(children), settings, by=by, design=sampling_error)
    gains = read_gains(gain, gain_table, [survey.name for survey in read.surveys], settings)
    return estimate(
        read,
        gains,
        chosen,
        horizon_months=horizon_months,
        per_model=per_model,
        sampling_error=sampling_error,
        exact=exact,
        draws=draws,
        seed=seed,
        level=level,
        device=device,
        quiet=quiet,
    )


def estimate(
    read: Surveys,
    gains: Gains,
    models: Sequence["Model"],
    *,
    horizon_months: float,
    per_model: bool,
    sampling_error: bool,
    exact: bool,
    draws: int,
    seed: int,
    level: float,
    device: str,
    quiet: bool,
) -> Result:
    """The job, once its files are read."""
    from wasting.engine import open_engine
    from wasting.fit.mortality.prediction import Predictor
    from wasting.fit.surveys.survey_ratios import span, survey_ratios
    from wasting.jobs.surveys.risk.comparisons import Comparisons

    surveys = [Comparisons(survey, gains, sampling_error=sampling_error) for survey in read.surveys]
    groups = [group for survey in surveys for group in survey.groups]
    rows = pd.DataFrame([row for survey in surveys for row in survey.rows])
    # [comparison, model], with the pooled model last.
    log_ratio, log_se = np.full((2, len(rows), len(models) + 1), np.nan)
    checks = pd.DataFrame({"model": [model.name for model in models]})
    notices, dead = list(read.notices), np.zeros(len(models))
    with open_engine(device, quiet=quiet) as engine:
        predictors = [Predictor(engine, model, horizon_months) for model in models]
        if groups:
            found = survey_ratios(predictors, groups, draws=draws, seed=seed, exact=exact)
            mortality.check_finite(models, found.log_ratio, found.log_se)
            variances = (v for survey in surveys for v in survey.sampling_variances(predictors))
            for row, values, errors, variance in zip(
                np.flatnonzero(rows["status"] == OK),
                found.log_ratio.T,
                found.log_se.T,
                variances,
                strict=True,
            ):
                pooled = mortality.pool_models(values, errors)
                log_ratio[row] = [*values, pooled.estimate]
                # Every model sees the same children, so pooling does not shrink their error.
                log_se[row] = np.sqrt(np.r_[errors, pooled.se] ** 2 + variance(pooled.weights))
            dead = found.dead_at_start
            checks = checks.assign(
                dead_at_start=dead, interpolation_error=found.interpolation_error
            )
            used = {**span(groups), "months": (horizon_months, horizon_months)}
            notices += mortality.range_notices(models, used)

    shown = slice(None) if per_model else slice(-1, None)
    names = [*checks["model"], mortality.POOLED][shown]
    table = rows.loc[rows.index.repeat(len(names))].assign(
        model=names * len(rows),
        **mortality.ratio_columns(log_ratio[:, shown].ravel(), log_se[:, shown].ravel(), level),
    )
    table = table[COLUMNS].reset_index(drop=True)
    pooled_rows = table[table["model"] == mortality.POOLED]
    general, *particular = mortality.model_assumptions(models, "whz", dead, draws)
    sampling = "include" if sampling_error else "leave out"
    assumptions = [
        general,
        "Ratios are untreated over comparator. MAM is WHZ from -3 to under -2 and SAM is under -3. "
        "Well-nourished is the survey's mean WHZ among children at -2 or above.",
        gains.assumption,
        *particular,
        f"Intervals {sampling} the survey's sampling error, and take the gains as known.",
        *read.assumptions,
    ]
    notices += [notice for survey in surveys for notice in survey.notices]
    extra = [gains.table] if gains.table is not None else []
    return Result(
        summary=_summary(pooled_rows, horizon_months, level),
        table=table,
        tables={"models": checks},
        excluded=join_excluded([read.excluded, *(table.excluded for table in extra)]),
        assumptions=tuple(assumptions),
        notices=(*notices, *(notice for table in extra for notice in table.notices)),
        sources=mortality.model_sources(models),
        plots={"forest": _forest(pooled_rows, horizon_months, level)},
        shares=("dead_at_start",),
        device=engine.device_name,
    )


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
    plot = Forest.of_studies(
        pooled.assign(label=labels), "label", title, level, mortality.ASSOCIATIONS
    )
    return replace(plot, sections=list(pooled["survey"]))
