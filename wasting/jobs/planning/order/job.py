"""The job's options, and its three steps."""

from typing import Annotated, Unpack

from wasting.io.schema import ReadOptions
from wasting.jobs import kinds, options
from wasting.jobs.declare import JobGroup, Option, job, record_of
from wasting.jobs.planning.forecast import options as of_reports
from wasting.jobs.planning.forecast.settings import MOST_MONTHS, ForecastSettings
from wasting.jobs.planning.order.settings import OrderSettings
from wasting.report.result import Result
from wasting.terms import MAX_CARTONS_PER_CHILD


@job(JobGroup.PLANNING)
def order(
    reports: of_reports.Reports,
    *,
    stock_in_hand: Annotated[
        kinds.TableLike,
        Option(
            "Table of the cartons that each area holds now, with the columns area and cartons. For "
            "stock that is on its way, add the columns on_order and arrives (a month). For a "
            "central store, add a row with that name.",
            kinds.TableFile(),
            "FILE",
            files=True,
        ),
    ],
    lead_months: Annotated[
        int,
        Option(
            "Number of months from placing an order until the food reaches the areas.",
            kinds.Number(0, MOST_MONTHS - 1, whole=True),
            "MONTHS",
        ),
    ] = OrderSettings.lead_months,
    review_months: Annotated[
        int,
        Option(
            "Number of months from one order to the next. For one order a year, give 12.",
            kinds.Number(1, MOST_MONTHS, whole=True),
            "MONTHS",
        ),
    ] = OrderSettings.review_months,
    chance: Annotated[
        float,
        Option(
            "The chance that an area has enough until the next order arrives, such as 0.8 or 95%.",
            kinds.Share(0.5, 0.99),
            "SHARE",
        ),
    ] = OrderSettings.chance,
    losses: Annotated[
        float,
        Option(
            "The share of the food that is lost in transport and storage, such as 0.05 or 5%.",
            kinds.Share(0, 0.5),
            "SHARE",
        ),
    ] = OrderSettings.losses,
    cartons_per_child: Annotated[
        float | None,
        Option(
            "Cartons of food needed to treat one child. The default is 1 for severe acute "
            "malnutrition. For moderate acute malnutrition, you must give it.",
            kinds.Number(0, MAX_CARTONS_PER_CHILD),
            "N",
        ),
    ] = None,
    price_per_carton: Annotated[
        float | None,
        Option(
            "The price of one carton. It gives the cost of what must be bought.",
            kinds.Number(0, 10**9),
            "PRICE",
        ),
    ] = None,
    currency: Annotated[
        str | None,
        Option(
            "The currency of the price, such as USD. It is a label: nothing is converted.",
            kinds.Text(),
            "NAME",
        ),
    ] = None,
    kg_per_carton: Annotated[
        float | None,
        Option(
            "The weight of one carton with its packing, in kilograms. It gives the weight to send.",
            kinds.Number(0.1, 1000, hint="in kilograms"),
            "KG",
        ),
    ] = None,
    first_month: Annotated[
        str | None,
        Option(
            "The month in which you place the order, as in 2025-03. The stock table must show the "
            "stock at the start of that month. The default is the month after the last report.",
            kinds.Text(or_number=True),
            "MONTH",
        ),
    ] = None,
    last_month: of_reports.LastMonth = None,
    condition: of_reports.Condition = None,
    blanks: options.Blanks = ForecastSettings.blanks,
    draws: of_reports.Draws = ForecastSettings.draws,
    seed: options.Seed = options.DEFAULT_SEED,
    device: options.Device = "auto",
    quiet: options.Quiet = False,
    **reading: Unpack[options.ReportReading],
) -> Result:
    """The cartons to send to each area and to buy, from monthly reports and the stock in hand.

    An order must last until the next one arrives. The column need is the cartons that have the
    chosen chance of being enough for that time. The column cartons is what to send.

    The table purchase has what to buy. The table emergencies has the areas that run out before the
    order can arrive, and the table spare has those with stock to spare. The tables backtest and
    replay say how such orders would have done in the past.
    """
    from wasting.jobs.planning.order.describe import describe_order
    from wasting.jobs.planning.order.estimate import estimate_order
    from wasting.jobs.planning.order.read import read_order

    inputs = read_order(
        reports,
        record_of(OrderSettings, locals()),
        record_of(ForecastSettings, locals()),
        ReadOptions(**reading),
    )
    return describe_order(inputs, estimate_order(inputs))
