from decimal import Decimal
from fractions import Fraction

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.tools import numdiff

import wasting
from tests import cohorts, oracles
from wasting import InputError, published

DATA = cohorts.episodes(1500)


def measure(table, name):
    return table[table["measure"] == name]


def test_mig_curves_and_their_errors_match_scipy():
    model = published.mortality_models("mig", "whz")[0]
    table = wasting.predict("published", whz=(-3, -1), months=2, at={"age_months": 20}).table
    table = table[table["model"] == "drc"]

    def logs(beta):
        before, risk, after = (
            np.exp(oracles.log_risk(beta, [-3, -1], 20, 0.5, t)[0]) for t in (2 - 1e-4, 2, 2 + 1e-4)
        )
        hazard = (after - before) / 2e-4 / (1 - risk)
        return np.log([*risk, *hazard, risk[0] / risk[1], hazard[0] / hazard[1]])

    assert table["measure"].tolist() == ["risk"] * 2 + ["hazard"] * 2 + [
        "risk_ratio",
        "hazard_ratio",
    ]
    assert_allclose(np.log(table["estimate"]), logs(model.estimates), atol=1e-7)
    slopes = numdiff.approx_fprime(model.estimates, logs, 1e-4, centered=True)
    errors = np.sqrt(np.diag(slopes @ model.covariance @ slopes.T))
    assert_allclose(
        np.log(table["upper"] / table["estimate"])[2:], 1.959964 * errors[2:], rtol=1e-4
    )
    odds = np.log(table[["estimate", "upper"]][:2] / (1 - table[["estimate", "upper"]][:2]))
    assert_allclose(
        odds.diff(axis=1)["upper"], 1.959964 * errors[:2] / (1 - table["estimate"][:2]), rtol=1e-4
    )


def test_a_cox_models_risk_is_breslows_and_its_error_matches_a_jackknife(tmp_path):
    path = tmp_path / "cox.json"
    data = DATA[:400]
    wasting.fit("cox", data, formula="whz + female", save=path)
    row = measure(wasting.predict(path, whz=-3, at={"female": 1}, months=5).table, "risk").iloc[0]

    def log_odds(frame):
        x, time, died = (frame[c].to_numpy() for c in (["whz", "female"], "months", "died"))
        beta = PHReg(time, x, died).fit().params
        at_risk = (time[None, :] >= time[(died == 1) & (time <= 5), None]) @ np.exp(x @ beta)
        return np.log(np.expm1(np.sum(1 / at_risk) * np.exp(beta @ [-3, 1])))

    assert np.log(row["estimate"] / (1 - row["estimate"])) == pytest.approx(
        log_odds(data), abs=1e-7
    )
    jackknife = np.sqrt(49 * np.var([log_odds(data[data.index % 50 != k]) for k in range(50)]))
    ours = (
        np.log(row["upper"] / (1 - row["upper"]) * (1 - row["estimate"]) / row["estimate"]) / 1.96
    )
    assert ours == pytest.approx(jackknife, rel=0.2)


def test_a_cox_model_with_strata_gives_hazard_ratios_and_says_so(tmp_path):
    path = tmp_path / "cox.json"
    beta = wasting.fit("cox", DATA, formula="whz + female", strata="site", save=path).table[
        "estimate"
    ][0]
    assert set(wasting.predict(path, whz=(-3, -1)).table["measure"]) == {"hazard_ratio"}
    result = wasting.ratio(whz=(-3, -1), models=path)
    assert result.table["ratio"][0] == pytest.approx(np.exp(-2 * beta))
    assert "only where deaths are rare" in " ".join(result.assumptions)


def test_predictions_warn_outside_the_fitted_range_and_refuse_unknown_values(tmp_path):
    path = tmp_path / "cox.json"
    wasting.fit("cox", DATA, formula="whz + site", save=path)
    assert wasting.predict(path, whz=(-3, -1), at=["site=east,west"]).notices == ()
    notices = wasting.predict(path, whz=(-6, -1), months=(6, 24)).notices
    assert [notice.split()[:3] for notice in notices] == [
        ["months", "reaches", "24,"],
        ["whz", "reaches", "-6,"],
    ]
    with pytest.raises(InputError, match="one of east, north, west"):
        wasting.predict(path, at={"site": "south"})
    with pytest.raises(InputError, match="Did you mean site"):
        wasting.predict(path, at={"sites": "east"})


def test_numeric_categories_are_checked_and_sex_can_be_halfway(tmp_path):
    path = tmp_path / "cox.json"
    wasting.fit("cox", DATA, formula="C(w) + C(female)", save=path)
    table = wasting.predict(path, at={"w": 2, "female": (0, 0.5, 1)}, months=6).table
    assert measure(table, "risk")["estimate"].nunique() == 3
    with pytest.raises(InputError, match="expected one of"):
        wasting.predict(path, at={"w": 7})
    with pytest.raises(InputError, match="No model has the variable muac_mm"):
        wasting.predict(path, at={"muac_mm": (110, 130)})


def test_a_model_on_the_boundary_is_saved_and_predicts_as_an_inverse_gaussian(tmp_path):
    path = tmp_path / "flat.json"
    # Times less spread than any mixture's, with few survivors.
    data = DATA.assign(months=np.random.default_rng(0).gamma(3, 1, 1500), died=1)
    data.loc[:4, "died"] = 0
    table = wasting.fit("mig", data, start="whz", drift="whz + age_months", save=path).table
    assert "boundary at 0" in table["status"][0]
    x = table["estimate"].to_numpy()
    expected = oracles.scipy_log_cdf(2, x[0] - 3 * x[1], x[2] - 3 * x[3] + 6 * x[4], 0)
    row = wasting.predict(path, whz=-3, months=2).table.iloc[0]
    assert row["lower"] < row["estimate"] == pytest.approx(np.exp(expected))


@pytest.mark.parametrize(
    "options",
    [
        {"whz": -3, "at": {"whz": -1}},
        {"muac_mm": 110, "at": {"muac_mm": 130}},
        {"muac_mm": 110, "at": {"muac_cm": 13}},
        {"at": {"muac_mm": 110, "muac_cm": 13}},
    ],
)
def test_a_variable_given_in_two_ways_is_refused(options):
    with pytest.raises(InputError, match="set the same thing"):
        wasting.predict("published", **options)


@pytest.mark.parametrize("number", [Decimal, Fraction, lambda x: jnp.array([x])])
def test_a_number_of_any_type_is_recorded_and_saved_as_that_number(tmp_path, number):
    result = wasting.predict("published", whz=-3, at={"age_months": number(20.5)})
    assert "--at age_months=20.5" in result.command
    result.save(tmp_path / "saved.json")
    assert wasting.load_result(tmp_path / "saved.json").options["at"] == {"age_months": [20.5]}
