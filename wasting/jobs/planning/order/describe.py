"""The order as tables, sentences and a plot."""

from collections.abc import Iterator
from dataclasses import replace

from wasting.counts import counted, listed
from wasting.io.places.pcodes import PCODE, with_pcodes
from wasting.io.tables.table import join_excluded
from wasting.jobs.planning.forecast.notices import forecast_notices, problems_table
from wasting.jobs.planning.forecast.plots import fan_plot
from wasting.jobs.planning.forecast.summary import Tables
from wasting.jobs.planning.order import summary
from wasting.jobs.planning.order.estimate import SPARE_CHANCE, OrderEstimate
from wasting.jobs.planning.order.overview import order_overview
from wasting.jobs.planning.order.read import OrderInputs
from wasting.jobs.planning.order.tables import EMERGENCY_CHANCE, OrderTables
from wasting.jobs.planning.words import FOODS
from wasting.messages import option
from wasting.report.result import Result

MOST_AREAS_SHOWN = 500
_OTHER_USE = 0.25  # how far last year's cartons for one child may be from those assumed
_SHARES = (
    *("run_out_chance", "early_run_out_chance", "chance", "was_enough", "without_correction"),
    *("unserved_share", "months_run_out"),
)


def _assumptions(inputs: OrderInputs, estimate: OrderEstimate) -> Iterator[str]:
    cycle, settings = inputs.cycle, inputs.settings
    yield (
        f"The order takes {counted(cycle.lead, 'month')} to arrive, and the next is placed "
        f"{counted(cycle.review, 'month')} after it. So the need is for "
        f"{counted(cycle.months, 'month')}. Food arrives at the start of its month."
    )
    yield (
        f"A child uses {counted(inputs.programme.cartons_per_child, 'carton')}, counted in the "
        f"month of admission, and {summary.share_words(settings.losses)} of the food is lost."
    )
    yield (
        "Each area is worked out alone, because one area's surplus does not feed another. Stock "
        "in a central store lowers only what must be bought."
    )
    yield (
        "Children who come while a store is empty are not served later, so their food is not "
        "ordered. The column run_out_chance counts the months before the order arrives too. The "
        "column run_out_month is the likely month, if the area does run out."
    )
    yield (
        "An area can spare what it would not use, with "
        f"{summary.chance_words(max(settings.chance, SPARE_CHANCE))}, before the next order "
        "arrives."
    )
    if estimate.record and estimate.record.shifts is not None:
        yield "The forecast's chances are corrected by how its earlier forecasts turned out."
    else:
        yield "The reports are too few to correct the forecast's chances by its own past."


def _of_food_used(inputs: OrderInputs) -> Iterator[str]:
    used, assumed = inputs.programme.food_used, inputs.cartons_each
    if used is not None:
        observed = used["cartons_used"].sum() / used["admissions"].sum()
        if abs(observed / assumed - 1) > _OTHER_USE:
            yield (
                f"In the last year's reports, {observed:,.2f} cartons were used for each child, "
                f"and this order allows {assumed:,.2f}. If the reports are right, and count "
                "cartons, change " + option("cartons_per_child") + "."
            )


def _notices(inputs: OrderInputs, estimate: OrderEstimate, tables: Tables) -> Iterator[str]:
    yield summary.unlisted_sentence(tables)
    yield from inputs.stock.table.notices
    early = tables["areas"]["early_run_out_chance"]
    at_risk = tables["areas"]["area"][
        (early > 1 - inputs.settings.chance) & (early < EMERGENCY_CHANCE)
    ]
    if len(at_risk):
        yield (
            f"{listed(at_risk)}: the chance of running out before the order arrives is between "
            f"{summary.share_words(1 - inputs.settings.chance)} and {EMERGENCY_CHANCE:.0%}. Check "
            "the stock there often."
        )
    yield from summary.doubts(inputs, estimate.record)
    yield from _of_food_used(inputs)
    yield from forecast_notices(inputs.forecast, estimate.whole_forecast, "the table problems")


def describe_order(inputs: OrderInputs, estimate: OrderEstimate) -> Result:
    made, programme, forecast = OrderTables(inputs, estimate), inputs.programme, estimate.forecast
    tables = {
        summary.MAIN: made.main(),
        "purchase": made.purchase(),
        "emergencies": made.emergencies(),
        "spare": made.spare(),
        "areas": made.areas(),
        "backtest": made.back_test(),
        "replay": made.replay(),
        "problems": problems_table(programme, forecast, inputs.forecast.start),
    }
    sentences = (
        summary.lead_sentences(inputs, tables),
        summary.purchase_sentence(tables),
        summary.emergency_sentence(tables),
        summary.spare_sentence(tables),
        summary.record_sentences(inputs, estimate.record, tables),
    )
    fan = fan_plot(inputs.forecast, programme, forecast, inputs.condition.upper())
    caption = f"{fan.caption} They are the forecast's own, before the order's correction."
    further = {name: with_pcodes(table, programme.pcodes) for name, table in tables.items()}
    is_long = len(forecast.areas) > MOST_AREAS_SHOWN
    shown = ("purchase",) if is_long else ("purchase", "emergencies", "spare")
    return Result(
        title=f"An order for {FOODS[inputs.condition]}",
        overview=order_overview(inputs, estimate, tables),
        summary=" ".join(filter(None, sentences)),
        table=further.pop(summary.MAIN),
        tables=further,
        excluded=join_excluded(x.excluded for x in (inputs.forecast.table, inputs.stock.table)),
        assumptions=tuple(_assumptions(inputs, estimate)),
        notices=tuple(filter(None, dict.fromkeys(_notices(inputs, estimate, tables)))),
        plots={"forecast": replace(fan, caption=caption)},
        shares=_SHARES,
        shown=tuple(name for name in shown if len(tables[name])),
        details=(PCODE,),
        preview=is_long,
        device=estimate.whole_forecast.device,
    )
