"""The job's options, and its three steps."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated

import numpy as np
import pandas as pd

from wasting.errors import InputError, suggestion
from wasting.fit import pooling
from wasting.fit.mortality.model import Model
from wasting.jobs import kinds, options
from wasting.jobs.declare import JobGroup, Option, job
from wasting.jobs.mortality import models as mortality
from wasting.report import display
from wasting.report.plots import Curves, Line
from wasting.report.result import Result

if TYPE_CHECKING:
    from wasting.engine import Engine

MEASURES = {
    "risk_ratio": "Risk ratio",
    "hazard_ratio": "Hazard ratio",
    "risk": "Risk of death",
    "hazard": "Hazard, per month",
}
PAPERS_CHILD = {"age_months": 6.0, "female": 0.5}
MAX_POINTS = 10_000


def over_time(
    engine: "Engine",
    model: Model,
    profiles: Mapping[str, np.ndarray],
    names: Sequence[str],
    months: np.ndarray,
    level: float,
) -> pd.DataFrame:
    """Columns model, measure, child, months, estimate, lower and upper."""
    from wasting.fit.mortality.curves import curves

    z, parts = pooling.critical_value(level), []
    for measure, (value, se) in curves(engine, model, profiles, months).items():
        with np.errstate(all="ignore"):
            limits = [value - z * se, value + z * se]
            if measure == "risk":
                # Symmetric in the log odds, so that the interval stays below 1.
                odds, spread = value - np.log(-np.expm1(value)), z * se / -np.expm1(value)
                limits = [-np.logaddexp(0, -odds + sign * spread) for sign in (1, -1)]
            estimates = (np.exp(x).T.ravel() for x in (value, *limits))
            labels = (
                [f"{name} over {names[-1]}" for name in names[:-1]] if "ratio" in measure else names
            )
            rows = {"child": np.repeat(labels, len(months)), "months": np.tile(months, len(labels))}
            rows |= dict(zip(("estimate", "lower", "upper"), estimates, strict=True))
        if labels:
            parts.append(pd.DataFrame({"model": model.name, "measure": measure, **rows}))
    if not parts:
        raise InputError(
            f"Model {model.name} gives only hazard ratios, so name two children to compare."
        )
    return pd.concat(parts, ignore_index=True)


def time_plots(table: pd.DataFrame, level: float) -> dict[str, Curves]:
    plots = {}
    for measure, title in MEASURES.items():
        rows = table[table["measure"] == measure]
        keys = [key for key in ("model", "child") if rows[key].nunique() > 1] or ["child"]
        lines = [
            Line.of_rows(", ".join(label), part, "months", "estimate", colour=number)
            for number, (label, part) in enumerate(rows.groupby(keys, sort=False))
        ]
        if lines:
            of = "" if "child" in keys else f", {rows['child'].iloc[0]}"
            plots[measure] = Curves(
                f"{title} against time{of}",
                "Months since measurement",
                title,
                lines,
                log=measure != "risk",
                share=measure == "risk",
                caption=f"With {display.level_name(level)}s, by the delta method.",
            )
    return plots


def _profiles(
    models: Sequence[Model], values: Mapping[str, Sequence[str | float]]
) -> tuple[dict[str, np.ndarray], list[str]]:
    """The children's columns, and a name for each from what differs among them."""
    count = max(map(len, values.values()), default=1)
    known = {name for model in models for name in model.variables} | {*PAPERS_CHILD}
    known |= {"muac_mm"} if "muac_cm" in known else set()
    columns = {name: np.full(count, value) for name, value in PAPERS_CHILD.items()}
    for name, given in values.items():
        if name not in known:
            raise InputError(f"No model has the variable {name}.{suggestion(name, known)}")
        if len(given) not in (1, count):
            raise InputError(
                f"{name} has {len(given)} values and another has {count}. Give 1 or {count}."
            )
        levels = [model.levels[name] for model in models if name in model.levels]
        is_text = any(name in model.levels and name not in model.ranges for model in models)
        numbers = [{"true": 1, "false": 0}.get(str(x).lower(), x) for x in given]
        try:
            cells = np.array(list(map(str, given)), object) if is_text else np.array(numbers, float)
        except ValueError:
            raise InputError(
                f"--at {name}: found {','.join(map(str, given))}, expected numbers."
            ) from None
        for allowed in (
            allowed for allowed in levels if not set(map(str, cells)).issubset(allowed)
        ):
            raise InputError(f"--at {name}: expected one of {', '.join(allowed)}.")
        columns[name] = np.resize(cells, count)
    differing = [name for name in values if len(values[name]) > 1] or list(values)
    names = [
        ", ".join(f"{name} {str(columns[name][i]).removesuffix('.0')}" for name in differing)
        or "average"
        for i in range(count)
    ]
    if "muac_mm" in columns:
        columns["muac_cm"] = columns["muac_mm"] / 10
    return columns, names


@job(JobGroup.MORTALITY)
def predict(
    models: mortality.Models,
    *,
    whz: Annotated[
        Sequence[float] | None, Option("each child's z-score", kinds.ListOf(kinds.WHZ), "Z[,Z]")
    ] = None,
    muac_mm: Annotated[
        Sequence[float] | None,
        Option("each child's MUAC", kinds.ListOf(kinds.MUAC_MM), "MM[,MM]"),
    ] = None,
    at: Annotated[
        Mapping[str, Sequence[str | float]] | None,
        Option(
            "another variable's value, for all or for each child",
            kinds.Named(kinds.ListOf(kinds.AsGiven()), "NAME=VALUE[,VALUE]"),
            "NAME=VALUE[,VALUE]",
            repeat=True,
        ),
    ] = None,
    months: Annotated[
        Sequence[float], Option("times since measurement", kinds.ListOf(kinds.MONTHS), "T[,T]")
    ] = (1, 2, 3, 6, 9, 12),
    family: mortality.Family = "mig",
    level: options.Level = 0.95,
    device: options.Device = "auto",
    quiet: options.Quiet = False,
) -> Result:
    """Risk, hazard and their ratios over time, from saved models.

    Describe one or more children with --whz, --muac-mm and --at; ratios are over the last. Age is 6
    months and female 0.5 unless given, and other variables are at their means. Gives model,
    measure, child, months, estimate, lower and upper.
    """
    if whz and muac_mm:
        raise InputError("Give one of --whz and --muac-mm.")
    variable = "whz" if whz else "muac_cm" if muac_mm else None
    if variable is None and mortality.PUBLISHED in models:
        raise InputError("The published models need --whz or --muac-mm.")
    chosen = mortality.load_models(models, family, variable)
    values = {name: given for name, given in {"whz": whz, "muac_mm": muac_mm}.items() if given}
    profiles, names = _profiles(chosen, {**values, **(at or {})})
    times = np.unique(np.array(months, float))
    if not 0 < len(times) * len(names) <= MAX_POINTS:
        raise InputError(f"Children times months must come to between 1 and {MAX_POINTS:,}.")

    from wasting.engine import open_engine

    fine = np.union1d(np.linspace(times[0], times[-1], 45), times)
    with open_engine(device, quiet=quiet) as engine:
        parts = [
            over_time(
                engine,
                m,
                profiles,
                names,
                np.array([m.spell_months]) if m.spell_months else fine,
                level,
            )
            for m in chosen
        ]
    curves = pd.concat(parts, ignore_index=True)
    spells = {model.name for model in chosen if model.spell_months}
    table = curves[curves["months"].isin(times) | curves["model"].isin(spells)].reset_index(
        drop=True
    )
    main = next(name for name in MEASURES if name in set(parts[0]["measure"]))
    rows = parts[0][parts[0]["measure"] == main]
    row = rows[rows["child"] == rows["child"].iloc[0]].iloc[-1]
    used = {k: (v.min(), v.max()) for k, v in profiles.items() if v.dtype != object}
    notices = mortality.range_notices(
        [m for m in chosen if not m.spell_months], {"months": (times[0], times[-1])}
    )
    notices += mortality.range_notices(chosen, used)
    notices += [
        f"{m.name} is a probit, so it speaks of {m.spell_months:g} months only."
        for m in chosen
        if m.spell_months
    ]
    if table[["estimate", "lower", "upper"]].isna().any(axis=None):
        notices.append(
            "Empty values are before a Cox model's first death, or where c ≤ 0 makes death certain."
        )
    fixed = [
        f"{k} {v:g}"
        for k, v in PAPERS_CHILD.items()
        if k not in (at or {}) and any(k in m.variables for m in chosen)
    ]
    return Result(
        summary=f"{MEASURES[main]} at {row['months']:g} months, for {row['child']}, by model "
        f"{row['model']}: {display.in_words(row, 'estimate', level)}.",
        table=table,
        assumptions=(
            "Hazards are per month. Intervals are by the delta method.",
            *([f"The child has {' and '.join(fixed)}."] * bool(fixed)),
            *mortality.model_notes(chosen, profiles),
        ),
        notices=tuple(notices),
        sources=mortality.model_sources(chosen),
        plots=time_plots(curves, level),
        device=engine.device_name,
    )
