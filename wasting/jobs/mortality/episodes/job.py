"""The job's options, and its three steps."""

from collections.abc import Sequence
from typing import Annotated, Unpack

import numpy as np
import pandas as pd

from wasting.errors import InputError
from wasting.io.children import AGES_MONTHS, ChildOptions
from wasting.io.episodes import leave_out_short
from wasting.io.formats import TableLike
from wasting.io.groups import with_groups
from wasting.io.indicators import INDICATORS
from wasting.io.table import Table
from wasting.io.visits import read_visits
from wasting.jobs import kinds, options
from wasting.jobs.declare import JobGroup, Option, job
from wasting.jobs.mortality import episode_counts as cohort_tables
from wasting.report.plots import Curves, Line
from wasting.report.result import Result
from wasting.terms import DAYS_PER_MONTH

SAME_TIME = 1e-9


def _follow(table: Table, spell_months: float | None, *, interval: bool) -> pd.DataFrame:
    """Each episode's length and outcome. Visits that start none are left out, with the reason."""
    table.leave_out(table.frame["value"].isna(), "no usable measurement")
    frame = table.frame
    following = frame.groupby("person")["time"].shift(-1)
    if spell_months is not None:
        following[:] = np.nan
    died = following.isna() & frame["death"].notna()
    end = following.fillna(frame["death"]).fillna(frame["last_seen"])
    table.frame = frame.assign(
        months=end - frame["time"], died=died, alive_until=frame["last_seen"] - frame["time"]
    )
    table.leave_out(table.frame["age_months"].isna(), "age_months is missing")
    age = table.frame["age_months"]
    table.leave_out((age < AGES_MONTHS[0]) | (age >= AGES_MONTHS[1]), "age outside 6 to 59 months")
    table.leave_out(table.frame["female"].isna(), "sex is missing")
    if spell_months is not None:
        table.leave_out(table.frame.duplicated("person"), "not the child's first measurement")
        frame = table.frame
        died = frame["died"] & (frame["months"] <= spell_months + SAME_TIME)
        known = frame["months"].mask(frame["died"] & interval, frame["alive_until"])
        table.frame = frame.assign(months=frame["months"].where(died, spell_months), died=died)
        leave_out_short(table, died, known, spell_months)
    frame = table.frame
    table.leave_out(~frame["died"] & (frame["months"] < SAME_TIME), "last visit, with no follow-up")
    frame = table.frame
    if (sudden := frame["months"] < SAME_TIME).any():
        table.notices.append(
            f"{sudden.sum():,} death(s) at the time of a visit are put half a day later."
        )
    return frame.assign(months=frame["months"].mask(sudden, 0.5 / DAYS_PER_MONTH))


@job(JobGroup.MORTALITY)
def episodes(
    visits: Annotated[
        TableLike, Option("a table, a row a visit", kinds.TableFile(), "VISITS", files=True)
    ],
    *,
    indicator: options.IndicatorName = "whz",
    spell_months: Annotated[
        float | None,
        Option(
            "one spell of this length a child, from the first measurement", kinds.MONTHS, "MONTHS"
        ),
    ] = None,
    deaths: Annotated[
        str,
        options.one_of(
            "whether a death's date is when it happened or when it was found", "exact", "interval"
        ),
    ] = "exact",
    keep: Annotated[
        Sequence[str],
        Option("columns to carry over, such as controls", kinds.NAMES, "COL[,COL]", repeat=True),
    ] = (),
    condition: Annotated[
        str, options.one_of("what the series counts", "gam", "mam", "sam")
    ] = "gam",
    round_months: Annotated[
        int | None,
        Option(
            "months in a row of the series; by default the usual gap between visits",
            kinds.Number(1, 24, whole=True),
            "N",
        ),
    ] = None,
    by: options.By = (),
    quiet: options.Quiet = False,
    **reading: Unpack[options.ChildReading],
) -> Result:
    """Turn a cohort's visits into episodes, with their counts.

    Reads child, sex, age_months (or date and birth_date), and whz (or weight_kg and height_cm) or
    muac_mm. A death is in death_date or death_age_months, or on a row of its own with died = 1. The
    table `categories` counts episodes and deaths, `series` counts cases by month, and `problems`
    lists overlaps, repeated visits and visits after death.
    """
    measure = INDICATORS[indicator]
    keep = [name for name in keep if name not in by]
    read = read_visits(visits, ChildOptions(**reading), measure.column, by=by, keep=keep)
    table, seen = read.table, read.table.frame
    found = _follow(table, spell_months, interval=deaths == "interval")
    listed = pd.DataFrame(
        {
            "child": found["child"].astype(str),
            "age_months": found["age_months"],
            "female": found["female"].astype(int),
            measure.column: found["value"],
            "months": found["months"],
            "died": found["died"].astype(int),
        }
    )
    if deaths == "interval":
        listed["alive_until"] = found["alive_until"].where(found["died"])
    for name in keep:
        if name in listed:
            raise InputError(f"--keep {name}: the output has a column of that name already.")
        kept = found[f"by:{name}"]
        listed[name] = kept if kept.dtype.kind == "f" else kept.astype(object)

    numbers = range(len(read.labels))
    rows = found.groupby("group").indices
    categories = [cohort_tables.categories(listed.iloc[rows.get(n, [])], measure) for n in numbers]
    rows = seen.groupby("group").indices
    series = [
        cohort_tables.series(
            seen.iloc[rows.get(n, [])], measure, condition, round_months, dated=read.dated
        )
        for n in numbers
    ]
    lines = [
        Line(
            " / ".join(label),
            list(part["day"] / DAYS_PER_MONTH),
            list(part["cases"] / part["children"]),
            style="points",
            colour=n,
        )
        for n, (label, part) in enumerate(zip(read.labels, series, strict=True))
    ]

    def stacked(parts: list[pd.DataFrame]) -> pd.DataFrame:
        return with_groups(pd.concat(parts), by, read.labels, [len(part) for part in parts])

    notices = table.notices + [
        f"{table.name}: {problem}, in {count:,} row(s). --table problems lists them."
        for problem, count in read.problems["problem"].value_counts(sort=False).items()
    ]
    if lost := read.deaths - int(found["died"].sum()):
        notices.append(f"{lost:,} of the {read.deaths:,} deaths in {table.name} are in no episode.")
    if not any(name in table.origins for name in ("died", "death_date", "death_age_months")):
        notices.append(
            f"{table.name} has no column for deaths, so every child is taken to survive."
        )
    ends = "at the next measurement, at death, or when the child was last seen"
    if spell_months is not None:
        ends = f"at death or after {spell_months:g} months, and each child has one"
    clock = "dates" if read.dated else "ages"
    return Result(
        summary=f"{found['person'].nunique():,} children give {len(found):,} episodes, with "
        f"{found['months'].sum() / 12:,.0f} years at risk and {found['died'].sum():,} deaths.",
        table=with_groups(
            listed, by, read.labels, np.bincount(found["group"], minlength=len(numbers)).tolist()
        ),
        tables={
            "categories": stacked(categories),
            "series": stacked(series),
            "problems": read.problems,
        },
        excluded=table.excluded,
        assumptions=(
            f"An episode starts with a measurement at 6 to 59 months of age, and ends {ends}. Its "
            f"length is from {clock}.",
            f"The series counts {condition.upper()}, by "
            + ("calendar time." if read.dated else "time since each child's first visit."),
        ),
        notices=tuple(notices),
        plots={
            "series": Curves(
                f"Share of children with {condition.upper()}",
                "Months since the first round",
                "Share",
                lines,
                share=True,
            )
        },
        shown=("categories",),
        preview=True,
    )
