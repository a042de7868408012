"""The job's options, and its three steps."""

from typing import TYPE_CHECKING, Annotated

import numpy as np
import pandas as pd

from wasting.errors import InputError
from wasting.jobs import kinds, options
from wasting.jobs.declare import JobGroup, Option, job
from wasting.jobs.markov.draws import Draws, File, with_limits
from wasting.report import display
from wasting.report.plots import Curves, Line, Plot
from wasting.report.result import Result
from wasting.terms import OK

if TYPE_CHECKING:
    from wasting.fit.markov.model import Markov

BASELINE = "baseline"
EVENTS = ["new_mam", "new_sam", "mam_admissions", "sam_admissions", "admissions", "deaths"]
FIGURES = ["estimate", "lower", "upper", "difference", "difference_lower", "difference_upper"]
MAX_CELLS = 2 * 10**8
_TITLES = {
    "sam": "Children with untreated SAM",
    "mam": "Children with untreated MAM",
    "admissions": "Admissions a month",
    "deaths": "Deaths a month",
}


def _events(model: "Markov", flows: np.ndarray) -> np.ndarray:
    """From [scenario, month, flow, point] to [scenario, month, event, point]."""
    names = model.flow_names
    members = [
        *(
            [
                names.index(onset),
                *(i for i in model.structure.relapses if names[i].endswith(onset[-5:])),
            ]
            for onset in ("healthy->mam", "mam->sam")
        ),
        *(
            [i for i in model.admissions if names[i].endswith(f"->{c}_treated")]
            for c in ("mam", "sam")
        ),
        model.admissions,
        [i for i, name in enumerate(names) if name.endswith("->dead")],
    ]
    return np.stack([flows[:, :, each].sum(axis=2) for each in members], axis=2)


def _paired(values: np.ndarray, valid: np.ndarray, level: float) -> np.ndarray:
    """From [scenario, ..., point] to a row for each scenario and cell, with the columns FIGURES."""
    rows = [
        np.concatenate([with_limits(own, ok, level), with_limits(own - values[0], ok, level)])
        .reshape(6, -1)
        .T
        for own, ok in zip(values, valid, strict=True)
    ]
    return np.concatenate(rows)


def _frame(figures: np.ndarray, statuses: np.ndarray, **labels: object) -> pd.DataFrame:
    frame = pd.MultiIndex.from_product(list(labels.values()), names=list(labels)).to_frame(
        index=False
    )
    frame[FIGURES] = figures
    return frame.assign(status=statuses.repeat(len(frame) // len(statuses)))


def _summary(totals: pd.DataFrame, months: int, areas: int, level: float) -> str:
    deaths = totals[(totals["measure"] == "deaths") & (totals["status"] == OK)]
    if deaths.empty:
        return f"Nothing could be projected: {totals['status'].iloc[0]}."
    if areas > 1:
        return (
            f"{deaths['area'].nunique():,} of {areas:,} areas are projected over {months} months."
        )
    text = (
        f"Over {months} months, the baseline has "
        f"{display.in_words(deaths.iloc[0], 'estimate', level, unit='deaths')}."
    )
    for _, row in deaths[1:].iterrows():
        sign = -1 if row["difference"] <= 0 else 1
        low, high = sorted(sign * row[["difference_lower", "difference_upper"]])
        text += (
            f" {row['scenario']} {'averts' if sign < 0 else 'adds'} "
            f"{display.interval(sign * row['difference'], low, high)}."
        )
    return text


def _plots(table: pd.DataFrame, level: float) -> dict[str, Plot]:
    table = table[table["status"] == OK]
    area = table["area"].iloc[0] if len(table) else ""
    plots: dict[str, Plot] = {}
    for measure, title in _TITLES.items():
        parts = table[(table["measure"] == measure) & (table["area"] == area)].groupby(
            "scenario", sort=False
        )
        lines = [
            Line.of_rows(name, rows, "month", "estimate", colour=(1, 0, *range(2, 30))[i])
            for i, (name, rows) in enumerate(parts)
        ]
        caption = (
            f"Bands are {display.level_name(level)}s. They overlap more than the paired "
            "differences imply."
        )
        plots[measure] = Curves(
            title + f": {area}" * bool(area),
            "Month",
            "Children",
            lines,
            caption=caption * table["lower"].notna().any().item(),
        )
    return plots


@job(JobGroup.MODELS)
def markov_project(
    file: File,
    *,
    months: Annotated[
        int | None,
        Option(
            "how far to project; by default as the file says",
            kinds.Number(1, 600, whole=True),
            "N",
        ),
    ] = None,
    draws: options.Draws = 2000,
    seed: options.Seed = options.DEFAULT_SEED,
    level: options.Level = 0.95,
    device: options.Device = "auto",
    precision: options.Precision = "float64",
    quiet: options.Quiet = False,
) -> Result:
    """Children by state and month, under what-if scenarios.

    Gives scenario, month, measure (a state, new cases, admissions or deaths), estimate, lower,
    upper, and the paired difference from the baseline. The table `totals` sums events over time.
    """
    from wasting.engine import open_engine
    from wasting.jobs.markov import read as markov_model

    loaded = markov_model.load(file, calibrating=False, months=months)
    model, months = loaded.model, loaded.months
    names, changes = [BASELINE, *model.scenarios], [(), *model.scenarios.values()]
    cells = len(names) * (months + 1) * (len(model.states) + len(model.structure.flows))
    if cells * draws * bool(model.uncertain) > MAX_CELLS:
        raise InputError(
            f"These scenarios and months allow up to {MAX_CELLS // cells:,} draws. Lower --draws."
        )
    sampler, monthly, summed = Draws(model, draws, seed), [], []
    with (
        open_engine(device, quiet=quiet, precision=precision) as engine,
        engine.progress.task("Projecting", len(model.areas)) as progress,
    ):
        for areas, numbers, values in sampler.blocks(2**23 // cells):
            found = model.project(engine, values, numbers, months)
            statuses = np.array(
                [model.statuses(*pair) for pair in zip(found["failure"], changes, strict=True)]
            )
            for area, own in zip(
                areas, np.arange(len(numbers)).reshape(len(areas), -1), strict=True
            ):
                valid, status = statuses[:, own] == OK, statuses[:, own[0]]
                for place in np.flatnonzero(valid[:, 0]):
                    sampler.record(statuses[place, own[1:]], model.areas[area], names[place])
                with np.errstate(invalid="ignore"):
                    events, labels = (
                        _events(model, found["flows"][..., own]),
                        {"area": [model.areas[area]], "scenario": names},
                    )
                    parts = [
                        _frame(
                            _paired(found["states"][..., own], valid, level),
                            status,
                            **labels,
                            month=range(months + 1),
                            measure=model.states,
                        ),
                        _frame(
                            _paired(events, valid, level),
                            status,
                            **labels,
                            month=range(1, months + 1),
                            measure=EVENTS,
                        ),
                    ]
                    summed.append(
                        _frame(
                            _paired(events.sum(axis=1), valid, level),
                            status,
                            **labels,
                            measure=EVENTS,
                        )
                    )
                order = lambda c: c.map(names.index) if c.name == "scenario" else c  # noqa: E731
                monthly.append(
                    pd.concat(parts).sort_values(["scenario", "month"], key=order, kind="stable")
                )
            progress.advance(len(areas))
    table, totals = (pd.concat(parts, ignore_index=True) for parts in (monthly, summed))
    unnamed = [] if loaded.named_areas else ["area"]
    assumptions = [
        "A scenario keeps the baseline's monthly probabilities except where it says otherwise, so "
        "treating more MAM leaves fewer children to develop SAM. Differences are paired by draw.",
        sampler.assumption,
    ]
    further = {"totals": totals, "failures": sampler.table("area", "scenario")}
    return Result(
        summary=_summary(totals, months, len(model.areas), level),
        table=table.drop(columns=unnamed),
        tables={name: frame.drop(columns=unnamed) for name, frame in further.items()},
        plots=_plots(table, level),
        shown=("totals",),
        details=("lower", "upper"),
        preview=True,
        device=engine.device_name,
        **markov_model.described(loaded, assumptions=assumptions, notices=sampler.notices),
    )
