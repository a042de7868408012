"""Orders from every past month: their errors, how often they were enough, and their replay."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wasting.engine import Engine
from wasting.fit.division import ratio
from wasting.fit.planning.forecast.draws import Drawing, area_draws
from wasting.fit.planning.forecast.history import History
from wasting.fit.planning.forecast.parts import sum_by
from wasting.fit.planning.forecast.screening import screen
from wasting.fit.planning.forecast.shapes import WINDOW
from wasting.fit.planning.forecast.spread import fit_forecast, sample_of
from wasting.fit.planning.orders import correction, replay, store
from wasting.fit.planning.orders.store import Cycle
from wasting.terms import MONTHS_IN_YEAR

FIRST_ORIGIN = 6
FIRST_JUDGED = MONTHS_IN_YEAR  # earlier orders only teach the correction, unless there is no other
REPORTED_PART = 0.75  # of an area's month, or of an order's months, for it to count
# Fixed, so that no seed moves the correction.
_DRAWING = Drawing(draws=400, seed=0, name="past orders")


class Held(NamedTuple):
    """How often an area's need was enough for one order's months."""

    chance: float
    periods: int
    was_enough: float
    without_correction: float


class Rival(NamedTuple):
    averaged_months: int
    months_of_cover: float
    outcome: replay.Outcome


class TrackRecord(NamedTuple):
    shifts: np.ndarray | None  # for today's order
    areas: int  # fewer than the programme's, if it is large
    outliers: int  # reports that are left out, in the months that are judged
    held: list[Held]
    past: replay.Past
    outcome: replay.Outcome
    rivals: list[Rival]


def filled_in(history: History, usable: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each area's admissions, with its sites' gaps bridged; and the months that were reported."""
    months, is_open = np.arange(usable.shape[1]), screen(usable).open
    reported, filled = np.isfinite(usable), np.zeros_like(usable)
    for site in np.flatnonzero(reported.any(axis=1)):
        seen, after = reported[site], None if is_open[site] else 0
        filled[site] = np.interp(months, months[seen], usable[site, seen], left=0, right=after)
    whole, part, reports = (
        sum_by(x, history.area_of_site) for x in (filled, filled * reported, 1.0 * reported)
    )
    return whole, (reports > 0) & (part >= REPORTED_PART * whole)


def _draws(
    engine: Engine, history: History, origins: np.ndarray, cycle: Cycle, replayed: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Totals as [origin, area, draw], and for the `replayed`, [order, area, month, draw]."""
    fitted = fit_forecast(engine, history, list(origins), cycle.wait + cycle.months)
    kept, areas = np.repeat(replayed, len(history.areas)), len(history.areas)
    totals, paths = [], []
    for items, drawn in area_draws(engine, fitted.after(cycle.wait), _DRAWING):
        totals.append(drawn.sum(axis=1, dtype=float))
        paths.append(drawn[kept[items]])
    return (
        np.concatenate(totals).reshape(-1, areas, _DRAWING.draws),
        np.concatenate(paths).reshape(-1, areas, cycle.months, _DRAWING.draws),
    )


def _held(chance: float, totals: np.ndarray, factors: np.ndarray, reported: np.ndarray) -> Held:
    """Each is by area-period."""
    needs = (store.quantile(x, chance).round() for x in (totals * factors, totals))
    shares = ratio(np.array([np.sum(reported <= need) for need in needs]), np.array(len(reported)))
    return Held(chance, len(reported), *shares)


def track_record(
    engine: Engine, history: History, cycle: Cycle, chance: float, also: Sequence[float] = ()
) -> TrackRecord | None:
    """Each past order is corrected by its own past alone. None if the reports are too short."""
    history, ahead = sample_of(history), cycle.wait + cycle.months
    last = history.admissions.shape[1] - ahead
    origins = np.arange(max(FIRST_ORIGIN, last - WINDOW), last + 1)
    if not len(origins):
        return None
    screened = screen(history.admissions)
    admissions, known = filled_in(history, screened.usable)
    months = origins[:, None] + np.arange(cycle.wait, ahead)
    is_known = known[:, months].mean(axis=2) >= REPORTED_PART
    reported = np.where(is_known, admissions[:, months].sum(axis=2), np.nan).T
    judged = (origins >= FIRST_JUDGED) | (last < FIRST_JUDGED)
    replayed = judged & ((last - origins) % cycle.review == 0)
    totals, paths = _draws(engine, history, origins, cycle, replayed)
    errors = correction.errors_of(origins, totals, reported)
    *earlier, shifts = (
        correction.shifts_from(errors, known_months - ahead, cycle.months)
        for known_months in (*origins, last + ahead)
    )
    factors = np.array(list(map(correction.factors, totals, earlier)))
    counts = np.isfinite(errors.values[..., 0]) & judged[:, None]
    if not counts.any():
        return None
    trials = totals[counts], factors[counts], reported[counts]
    of_orders = factors[replayed]

    def our_rule(number: int, arrivals: np.ndarray) -> np.ndarray:
        use = store.use_so_far(paths[number] * of_orders[number][:, None])
        return store.order_for(store.shortfall(use, arrivals), cycle.lead, chance)

    past = replay.Past(admissions, known, origins[replayed], totals[replayed].any(axis=2), cycle)
    outcome = replay.replay(past, our_rule)
    return TrackRecord(
        shifts=shifts,
        areas=len(history.areas),
        outliers=int(screened.outliers[:, origins[judged][0] :].sum()),
        held=[_held(each, *trials) for each in sorted({chance, *also})],
        past=past,
        outcome=outcome,
        rivals=[
            Rival(months, *replay.usual_rule(past, months, outcome.average_stock))
            for months in replay.AVERAGED_MONTHS
        ],
    )
