"""What a scenario adds to current coverage, and the law of the risk ratios."""

import numpy as np
import pytest
from scipy import stats

import wasting
from benchmarks.accuracy.increment_worlds import true_increments
from tests.draws import cost_of_each, limits
from tests.plans import areas
from wasting.jobs.planning.plan.draft import plan_settings
from wasting.jobs.planning.plan.read import read_plan

INCREMENTAL = [f"incremental_cost_per_death{side}" for side in ("", "_lower", "_upper")]
PLAN = {
    "areas": areas(
        2,
        sam_prevalence=[0.02, 0.04],
        sam_coverage=[0.2, 0.5],
        sam_coverage_lower=[0.1, 0.4],
        sam_coverage_upper=[0.3, 0.6],
        mam_coverage=0.3,
    ).drop(columns="coverage"),
    "conditions": ["sam", "mam"],
    "k": {"sam": 3.6, "mam": 2.5},
    "deaths_per_1000_per_year": 14,
    "cost_per_child": {"sam": 120, "mam": 45},
    "currency": "USD",
    "scenarios": {
        "both": {"sam": 0.9, "mam": 0.8},
        "less": {"sam": 0.05},
        "sam": {"sam": 0.9},
        "same": {"mam": 0.3},
        "swap": {"sam": 0.9, "mam": 0},
        "near": {"sam": 0.44},
    },
}
RATIOS = {"sam": (7.12, 2.82), "mam": (2.51, 1.68)}  # Roodman's, for Burkina Faso


@pytest.fixture(scope="module")
def result():
    return wasting.plan(PLAN, draws=1000, draws_for="all", level=0.9)


@pytest.fixture(scope="module")
def rows(result):
    return result.table.set_index(["scenario", "condition", "area"]).sort_index()


def test_a_scale_up_is_priced_by_what_it_adds_which_is_dearer_than_its_average(result, rows):
    world = {
        "children": 100_000,
        "prevalence": {"sam": np.array([0.02, 0.04]), "mam": 0.1},
        "sam": np.array([0.2, 0.5]),
        "mam": np.array([0.3, 0.3]),
    }
    cost, averted = true_increments(world, RATIOS, PLAN["scenarios"]["both"])
    by_area = rows.loc["both", ["sam", "mam"], ["d0", "d1"]]
    assert list(by_area[INCREMENTAL[0]]) == pytest.approx((cost / averted).ravel())
    whole = result.tables["cost_per_death"].query("scenario == 'both'").iloc[-1]
    assert list(whole[["added_cost", "added_averted", "incremental"]]) == pytest.approx(
        [cost.sum(), averted.sum(), cost.sum() / averted.sum()]
    )
    assert whole["incremental"] > 1.05 * whole["average"]
    assert result.summary.index("incremental cost") < result.summary.index("an average cost")
    assert [figure.label for figure in result.overview.figures[-2:]] == [
        "Incremental cost per death averted, in “both”",
        "Average cost per death averted, at current coverage",
    ]


def test_the_incremental_limits_are_the_quantiles_of_the_draws_differences(result, rows):
    draws = result.draws.set_index(["area", "scenario", "draw"]).sort_index()
    priced = rows.dropna(subset=INCREMENTAL[0])
    assert len(priced) == 7 + 4 + 4 + 7 + 4
    for (scenario, condition, area), row in priced.iterrows():
        start = "" if condition == "all" else f"{condition}_"
        added = draws.loc[area, scenario] - draws.loc[area, "current"]
        added *= np.sign(row["incremental_deaths_averted"])
        each = cost_of_each(added[f"{start}cost"], added[f"{start}deaths_averted"])
        lower, upper = limits(each, 0.9)
        estimate = row[INCREMENTAL[0]]
        expected = [min(lower, estimate), max(upper, estimate)]
        assert list(row[INCREMENTAL[1:]]) == pytest.approx(expected, rel=1e-3)


def test_only_a_trade_has_a_ratio_and_a_doubtful_gain_gives_it_no_upper_end(result):
    whole = result.tables["cost_per_death"].query("condition == 'all'").set_index("scenario")
    assert whole["change"].to_dict() == {
        "current": "",
        **dict.fromkeys(("both", "sam", "near"), "costs more, averts more"),
        "less": "costs less, averts fewer",
        "same": "no change",
        "swap": "costs more, averts more",
    }
    assert list(whole.index[whole["incremental"].isna()]) == ["current", "same"]
    holds_0 = whole["added_averted_lower"] * whole["added_averted_upper"] < 0
    assert list(np.isinf(whole["upper"])) == list(holds_0)
    assert list(holds_0[["near", "sam"]]) == [True, False]
    assert "fewer deaths" in result.summary
    assert "For each death that is no longer averted, it saves about" in result.summary


def test_a_scenario_that_saves_money_and_lives_has_no_ratio():
    plan = PLAN | {"cost_per_child": {"sam": 20, "mam": 45}}
    result = wasting.plan(plan | {"scenarios": {"swap": {"sam": 0.9, "mam": 0}}}, draws=100)
    whole = result.tables["cost_per_death"].iloc[-1]
    assert whole["change"] == "costs less, averts more"
    assert whole[["incremental", "lower", "upper"]].isna().all()
    assert "and saves about" in result.summary
    assert "incremental" not in result.summary


def test_with_no_current_coverage_there_is_no_increment_and_a_notice_says_so():
    plan = PLAN | {"areas": areas().drop(columns="coverage"), "scenarios": {"a": 0.5, "b": 0.8}}
    result = wasting.plan(plan, draws=100)
    assert result.table.filter(like="incremental").isna().all().all()
    assert "cost_per_death" not in result.tables
    assert "has no incremental figures" in " ".join(result.notices)


def test_sam_s_deaths_averted_do_not_depend_on_mam_s_coverage(rows):
    averted = ["deaths_averted", "deaths_averted_lower", "deaths_averted_upper"]
    alone = rows.loc["sam", "sam"][averted]
    assert rows.loc["both", "sam"][averted].equals(alone)
    assert rows.loc["swap", "sam"][averted].equals(alone)
    both, now = (rows.loc[name, ["sam", "mam"], "d1"] for name in ("both", "current"))
    unlimited = both["deaths_averted_by_admissions"].sum() - now["deaths_averted"].sum()
    deaths = 100_000 * 0.014
    assert both["incremental_deaths_averted"].sum() == pytest.approx(
        deaths * -np.expm1(-unlimited / deaths)
    )


def test_a_log_risk_ratio_is_normal_and_a_draw_with_harm_stays_in():
    plan = PLAN | {"areas": areas(mam_coverage=0.3), "scenarios": {}}
    draws = wasting.plan(plan).draws
    model = read_plan(plan, plan_settings(draws=2, device="cpu", quiet=True)).model
    for name, condition in model.conditions.items():
        law = condition.risks.to_treated
        logs = np.sort(np.log(draws[f"input_{name}_treatment_ratio"]))
        shares = (np.arange(10_000) + 0.5) / 10_000
        normal = stats.norm(np.log(RATIOS[name][1]), law.setting_sd[0])
        assert logs[10:-10] == pytest.approx(normal.ppf(shares)[10:-10], abs=0.02)
        harmed = draws[f"{name}_deaths_averted"] < 0
        assert 0 < harmed.mean() == pytest.approx(normal.cdf(0), abs=2e-4)
