"""One condition's total with its fan, its season, its back-test, and any map."""

import numpy as np

from wasting.counts import counted
from wasting.fit.planning.forecast.backtest import BackTest
from wasting.fit.planning.forecast.shapes import WINDOW
from wasting.io.tables.dates import FIRST_DATED_MONTH
from wasting.jobs.planning.forecast.estimate import FAN_LEVEL, ConditionForecast, Probabilities
from wasting.jobs.planning.forecast.read import ForecastInputs, Programme
from wasting.jobs.planning.maps.area_map import AreaMap
from wasting.jobs.planning.words import period_words
from wasting.report.plots.kinds import Curves, Line, Plot
from wasting.report.text import display
from wasting.terms import MONTHS_IN_YEAR

_OURS, _REPORTED, _OTHER = 0, 1, 2  # colours


def _time(inputs: ForecastInputs, months: np.ndarray) -> list[float]:
    dated = inputs.start > FIRST_DATED_MONTH
    return ((months - 1) / MONTHS_IN_YEAR if dated else months.astype(float)).tolist()


def _over_time(
    inputs: ForecastInputs, title: str, x_axis: str, lines: list[Line], caption: str
) -> Curves:
    dated = inputs.start > FIRST_DATED_MONTH
    return Curves(
        title, x_axis, "Children", lines, caption=caption, from_zero=False, calendar=dated
    )


def fan_plot(
    inputs: ForecastInputs, programme: Programme, forecast: ConditionForecast, name: str
) -> Curves:
    settings, total = inputs.settings, forecast.summary.total
    admissions = programme.history.admissions[:, -WINDOW:]
    reported = np.where(np.isnan(admissions).all(axis=0), np.nan, np.nansum(admissions, axis=0))
    past = _time(inputs, inputs.start + np.arange(-len(reported), 0))
    coming = _time(inputs, inputs.start + inputs.wait + np.arange(settings.months))
    mean = total.expected[0, : settings.months].tolist()
    limits = dict(zip(Probabilities._fields, total.quantiles[0, : len(mean)].T, strict=True))
    lines = [Line("Reported", past, reported.tolist(), colour=_REPORTED)]
    if not np.allclose(reported, forecast.past_total, rtol=0.01, equal_nan=True):
        label = "Estimated, if every place that is open now had reported"
        lines.append(Line(label, past, forecast.past_total.tolist(), style="dashed", colour=_OTHER))
    for label, ends in (("Forecast", ""), ("", "fan_")):
        lower, upper = limits[f"{ends}lower"].tolist(), limits[f"{ends}upper"].tolist()
        lines.append(Line(label, coming, mean, lower, upper, colour=_OURS))
    bands = f"{display.level_name(FAN_LEVEL)} and the {display.level_name(settings.level)}"
    title = f"{name} admissions a month, in all areas"
    return _over_time(inputs, title, "Month", lines, f"The bands are the {bands}.")


def _season(inputs: ForecastInputs, forecast: ConditionForecast, name: str) -> Curves:
    season = np.roll(forecast.season, (inputs.start - 1) % MONTHS_IN_YEAR).tolist()
    months = list(range(1, MONTHS_IN_YEAR + 1))
    return Curves(
        f"The season of {name} admissions, in all areas",
        "Month of the year",
        "Admissions, against the average month",
        [
            Line("", months, [1.0 for _ in months], style="dashed", colour=_REPORTED),
            Line("", months, season, style="points", colour=_OURS),
        ],
        share=True,
        from_zero=False,
        caption="Only what repeats from year to year. An area may add a season of its own.",
    )


def _back_test(inputs: ForecastInputs, tested: BackTest, name: str) -> Curves:
    time = _time(inputs, inputs.first_month + tested.origins)
    judged = np.isfinite(tested.total.reported[:, 0, -1])
    reported, forecast, last_year, lower, upper = (
        np.where(judged, field[:, 0, -1].T, np.nan).tolist() for field in tested.total
    )
    lines = [
        Line("Forecast", time, forecast, lower[0], upper[0], colour=_OURS),
        Line("Repeating last year", time, last_year, style="dashed", colour=_OTHER),
        Line("Reported", time, reported, style="points", colour=_REPORTED),
    ]
    return _over_time(
        inputs,
        f"Past forecasts of {counted(tested.months, 'month')} of {name} admissions, in all areas",
        "First month of the forecast",
        lines,
        "Each uses only the reports before it, and counts only the places and months that then "
        "reported. The band is the 80% interval.",
    )


def forecast_plots(
    inputs: ForecastInputs, condition: str, forecast: ConditionForecast, area_map: AreaMap | None
) -> dict[str, Plot]:
    name = condition.upper()
    plots: dict[str, Plot] = {
        "forecast": fan_plot(inputs, inputs.programmes[condition], forecast, name),
        "season": _season(inputs, forecast, name),
    }
    if forecast.back_test is not None:
        plots["backtest"] = _back_test(inputs, forecast.back_test, name)
    if area_map:
        admissions = np.where(forecast.open, forecast.admissions, np.nan)
        title = f"{name} admissions expected {period_words(inputs.start, inputs.settings.months)}"
        plots["map"] = area_map.plot(
            title, "Children", dict(zip(forecast.areas, admissions, strict=True))
        )
    return plots
