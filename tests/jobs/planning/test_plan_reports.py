"""A plan whose caseload comes from monthly reports."""

import numpy as np
import pandas as pd
import pytest

import wasting
from tests.plans import areas

DRAWS = 2000


@pytest.fixture
def reports():
    months = pd.period_range("2021-01", periods=30, freq="M").astype(str)
    rows = pd.MultiIndex.from_product([["D0", "d1", "elsewhere"], months], names=["area", "month"])
    counts = np.random.default_rng(1).poisson(np.repeat([300, 120, 80], 30))
    return pd.DataFrame({"admissions": counts}, rows).reset_index()


def test_the_caseload_is_the_forecast_and_scenarios_and_deaths_follow(reports):
    reports = reports[reports["area"] != "elsewhere"]
    plan = {"areas": areas(2, sam_prevalence_n=500), "reports": reports, "months": 6}
    plan |= {"scenarios": {"all": 1}, "deaths_per_1000_per_year": 12}
    result = wasting.plan(plan, draws=DRAWS)
    forecast = wasting.forecast(reports, months=6, draws=DRAWS).tables["totals"]
    current, everyone = (rows for _, rows in result.table.groupby("scenario", sort=False))
    assert list(current["caseload"]) == pytest.approx(list(forecast["admissions"]), rel=1e-6)
    for column in ("lower", "upper", "stock_80", "stock_95"):
        assert list(current[column]) == pytest.approx(list(forecast[column]), rel=0.01)
    assert list(everyone["caseload"]) == pytest.approx(list(2 * current["caseload"]))
    assert (current["deaths_averted"] > 0).all()
    driver = result.tables["drivers"].iloc[0]
    assert (driver["input"], driver["spread"]) == ("year_to_year", "measured")
    assert "assumed" not in result.summary


def test_reports_and_k_stand_side_by_side(reports):
    result = wasting.plan({"areas": areas(3), "k": 1.6, "reports": reports}, draws=DRAWS)
    both = result.tables["side_by_side"].set_index("area")
    assert list(both["from_k"]) == pytest.approx([2600, 2600, 2600, 7800])
    assert list(both["from_reports"][:2]) == pytest.approx([3600, 1440], rel=0.06)
    assert both.loc["d0", "reports_lower"] < 3600 < both.loc["d0", "reports_upper"]
    assert list(result.table["caseload"]) == list(both["from_k"])
    assert both.loc[["d2", "total"], ["from_reports", "reports_upper"]].isna().all(axis=None)
    assert "cover only 2 of 3 areas. For those they give about 5,000" in result.summary
    notices = " ".join(result.notices)
    assert "elsewhere: in" in notices
    assert "d2: not in the forecast" in notices
    plan = {"areas": areas(3), "k": "reports", "k_sources": {"mine": 5}, "reports": reports}
    swapped = wasting.plan(plan, draws=DRAWS).tables["side_by_side"]
    assert list(swapped["from_reports"]) == pytest.approx(list(both["from_reports"]), nan_ok=True)
    assert (swapped["k_source"][0], swapped["from_k"][0]) == ("mine", pytest.approx(6000))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"months": 6.5}, "1 to 24 whole months"),
        ({"areas": areas(2, area=["x", "y"])}, "name none of the plan's areas"),
        ({"areas": areas(2).drop(columns="coverage"), "scenarios": {"all": 1}}, "no sam_coverage"),
        ({"reports": None, "k": "reports"}, "reports: this is missing"),
    ],
)
def test_reports_that_can_t_serve_say_why(reports, changes, message):
    with pytest.raises(wasting.InputError, match=message):
        wasting.plan({"areas": areas(2), "reports": reports} | changes)


def test_areas_are_matched_as_on_a_map_and_a_near_name_is_shown(reports):
    reports = reports.replace(
        {"area": {"D0": "El-Fasher", "d1": "Kutum Locality", "elsewhere": "Melit"}}
    )
    plan = {"areas": areas(3, area=["El Fasher", "Kutum", "Mellit"]), "reports": reports}
    result = wasting.plan(plan, draws=DRAWS)
    assert list(result.table["caseload"][:2]) == pytest.approx([3600, 1440], rel=0.06)
    assert "cover only 2 of 3 areas" in result.summary
    assert "Mellit (the nearest name is Melit)" in " ".join(result.notices)
    assert "does not hold for Mellit" in " ".join(result.assumptions)
    whole = wasting.plan(
        plan | {"areas": areas(2, area=["El Fasher", "Kutum"]), "k": 1.6}, draws=DRAWS
    )
    assert "From the monthly reports, the SAM caseload would be about 5,000" in whole.summary


def test_an_exact_name_is_matched_first_and_problems_point_to_the_forecast(reports):
    reports = reports.replace({"area": {"elsewhere": "D1", "D0": "d0"}}).drop(index=5)
    result = wasting.plan({"areas": areas(2, area=["d0", "D1"]), "reports": reports}, draws=DRAWS)
    assert list(result.table["caseload"][:2]) == pytest.approx([3600, 960], rel=0.06)
    assert "see 'wasting forecast FILE --table problems'" in " ".join(result.notices)
