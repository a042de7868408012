import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate

import wasting
from benchmarks.accuracy import deaths_world
from wasting.fit.planning import fading
from wasting.jobs.planning.plan import estimate

AREAS = pd.DataFrame(
    {
        **{"area": ["north", "south"], "population": 50_000},
        **{"sam_prevalence": [0.03, 0.01], "mam_prevalence": 0.1},
        **{"sam_coverage": 0.4, "mam_coverage": 0.2},
    }
)
PLAN = {
    **{"areas": AREAS, "conditions": ["sam", "mam"], "k": 2, "deaths_per_1000_per_year": 12},
    **{"cost_per_child": {"sam": 100, "mam": 40}, "scenarios": {"more": 0.7}, "currency": "USD"},
}
MOVEMENT = {"level_sd": 0.75, "swing_sd": 0.5, "swing_months": 7}


def plan(**keys):
    return wasting.plan(PLAN | keys, draws=2000, quiet=True)


def averted_share(ratio, months):
    return integrate.quad(lambda t: 1 - ratio ** -np.exp(-t / months), 0, 12, points=[1])[0] / 12


@pytest.fixture(scope="module")
def lasting():
    return plan()


@pytest.mark.parametrize("ratio", [0.5, 1.001, 2.82, 30])
def test_the_series_is_the_integral_for_any_speed_of_fading(ratio):
    months = np.geomspace(0.1, 1e4, 1001)
    x = 1 - ratio ** (-1 / fading.TERMS)
    ours = x ** np.arange(1, fading.TERMS + 1) @ fading.series(fading.even_course(), months)
    assert_allclose(ours[::50], [averted_share(ratio, m) for m in months[::50]], rtol=1e-3)


def test_fading_takes_its_share_of_the_deaths_averted_and_nothing_else(lasting):
    faded, before = plan(gain_fades_months=4).table, lasting.table
    for place, ratio in ((0, 2.82), (3, 1.68)):
        kept = averted_share(ratio, 4) / (1 - 1 / ratio)
        assert_allclose(
            faded["deaths_averted"][place], kept * before["deaths_averted"][place], 1e-5
        )
    same = ["caseload", "lower", "upper", "cost", "deaths"]
    assert_allclose(faded[same], before[same])
    never = plan(gain_fades_months=1e7).table.select_dtypes(float)
    assert_allclose(never, before.select_dtypes(float), rtol=1e-3)


def test_the_table_has_what_the_plan_would_say_at_each_speed(lasting):
    table = lasting.tables["fading"].set_index(["scenario", "fading"])
    names = ["averted", "lower", "upper", "cost_per_death", "incremental"]
    columns = ["deaths_averted", "deaths_averted_lower", "deaths_averted_upper"]
    columns += ["cost_per_death_averted", "incremental_cost_per_death"]
    for name, months in (("none", None), ("middling", 6), ("fast", 1.5)):
        whole = plan(gain_fades_months=months).table.iloc[-1]
        assert_allclose(
            table.loc[("more", name), names].astype(float), whole[columns].astype(float)
        )
    assert "is lost in 6 months" in lasting.summary
    assert "is lost in 6 months" in lasting.overview.caveat
    given = plan(gain_fades_months=3).tables["fading"].set_index(["scenario", "fading"])
    assert_allclose(given.drop(index="given", level=1)[names], table[names], rtol=1e-3)


def test_an_uncertain_fading_is_drawn_and_is_among_the_drivers(monkeypatch):
    own = {"to_well_nourished": 7, "to_treated": 2.82}
    keys = {"conditions": ["sam"], "risk_ratios": {"sam": own, "mam": own}, "scenarios": {}}
    keys["gain_fades_months"] = {"value": 6, "lower": 2, "upper": 18}
    result = plan(**keys)
    total = result.table.iloc[-1]
    limits = total[["deaths_averted_lower", "deaths_averted_upper"]] / total["deaths_averted"]
    shares = np.array([averted_share(2.82, months) for months in (2, 6, 18)])
    assert_allclose(limits.astype(float), shares[[0, 2]] / shares[1], rtol=2e-3)
    assert set(result.tables["drivers"]["input"]) == {"fading"}
    assert (
        result.draws["input_gain_fades_months"].corr(result.draws["deaths_averted"], "spearman")
        > 0.999
    )
    monkeypatch.setattr(estimate, "LEAST_CELLS_FOR_ENGINE", 0)
    assert_allclose(*(x.table["deaths_averted_upper"] for x in (plan(**keys), result)), rtol=1e-4)


def test_ratios_that_already_hold_the_fading_do_not_lose_it_twice():
    own = {"to_well_nourished": 3, "to_treated": 1.5}
    keys = {"risk_ratios": {"sam": own, "mam": own}}
    moving = {"level_sd": 0, "swing_sd": 1, "swing_months": 4}
    faded = plan(gain_fades_months=4, movement=moving, **keys).table["deaths_averted"]
    assert_allclose(faded, plan(**keys).table["deaths_averted"], rtol=1e-4)


@pytest.mark.parametrize("number", [1, 10, 16])
def test_told_a_worlds_movement_fading_and_ratios_a_plan_finds_its_cost_per_death(number):
    world = deaths_world.WORLDS[number]
    true = deaths_world.COST * world.admissions / world.deaths_averted
    costs = deaths_world.with_fading(world, world.inputs(treated_today=True))
    assert_allclose(costs["own_ratios"], true, rtol=0.1)
    assert (1 / 1.5 < costs["movement"] / true < 1.5) == (world.slope == 0.9)


@pytest.mark.parametrize("own", [{}, {"gain_fades_months": 30, "movement": MOVEMENT}])
def test_a_sweep_can_vary_the_fading(own):
    vary = {"gain_fades_months": [3, 3.000001]}
    swept = wasting.sweep({"job": "plan", "inputs": {"plan": PLAN | own}, "vary": vary}, quiet=True)
    planned = plan(**own | {"gain_fades_months": 3}).table["deaths_averted"][6]
    assert_allclose(swept.table.set_index("output")["mean"]["deaths_averted"], planned, rtol=1e-5)


def test_the_sentence_says_which_condition_and_which_months_it_covers():
    keys = {"gain_fades_months": 3, "movement": MOVEMENT | {"counted_months": 24}}
    summary = plan(cost_per_child={"mam": 40}, **keys).summary
    assert "gain to be lost in 3 months" in summary
    assert "For MAM, a death averted costs" in summary
    assert "counting 24 months after each admission" in summary


def test_a_sweep_of_a_plan_keeps_its_fading():
    keys = {"gain_fades_months": 3}
    study = {"job": "plan", "inputs": {"plan": PLAN | keys}, "vary": {"k": [2, 2.000001]}}
    swept = wasting.sweep(study, quiet=True).table.set_index("output")["mean"]
    assert_allclose(swept["deaths_averted"], plan(**keys).table["deaths_averted"][6], rtol=1e-5)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"gain_fades_months": 0}, "0.1 months or more.*leave this out"),
        ({"gain_fades_months": "fast"}, "gain_fades_months.*expected a number"),
        ({"gain_fades_months": np.inf}, "leave this out"),
        ({"gain_fades_months": {"sam": 3, "mam": 6}}, "serves for both"),
        ({"movement": MOVEMENT}, "only with a gain that fades"),
        ({"movement": MOVEMENT | {"swing_month": 3}, "gain_fades_months": 3}, "swing_months"),
        (
            {"risk_ratios": {"sam": {"to_well_nourished": 0, "to_treated": 2}}},
            "risk_ratios.sam.to_well_nourished.*from 0.1 to 100",
        ),
    ],
)
def test_bad_keys_are_refused(keys, message):
    with pytest.raises(wasting.InputError, match=message):
        plan(**keys)


def test_with_no_death_rate_the_key_is_said_to_be_unused_and_with_no_cost_deaths_are_compared():
    unused = plan(deaths_per_1000_per_year=None, gain_fades_months=3)
    assert "fading" not in unused.tables
    assert any("gain_fades_months is not used" in text for text in unused.notices)
    assert list(plan(cost_per_child={}).tables["fading"])[-3:] == ["averted", "lower", "upper"]
