"""The order as a page to print and sign."""

from collections.abc import Iterator

from wasting.counts import counted, listed
from wasting.jobs.planning import words
from wasting.jobs.planning.forecast.overview import HEADINGS, TITLES
from wasting.jobs.planning.forecast.summary import Tables
from wasting.jobs.planning.order import summary
from wasting.jobs.planning.order.estimate import OrderEstimate
from wasting.jobs.planning.order.read import OrderInputs
from wasting.jobs.planning.words import month_words, period_words
from wasting.report.overview import AreaColumn, KeyFigure, Overview

_TITLES = {
    "order": "The order, by area",
    "purchase": "What to buy",
    "emergencies": "Areas that run out before the order arrives",
    "spare": "Areas with stock to spare",
    "areas": "More figures, by area",
    "backtest": "How often earlier orders would have been enough",
    "replay": "The past, under this rule and under the usual ones",
}
_HEADINGS = {
    "need": "Need",
    "in_hand": "In hand",
    "on_order": "On order",
    "cartons": "Cartons to send",
    "months_of_stock": "Months of stock",
    "early_run_out_chance": "Chance of running out before the order arrives",
    "weight_kg": "Weight (kg)",
    "note": "Note",
    "to_send": "To send",
    "central_in_hand": "In the central store",
    "central_on_order": "On order for the central store",
    "to_buy": "To buy",
    "cost": "Cost",
    "currency": "Currency",
    "send_now": "Cartons to move there now",
    "spare": "Cartons to spare",
    "chance": "Stated chance",
    "periods": "Cases tested",
    "was_enough": "Was enough",
    "without_correction": "Without the correction",
    "rule": "Rule",
    "months_of_cover": "Months of cover",
    "average_stock": "Average stock, in cartons",
    "unserved_share": "Share of the children",
    "months_run_out": "Months in which an area ran out",
}
_COLUMNS = (
    AreaColumn("Area", "area", "text"),
    AreaColumn("P-code", "pcode", "text"),
    AreaColumn("Region", "region", "choice", table="areas"),
    *(AreaColumn(_HEADINGS[name], name, "count") for name in ("need", "in_hand", "on_order")),
    AreaColumn(_HEADINGS["cartons"], "cartons", "answer"),
    AreaColumn(_HEADINGS["weight_kg"], "weight_kg", "count", table="areas"),
    AreaColumn(_HEADINGS["months_of_stock"], "months_of_stock", "decimal"),
    AreaColumn(HEADINGS["run_out_chance"], "run_out_chance", "share"),
    AreaColumn("Note", "note", "text", table="areas"),
)


def _money(amount: float) -> str:
    return f"{amount:,.2f}".removesuffix(".00")


def _figures(inputs: OrderInputs, tables: Tables) -> Iterator[KeyFigure]:
    purchase, settings = tables["purchase"].iloc[0], inputs.settings

    def cartons(label: str, count: int, note: str) -> KeyFigure:
        if settings.kg_per_carton and count:
            note = f"They weigh {count * settings.kg_per_carton:,.0f} kg. {note}"
        return KeyFigure(label, f"{count:,}", note)

    arrival = month_words(inputs.first_month + inputs.cycle.lead)
    to_send, to_buy = int(purchase["to_send"]), int(purchase["to_buy"])
    yield cartons("Cartons to send", to_send, f"Due by the start of {arrival}.")
    note = "None come from a central store."
    if to_buy < to_send:
        stores = listed(inputs.stock.central_stores, longest=40)
        note = f"{to_send - to_buy:,} more come from {stores}."
    yield cartons("Cartons to buy", to_buy, note)
    if settings.price_per_carton is not None:
        label = f"Cost ({settings.currency or words.NO_CURRENCY})"
        note = f"Of what is bought, at {_money(settings.price_per_carton)} a carton."
        yield KeyFigure(label, _money(purchase["cost"]), note)
    if count := len(tables["emergencies"]):
        yield KeyFigure("Areas in an emergency", f"{count:,}", "They can't wait for this order.")


def _basis(inputs: OrderInputs) -> str:
    forecast, cycle = inputs.forecast, inputs.cycle
    losses = summary.share_words(inputs.settings.losses)
    return (
        f"The order is placed in {month_words(inputs.first_month)}, and the next in "
        f"{month_words(inputs.first_month + cycle.review)}. Each takes "
        f"{counted(cycle.lead, 'month')} to arrive. It allows "
        f"{counted(inputs.programme.cartons_per_child, 'carton')} for each child, and losses of "
        f"{losses}. It rests on the reports in {forecast.table.name} "
        f"{period_words(forecast.first_month, forecast.start - forecast.first_month)}, and on the "
        f"stock in {inputs.stock.table.name}."
    )


def _caveat(inputs: OrderInputs, estimate: OrderEstimate) -> str:
    sentences = [
        "This order is for the children who come if the programme goes on as before. It can't "
        "foresee a new crisis or a growth of the programme.",
        *summary.doubts(inputs, estimate.record),
    ]
    if estimate.forecast.screened.incomplete:
        sentences.append("The last month's reports look incomplete, and were set aside.")
    return " ".join(sentences)


def order_overview(inputs: OrderInputs, estimate: OrderEstimate, tables: Tables) -> Overview:
    remarks = (
        summary.emergency_sentence(tables),
        summary.unlisted_sentence(tables),
        summary.spare_sentence(tables),
        _basis(inputs),
        summary.record_sentences(inputs, estimate.record, tables),
    )
    return Overview(
        lead=summary.lead_sentences(inputs, tables),
        figures=list(_figures(inputs, tables)),
        plot="",
        remarks=list(filter(None, remarks)),
        caveat=_caveat(inputs, estimate),
        columns=_COLUMNS,
        table_note=(
            f"The need is the cartons with {summary.chance_words(inputs.settings.chance)} of being "
            f"enough {period_words(inputs.first_month, inputs.cycle.months)}. An area is sent its "
            "need, less its stock in hand and on order. It is sent less if it may run out before "
            "the order arrives, since the children of those days can't be served later. The chance "
            "of running out counts those days too."
        ),
        titles=TITLES | _TITLES,
        headings=words.HEADINGS | HEADINGS | _HEADINGS,
        signatures=("Prepared by", "Approved by"),
    )
