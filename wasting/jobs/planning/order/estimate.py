"""Each area's order, from the forecast's draws as its track record corrects them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wasting.engine import open_engine
from wasting.fit.planning.forecast.draws import area_draws
from wasting.fit.planning.orders import correction, store
from wasting.fit.planning.orders.track_record import TrackRecord, track_record
from wasting.jobs.planning.forecast.estimate import (
    ConditionForecast,
    ForecastEstimate,
    estimate_forecast,
)
from wasting.jobs.planning.order.read import OrderInputs

USUAL_CHANCES = (0.8, 0.95)  # that the back-test always shows
SPARE_CHANCE = 0.95  # of having enough, that an area keeps at least if it gives up its spare stock


class Lines(NamedTuple):
    """Each field has an item for each area. Months are from 0, and NaN if no draw runs out."""

    need: np.ndarray
    cartons: np.ndarray
    run_out_chance: np.ndarray  # with the order, in any of its months
    run_out_month: np.ndarray
    unserved: np.ndarray  # the children who are expected to go without
    early_chance: np.ndarray  # these four are of the months before the order arrives
    early_month: np.ndarray
    early_unserved: np.ndarray
    send_now: np.ndarray  # what would last until it does
    spare: np.ndarray


@dataclass(frozen=True)
class OrderEstimate:
    whole_forecast: ForecastEstimate
    lines: Lines
    record: TrackRecord | None

    @property
    def forecast(self) -> ConditionForecast:
        return next(iter(self.whole_forecast.conditions.values()))


def _lines(inputs: OrderInputs, children: np.ndarray, arrivals: np.ndarray) -> Lines:
    """Of some areas, from draws of their admissions as [area, month, draw]."""
    lead, chance, each = inputs.cycle.lead, inputs.settings.chance, inputs.cartons_each
    use = store.use_so_far(children, each)
    short = store.shortfall(use, arrivals)
    cartons = store.order_for(short, lead, chance)
    supplied, early = store.with_order(short, lead, cartons), short[:, :lead]
    run_out_chance, run_out_month = store.running_out(supplied)
    early_chance, early_month = store.running_out(early)
    least_left = -store.quantile(short.max(axis=1), max(chance, SPARE_CHANCE))
    return Lines(
        need=store.whole_up(store.quantile(use[:, -1], chance)),
        cartons=cartons,
        run_out_chance=run_out_chance,
        run_out_month=run_out_month,
        unserved=store.unmet(supplied).mean(axis=1) / each,
        early_chance=early_chance,
        early_month=early_month,
        early_unserved=store.unmet(early).mean(axis=1) / each,
        send_now=store.whole_up(store.quantile(store.unmet(early), chance)),
        spare=np.floor(least_left).clip(min=0) + 0.0,
    )


def estimate_order(inputs: OrderInputs) -> OrderEstimate:
    whole_forecast, settings = estimate_forecast(inputs.forecast), inputs.forecast.settings
    forecast, history = whole_forecast.conditions[inputs.condition], inputs.programme.history
    arrivals, parts = inputs.on_order.copy(), []
    arrivals[:, 0] += inputs.stock.cartons
    with open_engine(settings.device, quiet=settings.quiet) as engine:
        record = track_record(engine, history, inputs.cycle, inputs.settings.chance, USUAL_CHANCES)
        for areas, drawn in area_draws(engine, forecast.fitted, forecast.drawing):
            totals = drawn.sum(axis=1, dtype=float)
            factors = correction.factors(totals, record.shifts if record else None)
            parts.append(_lines(inputs, drawn * factors[:, None], arrivals[areas]))
    lines = Lines(*map(np.concatenate, zip(*parts, strict=True)))
    # Stock that is still on order is not there to be moved.
    spare = np.minimum(lines.spare, inputs.stock.cartons)
    return OrderEstimate(whole_forecast, lines._replace(spare=spare), record)
