import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.duration.survfunc import SurvfuncRight

import wasting
from wasting.report import json_result


def test_diagnostics_match_statsmodels_and_every_plot_draws(tmp_path):
    episodes = wasting.simulate(
        model="senegal", children=4000, visit_months=3, visits=3, mean=-1.5
    ).table
    result = wasting.diagnose(episodes)
    severe = episodes[episodes["whz"] < -3]
    curve = SurvfuncRight(severe["months"], severe["died"])
    row = result.table.iloc[2]
    assert row["risk"] == pytest.approx(1 - curve.surv_prob[-1])
    spread = 1.959964 * curve.surv_prob_se[-1] / curve.surv_prob[-1] / -np.log(curve.surv_prob[-1])
    assert row["upper"] == pytest.approx(1 - curve.surv_prob[-1] ** np.exp(spread))
    assert result.table["fitted"].between(result.table["lower"], result.table["upper"]).mean() > 0.8

    ends = episodes[~episodes["whz"].between(-3, -1, "left") & (episodes["months"] > 1)]
    died = ends["died"] * (ends["months"] <= 2)
    expected = PHReg(ends["months"].clip(upper=2), (ends[["whz"]] < -3) * 1.0, died).fit().params
    assert_allclose(result.tables["ageing"]["hazard_ratio"][1], np.exp(expected), rtol=1e-6)
    assert result.tables["thinning"]["every"].tolist() == [1, 2, 1, 2]

    assert list(result.plots) == ["survival", "ageing", "thinning", "risk_ratio", "hazard_ratio"]
    result.save(tmp_path / "a.html")
    result.save(tmp_path / "a.json")
    assert json_result.dumps(wasting.load_result(tmp_path / "a.json")) == json_result.dumps(result)
