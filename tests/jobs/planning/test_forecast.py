import numpy as np
import pandas as pd
import pytest

import wasting
from wasting.io.schema import ReadOptions
from wasting.jobs.planning.forecast.estimate import estimate_forecast
from wasting.jobs.planning.forecast.read import read_forecast
from wasting.jobs.planning.forecast.settings import ForecastSettings

SEASON = 1 + 0.4 * np.cos((np.arange(1, 13) - 8) * np.pi / 6)
SIZES = {"a": 100, "b": 200, "c": 300, "d": 400}


def steady(months=38, sizes=SIZES):
    """Poisson counts around a season that peaks in August. The last month is February 2023."""
    random, periods = (
        np.random.default_rng(1),
        pd.period_range(end="2023-02", periods=months, freq="M"),
    )
    rows = [
        (area, str(month), float(random.poisson(size * SEASON[month.month - 1])))
        for area, size in sizes.items()
        for month in periods
    ]
    return pd.DataFrame(rows, columns=["area", "month", "admissions"])


@pytest.fixture(scope="module")
def usual():
    return wasting.forecast(steady())


@pytest.fixture(scope="module")
def short():
    return wasting.forecast(steady(5))


def totals(result):
    return result.tables["totals"].set_index("area")


def at(reports, area, first, last=None):
    return (reports["area"] == area) & reports["month"].between(first, last or first)


def test_a_steady_programme_is_forecast_with_its_season_and_every_sum_adds_up():
    reports = steady().assign(region=lambda rows: np.where(rows["area"] < "c", "north", "south"))
    result = wasting.forecast(reports, cartons_per_child=0.8)
    table, whole, quarters = result.table, totals(result), result.tables["quarters"]
    assert list(table) == ["area", "month", "admissions", "lower", "upper", "cartons", "status"]
    monthly = table.pivot(index="month", columns="area", values="admissions")
    assert (monthly.index[0], monthly.index[-1]) == ("2023-03", "2024-02")
    np.testing.assert_allclose(monthly["total"], 1000 * np.roll(SEASON, -2), rtol=0.07)
    np.testing.assert_allclose(result.tables["season"]["relative_admissions"], SEASON, rtol=0.06)
    np.testing.assert_allclose(monthly[list(SIZES)].sum(axis=1), monthly["total"])
    np.testing.assert_allclose(monthly.sum(), whole["admissions"])
    np.testing.assert_allclose(quarters.groupby("area")["admissions"].sum(), whole["admissions"])
    assert quarters[["quarter", "months"]][:2].to_numpy().tolist() == [
        ["2023-Q1", 1],
        ["2023-Q2", 3],
    ]
    np.testing.assert_allclose(
        result.tables["regions"]["admissions"],
        [whole["admissions"][list(areas)].sum() for areas in ("ab", "cd", "abcd")],
    )
    np.testing.assert_allclose(whole["cartons"], 0.8 * whole["admissions"])
    assert ((whole["cartons"] < whole["stock_80"]) & (whole["stock_80"] < whole["stock_95"])).all()
    assert whole["upper"]["total"] < whole["upper"][list(SIZES)].sum()
    assert "for repeating last year" in result.summary
    assert list(result.plots) == ["forecast", "season", "backtest"]
    figures = {figure.label: figure.value for figure in result.overview.figures}
    assert (figures["Admissions for SAM"], figures["Busiest month for SAM"]) == (
        "12,000",
        "August 2023",
    )
    assert list(whole["region"][:4]) == ["north", "north", "south", "south"]
    shuffled = wasting.forecast(reports.sample(frac=1, random_state=1), cartons_per_child=0.8)
    pd.testing.assert_frame_equal(shuffled.table, table)


def test_the_draws_that_other_jobs_take_agree_with_the_tables():
    settings = ForecastSettings(months=5, back_test=False)
    forecast = estimate_forecast(read_forecast(steady(), settings, ReadOptions())).conditions["sam"]
    assert (forecast.areas, forecast.regions, forecast.back_test) == (list(SIZES), [None] * 4, None)
    np.testing.assert_allclose(forecast.draws.mean(axis=1), forecast.admissions, rtol=0.01)
    limits = np.quantile(forecast.draws.sum(axis=0), [0.025, 0.975])
    total = totals(wasting.forecast(steady(), months=5)).loc["total"]
    np.testing.assert_allclose(limits, [total["lower"], total["upper"]], rtol=0.003)


def test_faults_in_the_reports_are_named_and_do_not_move_the_forecast():
    reports = steady(sizes=SIZES | {"e": 500, "f": 150})
    reports.loc[at(reports, "a", "2023-01"), "admissions"] *= 100
    reports.loc[at(reports, "b", "2022-12", "2023-02"), "admissions"] = 0
    gone = at(reports, "c", "2023-01", "2023-02") | at(reports, "d", "2020-01", "2022-09")
    result = wasting.forecast(reports[~(gone | at(reports, "f", "2022-06", "2023-02"))])
    whole = totals(result)
    np.testing.assert_allclose(whole["admissions"][list("abcde")] / 1200, range(1, 6), rtol=0.07)
    assert whole["admissions"]["total"] == pytest.approx(whole["admissions"][list("abcde")].sum())
    assert whole["status"]["f"] == "no report in the last 6 months"
    assert np.isnan(whole["admissions"]["f"])
    said = " ".join(result.notices)
    for words in ("Outlier: a in 2023-01", "zero: b in 2022-12", "Opened: d in 2022-10"):
        assert words in said
    assert "Closed: f in 2022-06" in said
    assert "2023-02, is incomplete: 1 of 5" in said


def test_a_last_month_that_is_half_counted_is_set_aside():
    reports = steady()
    reports.loc[reports["month"] == "2023-02", "admissions"] //= 3
    result = wasting.forecast(reports)
    assert "2023-02, looks incomplete" in " ".join(result.notices)
    assert totals(result)["admissions"]["total"] == pytest.approx(12_000, rel=0.04)


def test_an_area_is_its_open_sites_whether_or_not_they_reported():
    reports = steady()
    gone = at(reports, "a", "2022-01", "2023-02") | at(reports, "b", "2020-01", "2022-10")
    reports = reports[~(gone | at(reports, "c", "2022-12", "2023-02"))]
    result = wasting.forecast(reports.assign(site=reports["area"], area="hills"))
    assert totals(result)["admissions"]["hills"] == pytest.approx(12 * 900, rel=0.05)
    assert "Closed: hills / a" in " ".join(result.notices)


def test_short_reports_and_one_area_get_wider_intervals_and_the_reason(usual, short):
    def width(result, area):
        row = totals(result).loc[area]
        return (row["upper"] - row["lower"]) / row["admissions"]

    alone = wasting.forecast(steady(sizes={"a": 100}).drop(columns="area"))
    assert width(short, "a") > 2 * width(usual, "a")
    assert width(alone, "total") > width(usual, "total")
    assert "under a year" in " ".join(short.notices)
    assert "only one area" in " ".join(alone.notices)
    assert list(alone.table["area"]) == ["total"] * 12


@pytest.mark.parametrize("admissions", [[7], [0] * 30, [50] * 30, [0, 0, 1] * 9, [3, np.nan, 900]])
def test_odd_series_get_an_answer(admissions):
    reports = pd.DataFrame({"month": range(1, len(admissions) + 1), "admissions": admissions})
    table = wasting.forecast(reports).table
    assert ((table["lower"] <= table["admissions"]) & (table["admissions"] < table["upper"])).all()
    assert table["admissions"].max() < 3 * np.nanmax(admissions) + 1


def test_stock_is_shared_so_that_areas_have_one_chance_of_running_out():
    in_hand = pd.DataFrame({"District": ["A", "c"], "Stock": [5000, 1000]})
    result = wasting.forecast(steady(), cartons_available=9500, stock_in_hand=in_hand)
    stock = result.tables["stock"].set_index("area")
    assert stock["cartons"]["total"] == stock["cartons"][list(SIZES)].sum() == 9500
    printed = repr(result)
    assert all(f" {cartons:,.0f} " in printed for cartons in stock["cartons"])
    assert (stock["cartons"]["a"], stock["run_out_chance"]["a"]) == (0, 0)
    assert np.ptp(stock["run_out_chance"][list("bcd")]) < 0.01
    assert set(stock["run_out_month"][list("bcd")]) <= {"2024-01", "2024-02"}
    half = wasting.forecast(steady(), cartons_available=6000).tables["stock"]
    assert set(half["run_out_month"][:4]) == {"2023-08"}
    assert half["unserved"].iloc[-1] == pytest.approx(6000, rel=0.05)


def test_conditions_are_forecast_apart_with_the_food_that_was_used():
    sam = steady().assign(condition="SAM", rutf_consumed=lambda rows: 0.9 * rows["admissions"])
    both = pd.concat([sam, steady().assign(condition="MAM", admissions=3 * sam["admissions"])])
    result = wasting.forecast(both)
    rows = totals(result).loc["total"].set_index("condition")
    np.testing.assert_allclose(rows["admissions"][["sam", "mam"]], [12_000, 36_000], rtol=0.04)
    assert rows["observed_cartons_per_child"]["sam"] == pytest.approx(0.9)
    assert np.isnan(rows["cartons"]["mam"])
    with pytest.raises(wasting.InputError, match="--condition"):
        wasting.forecast(both, cartons_available=10)
    with pytest.raises(wasting.InputError, match="--cartons-per-child"):
        wasting.forecast(both, cartons_available=10, condition="mam")


def test_a_stray_month_and_an_unknown_area_are_refused():
    reports = steady()
    with pytest.raises(wasting.InputError, match="no area z"):
        wasting.forecast(reports, stock_in_hand=pd.DataFrame({"area": ["z"], "cartons": [1]}))
    reports.loc[4, "month"] = "2032-05"
    with pytest.raises(wasting.InputError, match="row 5: 2032-05 is long after"):
        wasting.forecast(reports)


def test_the_zeros_of_a_place_that_admits_only_now_and_then_are_real():
    reports = steady()
    out_of_season = ~reports["month"].str[5:].isin(["07", "08", "09", "10"])
    reports.loc[(reports["area"] == "a") & out_of_season, "admissions"] = 0
    reports.loc[reports["area"] == "b", "admissions"] = 0
    reports.loc[at(reports, "b", "2022-12"), "admissions"] = 12
    whole = totals(wasting.forecast(reports))["admissions"]
    assert whole["a"] == pytest.approx(100 * SEASON[6:10].sum(), rel=0.25)
    assert whole["b"] < 100


def test_a_place_whose_capitals_change_is_forecast_once(usual):
    reports, expected = steady(), totals(usual)
    reports.loc[at(reports, "a", "2020-01", "2022-10"), "area"] = "Á"
    result = wasting.forecast(reports.sample(frac=1, random_state=1))
    pd.testing.assert_frame_equal(totals(result), expected)
    assert "a: earlier reports have the name" in " ".join(result.notices)
    assert list(totals(wasting.forecast(steady(sizes={"A": 9, "a": 9}))).index[:2]) == ["A", "a"]


def test_with_no_stock_every_admission_goes_without_and_a_surplus_is_named():
    none = wasting.forecast(steady(), cartons_available=0)
    np.testing.assert_allclose(none.tables["stock"]["unserved"], totals(none)["admissions"])
    assert "would give every area" not in " ".join(none.notices)
    plenty = wasting.forecast(steady(), cartons_available=10**9)
    assert plenty.tables["stock"]["unserved"].sum() == 0
    assert f"{totals(plenty)['stock_95'][:4].sum():,} would give" in " ".join(plenty.notices)


def test_a_closed_area_s_stock_is_not_counted():
    reports, in_hand = steady(), pd.DataFrame({"area": ["a", "b"], "cartons": [5000, 10]})
    result = wasting.forecast(
        reports[~at(reports, "a", "2022-01", "2023-02")], stock_in_hand=in_hand
    )
    assert "and 10 in hand" in result.summary
    assert "a: closed, so the 5,000 cartons in hand" in " ".join(result.notices)
    assert result.tables["stock"].loc[0, ["run_out_chance", "unserved"]].isna().all()


def test_a_short_back_test_says_what_it_covers(short):
    assert "for the average of the months before" in short.summary
    assert "(the back-test) covers only 1 month ahead." in " ".join(short.notices)
    assert "cover less than a year" in short.overview.caveat


def test_a_stock_file_with_other_headers_is_not_told_to_use_options():
    stock = pd.DataFrame({"area": ["a"], "boxes": [1]})
    with pytest.raises(wasting.InputError, match=r"area and cartons.*boxes.*file itself") as caught:
        wasting.forecast(steady(), stock_in_hand=stock)
    assert "--column" not in str(caught.value)


def test_the_track_record_says_when_it_is_short_or_leans_one_way(usual, short):
    assert "so it shows little" in short.summary
    assert "so it shows little" not in usual.summary
    falling = steady().assign(admissions=lambda x: x["admissions"] * 0.96 ** (x.index % 38))
    assert "mostly too high" in wasting.forecast(falling.round()).summary


def test_the_whole_period_s_limits_and_stock_are_the_quantiles_of_its_draws(usual):
    reports = steady()
    result = wasting.forecast(reports[~at(reports, "a", "2022-01", "2023-02")], draws_for="all")
    by_area = dict(list(result.draws.groupby("area")))
    closed = by_area.pop("a")
    assert closed["admissions"].isna().all()
    assert set(closed["status"]) == {totals(result)["status"]["a"]}
    for area, own in by_area.items():
        lower, upper, stock = np.quantile(own["cartons"], [0.025, 0.975, 0.8], method="weibull")
        printed = totals(result).loc[area, ["lower", "upper", "stock_80"]]
        assert list(printed) == pytest.approx([lower, upper, stock + 0.5], abs=0.51)
    summed = sum(by_area[area]["admissions"].to_numpy() for area in "bcd")
    np.testing.assert_allclose(by_area["total"]["admissions"], summed)
    assert (len(usual.draws), set(usual.draws["area"])) == (2000, {"total"})


def test_an_area_that_never_admitted_anyone_gets_no_surplus():
    reports = steady()
    reports.loc[reports["area"] == "a", "admissions"] = 0
    in_hand = pd.DataFrame({"area": list("bcd"), "cartons": 10**6})
    result = wasting.forecast(reports, cartons_available=500, stock_in_hand=in_hand)
    sent = result.tables["stock"].set_index("area")["cartons"]
    assert sent["total"] == sent["a"] <= totals(result)["stock_95"]["a"] < 10
    assert f"Hold back {500 - sent['total']} cartons" in result.summary
    none = wasting.forecast(reports, cartons_available=0).tables["stock"].set_index("area")
    assert none["run_out_chance"]["a"] < 0.2
    assert none["run_out_chance"]["b"] == 1
