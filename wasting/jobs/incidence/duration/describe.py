"""The tables and sentences of a duration fit."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from wasting.counts import listed
from wasting.fit.incidence.duration import MISFIT
from wasting.io.tables.groups import with_groups
from wasting.jobs.incidence.duration.estimate import DurationEstimate
from wasting.jobs.incidence.duration.fits import DurationStatus
from wasting.jobs.incidence.duration.plots import duration_plots
from wasting.jobs.incidence.duration.read import CHILDREN, DurationInputs
from wasting.jobs.incidence.duration.settings import JOINT, RANDOM_COVERAGE, DurationSettings
from wasting.kernels.duration import DAYS_GRID
from wasting.messages import option
from wasting.published import source
from wasting.report.result import Result
from wasting.report.text import display
from wasting.terms import OK

_ESTIMATES = ["duration_days", "lower", "upper", "coverage", "loglik"]
_DETAILS = ("k_lower", "k_upper", "mean_duration_days")
_TO_PLAN = ("k_to_plan", "k_to_plan_lower", "k_to_plan_upper")
_TABLE_COLUMNS = ["approach", *_ESTIMATES, "k", *_DETAILS, "status", *_TO_PLAN]
_FITS_COLUMNS = ["approach", *_ESTIMATES, "chi2", "degrees", "fit_p", "status"]
_INTERVAL_WORDS = {
    "cohort": "profile-likelihood limits, which allow for repeated visits to the same children",
    "profile": "profile-likelihood limits, which treat the visits as independent samples",
    "percentile": "percentiles of the likelihood, which treat the visits as independent samples",
}


def _frame(estimate: DurationEstimate, columns: Sequence[str]) -> pd.DataFrame:
    """A row for each series and approach."""
    rows = [fit for fits in estimate.fits for fit in fits.values()]
    return pd.DataFrame({name: [getattr(fit, name) for fit in rows] for name in columns})


def _naming(inputs: DurationInputs, numbers: Iterable[int]) -> str:
    return listed(" / ".join(inputs.labels[number]) or inputs.name for number in numbers)


def duration_notices(inputs: DurationInputs, estimate: DurationEstimate) -> tuple[str, ...]:
    """The reader's notices, and then those about the fits."""
    notices = list(inputs.notices)
    uneven = [
        number
        for number, visits in enumerate(inputs.series)
        if np.ptp(visits[:, CHILDREN]) > 0.15 * visits[:, CHILDREN].max()
    ]
    if uneven:
        notices.append(
            f"{_naming(inputs, uneven)}: the number of children varies by over 15% between "
            "visits. The model sees only counts, so a case who leaves the cohort looks like a "
            "recovery. That makes the duration too short."
        )
    for approach in estimate.settings.approaches:
        straying = [n for n, fits in enumerate(estimate.fits) if fits[approach].fit_p < MISFIT]
        if straying:
            notices.append(
                f"{_naming(inputs, straying)}: the counts differ from the {approach} fit by more "
                "than chance can explain (p < 0.01). Look at the plot named fit. With "
                + option("interval", "cohort")
                + ", the interval is widened to allow for this."
            )
    if estimate.may_be_seen_only:
        answer = ""
        if estimate.days_if_seen_only is not None:
            answer = f", which gives {display.number(estimate.days_if_seen_only)} days"
        notices.append(
            "new_cases is read as every episode that began. If it counts only cases found at "
            "visits, as the series of 'wasting episodes' does, the duration is too long: give "
            + option("new_cases", "seen")
            + f"{answer}."
        )
    return tuple(notices)


def _summary_of_several(table: pd.DataFrame, count: int) -> str:
    first_approach = table["approach"].iloc[0]
    good = table[(table["status"] == OK) & (table["approach"] == first_approach)]
    text = f"{len(good):,} of {count:,} series give an untreated duration"
    if good.empty:
        return f"{text}."
    return f"{text}, from {display.span(good['duration_days'])} days."


def _summary_of_one(table: pd.DataFrame, reached: pd.Series, level: float) -> str:
    """`reached` is what the first approach reached, whatever its status."""
    first = table.iloc[0]
    if first["status"] == OK:
        days = display.in_words(first, "duration_days", level, unit="days")
        k = display.interval(first["k"], first["k_lower"], first["k_upper"])
        opening = "An" if first["approach"] == JOINT else "If coverage averages 50%, an"
        return f"{opening} untreated episode lasts {days}, which makes k {k} a year."
    sentences = ["These data give no untreated duration by themselves."]
    if first["mean_duration_days"] > 0:
        mean = display.number(first["mean_duration_days"])
        if first["status"] == DurationStatus.NOT_IDENTIFIED.text:
            mean = display.in_words(reached, "duration_days", level)
        sentences.append(f"The mean duration in days of all episodes, treated or not, is {mean}.")
    elif reached["approach"] == JOINT and reached["duration_days"] > 0:
        edge = reached["duration_days"]
        side = "or more" if edge > DAYS_GRID[0] else "or less"
        sentences.append(f"The best fit is at the end of the range searched: {edge:g} days {side}.")
    for _, row in table[table["status"] == OK].iterrows():
        days = display.in_words(row, "duration_days", level, unit="days")
        sentences.append(f"If coverage averages 50%, an untreated one lasts {days}.")
    return " ".join(sentences)


def _allowing_for_treatment(table: pd.DataFrame) -> pd.DataFrame:
    """The rows whose k_to_plan is not their k."""
    return table[table["k_to_plan"].notna() & (table["k_to_plan"] != table["k"])]


def _to_plan_sentences(table: pd.DataFrame, series: int) -> list[str]:
    rows = _allowing_for_treatment(table[table["approach"] == table["approach"].iloc[0]])
    if rows.empty:
        return []
    if series > 1:
        spread = display.span(rows["k_to_plan"])
        return [f"Where some cases are treated, plan with k_to_plan, which is from {spread}."]
    k = display.interval(*rows.iloc[0][list(_TO_PLAN)])
    return [f"Where cases are treated as in this cohort, plan with k_to_plan, which is {k}."]


def _to_plan_assumptions(table: pd.DataFrame, settings: DurationSettings) -> list[str]:
    rows = _allowing_for_treatment(table)
    if rows.empty:
        return []
    share = ""
    if len(known := rows.dropna(subset="coverage")) == 1 and settings.treated_days:
        row = known.iloc[0]
        admitted = row["coverage"] * row["mean_duration_days"] / settings.treated_days
        share = f" Here those are {admitted:.0%} and {row['coverage']:.0%}."
    return [
        "k_to_plan is 365.25 days divided by the mean duration of all episodes while treatment "
        "ran. Use it to find the burden from a prevalence that was measured under the same "
        "treatment. With no treatment, use k.",
        "To go from that burden to admissions, coverage must be the share of episodes that are "
        "admitted. The share of one day's cases who are in treatment is lower if treated episodes "
        f"are shorter, and gives too few admissions.{share}",
    ]


def _assumptions(settings: DurationSettings) -> tuple[str, ...]:
    counted = "every episode that began" if settings.new_cases == "all" else "cases found at visits"
    assumptions = [
        "Episodes end at a constant rate, whether by recovery, worsening or death. k is 365.25 "
        "days divided by the untreated duration. mean_duration_days is the mean of all episodes, "
        "treated or not, while treatment ran.",
        f"lower and upper are {_INTERVAL_WORDS[settings.interval]}.",
        f"new_cases counts {counted}.",
    ]
    if settings.treated_days is not None:
        assumptions.append(
            f"A treated episode lasts {settings.treated_days:g} days, taken as known."
        )
    if settings.coverage is not None:
        assumptions.append(
            f"The approach joint holds coverage at {100 * settings.coverage:g}%, taken as known."
        )
    if RANDOM_COVERAGE in settings.approaches:
        assumptions.append(
            "The approach random_coverage draws a new coverage for each day, in "
            f"{settings.runs:,} runs. So it is right only if coverage averaged about 50% while "
            "treatment ran."
        )
    return tuple(assumptions)


def describe_duration(inputs: DurationInputs, estimate: DurationEstimate) -> Result:
    settings = estimate.settings
    fits = _frame(estimate, _FITS_COLUMNS)
    table = _frame(estimate, _TABLE_COLUMNS)
    table.loc[table["status"] != OK, _ESTIMATES] = np.nan
    if len(inputs.series) > 1:
        summary = _summary_of_several(table, len(inputs.series))
    else:
        summary = _summary_of_one(table, fits.iloc[0], settings.level)
    rows_per_series = len(settings.approaches)
    return Result(
        summary=" ".join([summary, *_to_plan_sentences(table, len(inputs.series))]),
        table=with_groups(table, inputs.by, inputs.labels, rows_per_series),
        tables={"fits": with_groups(fits, inputs.by, inputs.labels, rows_per_series)},
        excluded=inputs.excluded,
        assumptions=(*_assumptions(settings), *_to_plan_assumptions(table, settings)),
        notices=duration_notices(inputs, estimate),
        sources=(source("isanaka-2011"),),
        plots=duration_plots(inputs, estimate, table),
        shares=("coverage",),
        details=(*_DETAILS, *_TO_PLAN[1:]),
        device=estimate.device,
    )
