"""The job's options, and its three steps."""

import json
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Unpack

import numpy as np
import pandas as pd

from wasting.errors import InputError
from wasting.fit import pooling
from wasting.fit.mortality import formulas
from wasting.fit.mortality.model import EQUATIONS, Model, to_stored
from wasting.io.episodes import MONTHS_PER_UNIT, leave_out_short, read_episodes
from wasting.io.groups import with_groups
from wasting.io.indicators import INDICATORS
from wasting.io.safe_files import atomic_write, check_destination
from wasting.io.schema import ReadOptions
from wasting.io.table import Table
from wasting.jobs import kinds, options
from wasting.jobs.declare import JobGroup, Option, job
from wasting.jobs.mortality import fitting as cohort
from wasting.report import display
from wasting.report.plots import Forest
from wasting.report.result import Result

if TYPE_CHECKING:
    from wasting.fit.mortality.regression import Fitted

_ONLY_FOR = {
    "start": ("mig",),
    "drift": ("mig",),
    "start-link": ("mig",),
    "formula": ("probit", "cox"),
    "spell-months": ("probit",),
    "strata": ("cox",),
    "entry": ("cox",),
    "clock": ("cox",),
}
_TITLES = {"mig": "MIG", "probit": "probit", "cox": "Cox"}
_ERRORS = {"model": "model-based", "sandwich": "by the sandwich", "bootstrap": "by the bootstrap"}


def _formula(help: str) -> Option:
    return Option(help, kinds.Text(or_number=True), "FORMULA")


def _cut_to_spell(table: Table, spell_months: float, months_per_unit: float) -> None:
    """Death within the spell is the outcome, so a child lost before its end has none."""
    frame, spell = table.frame, spell_months / months_per_unit
    died = (frame["-event"] == 1) & (frame["-time"] <= spell * (1 + 1e-9))
    alive = frame["-time"]
    if "-alive-until" in frame:
        alive = frame["-alive-until"].where(frame["-event"] == 1).fillna(alive)
    table.frame = frame.assign(
        **{"-event": died.astype(float), "-time": frame["-time"].clip(upper=spell)}
    )
    leave_out_short(table, died, alive * months_per_unit, spell_months)


def _spell(frame: pd.DataFrame, months_per_unit: float) -> tuple[float, list[str]]:
    """The horizon that a probit speaks of, where none is stated."""
    if "-time" not in frame:
        return 12.0, [
            "The spells are taken to last 12 months. If they do not, give --spell-months."
        ]
    survived = frame["-time"][frame["-event"] == 0] * months_per_unit
    months = float(f"{survived.mean():.3g}")
    if not survived.max() > 1.02 * survived.min():
        return months, []
    return months, [
        f"Survivors' spells run from {survived.min():.3g} to {survived.max():.3g} months, so the "
        f"probit speaks of no one horizon; it is saved as {months:g} months. To cut them to one "
        "length, give --spell-months."
    ]


def _coefficients(fitted: "Fitted", level: float) -> pd.DataFrame:
    model = fitted.model
    # A coefficient on its boundary has no error.
    variance = np.diag(model.covariance)
    se = np.sqrt(np.where(variance > 0, variance, np.nan))
    half_width = pooling.critical_value(level) * se
    return pd.DataFrame(
        {
            "equation": [term.equation for term in model.terms],
            "term": [term.name for term in model.terms],
            "estimate": model.estimates,
            "se": se,
            "lower": model.estimates - half_width,
            "upper": model.estimates + half_width,
            "loglik": fitted.loglik,
            "status": fitted.status,
        }
    )


def _summary(counts: pd.DataFrame, title: str, *, grouped: bool) -> str:
    scope = f"{counts['episodes'].sum():,} episodes with {counts['deaths'].sum():,} deaths"
    fitted, first = counts["loglik"].count(), counts.iloc[0]
    if grouped:
        return f"{title} models are fitted in {fitted} of {len(counts)} groups, from {scope}."
    if not fitted:
        return f"No {title} model could be fitted to {scope}: {first['status']}."
    return f"A {title} model is fitted to {scope}, with log-likelihood {first['loglik']:,.4f}."


def _plot(
    parts: Sequence[pd.DataFrame], labels: Sequence[tuple[str, ...]], title: str, level: float
) -> Forest:
    rows = pd.concat(
        part.assign(section=" / ".join([*label, ""]) + part["equation"])
        for label, part in zip(labels, parts, strict=True)
    )
    return Forest(
        title=f"{title} model: coefficients",
        axis=f"Estimate, with {display.level_name(level)}",
        labels=list(rows["term"]),
        estimate=list(rows["estimate"]),
        lower=list(rows["lower"]),
        upper=list(rows["upper"]),
        pooled=[False] * len(rows),
        sections=list(rows["section"]),
        log=False,
    )


def _save(models: Sequence[Model], path: str, inputs: Sequence[str]) -> None:
    with atomic_write(path, inputs) as temporary:
        temporary.write_text(
            json.dumps(to_stored(models), indent=1, allow_nan=False) + "\n", "utf-8"
        )


@job(JobGroup.MORTALITY)
def fit(
    family: Annotated[str, options.one_of("the kind of model", *EQUATIONS)],
    data: cohort.Data,
    *,
    time: cohort.Time = None,
    event: cohort.Event = None,
    time_unit: cohort.TimeUnit = None,
    alive_until: Annotated[
        str | None, cohort.column("for a death known only to an interval, when the interval starts")
    ] = None,
    cluster: Annotated[
        str | None, cohort.column("what episodes share errors by, such as the child")
    ] = None,
    weights: cohort.Weights = None,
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
        str | None, cohort.column("Cox: the time from which the child is at risk")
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
    given: list[Any] = [start, drift, start_link, formula, spell_months, strata, entry, clock]
    for (name, families), value in zip(_ONLY_FOR.items(), given, strict=True):
        if value and family not in families:
            raise InputError(f"--{name} is for {' and '.join(families)} models, not {family}.")
    inputs = [] if isinstance(data, pd.DataFrame) else [os.fspath(data)]
    if save is not None:
        check_destination(save, inputs)
    others = ["age_months"] * (clock != "age") + ["female"]
    texts = cohort.preferred(family, INDICATORS[indicator].variable, others)
    texts |= {k: v for k, v in {"start": start, "drift": drift, family: formula}.items() if v}
    texts[list(texts)[-1]] += "".join(f" + {formulas.as_term(name)}" for name in controls)
    equations, variables = cohort.parsed(texts)
    if family == "cox" and not variables:
        raise InputError("A Cox model has no constant, so --formula needs at least one column.")
    roles = {"time": time, "event": event, "alive-until": alive_until, "entry": entry}
    table, labels = read_episodes(
        data,
        ReadOptions(**reading),
        roles | {"cluster": cluster, "weights": weights},
        list(dict.fromkeys(variables + ["age_months"] * (clock == "age"))),
        by=by,
        strata=strata,
        needs_time=family != "probit",
    )
    unit, about_time = cohort.unit_of(table, time_unit)
    months = MONTHS_PER_UNIT[unit]
    if spell_months and "-time" in table:
        _cut_to_spell(table, spell_months, months)
    if clock == "age":
        # Rounding lets equal ages tie, and one episode end where the next begins.
        age, frame = table.frame["age_months"], table.frame
        moved = {
            name: (age + months * frame.get(name, 0)).round(8)
            for name in ("-entry", "-time", "-alive-until")
            if name in frame or name == "-entry"
        }
        table.frame = frame.assign(**moved)

    from wasting.engine import open_engine
    from wasting.fit.inference import Errors
    from wasting.fit.mortality.regression import Specification, fit_model

    method = errors or ("sandwich" if cluster or weights else "model")
    with_baseline = family == "cox" and clock != "age" and not strata
    specification = Specification(
        family,
        equations,
        start_link or "identity",
        Errors(method, replicates, seed),
        with_baseline and save is not None,
    )
    frames = cohort.groups(table, len(labels))
    fits, notices = [], table.notices
    with (
        open_engine(device, quiet=quiet) as engine,
        engine.progress.task("Fitting", len(frames)) as progress,
    ):
        for label, frame in zip(labels, frames, strict=True):
            name = " / ".join(label) or Path(save or family).stem
            sample, columns = cohort.sample_of(frame, strata), cohort.columns_of(frame, variables)
            with progress.step(1):
                fitted = fit_model(engine, specification, sample, columns)
            model = replace(fitted.model, name=name, source=f"Fitted to {Path(table.name).name}")
            model = model.in_time_unit(months, since_measurement=clock != "age")
            said = fitted.notices
            if family == "probit" and np.isfinite(fitted.loglik):
                spell, more = (spell_months, []) if spell_months else _spell(frame, months)
                model, said = replace(model, spell_months=spell), said + more
            notices += [f"{name}: {text}" if by else text for text in said]
            fits.append(fitted._replace(model=model))

    usable = [fitted.model for fitted in fits if np.isfinite(fitted.loglik)]
    if save is not None:
        if usable:
            _save(usable, os.fspath(save), inputs)
        notices.append(
            f"Saved {len(usable)} of {len(fits)} model(s) in {save}."
            if usable
            else f"Nothing was fitted, so {save} is not written."
        )
    parts = [_coefficients(fitted, level) for fitted in fits]
    result = with_groups(pd.concat(parts), by, labels, [len(part) for part in parts])
    counts = pd.DataFrame(
        {
            "episodes": len(frame),
            "deaths": int(frame["-event"].sum()),
            "loglik": fitted.loglik,
            "status": fitted.status,
        }
        for frame, fitted in zip(frames, fits, strict=True)
    )
    title, about = (
        _TITLES[family],
        {
            "mig": f"start is {'log c' if start_link == 'log' else 'c'}, the starting health; "
            "drift is μ, its mean fall per unit of time.",
            "probit": "Estimates are on the probit scale.",
            "cox": "Estimates are log hazard ratios, with Efron's ties and "
            f"{'age' if clock == 'age' else 'time since measurement'} as the clock.",
        }[family],
    )
    clustered = f", clustered by {cluster}" if cluster and method != "model" else ""
    return Result(
        summary=_summary(counts, title, grouped=bool(by)),
        table=result,
        tables={"fits": with_groups(counts, by, labels, 1)},
        excluded=table.excluded,
        assumptions=(about, about_time, f"Errors are {_ERRORS[method]}{clustered}."),
        notices=tuple(notices),
        plots={"coefficients": _plot(parts, labels, title, level)},
        inputs=(os.path.realpath(save),) if save is not None and usable else (),
        device=engine.device_name,
    )
