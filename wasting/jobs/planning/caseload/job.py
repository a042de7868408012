"""The job's options, and its three steps."""

import os
from collections import defaultdict
from collections.abc import Sequence
from typing import Annotated, Any, Unpack

import numpy as np
import pandas as pd

from wasting.engine.progress import Progress
from wasting.errors import InputError
from wasting.fit.planning.caseload import Cases, expected_cases
from wasting.fit.uncertainty import intervals
from wasting.io.areas import read_areas
from wasting.io.formats import TableLike
from wasting.io.groups import group_codes, with_groups
from wasting.io.schema import ReadOptions
from wasting.jobs import kinds, options
from wasting.jobs.areas import children_of, conditions_of, doubts, interval_doubts
from wasting.jobs.declare import JobGroup, Option, job
from wasting.jobs.planning import area_draws, k_sources
from wasting.jobs.planning.area_draws import AreaDraws, Centring
from wasting.published import source
from wasting.report import display
from wasting.report.plots import Forest
from wasting.report.result import Result
from wasting.terms import MONTHS_IN_YEAR, TOTAL

COUNTS = list(Cases._fields)
OPTIONAL = ("year", "condition", "k", "multiplier", "duration_months", "child_share")


def _limits(drawn: Any, level: float) -> Any:
    return intervals.limits(drawn, level) if np.ndim(drawn) else (drawn, drawn)


def _estimate(
    rows: pd.DataFrame,
    k: k_sources.KSource,
    draws: AreaDraws,
    months: float,
    level: float,
    progress: Progress,
) -> pd.DataFrame:
    """One condition's areas, a total for each group, and a total for all under group −1."""
    point = expected_cases(rows.population, rows.prevalence, rows.coverage, k.rows["k"], months)
    table = rows[["group", "area", "year"]].assign(**point._asdict(), k_used=k.rows["k"])
    keys = area_draws.keys(
        rows, [c for c in rows if c in ("area", "year", "condition") or c.startswith("by:")]
    )
    areas = list(zip(rows.itertuples(), k.rows.itertuples(), keys, strict=True))
    totals: dict[int, Any] = defaultdict(float)
    centring: dict[int, Centring] = defaultdict(Centring)
    limits, summed = np.empty((len(rows), 2)), {}

    def finish(group: int) -> None:
        summed[group] = _limits(totals.pop(group) * centring.pop(group).factor, level)

    with progress.task("Drawing", len(rows)):
        for group, members in rows.groupby("group").indices.items():
            for place in members:
                row, own, key = areas[place]
                n, p, c = (draws.of(row, name, key) for name in area_draws.SHAREABLE)
                drawn = expected_cases(n, p, c, draws.k(own, k.level, row.condition), months)
                limits[place] = _limits(drawn.caseload, level)
                weight = expected_cases(row.population, 1, row.coverage, own.k, months).caseload
                for total in (group, -1):
                    totals[total] = totals[total] + drawn.caseload
                    stream = "prevalence" in draws.shared or key
                    centring[total].add(weight, row.prevalence, p, stream)
                progress.advance(1)
            finish(group)
    finish(-1)
    table[["lower", "upper"]] = limits
    sums = table.groupby("group")[COUNTS].sum()
    sums.loc[-1] = sums.sum()
    sums[["lower", "upper"]] = np.array([summed[group] for group in sums.index])
    sums["k_used"] = sums["incident"] / sums["prevalent"].where(sums["prevalent"] > 0) * 12 / months
    table = pd.concat([table, sums.reset_index().assign(area=TOTAL)], ignore_index=True)
    # Areas with no case found have draws above their estimate only, and so may their total.
    return table.assign(
        lower=np.minimum(table["lower"], table["caseload"]),
        upper=np.maximum(table["upper"], table["caseload"]),
    )


def _alternatives(rows: pd.DataFrame, condition: str, months: float) -> pd.DataFrame:
    found = []
    for name in k_sources.published_names(condition):
        k = k_sources.resolve(name, rows, condition).rows["k"].iloc[0]
        total = expected_cases(
            rows.population, rows.prevalence, rows.coverage, k, months
        ).caseload.sum()
        found.append({"condition": condition, "k_source": name, "k": k, "caseload": total})
    return pd.DataFrame(found)


def _summary(totals: pd.DataFrame, months: float, level: float) -> str:
    parts = []
    for _, row in totals.iterrows():
        food = (
            f", and to use {display.number(row['cartons'])} cartons" if row["cartons"] > 0 else ""
        )
        parts.append(
            f"In {months:g} months, expect to treat "
            f"{display.in_words(row, 'caseload', level, unit='children')} for "
            f"{row['condition'].upper()}, of {display.number(row['burden'])} who need it{food}."
        )
    return " ".join(parts)


def _forest(table: pd.DataFrame, months: float, level: float) -> Forest:
    areas = table[table["area"] != TOTAL].sort_values(["condition", "caseload"], ascending=False)
    return Forest.of_rows(
        areas,
        areas["area"] + (" " + areas["year"].astype(object)).fillna(""),
        "caseload",
        title=f"Children to treat in {months:g} months, by area",
        axis=f"Caseload, with {display.level_name(level)}",
        sections=list(areas["condition"].str.upper()) * (areas["condition"].nunique() > 1),
    )


@job(JobGroup.PLANNING)
def caseload(
    areas: Annotated[
        TableLike, Option("a table, a row an area", kinds.TableFile(), "AREAS", files=True)
    ],
    *,
    k: Annotated[
        float | str | os.PathLike[str] | Result | None,
        Option(
            "k for a year: a number, a published name such as isanaka-2021, or a saved result",
            k_sources.KGiven(),
            "K",
            files=True,
        ),
    ] = None,
    k_interval: Annotated[
        Sequence[float] | None,
        Option(
            "the limits of a k given as a number",
            kinds.ListOf(kinds.Number(0, 1000), count=2),
            "LOW,HIGH",
        ),
    ] = None,
    duration_months: Annotated[
        float | None,
        Option("an untreated episode's length, in place of k", kinds.MONTHS, "MONTHS"),
    ] = None,
    months: Annotated[float, Option("the planning period", kinds.MONTHS, "MONTHS")] = 12,
    condition: options.Condition = None,
    child_share: options.ChildShare = None,
    cartons_per_child: Annotated[
        float | None,
        Option(
            "food for one treatment (default 1 for SAM, none for MAM)", kinds.Number(0, 100), "N"
        ),
    ] = None,
    shared: Annotated[
        Sequence[str],
        Option(
            "inputs whose error all areas share, as from one national survey",
            kinds.ListOf(kinds.Choice(tuple(area_draws.SHAREABLE))),
            "INPUT[,INPUT]",
            repeat=True,
        ),
    ] = (),
    input_level: options.InputLevel = 0.95,
    by: options.By = (),
    draws: options.Draws = 20_000,
    seed: options.Seed = options.DEFAULT_SEED,
    level: options.Level = 0.95,
    quiet: options.Quiet = False,
    **reading: Unpack[options.ShareReading],
) -> Result:
    """Burden, caseload and cartons, by area and in total.

    Reads area, population, prevalence and coverage, each with any _lower and _upper; and any k,
    duration_months, child_share and condition. Gives area, prevalent, incident, burden, caseload,
    lower, upper and cartons. The table `alternatives` has the total under each published k.
    """
    if duration_months is not None and (k is not None or k_interval):
        raise InputError("Give --k or --duration-months, not both: k is 12 over the duration.")
    if duration_months is not None:
        k = MONTHS_IN_YEAR / duration_months
    read = read_areas(
        areas,
        ReadOptions(**reading),
        required=area_draws.SHAREABLE,
        optional=OPTIONAL,
        by=by,
        condition=condition or "sam",
    )
    conditions = conditions_of(read, condition)
    by = [name for name in by if name != "condition"]
    codes, labels = group_codes(read.frame, [f"by:{name}" for name in by])
    frame = area_draws.with_limits(children_of(read, child_share), input_level).assign(
        group=codes, condition=conditions
    )
    if conditions.nunique() > 1 and cartons_per_child is not None:
        raise InputError(
            "--cartons-per-child is for one food. Give it with --condition sam or mam."
        )
    sampler = AreaDraws(seed, draws, input_level, shared)
    parts, alternatives, sources = [], [], []
    for name in sorted(set(conditions), reverse=True):
        rows = frame[frame["condition"] == name]
        sources.append(k_sources.for_table(read, rows, k, name, k_interval, input_level))
        part = _estimate(rows, sources[-1], sampler, months, level, Progress(quiet=quiet))
        food = (
            cartons_per_child if cartons_per_child is not None else 1 if name == "sam" else np.nan
        )
        part = part.assign(condition=name, cartons=food * part["caseload"])
        order = part["group"].replace(-1, len(labels))
        parts.append(
            part.loc[order.sort_values(kind="stable").index][
                lambda t: (t["group"] < 0) | (t["area"] != TOTAL) | bool(by)
            ]
        )
        alternatives.append(_alternatives(rows, name, months))
    table = pd.concat(parts, ignore_index=True)
    lead = (
        ["condition"] * ("condition" in read.origins)
        + ["area"]
        + ["year"] * ("year" in read.origins and "year" not in by)
    )
    named = [labels[group] if group >= 0 else (TOTAL,) * len(by) for group in table["group"]]
    shown = table[[*lead, *COUNTS, "lower", "upper", "cartons", "k_used"]]

    notices = [
        *read.notices,
        *(text for found in sources for text in found.notices),
        *doubts(frame),
        *(
            t
            for n in area_draws.SURVEYED
            for t in interval_doubts(frame, n, shared, f"--shared {n}")
        ),
    ]
    if len(sources) > 1 and len({x for found in sources for x in found.rows["k"]}) == 1:
        notices.append("SAM and MAM have the same k here, though their episodes differ in length.")
    people = "population is children aged 6 to 59 months."
    if child_share is not None or "child_share" in read.origins:
        people = "population is of all ages, and child_share of it is aged 6 to 59 months."
    food_text = "A child with SAM needs one carton of 150 sachets. No figure is assumed for MAM."
    return Result(
        summary=_summary(table[table["group"] < 0], months, level),
        table=with_groups(shown, by, named, 1),
        tables={"alternatives": pd.concat(alternatives, ignore_index=True)},
        excluded=read.excluded,
        assumptions=(
            f"burden is population × prevalence × (1 + k × {months:g}/12), and caseload is "
            f"coverage × burden. {people}",
            *dict.fromkeys(found.text for found in sources),
            "lower and upper are the caseload's. In a total, a k that areas share has one error"
            + "".join(f", as has {name}" for name in shared)
            + "; other errors are independent.",
            food_text
            if cartons_per_child is None
            else f"A treated child needs {cartons_per_child:g} carton(s).",
        ),
        notices=tuple(dict.fromkeys(notices)),
        sources=tuple(
            dict.fromkeys([source("bulti-2017"), *(s for found in sources for s in found.sources)])
        ),
        plots={"caseload": _forest(table, months, level)},
        details=("k_used",),
        shown=("alternatives",) * (k is None and any(found.sources for found in sources)),
    )
