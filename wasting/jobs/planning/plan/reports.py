"""A plan's caseload from a forecast of its monthly reports."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from wasting.counts import listed
from wasting.errors import InputError
from wasting.fit.planning.model import YearToYear
from wasting.io.places.matching import match_places
from wasting.io.schema import ReadOptions
from wasting.io.settings.keys import notices_under, options_under
from wasting.io.tables.dates import month_name
from wasting.jobs.declare import options_of, record_of
from wasting.jobs.planning.forecast.settings import MOST_MONTHS, ForecastSettings
from wasting.jobs.planning.k_by_area import KSource, Outlook, k_by_area
from wasting.jobs.planning.k_estimates import KEstimates
from wasting.jobs.planning.plan.draft import Draft, for_condition
from wasting.messages import result_table
from wasting.terms import TOTAL

if TYPE_CHECKING:
    from wasting.jobs.planning.forecast.read import ForecastInputs, Programme

REPORTS = "reports"
_MOST_DRAWS = 20_000
_SET_BY_THE_PLAN = ("months", "condition", "draws", "seed", "level", "device", "quiet")
_OF_FOOD = ("cartons_per_child", "cartons_available", "stock_in_hand")


def _read(draft: Draft, condition: str) -> "ForecastInputs":
    from wasting.jobs.planning.forecast.read import read_forecast

    content, plan = draft.document.content, draft.settings
    written = for_condition(content.reports, condition)
    options = dict(written) if isinstance(written, Mapping) else {"file": written}
    if "file" not in options or set(options) & {*_SET_BY_THE_PLAN, *_OF_FOOD}:
        raise InputError("expected a file's name, or file with options for reading it.")
    if content.months % 1 or content.months > MOST_MONTHS:
        raise InputError(
            f"a forecast is for 1 to {MOST_MONTHS} whole months, and months is {content.months:g}."
        )
    path = draft.document.path(REPORTS, options.pop("file"))
    given = options_of("forecast", options | {"months": content.months, "condition": condition})
    settings = replace(
        record_of(ForecastSettings, given),
        draws=min(plan.draws, _MOST_DRAWS),
        seed=plan.seed,
        device=plan.device,
        quiet=plan.quiet,
        back_test=False,
        first_month=month_name(draft.first_month) if draft.first_month else None,
    )
    with options_under(REPORTS):
        inputs = read_forecast(path, settings, record_of(ReadOptions, given))
    for_both = written is content.reports and "condition" not in inputs.table.origins
    if for_both and condition != draft.conditions[0]:
        raise InputError(
            f"{inputs.table.name} does not say which condition it is for, so it is read as "
            f"{draft.conditions[0].upper()}.",
            'For both, give reports = { sam = "...", mam = "..." }.',
            file=inputs.table.name,
        )
    return inputs


def are_for(draft: Draft, condition: str) -> bool:
    """Reports that are given for the whole plan may hold only its first condition."""
    try:
        return condition == draft.conditions[0] or bool(_read(draft, condition))
    except InputError:  # which a notice tells, when they are compared
        return False


def _positions(draft: Draft, programme: "Programme", file: str) -> np.ndarray:
    """For each planned area, its position among the reported ones, or −1."""
    if list(programme.history.areas) == [TOTAL] and len(draft.places) == 1:
        return np.zeros(1, int)
    matching, notices = match_places(draft.places, programme.places), draft.remarks.notices
    if not matching.matches_any:
        raise InputError(
            "the reports name none of the plan's areas. They have "
            f"{listed(programme.history.areas)}."
        )
    notices += matching.notices(file)
    if matching.unmatched:
        notices.append(
            f"These areas have no reports in {file}: {matching.describe_unmatched()}. If an area "
            "is there under another name, give it one name or one p-code in both tables."
        )
    if unused := [programme.places[position].label for position in matching.unused]:
        notices.append(
            f"{listed(unused)}: in {file} but not in the plan's table of areas, so these "
            "reports are not counted."
        )
    return np.array(matching.positions)


def from_reports(draft: Draft, condition: str, surveys: pd.DataFrame) -> KSource:
    """The forecast stands where last year's admissions would. `surveys` has the other figures."""
    from wasting.jobs.planning.forecast.estimate import estimate_forecast
    from wasting.jobs.planning.forecast.notices import forecast_notices

    rows, inputs = draft.rows[condition], _read(draft, condition)
    places = _positions(draft, inputs.programmes[condition], inputs.table.name)
    estimate = estimate_forecast(inputs)
    forecast = estimate.conditions[condition]
    draft.remarks.excluded.append(inputs.table.excluded)
    notices = forecast_notices(inputs, estimate, result_table("problems", job="forecast"))
    draft.remarks.notices += notices_under(REPORTS, notices)
    draft.remarks.device = estimate.device

    expected = np.where(places >= 0, forecast.admissions[places], 0)
    figures = surveys.assign(admissions=expected, period_months=inputs.settings.months)
    name = f"the forecast of {inputs.table.name}"
    estimates = KEstimates(name, figures[expected > 0])
    source = k_by_area(estimates, rows, condition, Outlook(same_survey=True))
    # An area with no forecast is planned from its survey and the others' k, with their errors.
    factors = np.ones((len(rows), inputs.settings.draws), np.float32)
    factors[expected > 0] = forecast.draws[places[expected > 0]] / expected[expected > 0, None]
    change = YearToYear(0.0, np.zeros(len(rows)), np.log(np.maximum(factors, 1e-12)))
    period = f"{month_name(estimate.months[0])} to {month_name(estimate.months[-1])}"
    text = (
        f"The caseload for {condition.upper()} at current coverage is {name} for {period}, with "
        "its uncertainty. The k and the prevalence in the tables are worked back from that "
        "forecast. 'wasting forecast' shows how well such forecasts have done on these reports."
    )
    unreported = tuple(rows["area"][expected == 0])
    if unreported:
        text += (
            f" This does not hold for {listed(unreported)}, with no reports to forecast. "
            "There the caseload is from the prevalence and the other areas' k."
        )
    k = replace(source.k, year_to_year=change)
    return replace(source, k=k, text=text, unreported=unreported)
