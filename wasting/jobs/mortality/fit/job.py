"""The job's options, and its three steps."""

import os
from collections.abc import Sequence
from typing import Annotated, Unpack

from wasting.fit.mortality.model import EQUATIONS
from wasting.io.episodes import Roles
from wasting.io.indicators import INDICATORS
from wasting.io.schema import ReadOptions
from wasting.jobs import kinds, options
from wasting.jobs.declare import JobGroup, Option, job
from wasting.jobs.mortality import fitting
from wasting.report.result import Result

_ERRORS = ("model", "sandwich", "bootstrap")


def _formula(help: str) -> Option:
    return Option(help, kinds.Text(or_number=True), "FORMULA")


@job(JobGroup.MORTALITY)
def fit(
    family: Annotated[str, options.one_of("the kind of model", *EQUATIONS)],
    data: fitting.Data,
    *,
    time: fitting.Time = None,
    event: fitting.Event = None,
    time_unit: fitting.TimeUnit = None,
    alive_until: Annotated[
        str | None,
        fitting.column("for a death known only to an interval, when the interval starts"),
    ] = None,
    cluster: Annotated[
        str | None, fitting.column("what episodes share errors by, such as the child")
    ] = None,
    weights: fitting.Weights = None,
    indicator: options.IndicatorName = "whz",
    controls: Annotated[
        Sequence[str],
        Option("further columns, for μ in a MIG model", kinds.NAMES, "COL[,COL]", repeat=True),
    ] = (),
    start: Annotated[str | None, _formula("MIG: the terms of starting health, c")] = None,
    drift: Annotated[str | None, _formula("MIG: the terms of the mean drift, μ")] = None,
    start_link: Annotated[
        str | None, options.one_of("MIG: of c (default identity)", "identity", "log")
    ] = None,
    formula: Annotated[str | None, _formula("probit and Cox: the terms")] = None,
    spell_months: Annotated[
        float | None,
        Option("probit: the outcome is death within this time", kinds.MONTHS, "MONTHS"),
    ] = None,
    strata: Annotated[
        Sequence[str],
        Option(
            "Cox: columns whose values have their own baseline",
            kinds.NAMES,
            "COL[,COL]",
            repeat=True,
        ),
    ] = (),
    entry: Annotated[
        str | None, fitting.column("Cox: the time from which the child is at risk")
    ] = None,
    clock: Annotated[
        str | None,
        options.one_of("Cox: time since measurement (default), or age", "measurement", "age"),
    ] = None,
    errors: Annotated[
        str | None,
        options.one_of("by default sandwich with --cluster or --weights, else model", *_ERRORS),
    ] = None,
    replicates: Annotated[
        int, Option("of the bootstrap", kinds.Number(20, 100_000, whole=True), "N")
    ] = 200,
    save: Annotated[
        str | os.PathLike[str] | None,
        Option("write the model, for --models", kinds.PathName(), "MODEL.json"),
    ] = None,
    by: options.By = (),
    seed: options.Seed = options.DEFAULT_SEED,
    level: options.Level = 0.95,
    device: options.Device = "auto",
    quiet: options.Quiet = False,
    **reading: Unpack[options.RowReading],
) -> Result:
    """Fit a MIG, probit or Cox model of death to episodes.

    With no formulas, the form is that of Roodman (2022): quadratic in the indicator, with
    age_months, female and any controls. A formula is like "whz + I(whz**2) + C(site)", or "1".
    Gives equation, term, estimate, se, lower, upper, loglik and status.
    """
    from wasting.jobs.mortality.fit.describe import describe_fit
    from wasting.jobs.mortality.fit.estimate import estimate_fit
    from wasting.jobs.mortality.fit.read import FitSettings, read_fit
    from wasting.jobs.mortality.fit.save import save_models

    roles = Roles(
        time=time,
        event=event,
        alive_until=alive_until,
        entry=entry,
        cluster=cluster,
        weights=weights,
    )
    settings = FitSettings(
        family=family,
        roles=roles,
        time_unit=time_unit,
        indicator=INDICATORS[indicator],
        controls=controls,
        start=start,
        drift=drift,
        start_link=start_link,
        formula=formula,
        spell_months=spell_months,
        strata=strata,
        clock=clock,
        errors=errors,
        replicates=replicates,
        save=save,
        by=by,
        seed=seed,
        level=level,
        device=device,
        quiet=quiet,
    )
    inputs = read_fit(data, ReadOptions(**reading), settings)
    estimate = estimate_fit(inputs, settings)
    save_models(inputs, estimate)
    return describe_fit(inputs, estimate)
