"""Each condition's forecast, its back-test, and the shares of any stock."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wasting.engine import Engine, open_engine
from wasting.fit.division import ratio
from wasting.fit.planning import stock
from wasting.fit.planning.forecast.backtest import BackTest, back_test
from wasting.fit.planning.forecast.draws import Drawing, Summary, area_draws, summarise
from wasting.fit.planning.forecast.model import Fitted
from wasting.fit.planning.forecast.parts import sum_by
from wasting.fit.planning.forecast.screening import CLOSED_AFTER, Screened, screen
from wasting.fit.planning.forecast.shapes import WINDOW
from wasting.fit.planning.forecast.spread import fit_forecast
from wasting.fit.planning.orders.store import running_out
from wasting.jobs.planning.forecast.read import ForecastInputs, Programme
from wasting.statuses import Status

MONTHS_IN_QUARTER = 3
FAN_LEVEL = 0.8
HALF_A_CHILD = 0.5  # children are counted whole, so a draw under this is nobody
UNUSED_AREA_LEVEL = 0.95  # an area that never admitted anyone gets no more than its stock_95


class ForecastStatus(Status):
    CLOSED = (
        f"no report in the last {CLOSED_AFTER} months",
        "It is taken as closed, and is in no total. If it is open, add its reports.",
    )


class Probabilities(NamedTuple):
    """The quantiles of every sum, in this order."""

    lower: float
    upper: float
    stock_80: float
    stock_95: float
    fan_lower: float
    fan_upper: float


class Shares(NamedTuple):
    """Each field has an item for each area."""

    in_hand: np.ndarray
    cartons: np.ndarray
    run_out_chance: np.ndarray
    run_out_month: np.ndarray  # from 0; NaN if it runs out in no draw
    unserved: np.ndarray  # the children who are expected to go without


@dataclass(frozen=True)
class ConditionForecast:
    areas: list[str]
    regions: list[str | None]  # of each area; None if the reports name none
    open: np.ndarray  # by area. A closed one has no admissions in any draw
    summary: Summary  # its spans are each month, each quarter, and the whole period
    past_total: np.ndarray  # by month, up to the forecast, for the sites that are open now
    season: np.ndarray  # of the total, for 12 months from the forecast's first
    screened: Screened  # of the months that are used
    back_test: BackTest | None
    shares: Shares | None
    fitted: Fitted  # with `drawing`, it gives each month's draws again
    drawing: Drawing

    @property
    def admissions(self) -> np.ndarray:
        """By area, the mean over the whole period."""
        return self.summary.areas.expected[:, -1]

    @property
    def draws(self) -> np.ndarray:
        """Joint draws of admissions over the whole period, as [area, draw]."""
        return self.summary.period_draws


@dataclass(frozen=True)
class ForecastEstimate:
    conditions: dict[str, ConditionForecast]
    months: np.ndarray  # that are forecast, as counts of months
    quarters: np.ndarray  # the calendar quarter of each, as a count of quarters
    device: str


def _needs(programme: Programme, admissions: np.ndarray) -> np.ndarray:
    """The cartons that are worth sending, as [area, draw]."""
    history, children = programme.history, admissions.copy()
    unused = sum_by(np.nansum(history.admissions, axis=1), history.area_of_site) == 0
    most = np.quantile(children[unused], UNUSED_AREA_LEVEL, axis=1, keepdims=True)
    children[unused] = np.minimum(children[unused], most).round()
    children *= programme.cartons_per_child
    return children


def _shares(
    engine: Engine,
    inputs: ForecastInputs,
    programme: Programme,
    fitted: Fitted,
    drawing: Drawing,
    summary: Summary,
) -> Shares:
    admissions, food = summary.period_draws, programme.cartons_per_child
    is_open = admissions.max(axis=1) > 0
    in_hand = np.zeros(len(is_open)) if inputs.stock is None else inputs.stock.cartons
    cartons = np.zeros(len(is_open), np.int64)
    if is_open.any():
        needs, available = _needs(programme, admissions), inputs.settings.cartons_available or 0
        cartons[is_open] = stock.share_out(needs[is_open], in_hand[is_open], available)
    treatable = ((in_hand + cartons) / food).astype(np.float32)
    runs_out_above = treatable.clip(min=HALF_A_CHILD)
    months = [
        running_out(drawn.cumsum(axis=1) - runs_out_above[areas, None, None])[1]
        for areas, drawn in area_draws(engine, fitted, drawing)
    ]
    without = (admissions - treatable[:, None]).clip(min=0)
    # As a part of the exact mean, so that with no stock it is just the admissions.
    part = ratio(without.sum(axis=1, dtype=float), admissions.sum(axis=1, dtype=float), 0)
    return Shares(
        in_hand,
        cartons,
        (admissions > runs_out_above[:, None]).mean(axis=1),
        np.concatenate(months),
        part * summary.areas.expected[:, -1],
    )


def _condition(
    engine: Engine, inputs: ForecastInputs, condition: str, programme: Programme, spans: np.ndarray
) -> ConditionForecast:
    settings, history = inputs.settings, programme.history
    known = history.admissions.shape[1]
    fitted = fit_forecast(engine, history, [known], inputs.wait + settings.months)
    fitted = fitted.after(inputs.wait)
    drawing = Drawing(settings.draws, settings.seed, condition)
    probabilities = Probabilities(
        lower=(1 - settings.level) / 2,
        upper=(1 + settings.level) / 2,
        stock_80=0.8,
        stock_95=0.95,
        fan_lower=(1 - FAN_LEVEL) / 2,
        fan_upper=(1 + FAN_LEVEL) / 2,
    )
    summary = summarise(engine, fitted, drawing, spans, probabilities)
    screened = screen(history.admissions[:, -WINDOW:])
    tested = shares = None
    if settings.back_test:
        trusted = np.hstack([history.admissions[:, :-WINDOW], screened.usable])
        tested = back_test(engine, history, trusted, settings.months, settings.seed)
    if settings.shares_stock:
        shares = _shares(engine, inputs, programme, fitted=fitted, drawing=drawing, summary=summary)
    return ConditionForecast(
        areas=list(history.areas),
        regions=[history.regions[region] or None for region in history.region_of_area],
        open=fitted.areas.share > 0,
        summary=summary,
        past_total=fitted.origins[0].total,
        season=fitted.origins[0].season,
        screened=screened,
        back_test=tested,
        shares=shares,
        fitted=fitted,
        drawing=drawing,
    )


def estimate_forecast(inputs: ForecastInputs) -> ForecastEstimate:
    settings = inputs.settings
    months = inputs.start + inputs.wait + np.arange(settings.months)
    quarters = (months - 1) // MONTHS_IN_QUARTER
    spans = np.vstack(
        [np.eye(len(months)), np.unique(quarters)[:, None] == quarters, np.ones(len(months))]
    )
    with open_engine(settings.device, quiet=settings.quiet) as engine:
        conditions = {
            condition: _condition(engine, inputs, condition, programme, spans)
            for condition, programme in inputs.programmes.items()
        }
        return ForecastEstimate(conditions, months, quarters, engine.device_name)
