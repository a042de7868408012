import json
from importlib import import_module

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import optimize, stats
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.tools import numdiff

import wasting
from benchmarks import fit_rivals
from tests import cohorts, oracles
from wasting import InputError
from wasting.fit import optimiser
from wasting.io.episodes import time_unit

DATA = cohorts.episodes(1500)
SMALL = {"start": "whz", "drift": "whz + age_months"}


def fit(family, data=DATA, **options):
    return wasting.fit(family, data, **options).table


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


@pytest.mark.parametrize("link", ["identity", "log"])
def test_ratios_are_the_same_in_days_months_or_years_and_in_mm_or_cm(tmp_path, link):
    values = []
    for unit, per_month, muac in (("days", 30.4375, 10), ("months", 1, 1), ("years", 1 / 12, 10)):
        data = DATA.assign(t=DATA["months"] * per_month, muac=(14.5 + DATA["whz"]) * muac)
        path = tmp_path / f"{unit}.json"
        form = {"start": "muac_cm", "drift": "muac_cm + age_months", "start_link": link}
        fit("mig", data, time="t", time_unit=unit, save=path, **form)
        table = wasting.predict(path, muac_mm=(110, 140), months=(3, 12)).table
        values.append(table[["estimate", "lower", "upper"]])
    assert_allclose(values[0], values[1], rtol=1e-6)
    assert_allclose(values[2], values[1], rtol=1e-6)


SPARED = DATA["died"].where(DATA["site"] != "east", 0)


@pytest.mark.parametrize(
    ("family", "data", "formula", "status"),
    [
        ("mig", DATA.assign(died=0), "whz", "no deaths"),
        ("probit", DATA.assign(died=1), "whz", "no survivors"),
        (
            "mig",
            DATA.assign(x=2 * DATA["whz"] + 1),
            "whz + x",
            "collinear columns: drift x follows from drift whz",
        ),
        ("cox", DATA.assign(x=7), "whz + x", "collinear columns: x does not vary"),
        ("probit", DATA.assign(x=1 - DATA["died"]), "whz + x", "separation: every death has x = 0"),
        (
            "probit",
            DATA.assign(died=(DATA["whz"] < -2) * 1),
            "whz + female",
            "separation: .* whz grows",
        ),
        ("probit", DATA.assign(died=SPARED), "C(site)", r"separation: .*site\[north\]"),
        ("cox", DATA.assign(died=SPARED), "C(site)", r"separation: .*site\[north\]"),
        ("mig", DATA.assign(died=SPARED), "C(site)", r"(separation|not definite): .*drift site\["),
        ("cox", DATA.assign(x=-DATA["months"]), "x + female", "separation: .* x grows"),
    ],
)
def test_a_fit_that_fails_names_the_cause_and_the_term(family, data, formula, status):
    form = {"start": "whz", "drift": formula} if family == "mig" else {"formula": formula}
    result = wasting.fit(family, data, **form)
    assert result.table["status"].str.count(status).min() == 1, result.table["status"][0]
    assert result.table[["estimate", "se", "loglik"]].isna().all(axis=None)
    assert not result.estimated


def test_a_term_that_follows_from_the_strata_leaves_the_hessian_not_definite():
    table = fit("cox", DATA.assign(x=DATA["site"] == "east"), formula="whz + x", strata="site")
    assert table["status"][0].startswith("the Hessian is not definite: x does not vary")


@pytest.mark.parametrize("link", ["identity", "log"])
def test_with_no_brownian_noise_tau_is_on_its_upper_boundary_and_risks_stand(tmp_path, link):
    statuses = set()
    for seed in range(1, 5):
        drift = np.random.default_rng(seed).normal(-0.3 - 0.2 * DATA["whz"], 1)
        time = np.where(drift > 0, 1 / drift, np.inf)
        data = DATA.assign(months=np.minimum(time, 8), died=(time < 8) * 1)
        table = fit("mig", data, **SMALL, start_link=link, save=tmp_path / "m.json")
        statuses.add(table["status"][0].split(" (")[0])
        row = wasting.predict(
            tmp_path / "m.json", whz=-3, at={"age_months": 30}, months=4
        ).table.iloc[0]
        assert (
            abs(row["estimate"] - stats.norm.cdf(0.3 - 1 / 4)) < row["upper"] - row["lower"] < 0.1
        )
    # At a boundary, chance leaves about half of the samples a maximum just inside it.
    assert statuses == {"ok", "tau is on its boundary at infinity"}


def test_by_fits_each_cohort_and_saves_those_that_could_be_fitted(cli, write, tmp_path):
    path = write(pd.concat([DATA, DATA.assign(site="none", died=0)]).to_csv(index=False))
    run = cli(
        "fit",
        "probit",
        path,
        "--by=site",
        "--spell-months=4",
        "--save",
        tmp_path / "m.json",
        "--format=csv",
    )
    assert run.code == 0
    assert run.frame.groupby("site")["status"].first().to_dict() == {
        "east": "ok",
        "none": "no deaths",
        "north": "ok",
        "west": "ok",
    }
    east = DATA.query("site == 'east'")
    expected = fit("probit", east.assign(died=east["died"] * (east["months"] <= 4)))
    assert_allclose(run.frame["estimate"][:5], expected["estimate"], rtol=1e-7)
    pooled = wasting.ratio(whz=(-3, -1), models=tmp_path / "m.json", horizon_months=4).table
    assert pooled["model"].tolist() == ["east", "north", "west", "pooled"]
    assert cli("fit", "probit", path, "--save", path).code == 2


def test_a_saved_model_holds_its_whole_covariance_and_serves_risk_and_ratio(tmp_path):
    path = tmp_path / "mine.json"
    table = fit("mig", **SMALL, controls="site", save=path)
    stored = json.loads(path.read_text())
    theta, covariance = table["estimate"].to_numpy(), np.array(stored["covariance"])
    assert_allclose(np.sqrt(np.diag(covariance)), table["se"])
    shares = [(DATA["site"] == name).mean() for name in ("north", "west")]

    def log_ratio(x):
        z = np.array([-3.5, -2.0])
        mu = x[2] + x[3] * z + x[4] * 6 + x[5:7] @ shares
        return -np.diff(oracles.scipy_log_cdf(12, x[0] + x[1] * z, mu, np.exp(x[7])))[0]

    gradient = numdiff.approx_fprime(theta, log_ratio, centered=True).ravel()
    expected = [np.exp(log_ratio(theta)), np.sqrt(gradient @ covariance @ gradient)]
    beside = wasting.ratio(whz=(-3.5, -2), models=["published", path], draws=100)
    assert_allclose(list(beside.table.iloc[5][["ratio", "log_se"]]), expected, rtol=1e-6)
    assert "mine holds site at the cohort's mean." in beside.assumptions
    child = pd.DataFrame({"whz": [-3.5, -2], "age": 6, "sex": 1})
    row = wasting.risk(child, models=path, gain={}).table.iloc[1]
    assert_allclose(list(row[["ratio", "log_se"]]), expected, rtol=1e-6)
    drawn = wasting.ratio(whz=(-3.5, -2), models=path, errors="draws").table["log_se"][0]
    # Normal draws leave the curved ridge in τ, which is why they are not the default.
    assert expected[1] < drawn < 1.5 * expected[1]


@pytest.mark.parametrize(
    ("family", "data", "options", "message"),
    [
        ("mig", DATA, {"drift": "whz + whz**2"}, r"I\(whz \*\* 2\)"),
        ("mig", DATA, {"drift": "__import__('os').getcwd()"}, "not allowed"),
        ("mig", DATA, {"drift": "whz - 1"}, "not allowed"),
        ("mig", DATA, {"drift": "died ~ whz"}, "no response"),
        ("mig", DATA, {"controls": "sites"}, "Did you mean site"),
        ("mig", DATA, {"strata": "site"}, "--strata is for cox"),
        ("cox", DATA, {"formula": "1"}, "no constant"),
        ("cox", DATA, {"formula": "log(whz)"}, "undefined"),
        ("cox", DATA, {"formula": "C(child)"}, "past 200 terms"),
        ("cox", DATA.assign(died=DATA["died"] + 1), {}, "1 is a death"),
        ("cox", DATA.assign(died=DATA["died"].replace(0, np.nan)), {}, "write 0"),
        ("cox", DATA.assign(site=None), {"by": "site"}, "nothing to group by"),
        ("cox", DATA.drop(columns="months"), {}, "--time COL"),
    ],
)
def test_bad_input_is_refused_with_the_cause(family, data, options, message):
    with pytest.raises(InputError, match=message):
        fit(family, data, **options)


def test_a_group_with_no_usable_rows_keeps_its_status_row():
    data = DATA.assign(whz=DATA["whz"].mask(DATA["site"] == "east"))
    table = fit("cox", data, formula="whz + female", by="site")
    assert table["status"][::2].tolist() == ["no usable rows", "ok", "ok"]


def test_controls_may_have_any_name_and_categorical_codes_are_categories():
    data = DATA.assign(**{"class": pd.Categorical(DATA["w"]), "2nd (usd)": DATA["child"]})
    table = fit("cox", data, formula="whz", controls=["class", "2nd (usd)"])
    assert table["term"].tolist() == ["whz", "_class[2]", "_class[3]", "_2nd__usd_"]


def test_the_time_unit_comes_from_whole_words_of_the_header():
    headers = ["sejour_mois", "FollowupDays", "weeks", "time (years)", "time"]
    assert list(map(time_unit, headers)) == ["months", "days", "weeks", "years", None]


def test_rows_with_a_missing_covariate_are_counted_with_their_deaths():
    result = wasting.fit(
        "cox", DATA.assign(whz=DATA["whz"].mask(DATA.index < 30)), formula="whz + female"
    )
    assert result.excluded["reason"].tolist() == ["whz is missing"] * 30
    assert f"include {DATA['died'][:30].sum()} death" in result.notices[0]


EAST = DATA["site"] == "east"


@pytest.mark.parametrize(
    ("term", "x", "status"),
    [
        ("log(x)", DATA["w"].mask(EAST, 0), "the term log(x) is undefined in some rows"),
        ("exp(x)", DATA["w"].mask(EAST, 200 * DATA["w"]), "the values of exp(x) are too large"),
        ("C(x)", DATA["female"].mask(EAST, DATA["child"]), "the formula can't be used"),
        ("C(x)", DATA["female"].mask(EAST), "no usable rows"),
    ],
)
def test_a_formula_that_fails_in_one_group_leaves_the_others(term, x, status):
    data = DATA.assign(x=x)
    table = fit("cox", data, formula=f"whz + {term}", by="site").set_index("site")
    assert table.loc["east", "status"].str.startswith(status).all()
    alone = fit("cox", data[data["site"] == "west"], formula=f"whz + {term}")
    assert_allclose(table.loc["west", "estimate"], alone["estimate"], rtol=1e-9)


def test_a_formula_that_fails_in_every_group_is_bad_input():
    with pytest.raises(InputError, match=r"log\(whz\) is undefined"):
        fit("cox", formula="log(whz)", by="site")


@pytest.mark.parametrize("family", ["cox", "probit", "mig"])
def test_a_fit_that_runs_out_of_steps_is_not_called_separation(monkeypatch, family):
    monkeypatch.setattr(optimiser, "NEWTON_STEPS", 1)
    module = import_module(f"wasting.fit.mortality.{family}")
    monkeypatch.setattr(module, "approach", lambda _, __, starts: starts)
    table = fit(family, **(SMALL if family == "mig" else {"formula": "whz + female"}))
    assert table["status"].str.startswith("not converged: ").all()
    assert table["estimate"].isna().all()
