"""An order as tables."""

import numpy as np
import pandas as pd

from wasting.fit.division import ratio
from wasting.fit.planning.orders.replay import Outcome
from wasting.fit.planning.orders.track_record import Held, TrackRecord
from wasting.jobs.planning.forecast.estimate import ForecastStatus
from wasting.jobs.planning.order.estimate import OrderEstimate
from wasting.jobs.planning.order.read import OrderInputs
from wasting.jobs.planning.words import month_words, months_after
from wasting.statuses import Status
from wasting.terms import OK, TOTAL

EMERGENCY_CHANCE = 0.5  # of running out before the order arrives
OUR_RULE = "this order's rule"


class OrderStatus(Status):
    """An area with one of these still has its order."""

    EMERGENCY = "emergency: runs out before the order arrives", ""
    UNLISTED = "not in the stock table, so taken as empty", ""


def _with_total(rows: pd.DataFrame, **others: object) -> pd.DataFrame:
    """Whole numbers are summed. A programme with no named area is its own total."""
    if list(rows["area"]) == [TOTAL]:
        return rows
    total = {"area": TOTAL, **rows.select_dtypes("integer").sum(), **others}
    return pd.concat([rows, pd.DataFrame([total])], ignore_index=True)


class OrderTables:
    def __init__(self, inputs: OrderInputs, estimate: OrderEstimate) -> None:
        self._inputs, self._lines, self._forecast = inputs, estimate.lines, estimate.forecast
        self._record, self._areas = estimate.record, np.array(estimate.forecast.areas, object)
        self._in_hand = inputs.stock.cartons.astype(np.int64)
        self._is_known = estimate.forecast.open & inputs.stock.is_listed
        self._is_emergency = self._is_known & (estimate.lines.early_chance >= EMERGENCY_CHANCE)
        self._monthly_use = estimate.forecast.admissions * inputs.cartons_each / inputs.cycle.months
        self._months_of_stock = ratio(inputs.stock.cartons, self._monthly_use * self._is_known)
        # Less than a month's use is not worth a transfer.
        self._can_spare = estimate.lines.spare >= self._monthly_use.clip(min=1)

    def main(self) -> pd.DataFrame:
        lines, is_known = self._lines, self._is_known
        months = np.where(self._is_emergency, lines.early_month, lines.run_out_month)
        rows = {
            "area": self._areas,
            "need": lines.need.astype(np.int64),
            "in_hand": self._in_hand,
            "on_order": self._inputs.on_order.sum(axis=1).astype(np.int64),
            "cartons": lines.cartons.astype(np.int64),
            "months_of_stock": self._months_of_stock,
            "run_out_chance": np.where(is_known, lines.run_out_chance, np.nan),
            "run_out_month": months_after(
                self._inputs.first_month, np.where(is_known, months, np.nan)
            ),
            "status": np.select(
                [~self._forecast.open, ~is_known, self._is_emergency],
                [ForecastStatus.CLOSED.text, OrderStatus.UNLISTED.text, OrderStatus.EMERGENCY.text],
                OK,
            ),
        }
        held, used = (np.array(x[is_known].sum()) for x in (self._in_hand, self._monthly_use))
        return _with_total(pd.DataFrame(rows), months_of_stock=float(ratio(held, used)), status=OK)

    def _note(self, area: int) -> str | None:
        if not self._forecast.open[area]:
            return "Closed: no recent report"
        if not self._is_known[area]:
            return "Stock not known"
        if self._is_emergency[area]:
            month = self._inputs.first_month + int(self._lines.early_month[area])
            return f"Emergency: runs out in {month_words(month)}"
        return f"Can spare {self._lines.spare[area]:,.0f}" if self._can_spare[area] else None

    def areas(self) -> pd.DataFrame:
        """It has the rows of the main table."""
        weight = self._inputs.settings.kg_per_carton or np.nan
        figures = {
            "admissions": np.where(self._forecast.open, self._forecast.admissions, np.nan),
            "unserved": np.where(self._is_known, self._lines.unserved, np.nan),
            "early_run_out_chance": np.where(self._is_known, self._lines.early_chance, np.nan),
            "weight_kg": weight * self._lines.cartons,
        }
        notes = list(map(self._note, range(len(self._areas))))
        rows = pd.DataFrame(
            {"area": self._areas, "region": self._forecast.regions, **figures, "note": notes}
        )
        return _with_total(rows, **rows[["admissions", "unserved", "weight_kg"]].sum(min_count=1))

    def purchase(self) -> pd.DataFrame:
        inputs, settings = self._inputs, self._inputs.settings
        to_send = int(self._lines.cartons.sum())
        to_buy = max(0, to_send - inputs.stock.central - inputs.central_on_order)
        row: dict[str, object] = {
            "to_send": to_send,
            "central_in_hand": inputs.stock.central,
            "central_on_order": inputs.central_on_order,
            "to_buy": to_buy,
        }
        if settings.kg_per_carton is not None:
            row["weight_kg"] = float(to_buy * settings.kg_per_carton)
        if settings.price_per_carton is not None:
            row["cost"] = float(to_buy * settings.price_per_carton)
            row |= {"currency": settings.currency} if settings.currency else {}
        return pd.DataFrame([row])

    def emergencies(self) -> pd.DataFrame:
        """The most children first."""
        rows = {
            "area": self._areas,
            "in_hand": self._in_hand,
            "run_out_chance": self._lines.early_chance,
            "run_out_month": months_after(self._inputs.first_month, self._lines.early_month),
            "unserved": self._lines.early_unserved,
            "send_now": self._lines.send_now.astype(np.int64),
        }
        chosen = pd.DataFrame(rows)[self._is_emergency]
        return chosen.sort_values("unserved", ascending=False, kind="stable", ignore_index=True)

    def spare(self) -> pd.DataFrame:
        rows = {
            "area": self._areas,
            "in_hand": self._in_hand,
            "months_of_stock": self._months_of_stock,
            "spare": self._lines.spare.astype(np.int64),
            "status": np.where(self._forecast.open, OK, ForecastStatus.CLOSED.text),
        }
        chosen = pd.DataFrame(rows)[self._can_spare]
        return chosen.sort_values("spare", ascending=False, kind="stable", ignore_index=True)

    def back_test(self) -> pd.DataFrame:
        return pd.DataFrame(self._record.held if self._record else [], columns=Held._fields)

    def replay(self) -> pd.DataFrame:
        columns = ["rule", "months_of_cover", "average_stock", "unserved", "unserved_share"]
        rows = _replay_rows(self._record, self._inputs.cartons_each) if self._record else []
        return pd.DataFrame(rows, columns=[*columns, "months_run_out"])


def _replay_rows(record: TrackRecord, cartons_each: float) -> list[tuple[object, ...]]:
    def row(rule: str, cover: float, outcome: Outcome) -> tuple[object, ...]:
        stock, share = cartons_each * outcome.average_stock, outcome.unserved / outcome.children
        return rule, cover, stock, outcome.unserved, share, outcome.months_run_out

    if not record.outcome.children:
        return []
    usual = (row(f"average of the last {n} months", cover, x) for n, cover, x in record.rivals)
    return [row(OUR_RULE, np.nan, record.outcome), *usual]
