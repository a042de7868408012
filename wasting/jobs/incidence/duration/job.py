"""The job's options, and its three steps."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Unpack

import numpy as np
import pandas as pd

from wasting.errors import InputError
from wasting.io.formats import TableLike
from wasting.io.groups import with_groups
from wasting.io.schema import ReadOptions
from wasting.io.series import CountSeries, read_series
from wasting.jobs import kinds, options
from wasting.jobs.declare import JobGroup, Option, job
from wasting.jobs.incidence.duration import plots as duration_plots
from wasting.published import source
from wasting.report import display
from wasting.report.result import Result
from wasting.terms import DAYS_IN_YEAR, OK

if TYPE_CHECKING:
    from wasting.fit.incidence.duration import Estimator, Fits

APPROACHES = ("joint", "random_coverage")
ESTIMATES = ["duration_days", "lower", "upper", "coverage", "loglik"]
INTERVALS = {
    "cohort": "profile-likelihood intervals, scaled to the variance of a followed cohort's counts",
    "profile": "profile-likelihood intervals that take the visits as independent binomials",
    "percentile": "percentiles of the normalised likelihood, with visits as independent binomials",
}
NOT_APART = (
    "not identified: coverage never varies, so the data fix only the mean duration of all "
    "episodes. Give --coverage, or a column treated"
)


def fit_status(fits: "Fits", *, free: np.ndarray | bool) -> np.ndarray:
    from wasting.kernels.duration import COVERAGE_GRID, DAYS_GRID

    open_ended = np.isnan([fits.lower, fits.upper])
    causes = {
        "flat ridge: the likelihood does not rule out any duration": open_ended.all(axis=0),
        "the maximum is on the grid's edge, at 7 or 300 days": np.isin(fits.days, DAYS_GRID),
        "the maximum is on the grid's edge, at 0% or 99% coverage. Fix it with --coverage": free
        & np.isin(fits.coverage, COVERAGE_GRID),
        "flat ridge: the interval runs past 7 or 300 days": open_ended.any(axis=0),
    }
    return np.select(list(causes.values()), list(causes), OK).astype(object)


def unfit(rows: np.ndarray) -> str:
    if len(rows) < 2:
        return "one visit only"
    return OK if rows[0, 2] + rows[1:, 3].sum() else "no cases at the first visit, and no new ones"


def _frame(fits: "Fits", approach: str, status: np.ndarray) -> pd.DataFrame:
    frame = pd.DataFrame(fits._asdict()).rename(columns={"days": "duration_days"})
    frame = frame.assign(degrees=frame["degrees"].astype(int), status=status)
    return frame.assign(approach=approach)[["approach", *frame.columns]]


def _ever(estimator: "Estimator", treated: int) -> np.ndarray:
    seen = estimator.series.intervals
    return ((seen.treated == treated) & (seen.children > 0)).any(axis=0)


def fit_joint(estimator: "Estimator", *, fixed: bool, interval: str, level: float) -> pd.DataFrame:
    from wasting.kernels.duration import DAYS_GRID

    series, on, off = estimator.series, _ever(estimator, 1), _ever(estimator, 0)
    # Where coverage is constant and unknown, zero makes the duration that of all episodes.
    alike = on & ~off & (not fixed)
    held = series._replace(
        least_coverage=np.where(alike | ~on, 0, series.least_coverage),
        most_coverage=np.where(alike | ~on, 0, series.most_coverage),
    )
    fits = replace(estimator, series=held).joint(interval, level)
    status = fit_status(fits, free=on & off & (not fixed))
    frame = _frame(fits, "joint", np.where(alike, NOT_APART, status))
    return frame.assign(
        usable=~np.isin(fits.days, DAYS_GRID), coverage=frame["coverage"].mask(alike)
    )


def _fit(
    estimator: "Estimator",
    approaches: Sequence[str],
    *,
    fixed: bool,
    known: bool,
    interval: str,
    level: float,
    runs: int,
    seed: int,
) -> pd.DataFrame:
    """A row for each approach and series, with whatever the fit reached."""
    parts = (
        [fit_joint(estimator, fixed=fixed, interval=interval, level=level)]
        if "joint" in approaches
        else []
    )
    if "random_coverage" in approaches:
        fits = estimator.random_coverage(interval, level, runs, seed)
        frame = _frame(fits, "random_coverage", fit_status(fits, free=False))
        frame = frame.assign(coverage=np.nan, usable=False)
        if not known:
            on = _ever(estimator, 1)
            frame.loc[on, [*ESTIMATES, "chi2", "fit_p"]] = np.nan
            frame.loc[on, "status"] = "needs --treated-days, the mean stay in treatment"
        parts.append(frame)
    return pd.concat(parts).sort_index(kind="stable")


def _table(fits: pd.DataFrame, treated_days: float) -> pd.DataFrame:
    table = fits[["approach", *ESTIMATES]].copy()
    table.loc[(fits["status"] != OK).to_numpy(), ESTIMATES] = np.nan
    coverage = fits["coverage"].fillna(0)
    mean = 1 / ((1 - coverage) / fits["duration_days"] + coverage / treated_days)
    return table.assign(
        k=DAYS_IN_YEAR / table["duration_days"],
        k_lower=DAYS_IN_YEAR / table["upper"],
        k_upper=DAYS_IN_YEAR / table["lower"],
        mean_duration_days=mean.where(fits["usable"]),
        status=fits["status"],
    )


def _notices(read: CountSeries, fits: pd.DataFrame, other: pd.DataFrame | None) -> list[str]:
    from wasting.fit.incidence.duration import MISFIT

    def naming(numbers: Sequence[int]) -> str:
        return display.listing(" / ".join(read.labels[n]) or read.table.name for n in numbers)

    notices = list(read.table.notices)
    if uneven := [
        n for n, rows in enumerate(read.series) if np.ptp(rows[:, 1]) > 0.15 * rows[:, 1].max()
    ]:
        notices.append(
            f"{naming(uneven)}: the number of children varies by over 15%. The model follows "
            "counts, so cases who leave the cohort pass for recoveries and shorten the duration."
        )
    for approach, rows in fits[fits["fit_p"] < MISFIT].groupby("approach"):
        notices.append(
            f"{naming(rows.index)}: the counts stray from the {approach} fit by more than chance "
            "in a followed cohort (p < 0.01). --interval cohort widens for that; look at the plot "
            "fit."
        )
    if other is not None:
        answer = ""
        if len(other) == 1 and other["usable"].all():
            answer = f", which gives {display.number(other['duration_days'].iloc[0])} days"
        notices.append(
            "new_cases is read as every onset. If it counts only cases found at visits, as the "
            "series of `wasting episodes` does, the duration is too long: give --new-cases "
            f"seen{answer}."
        )
    return notices


def _summary(table: pd.DataFrame, reached: pd.Series, groups: int, level: float) -> str:
    good = table[table["status"] == OK]
    if groups > 1:
        good = good[good["approach"] == table["approach"].iloc[0]]
        span = display.span(good["duration_days"])
        return (
            f"{len(good):,} of {groups:,} series give an untreated duration"
            + f", from {span} days" * bool(len(good))
            + "."
        )
    first = table.iloc[0]
    if first["status"] == OK:
        days = display.in_words(first, "duration_days", level, unit="days")
        k = display.interval(*first[["k", "k_lower", "k_upper"]])
        assumed = "If coverage averages 50%, an" if first["approach"] != "joint" else "An"
        return f"{assumed} untreated episode lasts {days}, which makes k {k} a year."
    text = "These data give no untreated duration by themselves."
    if first["mean_duration_days"] > 0:
        mean = display.number(first["mean_duration_days"])
        if first["status"] == NOT_APART:
            mean = display.in_words(reached, "duration_days", level)
        text += f" The mean duration in days of all episodes, treated or not, is {mean}."
    elif reached["approach"] == "joint" and reached["duration_days"] > 0:
        side = "or more" if reached["duration_days"] > 7 else "or less"
        text += f" The best fit is at the grid's edge: {reached['duration_days']:g} days {side}."
    for _, row in good.iterrows():
        days = display.in_words(row, "duration_days", level, unit="days")
        text += f" If coverage averages 50%, an untreated one lasts {days}."
    return text


@job(JobGroup.INCIDENCE)
def duration(
    series: Annotated[
        TableLike, Option("a table, a row a visit", kinds.TableFile(), "SERIES", files=True)
    ],
    *,
    treated_days: Annotated[
        float | None, Option("mean stay in treatment", kinds.Number(7, 365), "DAYS")
    ] = None,
    coverage: Annotated[
        float | None,
        Option("fix the share of current cases in treatment", kinds.Share(), "SHARE"),
    ] = None,
    approach: Annotated[str, options.one_of("which to fit", "both", *APPROACHES)] = "both",
    new_cases: Annotated[
        str, options.one_of("every onset, or only cases found at visits", "all", "seen")
    ] = "all",
    steps: Annotated[
        str, options.one_of("the exact solution, or the paper's daily steps", "exact", "daily")
    ] = "exact",
    interval: Annotated[str, options.one_of("the kind of interval", *INTERVALS)] = "cohort",
    runs: Annotated[
        int, Option("runs with random coverage", kinds.Number(10, 20_000, whole=True), "N")
    ] = 1000,
    by: options.By = (),
    seed: options.Seed = options.DEFAULT_SEED,
    level: options.Level = 0.95,
    device: options.Device = "auto",
    quiet: options.Quiet = False,
    **reading: Unpack[options.SeriesReading],
) -> Result:
    """Duration of an untreated episode, and k, from a cohort's counts.

    Reads day (or date, or month), children, cases, new_cases in the interval that ends at the row,
    and any treated (0 where nobody was). Gives approach, duration_days, lower, upper, coverage,
    loglik, k and status. The table `fits` has what each fit reached, whatever its status.
    """
    read = read_series(series, ReadOptions(**reading), by)
    treated = [set(rows[1:, 4]) for rows in read.series]
    needed = any(
        1 in kinds and (coverage or (coverage is None and 0 in kinds)) for kinds in treated
    )
    if treated_days is None and needed:
        raise InputError(
            "Some cases are treated, so give --treated-days, their mean stay. In Niger it was "
            "32.55 days for MAM and 35.51 for SAM, by WHZ."
        )
    from wasting.engine import open_engine
    from wasting.fit.incidence.duration import Estimator, stack

    approaches = APPROACHES if approach == "both" else (approach,)
    reasons = np.array([unfit(rows) for rows in read.series])
    numbers, stay = np.flatnonzero(reasons == OK), treated_days or np.inf
    fits = pd.DataFrame(
        {"approach": approaches * len(reasons), "status": reasons.repeat(len(approaches))},
        np.arange(len(reasons)).repeat(len(approaches)),
    )
    fits = fits.reindex(columns=["approach", *ESTIMATES, "chi2", "degrees", "fit_p", "status"])
    fits, plots, other = fits.assign(usable=False), {}, None
    with open_engine(device, quiet=quiet) as engine:
        if len(numbers):
            usable = [read.series[n] for n in numbers]
            estimator = Estimator(engine, stack(usable, stay, coverage), steps, new_cases)
            how: dict = {"fixed": coverage is not None, "known": treated_days is not None}
            how |= {"interval": interval, "level": level, "runs": runs, "seed": seed}
            found = _fit(estimator, approaches, **how)
            found.index = numbers[found.index]
            fits = pd.concat(
                [found, fits.drop(numbers)] if len(numbers) < len(reasons) else [found]
            )
            fits = fits.sort_index(kind="stable")
            if new_cases == "all" and all((rows[1:, 3] <= rows[1:, 2]).all() for rows in usable):
                other = (
                    _fit(replace(estimator, new_cases="seen"), ["joint"], **how)
                    if len(reasons) == 1
                    else fits.iloc[:0]
                )
            first = numbers[0]
            name = " / ".join(read.labels[first])
            plots = duration_plots.of_series(
                estimator.take([0]), usable[0], fits.loc[[first]], name, runs, seed
            )
    table = _table(fits.reset_index(drop=True), stay)
    if by:
        plots = {"durations": duration_plots.forest(table, read.labels, level), **plots}
    assumptions = [
        "Cases leave at a constant rate, whether by recovery, worsening or death. k is 365.25 days "
        "over the untreated duration. mean_duration_days is for all episodes while treatment ran.",
        f"lower and upper are {INTERVALS[interval]}.",
        "new_cases counts " + ("every onset." if new_cases == "all" else "cases found at visits."),
    ]
    if treated_days:
        assumptions.append(f"A treated episode lasts {treated_days:g} days, taken as known.")
    if coverage is not None:
        assumptions.append(f"joint holds coverage at {100 * coverage:g}%, taken as known.")
    if "random_coverage" in approaches:
        assumptions.append(
            f"random_coverage draws coverage anew each day in {runs:,} runs, so it holds only if "
            "coverage averaged about 50% while treatment ran."
        )
    return Result(
        summary=_summary(table, fits.iloc[0], len(reasons), level),
        table=with_groups(table, by, read.labels, len(approaches)),
        tables={"fits": with_groups(fits.drop(columns="usable"), by, read.labels, len(approaches))},
        excluded=read.table.excluded,
        assumptions=tuple(assumptions),
        notices=tuple(_notices(read, fits, other)),
        sources=(source("isanaka-2011"),),
        plots=plots,
        shares=("coverage",),
        details=("k_lower", "k_upper", "mean_duration_days"),
        device=engine.device_name,
    )
