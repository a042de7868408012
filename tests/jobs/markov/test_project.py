import pytest
from scipy import optimize

import wasting
from tests.markov_scenarios import RICH, by_matrices, lahj
from wasting.fit.markov.model import STATES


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
