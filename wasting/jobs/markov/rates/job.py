"""The job's options, and its three steps."""

from typing import Annotated, Unpack

import numpy as np
import pandas as pd

from wasting.fit.pooling import critical_value
from wasting.io.dates import FIRST_DATED_MONTH
from wasting.io.formats import TableLike
from wasting.io.groups import group_codes, with_groups
from wasting.io.monthly_reports import OUTCOMES, month_names, read_reports
from wasting.io.schema import ReadOptions
from wasting.jobs import kinds, options
from wasting.jobs.declare import JobGroup, Option, job
from wasting.published import source
from wasting.report import display
from wasting.report.plots import Curves, Forest, Line
from wasting.report.result import Result
from wasting.terms import OK

COLUMNS = ["exits", "child_months", "probability", "lower", "upper", "status"]
MANY_PLACES = 10  # with this many, a place is the unit of variation, and not a report


def _probability(frame: pd.DataFrame, kinds: list[str], level: float) -> list:
    """Exits over opening stocks. The interval allows for the scatter between reports."""
    from wasting.fit.surveys.prevalence import exact_limits

    frame = frame.dropna(subset=["in_treatment", *kinds])
    exits, stock = frame[kinds].to_numpy().sum(axis=1), frame["in_treatment"].to_numpy()
    counts, blank = [exits.sum(), stock.sum()], [np.nan] * 3
    if stock.sum() == 0:
        return [*counts, *blank, "nobody was in treatment at a month's start"]
    p, size = exits.sum() / stock.sum(), stock.sum()
    if p > 1:
        return [
            *counts,
            *blank,
            "exits are more than the opening stocks: stays are under a month, or the stocks are "
            "wrong",
        ]
    residuals, (places, names) = exits - p * stock, pd.factorize(frame["place"])
    residuals = np.bincount(places, residuals) if len(names) >= MANY_PLACES else residuals
    if (units := len(residuals)) > 1 and 0 < p < 1 and residuals.any():
        variance = residuals @ residuals * units / (units - 1) / size**2
        widening = (critical_value(level, units - 1) / critical_value(level)) ** 2
        size = min(size, p * (1 - p) / (variance * widening))
    return [*counts, p, *map(float, exact_limits(p * size, size, level)), OK]


def _admissions(frame: pd.DataFrame) -> pd.DataFrame:
    months = frame.groupby("month")
    found = months[["admissions", "in_treatment"]].sum(min_count=1).assign(reports=months.size())
    found = found.reindex(range(found.index.min(), found.index.max() + 1)).rename_axis("month")
    return found.assign(reports=found["reports"].fillna(0).astype(int)).reset_index()


@job(JobGroup.MODELS)
def markov_rates(
    reports: Annotated[
        TableLike,
        Option("a table, a row a place and month", kinds.TableFile(), "REPORTS", files=True),
    ],
    *,
    condition: Annotated[
        str, options.one_of("what the programme treats", "sam", "mam", "complicated")
    ] = "sam",
    by: options.By = (),
    level: options.Level = 0.95,
    quiet: options.Quiet = False,
    **reading: Unpack[options.RowReading],
) -> Result:
    """Monthly outcome probabilities and admissions, from routine reports.

    Reads month (and any year), in_treatment at the month's start, admissions, cured, and any died,
    defaulted, not_responding, transferred, region, area and site. Gives outcome, exits,
    child_months, probability, lower and upper. Further tables: transitions, admissions, problems.
    """
    read, names, keys, problems = read_reports(reports, ReadOptions(**reading), by)
    outcomes = [name for name in OUTCOMES if name in read]
    back = [name for name in ("defaulted", "not_responding") if name in read]
    moves = {"healthy": ["cured"], "dead": ["died"] * ("died" in read), condition: back}
    moves = {f"{condition}_treated->{state}": kinds for state, kinds in moves.items() if kinds}
    codes, labels = group_codes(read.frame, keys)
    rows, transitions, series = [], [], []
    lines: list[Line] = []
    dated = bool(read.frame["month"].min() > FIRST_DATED_MONTH)
    for label, (_, frame) in zip(labels, read.frame.groupby(codes), strict=True):
        rows += [[name, *_probability(frame, [name], level)] for name in outcomes]
        transitions += [[name, *_probability(frame, kinds, level)] for name, kinds in moves.items()]
        series.append(_admissions(frame))
        time = (series[-1]["month"] - 1) / 12 if dated else series[-1]["month"]
        lines.append(
            Line(
                " / ".join(label),
                list(time.astype(float)),
                list(series[-1]["admissions"]),
                colour=len(lines),
            )
        )
    table, admissions = pd.DataFrame(rows, columns=["outcome", *COLUMNS]), pd.concat(series)
    admissions["month"] = month_names(admissions["month"])
    everyone = pd.Series(_probability(read.frame, ["cured"], level), COLUMNS)
    cured = (
        f"{display.in_words(everyone, 'probability', level, share=True)} of the children in "
        "treatment are cured each month"
    )
    notices = [
        f"{read.name}: {problem}, {count:,} time(s)."
        for problem, count in problems["problem"].value_counts().items()
    ]
    notices += [
        "--table problems lists these. The reports still count, except where a cell that a "
        "probability needs is empty."
    ] * bool(notices)
    notices += [
        "The table transitions leaves out transfers, since the reports do not say where they went."
    ] * ("transferred" in read)
    totals = table.groupby(np.arange(len(table)) // len(outcomes))["probability"].sum()
    if len(over := totals.index[totals > 1]):
        places = display.listing(" / ".join(labels[number]) or read.name for number in over)
        notices.append(
            f"{places}: the probabilities add up to over 1, so a monthly model can't take them as "
            "they are."
        )
    return Result(
        summary=(
            f"Over {len(read.frame):,} reports, "
            f"{cured if everyone['status'] == OK else everyone['status']}. "
            f"{problems['row'].nunique():,} reports have a problem."
        ),
        table=with_groups(table, names, labels, len(outcomes)),
        tables={
            "transitions": with_groups(
                pd.DataFrame(transitions, columns=["transition", *COLUMNS]),
                names,
                labels,
                len(moves),
            ),
            "admissions": with_groups(admissions, names, labels, [len(part) for part in series]),
            "problems": problems,
        },
        excluded=read.excluded,
        assumptions=(
            "A probability is exits of one kind over children in treatment at the month's start, "
            "both summed over the reports.",
            "Intervals allow for the scatter between reports, or between places where there are "
            f"{MANY_PLACES} or more. They can't allow for wrong reporting.",
            "Admissions are summed over the reports at hand, so a month with fewer reports looks "
            "quieter.",
        ),
        notices=(*read.notices, *notices),
        sources=(source("hussein-2021"),),
        plots={
            "outcomes": Forest.of_rows(
                table,
                table["outcome"],
                "probability",
                title="Exits a month, among children in treatment",
                axis=f"Probability, with {display.level_name(level)}",
                sections=[" / ".join(x) for x in labels for _ in outcomes] if names else [],
                share=True,
            ),
            "admissions": Curves(
                "Admissions a month",
                "Month",
                "Children",
                lines,
                from_zero=False,
                calendar=dated,
                caption="A break is a month with no report.",
            ),
        },
        shares=("probability", "lower", "upper"),
    )
