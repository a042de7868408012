"""The job's options, and its three steps."""

from typing import Annotated, Unpack

from wasting.io.formats import TableLike
from wasting.io.schema import ReadOptions
from wasting.jobs import kinds, options
from wasting.jobs.declare import JobGroup, Option, job
from wasting.report.result import Result


@job(JobGroup.PLANNING)
def forecast(
    reports: Annotated[
        TableLike,
        Option("a table, a row a place and month", kinds.TableFile(), "REPORTS", files=True),
    ],
    *,
    months: Annotated[
        int, Option("how many months to forecast", kinds.Number(1, 24, whole=True), "MONTHS")
    ] = 12,
    condition: Annotated[
        str | None,
        options.one_of(
            "what the children are admitted for (default sam, or the column condition)",
            *("sam", "mam"),
        ),
    ] = None,
    cartons_per_child: options.CartonsPerChild = None,
    cartons_available: Annotated[
        int | None,
        Option("cartons to share out among the areas", kinds.Number(0, 10**9, whole=True), "N"),
    ] = None,
    stock_in_hand: Annotated[
        TableLike | None,
        Option(
            "a table of area and cartons: what each area holds already",
            kinds.TableFile(),
            "FILE",
            files=True,
        ),
    ] = None,
    blanks: options.Blanks = "auto",
    draws: Annotated[
        int,
        Option(
            "possible futures behind each interval",
            kinds.Number(100, 20_000, whole=True),
            "N",
            group=options.INTERVALS,
        ),
    ] = 2000,
    seed: options.Seed = options.DEFAULT_SEED,
    level: options.Level = 0.95,
    device: options.Device = "auto",
    quiet: options.Quiet = False,
    **reading: Unpack[options.RowReading],
) -> Result:
    """Admissions and cartons in the coming months, from monthly reports.

    Reads month and admissions, with any area, region, site, condition and cartons_used; or an
    export from DHIS2. Gives area, month, admissions, lower, upper and cartons. Further tables:
    totals, quarters, regions, season, backtest, problems, and stock where cartons are shared out.
    """
    from wasting.jobs.planning.forecast.describe import describe_forecast
    from wasting.jobs.planning.forecast.estimate import estimate_forecast
    from wasting.jobs.planning.forecast.read import ForecastSettings, read_forecast

    settings = ForecastSettings(
        months=months,
        condition=condition,
        cartons_per_child=cartons_per_child,
        cartons_available=cartons_available,
        stock_in_hand=stock_in_hand,
        blanks=blanks,
        draws=draws,
        seed=seed,
        level=level,
        device=device,
        quiet=quiet,
    )
    inputs = read_forecast(reports, settings, ReadOptions(**reading))
    return describe_forecast(inputs, estimate_forecast(inputs))
