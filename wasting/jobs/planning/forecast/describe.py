"""The forecast as tables, sentences and plots."""

from collections.abc import Iterator, Mapping
from functools import partial

import pandas as pd

from wasting.counts import counted, listed
from wasting.io.places.pcodes import PCODE
from wasting.io.tables.table import join_excluded
from wasting.jobs.planning.forecast.draws import forecast_draws
from wasting.jobs.planning.forecast.estimate import ConditionForecast, ForecastEstimate
from wasting.jobs.planning.forecast.notices import forecast_notices, problems_table
from wasting.jobs.planning.forecast.overview import forecast_overview
from wasting.jobs.planning.forecast.plots import forecast_plots
from wasting.jobs.planning.forecast.read import ForecastInputs
from wasting.jobs.planning.forecast.summary import Tables, summary_sentences
from wasting.jobs.planning.forecast.tables import forecast_tables
from wasting.jobs.planning.maps.area_map import AreaMap
from wasting.messages import option, result_table
from wasting.report.draws import DrawTable
from wasting.report.plots.kinds import Plot
from wasting.report.result import Result

MOST_ROWS_SHOWN, MOST_AREAS_SHOWN = 60, 500
MOST_CARTONS_PER_CHILD = 5  # a figure above this is likely in another unit
_WHOLE_NUMBERS = ("lower", "upper", "stock_80", "stock_95", "in_hand")
_SHARES = ("error", "last_year_error", "bias", "held_80", "held_95", "run_out_chance")


def _stock_doubts(forecast: ConditionForecast, tables: Tables) -> Iterator[str]:
    stock, totals = (tables[name][: len(forecast.areas)] for name in ("stock", "totals"))
    stranded = stock[~forecast.open & (stock["in_hand"] > 0)]
    if len(stranded):
        yield (
            f"{listed(stranded['area'])}: closed, so the "
            f"{counted(round(stranded['in_hand'].sum()), 'carton')} in hand there can't be used. "
            "If that stock can be moved, add it to " + option("cartons_available") + "."
        )
    enough = (totals["stock_95"] - stock["in_hand"]).clip(lower=0).sum()
    if stock["cartons"].sum() > enough:
        yield (
            f"{counted(stock['cartons'].sum(), 'carton', 'are')} shared out, but {enough:,.0f} "
            "would give every area a 95% chance of having enough."
        )


def _doubts(inputs: ForecastInputs, forecast: ConditionForecast, tables: Tables) -> Iterator[str]:
    if forecast.back_test is not None and forecast.back_test.months < inputs.settings.months:
        yield (
            "The reports are short, so the test on past months (the back-test) covers only "
            f"{counted(forecast.back_test.months, 'month')} ahead."
        )
    if "stock" in tables and not inputs.settings.cartons_available:
        yield (
            "There are no cartons to share out, so the table stock shows only how long the stock "
            "in hand lasts. To work out how many cartons to order, use 'wasting order' with the "
            "same two files."
        )
    if "stock" in tables:
        yield from _stock_doubts(forecast, tables)
    totals = tables["totals"]
    if totals.iloc[-1].get("observed_cartons_per_child", 0) > MOST_CARTONS_PER_CHILD:
        header = inputs.table.origins["cartons_used"].header
        yield f"The numbers in the column {header} are too high to be cartons. They may be sachets."


def _assumptions(inputs: ForecastInputs) -> Iterator[str]:
    yield (
        "This is a forecast of admissions, not of need. It can't foresee a new crisis, a shortage "
        "of food or a growth of the programme. Its intervals allow for such changes only as often "
        "as the past reports show them."
    )
    yield (
        "The column admissions is the average of many possible futures, so its months, areas and "
        "regions add up. Intervals and stocks do not add up: each total has its own."
    )
    for condition, programme in inputs.programmes.items():
        if programme.cartons_per_child >= 0:
            yield (
                f"A child with {condition.upper()} needs "
                f"{counted(programme.cartons_per_child, 'carton')} of food, counted in the month "
                "of admission. The columns stock_80 and stock_95 are the cartons that have an 80% "
                "and a 95% chance of being enough."
            )
        else:
            yield (
                "Food for MAM is not estimated. To estimate it, give "
                + option("cartons_per_child")
                + "."
            )
    if inputs.settings.shares_stock:
        yield (
            "The stock is shared out once, for the whole period, and is not moved between areas "
            "later. The column run_out_month is the middle month among the possible futures "
            "in which the area runs out."
        )


def _joined(inputs: ForecastInputs, by_condition: Mapping[str, Tables], name: str) -> pd.DataFrame:
    parts = {condition: tables[name] for condition, tables in by_condition.items()}
    filled = {key: part for key, part in parts.items() if len(part)} or parts
    table = pd.concat(filled, names=["condition", None]).reset_index(
        level=0, drop="condition" not in inputs.table
    )
    whole = [name for name in _WHOLE_NUMBERS if name in table and (table[name] % 1 == 0).all()]
    return table.astype(dict.fromkeys(whole, "int64")).reset_index(drop=True)


def describe_forecast(
    inputs: ForecastInputs, estimate: ForecastEstimate, area_map: AreaMap | None
) -> Result:
    by_condition: dict[str, Tables] = {}
    plots: dict[str, Plot] = {}
    sentences: list[str] = []
    notices = forecast_notices(inputs, estimate, "the table problems")
    for condition, forecast in estimate.conditions.items():
        programme = inputs.programmes[condition]
        own = forecast_tables(programme, forecast, estimate)
        own["problems"] = problems_table(programme, forecast, inputs.start)
        by_condition[condition] = own
        sentences += summary_sentences(inputs, condition, forecast, own)
        notices += _doubts(inputs, forecast, own)
        suffix = f"_{condition}" if plots else ""
        drawn = forecast_plots(inputs, condition, forecast, area_map)
        plots |= {name + suffix: plot for name, plot in drawn.items()}
    tables = {name: _joined(inputs, by_condition, name) for name in own}
    months = tables.pop("months")
    shown = tuple(name for name in ("totals", "stock") if name in tables)
    if len(tables["totals"]) > MOST_AREAS_SHOWN:
        notices += [
            f"To see the table {n} in a terminal, give " + result_table(n) + "." for n in shown
        ]
        shown = ()
    files = [inputs.table] if inputs.stock is None else [inputs.table, inputs.stock.table]
    result = Result(
        title="A forecast of admissions for acute malnutrition",
        overview=forecast_overview(inputs, estimate, by_condition),
        summary=" ".join(sentences),
        table=months,
        tables=tables,
        excluded=join_excluded(table.excluded for table in files),
        assumptions=tuple(_assumptions(inputs)),
        notices=tuple(dict.fromkeys(notices)),
        plots=plots,
        shares=_SHARES,
        shown=shown,
        details=("cartons_per_child", "observed_cartons_per_child", "region", PCODE),
        preview=len(months) > MOST_ROWS_SHOWN,
        draw_table=DrawTable(partial(forecast_draws, inputs, estimate)),
        device=estimate.device,
        rounded=("admissions", "cartons", "stock_80", "stock_95"),
    )
    return area_map.described_in(result) if area_map else result
