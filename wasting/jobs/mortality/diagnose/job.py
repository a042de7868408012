"""The job's options, and its three steps."""

import math
import os
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Unpack

import numpy as np
import pandas as pd

from wasting.errors import InputError
from wasting.io.episodes import MONTHS_PER_UNIT, read_episodes
from wasting.io.groups import with_groups
from wasting.io.indicators import INDICATORS
from wasting.io.schema import ReadOptions
from wasting.jobs import kinds, options
from wasting.jobs.declare import JobGroup, Option, job
from wasting.jobs.mortality import fitting as cohort
from wasting.jobs.mortality import models as mortality
from wasting.jobs.mortality.predict.job import time_plots
from wasting.report import display
from wasting.report.plots import Curves, Line
from wasting.report.result import Result
from wasting.terms import OK

if TYPE_CHECKING:
    from wasting.jobs.mortality.diagnose.estimate import Diagnostics

MAX_GROUPS_PLOTTED = 12
_SINCE = "Months since measurement"


def _plots(
    found: "Diagnostics", tables: dict[str, pd.DataFrame], level: float
) -> Iterator[tuple[str, Curves]]:
    names, interval = found.indicator.categories, display.level_name(level)
    lines = []
    for colour, (name, rows) in enumerate(
        found.survival(np.linspace(0, found.horizon, 101)).groupby("category", sort=False)
    ):
        lines.append(
            Line.of_rows(
                f"{found.indicator.column} {name}",
                rows,
                "months",
                "risk",
                style="steps",
                colour=colour,
            )
        )
        lines.append(
            Line("", list(rows["months"]), list(rows["fitted"]), style="dashed", colour=colour)
        )
    caption = (
        f"Steps are Kaplan-Meier estimates, with {interval}s. Dashes are the MIG model, "
        "averaged over each category's episodes."
    )
    yield (
        "survival",
        Curves(
            "Risk of death, observed and fitted",
            _SINCE,
            "Risk of death",
            lines,
            share=True,
            caption=caption,
        ),
    )

    contrast = f"{found.indicator.column} {names[0]} against {names[-1]}"
    caption = f"With {interval}s. A gap is where a model could not be fitted."
    ageing = tables["ageing"].assign(middle=tables["ageing"]["month"] - 0.5)
    line = Line.of_rows("", ageing, "middle", "hazard_ratio", style="points")
    yield (
        "ageing",
        Curves(
            f"Hazard ratio by month, {contrast}",
            _SINCE,
            "Cox hazard ratio",
            [line],
            log=True,
            caption=caption,
        ),
    )
    if "thinning" in tables:
        pair = " against ".join(f"{value:g}" for value in found.indicator.benchmark)
        labels = {
            "cox_hazard_ratio": f"Cox hazard ratio, {contrast}",
            "mig_risk_ratio": f"MIG one-year risk ratio, {pair}",
        }
        lines = [
            Line.of_rows(labels[name], rows, "every", "ratio", style="points", colour=colour)
            for colour, (name, rows) in enumerate(tables["thinning"].groupby("measure"))
        ]
        yield (
            "thinning",
            Curves(
                "Ratios as visits are thinned",
                "Keeping one visit in",
                "Ratio",
                lines,
                log=True,
                caption=caption,
            ),
        )
    if found.model is not None:
        curves = found.ratios(np.linspace(min(1, found.horizon / 4), 12, 45))
        yield from time_plots(curves[curves["measure"].str.endswith("ratio")], level).items()


@job(JobGroup.MORTALITY)
def diagnose(
    data: cohort.Data,
    *,
    time: cohort.Time = None,
    event: cohort.Event = None,
    time_unit: cohort.TimeUnit = None,
    child: Annotated[
        str | None, cohort.column("whose episode it is; by default child, if there is one")
    ] = None,
    weights: cohort.Weights = None,
    indicator: options.IndicatorName = "whz",
    model: Annotated[
        str | os.PathLike[str] | None,
        Option(
            "a saved MIG model to check; by default the paper's form is fitted",
            kinds.PathName(),
            "MODEL.json",
            files=True,
        ),
    ] = None,
    by: options.By = (),
    level: options.Level = 0.95,
    device: options.Device = "auto",
    quiet: options.Quiet = False,
    **reading: Unpack[options.RowReading],
) -> Result:
    """Check a MIG model against a cohort, and how measurements age.

    The main table has Kaplan-Meier risks by category beside the model's. The table `ageing` has the
    hazard ratio by month since measurement, `thinning` the ratios when visits are dropped, and
    `ratios` the model's risk and hazard ratios against time. Each has a plot.
    """
    measure = INDICATORS[indicator]
    variables = [measure.variable, "age_months", "female"]
    saved = (
        [] if model is None else mortality.load_models([os.fspath(model)], "mig", measure.variable)
    )
    if any(candidate.family != "mig" for candidate in saved):
        raise InputError(f"{model} holds a {saved[0].family} model, and --model takes a MIG one.")
    controls = {name for candidate in saved for name in candidate.variables}
    variables += sorted(controls - {*variables})
    roles = {"time": time, "event": event, "cluster": child, "weights": weights}
    table, labels = read_episodes(
        data, ReadOptions(**reading), roles, variables, by=by, find_child=True
    )
    if table.frame.empty:
        raise InputError(f"{table.name} has no usable rows.")
    if "-alive-until" in table and (table.frame["-alive-until"] < table.frame["-time"]).any():
        raise InputError(
            f"{table.name} has deaths known only to an interval, and these checks need their times."
        )
    unit, about_time = cohort.unit_of(table, time_unit)
    table.frame = table.frame.drop(columns="-alive-until", errors="ignore")
    table.frame["-time"] = (table.frame["-time"] * MONTHS_PER_UNIT[unit]).round(9)
    if "-cluster" not in table:
        table.notices.append(
            "With no --child column, visits can't be thinned and errors are not clustered."
        )

    from wasting.engine import open_engine
    from wasting.jobs.mortality.diagnose.estimate import Diagnostics

    every = list(zip(labels, cohort.groups(table, len(labels)), strict=True))
    table.notices += [f"{' / '.join(x)} has no usable rows." for x, frame in every if frame.empty]
    labels = [label for label, frame in every if len(frame)]
    frames = [frame for _, frame in every if len(frame)]
    collected, plots = [], {}
    with (
        open_engine(device, quiet=quiet) as engine,
        engine.progress.task("Checking", len(frames)) as progress,
    ):
        for label, frame in zip(labels, frames, strict=True):
            name = " / ".join(label)
            own = [m for m in saved if m.name == name or len(saved) == 1]
            if saved and not own:
                raise InputError(
                    f"{model} holds {', '.join(m.name for m in saved)}. Give their --by."
                )
            with progress.step(1):
                found = Diagnostics(
                    engine, frame, variables, measure, own[0] if own else None, level
                )
                whole = np.arange(1.0, math.floor(found.horizon) + 1)
                tables = {
                    "survival": found.survival(whole if len(whole) else np.array([found.horizon])),
                    "ageing": found.ageing(),
                    **({"thinning": found.thinning()} if "-cluster" in table else {}),
                    "ratios": found.ratios(np.array([1.0, 2, 3, 6, 9, 12])).drop(columns="model"),
                }
            collected.append(tables)
            if found.status != OK:
                table.notices.append(f"The MIG fit{f' for {name}' * bool(name)}: {found.status}.")
            for key, plot in (
                _plots(found, tables, level) if len(collected) <= MAX_GROUPS_PLOTTED else ()
            ):
                plots[f"{key}:{name}" if name else key] = replace(
                    plot, title=f"{name}: " * bool(name) + plot.title
                )

    stacked = {}
    for key in collected[0]:
        parts = [tables[key] for tables in collected]
        stacked[key] = with_groups(
            pd.concat([p for p in parts if len(p)] or parts), by, labels, [len(p) for p in parts]
        )
    main = stacked.pop("survival")
    compared = main.dropna(subset=["risk", "fitted"])
    inside = compared["fitted"].between(compared["lower"], compared["upper"]).sum()
    return Result(
        summary=f"The MIG model's risk lies inside the Kaplan-Meier {display.level_name(level)} at "
        f"{inside:,} of {len(compared):,} points."
        if len(compared)
        else "No MIG model could be fitted to compare with the Kaplan-Meier risks.",
        table=main,
        tables=stacked,
        excluded=table.excluded,
        assumptions=(
            about_time,
            "Kaplan-Meier intervals treat episodes as independent. Hazard ratios compare the most "
            "and least wasted categories, with no controls.",
        ),
        notices=tuple(table.notices),
        plots=plots,
        shown=tuple(key for key in ("ageing", "thinning") if key in stacked),
        device=engine.device_name,
    )
