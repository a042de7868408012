import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.discrete.discrete_model import Probit
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.duration.survfunc import SurvfuncRight

import wasting
from wasting import published
from wasting.errors import InputError
from wasting.fit.mortality.model import to_stored
from wasting.report.forms import json_result


@pytest.fixture(scope="module")
def episodes():
    return wasting.simulate(
        model="senegal", children=4000, visit_months=3, visits=3, mean=-1.5
    ).table


def test_diagnostics_match_statsmodels_and_every_plot_draws(episodes, tmp_path):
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

    assert list(result.plots) == [
        *("survival", "ageing", "thinning", "risk_ratio", "hazard_ratio"),
        *("risk_by_indicator", "hazard_by_age"),
    ]
    assert any("spell_length compares cohorts" in notice for notice in result.notices)
    assert any("its risks are for 6 months" in notice for notice in result.notices)
    result.save(tmp_path / "a.html")
    result.save(tmp_path / "a.json")
    assert json_result.dumps(wasting.load_result(tmp_path / "a.json")) == json_result.dumps(result)


def test_each_cohort_has_its_smoothed_curves_and_a_point_by_spell_length(episodes, tmp_path):
    slower = episodes.assign(months=2 * episodes["months"], died=episodes["died"][::-1].to_numpy())
    cohorts = pd.concat([episodes.assign(cohort="often"), slower.assign(cohort="seldom")])
    model = tmp_path / "model.json"
    model.write_text(json.dumps(published.mortality_models("mig", "whz")[-1].to_json()))
    result = wasting.diagnose(cohorts.drop(columns="child"), model=model, by="cohort")

    points = result.tables["spell_length"].set_index("cohort")
    lengths = cohorts[cohorts["died"] == 0].groupby("cohort")["months"].mean()
    assert points["survivor_months"].to_dict() == pytest.approx(lengths.to_dict())
    for name, rows in cohorts[~cohorts["whz"].between(-3, -1, "left")].groupby("cohort"):
        fit = PHReg(rows["months"], (rows[["whz"]] < -3) * 1.0, rows["died"], ties="efron").fit()
        assert points.loc[name, "hazard_ratio"] == pytest.approx(np.exp(fit.params[0]))
    names = [text.get_text() for text in result.plot("spell_length").axes[0].texts]
    assert names == ["often", "seldom"]
    assert not any("spell_length" in notice for notice in result.notices)

    risks = result.tables["risk_by_indicator"].set_index(["cohort", "whz"]).loc["often"]
    spells = episodes[episodes["age_months"].between(6, 60, "left")]
    weight = (5 - ((spells["whz"] + 3) / 0.25) ** 2).clip(lower=0)
    moderate = spells[spells["whz"].between(-3, -2, "left")]
    assert risks.loc[-3, "risk"] == pytest.approx(np.average(spells["died"], weights=weight))
    assert risks.loc[-3, "by_category"] == pytest.approx(moderate["died"].mean())
    for form, degree in (("linear", 1), ("quadratic", 2)):
        fit = Probit(spells["died"].to_numpy(), np.vander(spells["whz"], degree + 1)).fit(disp=0)
        assert_allclose(risks[form], fit.predict(np.vander(risks.index, degree + 1)), rtol=1e-6)

    hazards = result.tables["hazard_by_age"].set_index(["cohort", "category", "age_months"])
    severe = episodes[episodes["whz"] < -3]
    start, end = severe["age_months"], severe["age_months"] + severe["months"]
    ages = np.arange(10, 30, 0.02)
    at_risk = [((start <= age) & (age < end)).sum() for age in ages]
    time = 0.02 * (45 - (ages - 20) ** 2).clip(min=0) @ at_risk
    deaths = (45 - (end - 20) ** 2).clip(lower=0) @ severe["died"]
    assert hazards["hazard"]["often", "under -3", 20] == pytest.approx(deaths / time, rel=1e-3)


def test_a_model_that_is_not_mig_is_named_wherever_it_stands_in_its_file(episodes, tmp_path):
    mig, probit = (published.mortality_models(family, "whz")[0] for family in ("mig", "probit"))
    path = tmp_path / "models.json"
    path.write_text(json.dumps(to_stored([mig, replace(probit, name="south")])))
    with pytest.raises(InputError, match=r"holds a probit model \(south\)"):
        wasting.diagnose(episodes, model=path)
