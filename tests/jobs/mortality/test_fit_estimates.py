import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import optimize, stats
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.tools import numdiff

import wasting
from benchmarks.rivals import fit_rivals
from tests import cohorts, oracles
from tests.draws import assert_limits_are_quantiles
from tests.fits import DATA, SMALL, fit


def row_logliks(theta, data):
    """The paper's formulas in SciPy, for the form SMALL."""
    c, tau2, t = theta[0] + theta[1] * data["whz"], np.exp(theta[5]), data["months"]
    mu = theta[2] + theta[3] * data["whz"] + theta[4] * data["age_months"]
    risk = np.exp(oracles.scipy_log_cdf(t, c, mu, tau2))
    dying = np.log(c / t) + stats.norm.logpdf(c - mu * t, scale=np.sqrt(tau2 * t * t + t))
    if "alive_until" in data:
        since = data["alive_until"].fillna(t)
        before = np.exp(oracles.scipy_log_cdf(since.clip(1e-9), c, mu, tau2))
        dying = np.where(since < t, np.log((risk - before).clip(1e-300)), dying)
    return np.where(data["died"] == 1, dying, np.log1p(-risk))


def test_the_oropharynx_fit_has_the_reference_values(cli, shared):
    words = ["fit", "mig", shared / "survival" / "oropharynx.csv", "--time=time", "--event=status"]
    words += ["--drift=1", "--start-link=log", "--format=csv"]
    table = cli(*words, "--start", "cond + nstage + tstage").frame
    assert " ".join(table.columns) == "equation term estimate se lower upper loglik status"
    assert table["equation"].tolist() == ["start"] * 4 + ["drift", "log_tau2"]
    values = [*table["estimate"][:5], np.exp(table["estimate"][5] / 2), table["loglik"][0]]
    assert_allclose(
        values, [2.0364, -0.6854, -0.1336, -0.1898, 0.7475, 0.5649, -207.2521], atol=1e-4
    )
    bare = cli(*words, "--start=1").frame
    assert bare["loglik"][0] == pytest.approx(-254.5797, abs=1e-4)
    assert "tau is on its boundary at 0" in bare["status"][0]
    assert bare["estimate"].iloc[-1] == -np.inf


@pytest.mark.parametrize("intervals", [False, True])
def test_mig_estimates_and_both_errors_match_scipy(intervals):
    data = DATA
    if intervals:
        within = (DATA["died"] == 1) & (DATA["child"] % 2 == 0)
        data = DATA.assign(
            alive_until=np.floor(DATA["months"]).where(within),
            months=np.ceil(DATA["months"]).where(within, DATA["months"]),
        )
    table = fit("mig", data, **SMALL)

    def loss(theta):
        return -row_logliks(theta, data).sum()

    truth, size = (
        np.array([2.2, 0.2, -0.5, -0.12, -0.008, -1.0]),
        np.array([1, 1, 1, 1, 0.02, 3]) / 30,
    )
    theta = (
        truth
        + size * optimize.minimize(lambda x: loss(truth + size * x), np.zeros(6), jac="3-point").x
    )
    assert table["loglik"][0] == pytest.approx(-loss(theta), abs=1e-7)
    assert_allclose(table["estimate"], theta, atol=2e-5)
    bread = np.linalg.inv(numdiff.approx_hess3(theta, loss, epsilon=1e-3 * table["se"].to_numpy()))
    assert_allclose(table["se"], np.sqrt(np.diag(bread)), rtol=1e-4)
    if not intervals:
        rows = numdiff.approx_fprime(theta, row_logliks, args=(data,), centered=True)
        scores = pd.DataFrame(rows).groupby(data["child"]).sum().to_numpy()
        sandwich = 500 / 499 * 1499 / 1494 * bread @ scores.T @ scores @ bread
        assert_allclose(
            fit("mig", **SMALL, cluster="child")["se"], np.sqrt(np.diag(sandwich)), rtol=1e-4
        )


def test_mig_matches_an_independent_fit_at_production_size():
    data = cohorts.episodes(135_000)
    table = fit("mig", data, cluster="child")
    columns = np.c_[
        np.ones(len(data)), data["whz"], data["whz"] ** 2, data[["age_months", "female"]]
    ]
    arrays = data["months"].to_numpy(), data["died"].to_numpy() == 1, data["child"].to_numpy()
    estimates, errors = fit_rivals.fit_mig(columns[:, :3], columns, *arrays, analytic=True)
    assert_allclose(table["estimate"] / errors, estimates / errors, atol=2e-3)
    assert_allclose(table["se"], errors, rtol=1e-4)
    truth = [2.2, 0.2, 0, -0.5, -0.12, 0, -0.008, 0, np.log(0.36)]
    assert np.abs((table["estimate"] - truth) / errors).max() < 3.5


@pytest.mark.parametrize("rows", [1500, 135_000])
def test_probit_and_its_clustered_errors_match_statsmodels(rows):
    data, formula = cohorts.episodes(rows), "whz + I(whz**2) + C(site) + whz:female"
    model = smf.probit(f"died ~ {formula}", data)
    order = [0, 3, 4, 1, 2, 5]
    for options, kind in (
        ({}, {}),
        ({"cluster": "child"}, {"cov_type": "cluster", "cov_kwds": {"groups": data["child"]}}),
    ):
        table, expected = (
            fit("probit", data, formula=formula, **options),
            model.fit(disp=False, **kind),
        )
        assert table["term"].tolist()[3:] == ["site[north]", "site[west]", "whz:female"]
        assert_allclose(table["estimate"], expected.params.iloc[order], rtol=1e-7)
        assert_allclose(table["se"], expected.bse.iloc[order], rtol=1e-7)
        assert table["loglik"][0] == pytest.approx(expected.llf, rel=1e-10)


@pytest.mark.parametrize(
    ("rows", "tied", "options"),
    [
        (1500, False, {"cluster": "child"}),
        (1500, True, {}),
        (1500, True, {"strata": "site", "entry": "start"}),
        (1500, True, {"clock": "age"}),
        (135_000, True, {"strata": "site"}),
    ],
)
def test_cox_matches_statsmodels(rows, tied, options):
    data = cohorts.episodes(rows)
    data = data.assign(months=np.ceil(data["months"]) if tied else data["months"], start=0.0)
    data["start"] = np.where(data["months"] > 3, (data["child"] % 3) * 0.9, 0)
    data["age_months"] = data["age_months"].round()
    entry, time = data["start"] if "entry" in options else None, data["months"]
    if "clock" in options:
        # statsmodels counts a child as at risk at the very time of entry.
        entry, time = data["age_months"] + 0.5, data["age_months"] + time
    strata = data["site"].to_numpy(str) if "strata" in options else None
    model = PHReg(time, data[["whz", "female"]], data["died"], entry, strata, ties="efron")
    expected = model.fit(groups=data["child"].to_numpy() if "cluster" in options else None)
    table = fit("cox", data, formula="whz + female", **options)
    assert_allclose(table["estimate"], expected.params, rtol=1e-6)
    assert table["loglik"][0] == pytest.approx(model.loglike(expected.params), rel=1e-10)
    if "cluster" not in options:
        assert_allclose(table["se"], expected.bse, rtol=1e-6)


def test_cox_clustered_errors_match_lifelines():
    from lifelines import CoxPHFitter

    columns = DATA[["whz", "female", "months", "died", "child"]]
    expected = CoxPHFitter().fit(
        columns,
        "months",
        "died",
        cluster_col="child",
        fit_options={"precision": 1e-12, "r_precision": 1e-14},
    )
    table = fit("cox", formula="whz + female", cluster="child")
    assert_allclose(table["se"], expected.standard_errors_, rtol=1e-6)


@pytest.mark.parametrize(
    ("family", "form"), [("mig", SMALL), ("probit", {"formula": "whz + female"})]
)
def test_a_weight_of_three_is_the_episode_three_times(family, form):
    weighted = fit(family, **form, weights="w", errors="model")
    repeated = fit(family, DATA.loc[DATA.index.repeat(DATA["w"])], **form)
    assert_allclose(
        weighted[["estimate", "se", "loglik"]], repeated[["estimate", "se", "loglik"]], rtol=1e-6
    )


@pytest.mark.parametrize(
    ("family", "form"),
    [("mig", SMALL), ("probit", {"formula": "whz + female"}), ("cox", {"formula": "whz + female"})],
)
def test_the_cluster_bootstrap_sees_what_the_sandwich_sees(family, form):
    # Each child's episodes are copies, which widens true errors by √3.
    distinct = cohorts.episodes(8000 if family == "mig" else 660)
    data = distinct.loc[distinct.index.repeat(3)].assign(child=lambda frame: frame.index)
    options = {"data": data, "cluster": "child", **form}
    sandwich, boot = (
        fit(family, **options),
        fit(family, **options, errors="bootstrap", replicates=150),
    )
    assert_allclose(boot["se"], sandwich["se"], rtol=0.2)
    assert (boot["se"] > 1.4 * fit(family, **options, errors="model")["se"]).all()
    if family == "mig":  # all families resample alike, and this one is slow
        return
    shuffled = fit(
        family,
        **options | {"data": data.sample(frac=1, random_state=0)},
        errors="bootstrap",
        replicates=150,
    )
    assert_allclose(shuffled["se"], boot["se"], rtol=1e-6)


def test_the_bootstraps_limits_are_the_quantiles_of_the_draws():
    data = cohorts.episodes(1980)
    options = {"formula": "whz + female"}
    result = wasting.fit("probit", data, **options, errors="bootstrap", replicates=150)
    assert_limits_are_quantiles(result.table, result.draws, ["equation", "term"], "estimate")
    drawn = result.draws.pivot(index="draw", columns="term", values="estimate")
    covariance = smf.probit("died ~ whz + female", data).fit(disp=0).cov_params()
    expected = covariance.loc["Intercept", "whz"] / np.sqrt(np.diag(covariance))[:2].prod()
    assert drawn["constant"].corr(drawn["whz"]) == pytest.approx(expected, abs=0.15)
    assert wasting.fit("probit", data, **options).draws is None
