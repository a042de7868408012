"""Forecasts from past origins, beside what was then reported and what last year would have said."""

from typing import NamedTuple

import numpy as np

from wasting.engine import Engine
from wasting.fit.division import ratio
from wasting.fit.planning.forecast.draws import Drawing, Sums, summarise, whole_limits
from wasting.fit.planning.forecast.history import History
from wasting.fit.planning.forecast.parts import sum_by
from wasting.fit.planning.forecast.shapes import WINDOW
from wasting.fit.planning.forecast.spread import fit_forecast
from wasting.terms import MONTHS_IN_YEAR

FIRST_ORIGIN = 18
FEWEST_MONTHS = 3
MOST_FORECASTS = 60_000  # of places, over all origins. Past it, the origins are further apart
DRAWS = 400
LEVELS = (0.8, 0.95)


class Trials(NamedTuple):
    """Each field is [origin, place, span]. The spans are each month, and last their sum."""

    reported: np.ndarray  # NaN where too little was
    forecast: np.ndarray
    last_year: np.ndarray
    lower: np.ndarray  # with a further axis, for LEVELS
    upper: np.ndarray


class BackTest(NamedTuple):
    origins: np.ndarray
    months: int
    areas: Trials
    regions: Trials
    total: Trials


class Score(NamedTuple):
    forecasts: int
    error: float  # Σ|forecast − reported| / Σ reported
    last_year_error: float
    bias: float  # Σ(forecast − reported) / Σ reported
    held_80: float
    held_95: float


def choose_origins(history: History, months: int) -> tuple[np.ndarray, int]:
    """The origins, and how many months each can be tested on. Short reports get a short test."""
    known = history.admissions.shape[1]
    room = max(known - MONTHS_IN_YEAR, known // FEWEST_MONTHS)
    months = min(months, MONTHS_IN_YEAR, room)
    if not months:
        return np.empty(0, int), 0
    last = known - months
    first = max(min(FIRST_ORIGIN, last), known - WINDOW)
    # A region's draws are held whole, so it costs more than an area.
    most = max(2, MOST_FORECASTS // (len(history.areas) + 5 * len(history.regions)))
    return np.linspace(last, first, min(most, last - first + 1)).round().astype(int)[::-1], months


def _last_year(reported: np.ndarray, origin: int, months: int) -> np.ndarray:
    """Each site's same months a year before. A gap gets the average of that year's reports."""
    year = np.full((len(reported), MONTHS_IN_YEAR), np.nan)
    year[:, -origin:] = reported[:, max(0, origin - MONTHS_IN_YEAR) : origin]
    average = ratio(np.nansum(year, axis=1), np.isfinite(year).sum(axis=1))
    return np.where(np.isnan(year), average[:, None], year)[:, :months]


def _trials(sums: Sums, monthly: np.ndarray, spans: np.ndarray, origins: int) -> Trials:
    """`monthly` is [item, 3, month]: how many reports, their admissions, and last year's."""
    reports, reported, last_year = monthly.transpose(1, 0, 2)
    enough = (reports > 0) @ spans.T >= 0.75 * spans.sum(axis=1)
    limits = whole_limits(*np.split(sums.quantiles, 2, axis=-1))
    fields = np.where(enough, reported @ spans.T, np.nan), sums.expected, last_year @ spans.T
    return Trials(*(field.reshape(origins, -1, *field.shape[1:]) for field in (*fields, *limits)))


def back_test(
    engine: Engine, history: History, reported: np.ndarray, months: int, seed: int
) -> BackTest | None:
    """Judged on the sites and months that `reported` holds. None if the reports are too short."""
    origins, months = choose_origins(history, months)
    if not months:
        return None
    fitted = fit_forecast(engine, history, list(origins), months)
    counted, monthly = [], []
    for origin, state in zip(origins, fitted.origins, strict=True):
        came, before = reported[:, origin : origin + months], _last_year(reported, origin, months)
        known = np.isfinite(came + before)
        counted.append(sum_by(known * state.site_shares[:, None], history.area_of_site))
        by_site = np.stack([known, np.where(known, came, 0), np.where(known, before, 0)], axis=1)
        monthly.append(sum_by(by_site, history.area_of_site))
    spans = np.vstack([np.eye(months), np.ones(months)])
    probabilities = [(1 + side * level) / 2 for side in (-1, 1) for level in LEVELS]
    summary = summarise(
        engine,
        fitted,
        Drawing(DRAWS, seed),
        spans=spans,
        probabilities=probabilities,
        counted=np.concatenate(counted),
    )
    areas = np.concatenate(monthly)
    regions = sum_by(areas, fitted.areas.whole)
    total = sum_by(regions, fitted.regions.whole)
    return BackTest(
        origins,
        months,
        _trials(summary.areas, areas, spans, len(origins)),
        _trials(summary.regions, regions, spans, len(origins)),
        _trials(summary.total, total, spans, len(origins)),
    )


def score(trials: Trials, chosen: np.ndarray) -> Score:
    """Of the trials that `chosen` marks. It may mark spans alone."""
    kept = np.isfinite(trials.reported) & chosen
    reported, forecast, last_year, lower, upper = (field[kept] for field in trials)
    errors = np.abs(forecast - reported), np.abs(last_year - reported), forecast - reported
    held = (lower <= reported[:, None]) & (reported[:, None] <= upper)
    return Score(
        len(reported),
        *ratio(np.sum(errors, axis=1), reported.sum()),
        *ratio(held.sum(axis=0), np.asarray(len(reported))),
    )
