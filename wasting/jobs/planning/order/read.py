"""A forecast's inputs for the months that an order covers, with the stock in hand and on order."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from wasting.counts import counted, listed
from wasting.errors import InputError
from wasting.fit.planning.orders.store import Cycle
from wasting.io.areas.stock_on_order import ARRIVES, ON_ORDER, months_in
from wasting.io.files.formats import TableLike
from wasting.io.schema import ReadOptions
from wasting.io.tables.dates import month_name, month_names
from wasting.io.tidy.dividers import is_remark
from wasting.jobs.planning.forecast.read import ForecastInputs, Programme, read_forecast
from wasting.jobs.planning.forecast.read_stock import (
    CENTRAL,
    StockInHand,
    is_clearly_central,
    read_stock,
)
from wasting.jobs.planning.forecast.settings import MOST_MONTHS, ForecastSettings
from wasting.jobs.planning.order.settings import OrderSettings
from wasting.messages import option


@dataclass(frozen=True, kw_only=True)
class OrderInputs:
    forecast: ForecastInputs
    condition: str
    cycle: Cycle
    stock: StockInHand
    on_order: np.ndarray  # [area, month]: what arrives in the months that the order covers
    central_on_order: int  # that arrives by the time this order does
    settings: OrderSettings

    @property
    def programme(self) -> Programme:
        return self.forecast.programmes[self.condition]

    @property
    def first_month(self) -> int:
        """In which the order is placed, as a count of months."""
        return self.forecast.start + self.cycle.wait

    @property
    def cartons_each(self) -> float:
        """That leave the stock for each child who is admitted."""
        return self.programme.cartons_per_child / (1 - self.settings.losses)


def _whole(cartons: np.ndarray) -> np.ndarray:
    """An opened carton is not counted."""
    return np.floor(cartons + 1e-6)


def _one_condition(forecast: ForecastInputs) -> str:
    if len(forecast.programmes) > 1:
        raise InputError(
            "The reports hold SAM and MAM, and an order is for one food.",
            "Give " + option("condition", "sam", "mam") + ".",
        )
    ((condition, programme),) = forecast.programmes.items()
    if not programme.cartons_per_child > 0:
        raise InputError(
            f"An order needs the cartons that one child with {condition.upper()} uses.",
            "Give " + option("cartons_per_child") + ", above 0.",
        )
    return condition


def _timed_deliveries(
    stock: StockInHand, areas: list[str], first: int, cycle: Cycle
) -> pd.DataFrame:
    """Those that count, with `month` from 0."""
    rows = stock.on_order.assign(month=stock.on_order[ARRIVES] - first)

    def notify(chosen: pd.Series, text: str) -> None:
        if chosen.any():
            names = (
                "the central store" if n == CENTRAL else areas[n] for n in rows["area"][chosen]
            )
            cartons = counted(round(rows[ON_ORDER][chosen].sum()), "carton")
            stock.table.notices.append(
                f"{stock.table.name}: stock on order for {listed(names)} ({cartons}) {text}"
            )

    assumed = f"It is taken to arrive with this order, in {month_name(first + cycle.lead)}."
    notify(rows["month"].isna(), f"has no month. {assumed} Give its month in a column {ARRIVES}.")
    notify(
        rows["month"] < 0,
        f"was due before {month_name(first)}. {assumed} If it has come already, or will never "
        "come, remove it from the stock on order.",
    )
    rows["month"] = rows["month"].where(rows["month"] >= 0, cycle.lead).astype(int)
    is_late = rows["month"] > np.where(rows["area"] == CENTRAL, cycle.lead, cycle.months - 1)
    notify(is_late, "arrives too late for this order, so it is not counted.")
    return rows[~is_late]


def _check_stock_table(stock: StockInHand, first: int) -> None:
    table = stock.table
    if unclear := [name for name in stock.central_stores if not is_clearly_central(name)]:
        raise InputError(
            f"{table.name}: the reports have no area for {listed(unclear)}.",
            "If a store is an area's, give it the area's name. If it can supply any area, add the "
            "word central to its name.",
            file=table.name,
        )
    if unread := [header for header in table.unread if not is_remark(header)]:
        table.notices.append(
            f"{table.name}: these columns are not read: {listed(unread, most=10)}. If one holds "
            f"stock that is on its way, change its header to {ON_ORDER}."
        )
    if "as_of" not in table:
        return
    # A month's report has the stock at its end, and a count may be made early in a month.
    months = months_in(table, "as_of", first)[table.frame["cartons"].notna()]
    if (counted_in := months.max()) > first:
        table.notices.append(
            f"{table.name}: the stock was counted in {month_name(int(counted_in))}, but this order "
            f"starts in {month_name(first)}, so it is for the wrong months. Give "
            + option("first_month", month_name(int(counted_in)))
            + ", or the month after it if the count was made at the month's end."
        )
    if len(old := months[months < first - 1]):
        names = table.frame["area"][old.index].astype(str) + " in " + month_names(old.astype(int))
        table.notices.append(
            f"{table.name}: some stock was counted long before this order starts in "
            f"{month_name(first)} ({listed(names)}). What was used since then is not taken off, so "
            "the order may be too small. Count that stock again."
        )


def read_order(
    reports: TableLike, settings: OrderSettings, of_forecast: ForecastSettings, reading: ReadOptions
) -> OrderInputs:
    months = settings.lead_months + settings.review_months
    if months > MOST_MONTHS:
        raise InputError(
            option("lead_months") + " and " + option("review_months") + f" add up to {months} "
            f"months. An order can cover up to {MOST_MONTHS}."
        )
    of_forecast = replace(of_forecast, months=months, stock_in_hand=None, back_test=False)
    forecast = read_forecast(reports, of_forecast, reading)
    condition = _one_condition(forecast)
    cycle = Cycle(settings.lead_months, settings.review_months, forecast.wait)
    programme, first = forecast.programmes[condition], forecast.start + forecast.wait
    stock = read_stock(settings.stock_in_hand, programme.places, condition, reading, first)
    stock = stock._replace(cartons=_whole(stock.cartons))
    _check_stock_table(stock, first)
    rows = _timed_deliveries(stock, list(programme.history.areas), first, cycle)
    own, on_order = rows[rows["area"] != CENTRAL], np.zeros((len(programme.places), months))
    np.add.at(on_order, (own["area"], own["month"]), own[ON_ORDER])
    return OrderInputs(
        forecast=forecast,
        condition=condition,
        cycle=cycle,
        stock=stock,
        on_order=_whole(on_order),
        central_on_order=int(rows[ON_ORDER][rows["area"] == CENTRAL].sum()),
        settings=settings,
    )
