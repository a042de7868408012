import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import wasting
from tests.fits import DATA, SMALL, fit
from wasting.fit import optimiser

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


def test_a_group_with_no_usable_rows_keeps_its_status_row():
    data = DATA.assign(whz=DATA["whz"].mask(DATA["site"] == "east"))
    table = fit("cox", data, formula="whz + female", by="site")
    assert table["status"][::2].tolist() == ["no usable rows", "ok", "ok"]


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


@pytest.mark.parametrize("family", ["cox", "probit", "mig"])
def test_a_fit_that_runs_out_of_steps_is_not_called_separation(monkeypatch, family):
    monkeypatch.setattr(optimiser, "NEWTON_STEPS", 1)
    monkeypatch.setattr(optimiser, "NEAR_STEPS", 0)
    table = fit(family, **(SMALL if family == "mig" else {"formula": "whz + female"}))
    assert table["status"].str.startswith("not converged: ").all()
    assert table["estimate"].isna().all()


@pytest.mark.parametrize("extreme", [1e4, 1e8])
@pytest.mark.parametrize(("family", "rows"), [("cox", 60), ("probit", 60), ("mig", 1500)])
def test_one_extreme_survivor_is_not_separation(family, rows, extreme):
    # Its risk is nil at the maximum, so the fit must be the one without it.
    others = DATA.head(rows).assign(x=DATA["whz"])
    survivor = others.head(1).assign(x=extreme, died=0, months=14.0)
    form = {"start": "1", "drift": "x"} if family == "mig" else {"formula": "x"}
    expected = fit(family, others, **form)
    table = fit(family, pd.concat([others, survivor], ignore_index=True), **form)
    assert set(table["status"]) == {"ok"}
    columns = ["estimate", "se", "loglik"]
    assert_allclose(table[columns], expected[columns], rtol=1e-6)


@pytest.mark.parametrize("family", ["cox", "probit"])
def test_separation_is_still_found_beside_an_extreme_survivor(family):
    data = DATA.assign(died=SPARED, x=DATA["whz"].mask(DATA.index == EAST.idxmax(), 1e8))
    assert fit(family, data, formula="C(site) + x")["status"][0].startswith("separation: ")


def test_a_very_flat_maximum_is_not_separation():
    from statsmodels.duration.hazard_regression import PHReg

    random = np.random.default_rng(452)
    whz, age, female = (
        random.normal(-1, 1.3, 60),
        random.uniform(6, 59, 60),
        random.integers(0, 2, 60),
    )
    strength = random.choice([0.5, 1.5, 3, 8])
    months = random.exponential(1, 60) * np.exp(strength * whz)
    end = np.quantile(months, random.choice([0.07, 0.1, 0.2, 0.5, 0.9]))
    died, months = months <= end, np.minimum(months, end)
    data = pd.DataFrame({"whz": whz, "age_months": age, "female": female, "months": months})
    table = fit("cox", data.assign(died=died.astype(int)))
    terms = np.c_[whz, whz**2, age, female]
    expected = PHReg(months, terms, died, ties="efron").fit()
    assert set(table["status"]) == {"ok"}
    assert_allclose(table[["estimate", "se"]].T, [expected.params, expected.bse], rtol=1e-3)


def test_a_mig_fit_that_fails_with_few_deaths_offers_the_probit(monkeypatch):
    data = DATA[(DATA["died"] == 0) | (DATA["died"].cumsum() <= 20)]
    with monkeypatch.context() as patch:
        patch.setattr(optimiser, "NEWTON_STEPS", 1)
        patch.setattr(optimiser, "NEAR_STEPS", 0)
        words = " ".join(str(wasting.fit("mig", data, **SMALL)).split())
    assert "deaths are too few for this MIG model. Fit a probit" in words
    assert set(fit("probit", data)["status"]) == {"ok"}
