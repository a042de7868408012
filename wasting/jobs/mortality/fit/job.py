"""The job's options, and its three steps."""

import os
from collections.abc import Sequence
from typing import Annotated, Unpack

from wasting.io.schema import ReadOptions
from wasting.jobs import kinds, options
from wasting.jobs.declare import JobGroup, Option, job, record_of
from wasting.jobs.mortality.options import Data, Event, Time, TimeUnit, Weights, column
from wasting.report.result import Result

_ERRORS = ("model", "sandwich", "bootstrap")


def _formula(help: str) -> Option:
    return Option(help, kinds.Text(or_number=True), "FORMULA")


@job(JobGroup.MORTALITY, simulates=True)
def fit(
    family: Annotated[
        str,
        options.one_of(
            "The kind of model: mixture inverse Gaussian (mig), probit or Cox.",
            "mig",
            "probit",
            "cox",
        ),
    ],
    data: Data,
    *,
    time: Time = None,
    event: Event = None,
    time_unit: TimeUnit = None,
    alive_until: Annotated[
        str | None,
        column(
            "For deaths whose exact time is unknown: the column with the last time at which the "
            "child was known to be alive. Not for Cox models."
        ),
    ] = None,
    cluster: Annotated[
        str | None,
        column(
            "The column that identifies each child, or a larger unit such as the village. "
            "Standard errors then allow for repeated rows of one child or unit."
        ),
    ] = None,
    weights: Weights = None,
    indicator: options.IndicatorName = "whz",
    controls: Annotated[
        Sequence[str],
        Option(
            "Further columns for the model to adjust for. In a MIG model they are added to the "
            "formula of the drift.",
            kinds.NAMES,
            "COL[,COL]",
            repeat=True,
        ),
    ] = (),
    start: Annotated[
        str | None, _formula("For MIG models: the formula of the child's starting health, c.")
    ] = None,
    drift: Annotated[
        str | None,
        _formula("For MIG models: the formula of the mean drift of health towards death, μ."),
    ] = None,
    start_link: Annotated[
        str | None,
        options.one_of(
            "For MIG models: whether the formula of starting health gives c itself (identity) or "
            "its logarithm (log). The default is identity.",
            "identity",
            "log",
        ),
    ] = None,
    formula: Annotated[
        str | None, _formula("For probit and Cox models: the formula of the model's terms.")
    ] = None,
    spell_months: Annotated[
        float | None,
        Option(
            "For probit models: the outcome is death within this many months. Children who are "
            "lost to follow-up before then are left out.",
            kinds.MONTHS,
            "MONTHS",
        ),
    ] = None,
    strata: Annotated[
        Sequence[str],
        Option(
            "For Cox models: columns that split the episodes into groups, each with its own "
            "baseline hazard.",
            kinds.NAMES,
            "COL[,COL]",
            repeat=True,
        ),
    ] = (),
    entry: Annotated[
        str | None,
        column(
            "For Cox models: the column with the time at which each child starts to be at risk "
            "(delayed entry)."
        ),
    ] = None,
    clock: Annotated[
        str | None,
        options.one_of(
            "For Cox models: whether the time scale is the time since the measurement, or the "
            "child's age. The default is measurement.",
            "measurement",
            "age",
        ),
    ] = None,
    errors: Annotated[
        str | None,
        options.one_of(
            "How standard errors are found: from the likelihood (model), by the robust formula "
            "(sandwich), or by fitting again to resampled data (bootstrap). The default is "
            "sandwich if you name a column of clusters or weights, and otherwise model.",
            *_ERRORS,
        ),
    ] = None,
    replicates: Annotated[
        int,
        Option(
            "For bootstrap errors: how many times the model is fitted again.",
            kinds.Number(20, 100_000, whole=True),
            "N",
        ),
    ] = 200,
    save: Annotated[
        str | os.PathLike[str] | None,
        Option(
            "A file to save the fitted model in. The jobs named risk, ratio and predict can use "
            "it.",
            kinds.PathName(),
            "MODEL.json",
        ),
    ] = None,
    by: options.By = (),
    seed: options.Seed = options.DEFAULT_SEED,
    level: options.Level = options.DEFAULT_LEVEL,
    device: options.Device = "auto",
    quiet: options.Quiet = False,
    **reading: Unpack[options.RowReading],
) -> Result:
    """Fit a model of the risk of death to a cohort's episodes.

    There are three kinds of model. In the mixture inverse Gaussian (MIG) model, a child's health
    starts at a level c and drifts at random, falling by μ on average in each unit of time. The
    child dies if it reaches zero. A probit model gives the chance of death within one fixed period.
    A Cox model gives hazard ratios.

    With no formulas, the model has the form in Roodman (2022): the measure of wasting and its
    square, age_months, female and any controls. A formula looks like "whz + I(whz**2) + C(site)",
    where whz is the weight-for-height z-score. The formula "1" is a constant alone.

    The main table has the columns equation, term, estimate, se (standard error), lower, upper,
    loglik (log-likelihood) and status.
    """
    from wasting.io.cohorts.episodes import Roles
    from wasting.io.surveys.indicators import INDICATORS
    from wasting.jobs.mortality.fit.describe import describe_fit
    from wasting.jobs.mortality.fit.estimate import estimate_fit
    from wasting.jobs.mortality.fit.read import FitSettings, read_fit
    from wasting.jobs.mortality.fit.save import save_models

    roles = record_of(Roles, locals())
    settings = record_of(FitSettings, locals(), roles=roles, indicator=INDICATORS[indicator])
    inputs = read_fit(data, ReadOptions(**reading), settings)
    estimate = estimate_fit(inputs, settings)
    save_models(inputs, estimate)
    return describe_fit(inputs, estimate)
