"""The job's options, and its three steps."""

from typing import Annotated, Unpack

from wasting.io.schema import ReadOptions
from wasting.jobs import kinds, options
from wasting.jobs.declare import JobGroup, Option, job, record_of
from wasting.jobs.planning.forecast import options as of_reports
from wasting.jobs.planning.forecast.settings import MOST_MONTHS, ForecastSettings
from wasting.jobs.planning.maps.option import Boundaries
from wasting.report.result import Result

_DEFAULT = ForecastSettings()


@job(JobGroup.PLANNING, simulates=True)
def forecast(
    reports: of_reports.Reports,
    *,
    months: Annotated[
        int,
        Option(
            "Number of months to forecast, after the last report.",
            kinds.Number(1, MOST_MONTHS, whole=True),
            "MONTHS",
        ),
    ] = _DEFAULT.months,
    last_month: of_reports.LastMonth = None,
    condition: of_reports.Condition = None,
    cartons_per_child: options.CartonsPerChild = None,
    cartons_available: Annotated[
        int | None,
        Option(
            "Number of cartons of food to share out among the areas, so that the fewest children "
            "go without.",
            kinds.Number(0, 10**9, whole=True),
            "N",
        ),
    ] = None,
    stock_in_hand: Annotated[
        kinds.TableLike | None,
        Option(
            "Table of the cartons that each area already holds, with the columns area and cartons.",
            kinds.TableFile(),
            "FILE",
            files=True,
        ),
    ] = None,
    boundaries: Boundaries = None,
    blanks: options.Blanks = _DEFAULT.blanks,
    draws: of_reports.Draws = _DEFAULT.draws,
    draws_for: options.DrawsFor = _DEFAULT.draws_for,
    seed: options.Seed = _DEFAULT.seed,
    level: options.Level = _DEFAULT.level,
    device: options.Device = _DEFAULT.device,
    quiet: options.Quiet = False,
    **reading: Unpack[options.ReportReading],
) -> Result:
    """Admissions and cartons of food in the coming months, from monthly reports.

    The reports need the columns month and admissions. They may also have area, pcode, region,
    site, condition and cartons_used. An export from DHIS2 is read too.

    Gives the admissions expected in each area and month, the lower and upper limit of their
    interval, and the cartons needed. The further tables are totals, quarters, regions, season,
    backtest and problems. If cartons are shared out, the table stock says how.
    """
    from wasting.jobs.planning.forecast.describe import describe_forecast
    from wasting.jobs.planning.forecast.estimate import estimate_forecast
    from wasting.jobs.planning.forecast.read import read_forecast
    from wasting.jobs.planning.maps.area_map import AreaMap

    settings = record_of(ForecastSettings, locals())
    inputs = read_forecast(reports, settings, ReadOptions(**reading))
    area_map = AreaMap(boundaries, inputs.places) if boundaries else None
    return describe_forecast(inputs, estimate_forecast(inputs), area_map)
