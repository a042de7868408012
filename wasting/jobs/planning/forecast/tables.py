"""One condition's forecast as tables."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from wasting.fit.division import ratio
from wasting.fit.planning.forecast.backtest import BackTest, Score, score
from wasting.fit.planning.forecast.draws import Sums, whole_limits
from wasting.io.places.pcodes import with_pcodes
from wasting.io.tables.dates import FIRST_DATED_MONTH, month_name
from wasting.jobs.planning.forecast.estimate import (
    MONTHS_IN_QUARTER,
    ConditionForecast,
    ForecastEstimate,
    ForecastStatus,
    Probabilities,
    Shares,
)
from wasting.jobs.planning.forecast.read import Programme
from wasting.jobs.planning.words import months_after
from wasting.terms import MONTHS_IN_YEAR, OK, TOTAL

WHOLE_PERIOD = "whole period"
_STOCKS = ["stock_80", "stock_95"]
_QUARTERS_IN_YEAR = MONTHS_IN_YEAR // MONTHS_IN_QUARTER


def _figures(
    heading: str, names: Sequence[str], sums: Sums, total: Sums, spans: slice, food: float
) -> pd.DataFrame:
    """A row for each place and span, and then the total's."""
    if list(names) != [TOTAL]:
        names, total = [*names, TOTAL], Sums(*map(np.concatenate, zip(sums, total, strict=True)))
    expected = total.expected[:, spans]
    quantiles = Probabilities(*total.quantiles[:, spans].reshape(expected.size, -1).T)
    lower, upper = whole_limits(np.asarray(quantiles.lower), np.asarray(quantiles.upper))
    admissions = expected.ravel()
    figures = pd.DataFrame(
        {
            "admissions": admissions,
            "lower": np.minimum(lower, np.floor(admissions)),
            "upper": np.maximum(upper, np.ceil(admissions)),
            "cartons": food * admissions,
            **{name: np.ceil(food * getattr(quantiles, name)) for name in _STOCKS},
        }
    )
    # Only a closed place has a mean of 0.
    figures = figures.mask(figures["admissions"] == 0, axis=0)
    figures.insert(0, heading, np.repeat(np.array(names, object), expected.shape[1]))
    return figures.assign(status=np.where(admissions > 0, OK, ForecastStatus.CLOSED.text))


def _quarter_name(quarter: int) -> str:
    if quarter * MONTHS_IN_QUARTER < FIRST_DATED_MONTH:
        return str(quarter + 1)
    year, before = divmod(quarter, _QUARTERS_IN_YEAR)
    return f"{year}-Q{before + 1}"


def forecast_tables(
    programme: Programme, forecast: ConditionForecast, estimate: ForecastEstimate
) -> dict[str, pd.DataFrame]:
    summary, food, count = forecast.summary, programme.cartons_per_child, len(estimate.months)
    months, quarters, totals = (
        _figures("area", forecast.areas, summary.areas, total=summary.total, spans=spans, food=food)
        for spans in (slice(count), slice(count, -1), slice(-1, None))
    )
    months.insert(1, "month", np.tile(list(map(month_name, estimate.months)), len(totals)))
    numbers, lengths = np.unique(estimate.quarters, return_counts=True)
    quarters.insert(1, "quarter", np.tile(list(map(_quarter_name, numbers)), len(totals)))
    quarters.insert(2, "months", np.tile(lengths, len(totals)))
    if programme.food_used is not None:
        used = programme.food_used[["cartons_used", "admissions"]].to_numpy()
        observed = ratio(*np.vstack([used, used.sum(axis=0)]).T)[-len(totals) :]
        totals.insert(len(totals.columns) - 1, "cartons_per_child", food)
        totals.insert(len(totals.columns) - 1, "observed_cartons_per_child", observed)
    # The terminal shows only the first rows of a long table, so the total leads.
    months = pd.concat([months[-count:], months[:-count]], ignore_index=True)
    tables = {"months": months.drop(columns=_STOCKS), "totals": totals, "quarters": quarters}
    if forecast.regions[0] is not None:
        tables["totals"] = totals.assign(region=[*forecast.regions, None])
        regions = programme.history.regions
        tables["regions"] = _figures(
            "region",
            regions,
            summary.regions,
            total=summary.total,
            spans=slice(-1, None),
            food=food,
        )
    if forecast.shares is not None:
        tables["stock"] = _stock_table(forecast, forecast.shares, estimate.months[0])
    calendar = (estimate.months[0] - 1 + np.arange(MONTHS_IN_YEAR)) % MONTHS_IN_YEAR + 1
    season = pd.DataFrame({"month_of_year": calendar, "relative_admissions": forecast.season})
    tables["season"] = season.sort_values("month_of_year", ignore_index=True)
    tables["backtest"] = pd.DataFrame(
        _back_test_rows(forecast), columns=["scope", "ahead", *Score._fields]
    )
    return {name: with_pcodes(table, programme.pcodes) for name, table in tables.items()}


def _stock_table(forecast: ConditionForecast, shares: Shares, start: int) -> pd.DataFrame:
    table = pd.DataFrame({"area": forecast.areas, **shares._asdict()}).assign(
        run_out_chance=np.where(forecast.open, shares.run_out_chance, np.nan),
        run_out_month=months_after(start, shares.run_out_month),
        unserved=np.where(forecast.open, shares.unserved, np.nan),
        status=np.where(forecast.open, OK, ForecastStatus.CLOSED.text),
    )
    if forecast.areas == [TOTAL]:
        return table
    sums = {name: [table[name][forecast.open].sum()] for name in ("in_hand", "cartons", "unserved")}
    total = pd.DataFrame({"area": TOTAL, **sums, "status": OK})
    return pd.concat([table, total], ignore_index=True)


def _spans(tested: BackTest) -> Iterator[tuple[str, np.ndarray]]:
    span = np.arange(tested.months + 1)
    yield WHOLE_PERIOD, span == tested.months
    for first in range(0, tested.months, MONTHS_IN_QUARTER):
        last = min(first + MONTHS_IN_QUARTER, tested.months)
        name = f"months {first + 1} to {last}" if last > first + 1 else f"month {last}"
        yield name, (span >= first) & (span < last)


def _back_test_rows(forecast: ConditionForecast) -> Iterator[tuple[object, ...]]:
    tested = forecast.back_test
    if tested is None:
        return
    scopes = {"areas": tested.areas, "regions": tested.regions, TOTAL: tested.total}
    if forecast.regions[0] is None:
        del scopes["regions"]
    for scope, trials in scopes.items():
        for name, chosen in _spans(tested):
            yield scope, name, *score(trials, chosen)
