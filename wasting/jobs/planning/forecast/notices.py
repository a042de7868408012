"""What the forecast noticed in the reports, and what limits it."""

from collections.abc import Iterator
from enum import Enum

import numpy as np
import pandas as pd

from wasting.counts import counted, listed
from wasting.fit.planning.forecast.screening import CLOSED_AFTER
from wasting.fit.planning.forecast.shapes import WINDOW
from wasting.io.tables.dates import month_name, month_names
from wasting.jobs.planning.forecast.estimate import ConditionForecast, ForecastEstimate
from wasting.jobs.planning.forecast.read import ForecastInputs, Programme
from wasting.terms import MONTHS_IN_YEAR

FEW_AREAS = 3


class Problem(Enum):
    """Its name in the table `problems`, and what is done about it."""

    OUTLIER = (
        "outlier",
        "Such a report is far above the months around it, so it is not used. If it is right, the "
        "forecast may be too low.",
    )
    FALSE_ZERO = (
        "unlikely zero",
        "The place usually admits many children, so its zero is treated as a missing report.",
    )
    ABSENT = "absent report", "A missing report is treated as unknown, and not as zero."
    OPENED = "opened", "A new place is forecast from its reports so far, and is in every total."
    CLOSED = (
        "closed",
        f"A place with no report in the last {CLOSED_AFTER} months is left out of the forecast.",
    )

    def __init__(self, text: str, treatment: str) -> None:
        self.text = text
        self.treatment = treatment


def _marks(programme: Programme, forecast: ConditionForecast) -> dict[Problem, np.ndarray]:
    screened = forecast.screened
    reported = np.isfinite(programme.history.admissions)
    started = np.logical_or.accumulate(reported, axis=1)
    opened = started & (reported.cumsum(axis=1) == 1) & reported
    opened[:, : reported.any(axis=0).argmax() + 1] = False
    reported, started, opened = (marks[:, -WINDOW:] for marks in (reported, started, opened))
    trusted = np.isfinite(screened.usable)
    ended = ~np.logical_or.accumulate(trusted[:, ::-1], axis=1)[:, ::-1] & ~screened.open[:, None]
    return {
        Problem.OUTLIER: screened.outliers,
        Problem.FALSE_ZERO: screened.false_zeros,
        Problem.ABSENT: started & ~reported & ~ended,
        Problem.OPENED: opened,
        Problem.CLOSED: ended & (ended.cumsum(axis=1) == 1),
    }


def problems_table(programme: Programme, forecast: ConditionForecast, start: int) -> pd.DataFrame:
    admissions, parts = programme.history.admissions[:, -WINDOW:], []
    for problem, marks in _marks(programme, forecast).items():
        sites, months = np.nonzero(marks)
        columns = {
            "place": np.array(programme.sites, object)[sites],
            "month": start - marks.shape[1] + months,
            "problem": problem.text,
            "reported": admissions[sites, months],
        }
        parts.append(pd.DataFrame(columns))
    problems = pd.concat(parts, ignore_index=True)
    return problems.assign(month=month_names(problems["month"]))


def _of_last_month(programme: Programme, forecast: ConditionForecast, start: int) -> Iterator[str]:
    last, is_open = month_name(start - 1), forecast.screened.open
    if forecast.screened.incomplete:
        yield (
            f"The last month, {last}, looks incomplete: its admissions are far under those of the "
            "months before. It is used only for a place with no other report. If the fall is "
            "real, the forecast is too high."
        )
    late = is_open & np.isnan(programme.history.admissions[:, -1])
    if late.any():
        yield (
            f"The last month, {last}, is incomplete: {late.sum():,} of {is_open.sum():,} open "
            f"places have no report ({listed(np.array(programme.sites)[late])}). They "
            "are forecast from their earlier months."
        )


def _of_limits(forecast: ConditionForecast) -> Iterator[str]:
    months = np.isfinite(forecast.past_total).sum()
    if months < MONTHS_IN_YEAR:
        yield (
            f"The reports cover {counted(months, 'month')}, which is under a year. So the season "
            "is not known, and the intervals are wider and partly assumed."
        )
    elif months < 2 * MONTHS_IN_YEAR:
        yield (
            "The reports cover under two years, so a rise that comes every year is hard to tell "
            "from one that came only once."
        )
    if 0 < forecast.open.sum() < FEW_AREAS:
        count = "one area" if forecast.open.sum() == 1 else "two areas"
        yield (
            f"The reports have only {count}, so the forecast can learn little about the season "
            "and the usual changes, and its intervals are wider. Add other areas' reports if you "
            "have them."
        )


def _of_condition(
    programme: Programme, forecast: ConditionForecast, start: int, problems_at: str
) -> Iterator[str]:
    yield from _of_limits(forecast)
    yield from _of_last_month(programme, forecast, start)
    problems = problems_table(programme, forecast, start)
    for problem in Problem:
        rows = problems[problems["problem"] == problem.text]
        if len(rows):
            named = listed(rows["place"] + " in " + rows["month"], most=3)
            yield f"{problem.text.capitalize()}: {named}. {problem.treatment}"
    if len(problems):
        yield "For a list of these reports, see " + problems_at + "."


def forecast_notices(
    inputs: ForecastInputs, estimate: ForecastEstimate, problems_at: str
) -> list[str]:
    """`problems_at` says where the user finds the table of problems."""
    notices = list(inputs.table.notices)
    if inputs.stock is not None:
        notices += inputs.stock.table.notices
    if inputs.start - inputs.first_month > WINDOW:
        notices.append(f"The forecast uses only the last {WINDOW} months of the reports.")
    for condition, forecast in estimate.conditions.items():
        lead = f"{condition.upper()}: " if len(estimate.conditions) > 1 else ""
        own = _of_condition(inputs.programmes[condition], forecast, inputs.start, problems_at)
        notices += [lead + notice for notice in own]
    return list(dict.fromkeys(notices))
