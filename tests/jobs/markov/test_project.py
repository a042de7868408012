import numpy as np
import pytest
from scipy import optimize

import wasting
from tests.markov_scenarios import RICH, by_matrices, lahj
from wasting.fit.markov.model import STATES
from wasting.models import markov


def test_calibration_and_projection_match_plain_matrices():
    file = lahj(**RICH, scenarios={})
    k = optimize.fsolve(lambda k: by_matrices(file, k)[1][14] - [21358, 3733], [2, 2], xtol=1e-10)
    table = wasting.markov_project(file).table
    states = table.pivot(index="month", columns="measure", values="estimate")[
        [*STATES, "recovered"]
    ]
    assert states.to_numpy() == pytest.approx(by_matrices(file, k)[0], rel=1e-10)


def test_scenarios_are_paired_and_treating_mam_prevents_sam():
    file = lahj(spreads=True)
    file["scenarios"] = {
        "same": {"sam->sam_treated": {"times": 1}},
        "more": file["scenarios"]["more_mam_treatment"],
    }
    result = wasting.markov_project(file)
    totals = result.tables["totals"].set_index(["scenario", "measure"])
    assert totals.loc["same", ["difference_lower", "difference_upper"]].abs().max().max() < 1e-8
    deaths = totals.loc["more", "deaths"]
    assert deaths["difference_upper"] < 0
    assert (
        deaths["difference_upper"] - deaths["difference_lower"]
        < (deaths["upper"] - deaths["lower"]) / 3
    )
    assert totals.loc[("more", "new_sam"), "difference_upper"] < 0
    more = result.table.query("scenario == 'more' and measure == 'mam_admissions'")
    assert list(more["difference"][:3] > 1) == [False, False, True]


def test_a_given_k_with_a_constant_probability_matches_plain_matrices():
    file = lahj(
        season=RICH["season"], incidence="probability", k={"mam": 2, "sam": 3}, scenarios={}
    )
    table = wasting.markov_project(file).table
    states = table.pivot(index="month", columns="measure", values="estimate")[list(STATES)]
    assert states.to_numpy() == pytest.approx(by_matrices(file, [2, 3])[0][:, :8], rel=1e-10)


@pytest.mark.parametrize(
    ("change", "admissions"),
    [
        ({"times": 1.2}, lambda before: [1.2 * 760, 1.2 * 790]),
        ({"count": 500}, lambda before: [500, 500]),
        (0.1, lambda before: 0.1 * before),
    ],
)
def test_a_scenario_changes_a_count_from_its_own_month(change, admissions):
    scenario = {"from_month": 3, "sam->sam_treated": change}
    model = markov.load(lahj(**RICH, scenarios={"other": scenario}))
    states, flows = markov.project(model, months=4, scenario="other")
    expected = [0, 700, 730, *admissions(np.array(states["sam"][2:4], float))]
    assert flows["sam->sam_treated"].tolist() == pytest.approx(expected)
