"""The forecast as tables, sentences and plots."""

from collections.abc import Iterator, Mapping

import pandas as pd

from wasting.io.dates import FIRST_DATED_MONTH, month_name
from wasting.io.table import join_excluded
from wasting.jobs.planning.forecast.estimate import ConditionForecast, ForecastEstimate
from wasting.jobs.planning.forecast.notices import forecast_notices, problems_table
from wasting.jobs.planning.forecast.plots import forecast_plots
from wasting.jobs.planning.forecast.read import ForecastInputs
from wasting.jobs.planning.forecast.tables import forecast_tables
from wasting.report import display
from wasting.report.plots import Plot
from wasting.report.result import Result
from wasting.terms import MONTHS_IN_YEAR, OK

MOST_ROWS_SHOWN, MOST_AREAS_SHOWN = 60, 500
MOST_CARTONS_PER_CHILD = 5  # a figure above this is likely in another unit
_WHOLE_NUMBERS = ("lower", "upper", "stock_80", "stock_95", "in_hand")
_SHARES = ("error", "last_year_error", "bias", "held_80", "held_95", "run_out_chance")
Tables = Mapping[str, pd.DataFrame]


def _headline(inputs: ForecastInputs, condition: str, total: pd.Series) -> Iterator[str]:
    settings, name = inputs.settings, condition.upper()
    if total["status"] != OK:
        yield f"{name} has no recent report to forecast from."
        return
    first, last = month_name(inputs.start), month_name(inputs.start + settings.months - 1)
    if inputs.start <= FIRST_DATED_MONTH:
        first, last = f"month {first}", f"month {last}"
    period = f"From {first} to {last}" if settings.months > 1 else f"In {first}"
    children = display.in_words(total, "admissions", settings.level, unit="children")
    yield f"{period}, expect to admit {children} for {name}."
    if total["cartons"] > 0:
        yield (
            f"They need {display.number(total['cartons'])} cartons, and {total['stock_95']:,.0f} "
            "have a 95% chance of being enough."
        )
    if "observed_cartons_per_child" in total:
        food = total["cartons_per_child"]
        beside = f", beside the {food:g} assumed here" if food > 0 else ""
        observed = display.number(total["observed_cartons_per_child"])
        yield f"The last year's reports show {observed} cartons used per admission{beside}."


def _track_record(forecast: ConditionForecast, scores: pd.DataFrame) -> str:
    tested = forecast.back_test
    if tested is None or not scores["forecasts"].iloc[0] or pd.isna(scores["error"].iloc[0]):
        return "The reports have too few months or admissions to test the forecast on."
    row = scores.iloc[0]
    has_last_year = tested.origins[0] >= MONTHS_IN_YEAR
    rival = "repeating last year" if has_last_year else "the average of the months before"
    return (
        f"Tested from {len(tested.origins)} earlier month(s) of these reports, an area's "
        f"{tested.months}-month total was off by {row['error']:.0%}, against "
        f"{row['last_year_error']:.0%} for {rival}; the 80% intervals held "
        f"{row['held_80']:.0%} of the time, and the 95% ones {row['held_95']:.0%}."
    )


def _stock_sentence(stock: pd.DataFrame) -> str:
    total = stock.iloc[-1]
    held = f" and {total['in_hand']:,.0f} in hand" if total["in_hand"] else ""
    return (
        f"With {total['cartons']:,} cartons shared out{held}, expect "
        f"{total['unserved']:,.0f} children to go without."
    )


def _sentences(
    inputs: ForecastInputs, condition: str, forecast: ConditionForecast, tables: Tables
) -> Iterator[str]:
    yield from _headline(inputs, condition, tables["totals"].iloc[-1])
    if forecast.open.any():
        if "stock" in tables:
            yield _stock_sentence(tables["stock"])
        yield _track_record(forecast, tables["backtest"])


def _stock_doubts(forecast: ConditionForecast, tables: Tables) -> Iterator[str]:
    stock, totals = (tables[name][: len(forecast.areas)] for name in ("stock", "totals"))
    stranded = stock[~forecast.open & (stock["in_hand"] > 0)]
    if len(stranded):
        yield (
            f"{display.listing(stranded['area'])}: closed, so {stranded['in_hand'].sum():,.0f} "
            "carton(s) in hand are not counted. If they can be moved, add them to "
            "--cartons-available."
        )
    enough = (totals["stock_95"] - stock["in_hand"]).clip(lower=0).sum()
    if stock["cartons"].sum() > enough:
        yield (
            f"All the cartons are shared out, but {enough:,.0f} would give every area a 95% chance "
            "of having enough."
        )


def _doubts(inputs: ForecastInputs, forecast: ConditionForecast, tables: Tables) -> Iterator[str]:
    if forecast.back_test is not None and forecast.back_test.months < inputs.settings.months:
        yield f"The back-test covers only the first {forecast.back_test.months} month(s) ahead."
    if "stock" in tables:
        yield from _stock_doubts(forecast, tables)
    totals = tables["totals"]
    if totals.iloc[-1].get("observed_cartons_per_child", 0) > MOST_CARTONS_PER_CHILD:
        header = inputs.table.origins["cartons_used"].header
        yield f"The column {header} is too high for cartons. It may count sachets."


def _assumptions(inputs: ForecastInputs) -> Iterator[str]:
    yield (
        "This forecasts admissions, not need. It can't foresee a new crisis, a shortage of food or "
        "a scale-up, except as often as the reports show such changes."
    )
    yield (
        "admissions is the mean, so months, areas and regions add up. Limits and stocks do not: "
        "each sum has its own."
    )
    for condition, programme in inputs.programmes.items():
        if programme.cartons_per_child >= 0:
            yield (
                f"A child with {condition.upper()} needs {programme.cartons_per_child:g} "
                "carton(s), counted in the month of admission. stock_80 and stock_95 are the "
                "cartons that have an 80% and a 95% chance of being enough."
            )
        else:
            yield "No food is assumed for MAM. Give --cartons-per-child."
    if inputs.settings.shares_stock:
        yield (
            "The stock is shared once, for the whole period, and is not moved between areas. "
            "run_out_month is the middle one of the futures in which the area runs out."
        )


def _joined(inputs: ForecastInputs, by_condition: Mapping[str, Tables], name: str) -> pd.DataFrame:
    parts = {condition: tables[name] for condition, tables in by_condition.items()}
    filled = {key: part for key, part in parts.items() if len(part)} or parts
    table = pd.concat(filled, names=["condition", None]).reset_index(
        level=0, drop="condition" not in inputs.table
    )
    whole = [name for name in _WHOLE_NUMBERS if name in table and (table[name] % 1 == 0).all()]
    return table.astype(dict.fromkeys(whole, "int64")).reset_index(drop=True)


def describe_forecast(inputs: ForecastInputs, estimate: ForecastEstimate) -> Result:
    by_condition: dict[str, Tables] = {}
    plots: dict[str, Plot] = {}
    sentences: list[str] = []
    notices = forecast_notices(inputs, estimate, "The table problems")
    for condition, forecast in estimate.conditions.items():
        programme = inputs.programmes[condition]
        own = forecast_tables(programme, forecast, estimate)
        own["problems"] = problems_table(programme, forecast, inputs.start)
        by_condition[condition] = own
        sentences += _sentences(inputs, condition, forecast, own)
        notices += _doubts(inputs, forecast, own)
        suffix = f"_{condition}" if plots else ""
        drawn = forecast_plots(inputs, condition, forecast)
        plots |= {name + suffix: plot for name, plot in drawn.items()}
    tables = {name: _joined(inputs, by_condition, name) for name in own}
    months = tables.pop("months")
    shown = tuple(name for name in ("totals", "stock") if name in tables)
    if len(tables["totals"]) > MOST_AREAS_SHOWN:
        notices += [f"There are too many areas to show here. Give --table {n}." for n in shown]
        shown = ()
    files = [inputs.table] if inputs.stock is None else [inputs.table, inputs.stock.table]
    return Result(
        summary=" ".join(sentences),
        table=months,
        tables=tables,
        excluded=join_excluded(table.excluded for table in files),
        assumptions=tuple(_assumptions(inputs)),
        notices=tuple(dict.fromkeys(notices)),
        plots=plots,
        shares=_SHARES,
        shown=shown,
        details=("cartons_per_child", "observed_cartons_per_child"),
        preview=len(months) > MOST_ROWS_SHOWN,
        device=estimate.device,
    )
