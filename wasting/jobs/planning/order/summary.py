"""An order in sentences."""

from collections.abc import Iterator

from wasting.counts import counted, listed
from wasting.fit.planning.orders.track_record import TrackRecord
from wasting.io.tables.dates import month_counts
from wasting.jobs.planning.forecast.summary import Tables
from wasting.jobs.planning.order.read import OrderInputs
from wasting.jobs.planning.order.tables import OrderStatus
from wasting.jobs.planning.words import FOODS, month_words, period_words
from wasting.report.text.rounding import Rounded
from wasting.terms import OK, TOTAL

FEWEST_PERIODS = 30  # with fewer, the back-test shows little
TOO_SELDOM = 0.04  # under the stated chance
MAIN = "order"  # the main table's name among the others


def share_words(share: float) -> str:
    return f"{100 * share:.4g}%"


def chance_words(chance: float) -> str:
    """As in: an 80% chance."""
    return f"{'an' if 0.8 <= chance < 0.9 else 'a'} {share_words(chance)} chance"


def lead_sentences(inputs: OrderInputs, tables: Tables) -> str:
    purchase, cycle = tables["purchase"].iloc[0], inputs.cycle
    areas, arrival = tables[MAIN][:-1], inputs.first_month + cycle.lead
    food, period = FOODS[inputs.condition], period_words(arrival, cycle.review)
    whose = "Each area" if len(areas) > 1 else "The programme"
    enough = f"at least {chance_words(inputs.settings.chance)} of having enough {period}."
    if not purchase["to_send"]:
        return f"No {food} needs to be sent. {whose} has {enough}"
    where = f" to {counted((areas['cartons'] > 0).sum(), 'area')}" if len(areas) else ""
    return (
        f"Send {counted(purchase['to_send'], 'carton')} of {food}{where}, to arrive by the start "
        f"of {month_words(arrival)}. {whose} then has {enough}"
    )


def purchase_sentence(tables: Tables) -> str:
    purchase = tables["purchase"].iloc[0]
    central = purchase["central_in_hand"] + purchase["central_on_order"]
    if not purchase["to_send"]:
        return ""
    if not purchase["to_buy"]:
        return "The central store has enough, so buy nothing."
    rest = f" The other {central:,} come from the central store." if central else ""
    return f"Buy {counted(purchase['to_buy'], 'carton')}.{rest}"


def emergency_sentence(tables: Tables) -> str:
    rows = tables["emergencies"]
    if rows.empty:
        return ""
    counts = month_counts(rows["run_out_month"], None)
    when = "; ".join(
        f"in {month_words(int(month))}" + ("" if list(names) == [TOTAL] else f": {listed(names)}")
        for month, names in rows["area"].groupby(counts)
    )
    who = "the programme" if list(rows["area"]) == [TOTAL] else counted(len(rows), "area")
    children = Rounded(rows["unserved"].sum()).in_words("children")
    return (
        f"Emergency: {who} will likely run out before this order arrives ({when}). Expect "
        f"{children} to go without food. To prevent that, move "
        f"{counted(rows['send_now'].sum(), 'carton')} there now. They are not part of this order."
    )


def spare_sentence(tables: Tables) -> str:
    rows = tables["spare"]
    if rows.empty:
        return ""
    names = rows["area"].where(rows["status"] == OK, rows["area"] + " if it has closed")
    return (
        f"{counted(len(rows), 'area')} can spare {counted(rows['spare'].sum(), 'carton')} "
        f"({listed(names)}). This order moves none of them."
    )


def unlisted_sentence(tables: Tables) -> str:
    names = tables[MAIN]["area"][tables[MAIN]["status"] == OrderStatus.UNLISTED.text]
    if names.empty:
        return ""
    return (
        f"The stock table gives no stock for {listed(names, most=10)}. The order takes it as 0, so "
        "it may send too much there. Add the missing stock before you sign."
    )


def _replay_sentence(record: TrackRecord, tables: Tables) -> str:
    if tables["replay"].empty:
        return ""
    ours, *usual = tables["replay"]["unserved_share"]
    return (
        f" With stock carried over, {counted(len(record.past.origins), 'such order')} would have "
        f"left {ours:.1%} of the children without food. Ordering by average monthly use, with the "
        f"same average stock, would have left {min(usual):.1%} at best."
    )


def record_sentences(inputs: OrderInputs, record: TrackRecord | None, tables: Tables) -> str:
    chance, months = inputs.settings.chance, inputs.cycle.months
    if record is None:
        return (
            f"The reports have too few months or admissions to test a {months}-month order on, so "
            f"the chance of {share_words(chance)} is not checked."
        )
    (held,) = (x for x in record.held if x.chance == chance)
    sample = ""
    if record.areas < len(inputs.programme.places):
        sample = f" in a sample of {record.areas:,} areas"
    outliers = (
        f" This test leaves out {counted(record.outliers, 'report')} far above the usual. If such "
        "peaks are real, orders did worse."
    )
    caution = " That is too few to show much." if held.periods < FEWEST_PERIODS else ""
    return (
        f"In the past of these reports{sample}, an area's need for {share_words(chance)} would "
        f"have been enough in {held.was_enough:.0%} of {counted(held.periods, 'case')}.{caution}"
        + _replay_sentence(record, tables)
        + (outliers if record.outliers else "")
    )


def doubts(inputs: OrderInputs, record: TrackRecord | None) -> Iterator[str]:
    """Of the stated chance."""
    for held in record.held if record else ():
        is_low = held.was_enough < held.chance - TOO_SELDOM and held.periods >= FEWEST_PERIODS
        if held.chance == inputs.settings.chance and is_low:
            yield (
                f"Orders for {chance_words(held.chance)} were enough only {held.was_enough:.0%} of "
                "the time in the past of these reports, so this one may be too small."
            )
